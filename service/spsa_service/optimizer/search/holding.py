"""The local search within a study that has choices: it moves the numbers, with one set of choices held."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.protocol import Design, Outcome, Reading, Vector
from spsa_service.optimizer.report.findings import Findings
from spsa_service.optimizer.search.local.method import LocalSearch
from spsa_service.optimizer.space import Space


@dataclass(frozen=True)
class Holding:
    """Between the study's coordinates and those of a local search, which lack the choices."""

    space: Space
    search: LocalSearch
    origin: Vector  # where the local search has its zero, with the choices held

    @classmethod
    def of(cls, space: Space, z: Vector, outcomes: Sequence[Outcome]) -> "Holding":
        if not space.chosen.any():
            return cls(space, LocalSearch(space, outcomes), np.zeros_like(z))
        # A listed number in a constraint may rule out the start of the others.
        axes = [
            replace(axis, start=x, low=x, high=x, choices=())
            if axis.choices
            else replace(axis, start_is_default=True)
            for axis, x in zip(space.axes, space.realize(z).tolist(), strict=True)
        ]
        numbers = Space(axes, space.constraints)
        return cls(space, LocalSearch(numbers, outcomes), space.coordinates(numbers.start))

    def holds(self, z: Vector) -> bool:
        """Whether `z` has the choices that are held."""
        return bool(np.array_equal(z[self.space.chosen], self.origin[self.space.chosen]))

    def local(self, z: Vector) -> Vector:
        return (z - self.origin)[~self.space.chosen]

    def whole(self, local: Vector) -> Vector:
        return self.origin + self._spread(local, 0.0)

    def _spread(self, local: Vector, filler: float) -> Vector:
        full = np.full(self.space.size, filler)
        full[~self.space.chosen] = local
        return full

    def reading(self, reading: Reading) -> Reading:
        return replace(reading, z=self.local(reading.z))

    def design(self, design: Design) -> Design:
        return replace(design, center=self.local(design.center))

    def merged(self, wide: Findings, local: Findings) -> Findings:
        """The wide model has seen every choice, so it gives the levels. The local one gives the intervals."""
        index = np.flatnonzero(~self.space.chosen).tolist()
        return replace(
            wide,
            margins=None if local.margins is None else self._spread(local.margins, np.inf),
            no_intervals=local.no_intervals,
            hessian=local.hessian,
            interactions=tuple((index[i], index[j], strength) for i, j, strength in local.interactions),
            pressed=tuple(index[i] for i in local.pressed),
            settled=local.settled,
            drifting=local.drifting,
        )
