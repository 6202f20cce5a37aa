"""Any method of mirrored pairs, for systems that can only be compared.

The method's points are taken two by two, and each pair is one trial: a match. An odd point, which is the
centre, meets the first. A match's value v is handed on as the readings v/2 and −v/2, which differ as the
true ones would.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Generic

import numpy as np

from spsa_service.optimizer.protocol import (
    Design,
    Matrix,
    Method,
    Notice,
    Reading,
    Report,
    State,
    Surface,
    Vector,
)


@dataclass(frozen=True)
class Compared(Generic[State]):
    method: Method[State]
    needs_gradient = False

    @property
    def state_type(self) -> type[State]:
        return self.method.state_type

    def initial(self) -> State:
        return self.method.initial()

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        design = self.method.propose(state, None if remaining is None else 2 * remaining, rng)
        size = len(design.roles)
        first, second = np.arange(0, size, 2), np.arange(1, size + 1, 2) % size
        # The method may ask for each match several times over.
        played = np.tile(np.arange(len(first)), int(design.notes.get("repeats", 1)))[:remaining]
        return replace(
            design,
            points=design.points[first[played]],
            against=design.points[second[played]],
            roles=tuple(design.roles[i] for i in first[played]),
            notes=design.notes | {"points": float(size)},
        )

    def opened(self, state: State, group: int, design: Design) -> State:
        return self.method.opened(state, group, design)

    def observe(self, state: State, reading: Reading) -> State:
        return self.method.observe(state, reading)

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        """Which side made a match fail is not known, so none is blamed."""
        size = int(design.notes.get("points", 2 * len(readings)))
        sides = [[_side(match, sign) for match in slot] for slot in readings[: size // 2] for sign in (1, -1)]
        if size % 2:
            level = (
                fmean(value for reading in sides[0] for value in reading.values)
                if sides and sides[0]
                else 0.0
            )
            centers = readings[size // 2] if size // 2 < len(readings) else ()
            sides.append(
                [replace(m, against=None, values=tuple(level + v for v in m.values)) for m in centers]
            )
        return self.method.closed(state, group, design, sides)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        return self.method.caught_up(state, stay=stay)

    def placed_at(self, state: State, z: Vector) -> State:
        return self.method.placed_at(state, z)

    def estimate(self, state: State) -> Vector:
        return self.method.estimate(state)

    def margins(self, state: State) -> Vector | None:
        return self.method.margins(state)

    def stopped(self, state: State) -> Notice | None:
        return self.method.stopped(state)

    def report(self, state: State) -> Report:
        return self.method.report(state)

    def surface(self, state: State) -> Surface | None:
        return self.method.surface(state)

    def hessian(self, state: State) -> Matrix | Vector | None:
        return self.method.hessian(state)


def _side(match: Reading, sign: int) -> Reading:
    z = match.z if sign > 0 or match.against is None else match.against
    return replace(match, z=z, against=None, values=tuple(sign * value / 2 for value in match.values))
