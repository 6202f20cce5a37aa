"""Runs a method on a model with one worker and no log, for studies that take thousands of runs."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Reading, Vector
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Spec

Model = Callable[[Vector, np.random.Generator], Any]


class Simulation:
    """Minimizes from `start` with every `step` 1, so that gains are in the model's own units."""

    def __init__(self, method: str, start: Vector, budget: int, options: Mapping[str, Any]) -> None:
        parameters = [{"name": f"x[{i}]", "start": x, "step": 1} for i, x in enumerate(start)]
        spec = {"name": "simulation", "method": method, "budget": budget, "options": options}
        plan = Plan(parse(Spec, {**spec, "parameters": parameters}))
        self._space, self._method, self._budget = plan.space, plan.method, budget

    def _path(self, model: Model, seed: int) -> Iterator[tuple[int, Vector]]:
        """The measurements made and the estimate in coordinates, after each group."""
        space, method, state, made = self._space, self._method, self._method.initial(), 0
        design_rng, noise_rng = np.random.default_rng(seed).spawn(2)
        for group in count():
            design = method.propose(state, self._budget - made, design_rng)
            state, readings = method.opened(state, group, design), []
            for x, z, role in zip(design.points, space.coordinates(design.points), design.roles, strict=True):
                made, result = made + 1, model(x, noise_rng)
                if method.needs_gradient:
                    reading = Reading(made, group, role, z, (), np.asarray(result, dtype=float))
                elif math.isfinite(value := float(result)):
                    reading = Reading(made, group, role, z, (value,))
                else:
                    raise InvalidError(f"model: returned {value} at {x}; lower the gains or bound the loss")
                state = method.observe(state, reading)
                readings.append([reading])
            state = method.closed(state, group, design, readings)
            yield made, method.estimate(state)
            if made == self._budget or method.stopped(state):
                return

    def end(self, model: Model, seed: int) -> Vector:
        """The last estimate."""
        return self.at(model, seed, [self._budget])[0]

    def at(self, model: Model, seed: int, marks: list[int]) -> list[Vector]:
        """The estimate when each of `marks` measurements had been made."""
        shifts = dict.fromkeys(marks, np.zeros(self._space.size))
        for made, shift in self._path(model, seed):
            shifts.update((mark, shift) for mark in marks if made <= mark)
        return [self._space.realize(shifts[mark]) for mark in marks]
