"""Tuning in simulation: parallel workers measure the trials that a study hands out."""

import hashlib
import json
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Self

from examples.traffic.responsive import Responsive
from examples.traffic.scenario import Scenario
from examples.traffic.simulation import Outcome, approaches_of, held_out_seeds, simulate, tuning_seed
from examples.traffic.timing import Json, Params, Timing
from spsa_client import Client, NotFoundError, Point, Study

_WORST = "worst approach"


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    parameters: list[Json]
    constraints: list[Json]
    simulate: Callable[[Params, int], Outcome]
    fingerprint: str  # of all else that a measurement depends on
    max_approach_delay: float | None = None

    @classmethod
    def fixed_time(cls, scenario: Scenario, timing: Timing, max_approach_delay: float | None = None) -> Self:
        approaches = approaches_of(scenario) if max_approach_delay else ()

        def measure(params: Params, seed: int) -> Outcome:
            return simulate(scenario, timing.plan(params), seed, approaches)

        return cls(
            scenario, timing.parameters, timing.constraints, measure, repr(timing.rules), max_approach_delay
        )

    @classmethod
    def responsive(cls, scenario: Scenario, control: Responsive) -> Self:
        return cls(scenario, control.parameters, [], control.simulate, repr(control.rules))

    def spec(self, budget: int, seed: int) -> Json:
        """The name is a digest of the problem, so the same problem resumes and another never does."""
        spec = {"seed": seed, "parameters": self.parameters, "constraints": self.constraints}
        if self.max_approach_delay:
            spec["outcomes"] = [{"name": _WORST, "unit": "s", "max": self.max_approach_delay}]
        scenario = self.scenario
        facts = [spec, self.fingerprint, float(scenario.begin), float(scenario.end), scenario.scale]
        digest = hashlib.sha256(json.dumps(facts).encode())
        for file in scenario.files:
            digest.update(file.read_bytes())
        return {"name": f"signals-{digest.hexdigest()[:10]}", "budget": budget, **spec}

    def worst_approach(self, params: Params | None, seeds: int) -> float:
        """Its mean delay over held-out seeds; with no `params`, under the existing programs."""
        existing = partial(simulate, self.scenario, (), approaches=approaches_of(self.scenario))
        measure = existing if params is None else partial(self.simulate, params)
        return fmean(measure(seed).worst_approach or 0.0 for seed in held_out_seeds(seeds))

    def losses(self, params: Params | None, seeds: int, workers: int = 1) -> list[float]:
        """The loss on each of `seeds` held-out seeds; with no `params`, that of the existing programs."""

        def loss(seed: int) -> float:
            return (simulate(self.scenario, (), seed) if params is None else self.simulate(params, seed)).loss

        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(loss, held_out_seeds(seeds)))


def open_study(client: Client, spec: Json) -> Study:
    """Create the study, or continue it with at least the budget of `spec`."""
    study = client.study(spec["name"])
    try:
        status = study.status()
    except NotFoundError:
        return client.create_study(spec)
    if status["budget"] is not None and status["budget"] < spec["budget"]:
        study.set_budget(spec["budget"])
    return study


def tune(study: Study, problem: Problem, workers: int = 1, progress: bool = False) -> None:
    def measure(params: Params, trial: Point) -> Json:
        # The trials of a group share a seed, so they meet the same vehicles and differ only by their plans.
        outcome = problem.simulate(params, tuning_seed(trial.seed))
        outcomes = {_WORST: outcome.worst_approach} if problem.max_approach_delay else None
        return {"value": outcome.loss, "outcomes": outcomes}

    study.optimize(measure, workers, pass_trial=True, progress=progress)


def measured_losses(study: Study) -> list[float]:
    return [record["value"] for record in study.records(state="measured")]
