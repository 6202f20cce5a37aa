"""Parameters and constraints as a `Space` is given them, and the check that the start is feasible."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space.lattice import Lattice
from spsa_service.optimizer.space.region import Box, Region


@dataclass(frozen=True)
class Axis:
    """One parameter with every default filled in."""

    name: str
    start: float
    step: float  # of the logarithm where `log` is set
    low: float = -np.inf
    high: float = np.inf
    integer: bool = False
    log: bool = False
    max_perturbation: float = np.inf
    max_move: float = np.inf
    start_is_default: bool = False  # so it may be moved to meet the constraints
    largest_step: float = 0.0  # that it may need, where `step` was only guessed from a small start
    resolution: float = 0.0  # that its values are multiples of
    pinned: bool = False  # fixed now, but still a coordinate, since earlier readings had other values of it
    choices: tuple[float, ...] = ()  # the only values allowed; for texts, their numbers
    unordered: bool = False  # the choices are texts
    periodic: bool = False  # `high` is the same setting as `low`
    step_is_given: bool = False  # by the user, who has thereby said how far to go
    per_block: bool = False  # all trials of one ask have the same value

    def nearest(self, x: float) -> float:
        """Within the bounds, and a multiple of the resolution if there is one."""
        if self.choices:
            return min(self.choices, key=lambda choice: abs(choice - x))
        x = min(max(x, self.low), self.high)
        if not self.resolution or self.low == self.high:
            return x
        unit = Decimal(repr(self.resolution))
        count = round(Decimal(repr(x)) / unit)
        multiples = (float((count + shift) * unit) for shift in (0, 1, -1))
        return next(
            (each for each in multiples if self.low <= each <= self.high and (each > 0 or not self.log)), x
        )


@dataclass(frozen=True)
class Linear:
    """low ≤ Σ terms[name] · x[name] ≤ high."""

    label: str
    terms: dict[str, float]
    low: float
    high: float


def column(axes: Sequence[Axis], field: str) -> Vector:
    return np.array([getattr(axis, field) for axis in axes], dtype=float)


def levels_of(axes: Sequence[Axis]) -> dict[int, Vector]:
    """The choices of each axis that has some, by its position."""
    return {index: np.sort(axis.choices) for index, axis in enumerate(axes) if axis.choices}


def region_of(axes: Sequence[Axis], constraints: Sequence[Linear], fixed: Sequence[Axis] = ()) -> Region:
    """The constraints on `axes`, once the `fixed` parameters have taken their share."""
    index = {axis.name: i for i, axis in enumerate(axes)}
    constants = {axis.name: axis.start for axis in fixed}
    cells: list[tuple[int, int, float]] = []
    low: list[float] = []
    high: list[float] = []
    for constraint in constraints:
        terms = constraint.terms.items()
        row = [(len(low), index[name], factor) for name, factor in terms if factor and name in index]
        if row or not fixed:
            taken = sum(factor * constants.get(name, 0.0) for name, factor in terms)
            cells += row
            low.append(constraint.low - taken)
            high.append(constraint.high - taken)
    rows, columns, entries = np.array(cells, dtype=float).reshape(-1, 3).T
    grain = np.array([0.0 if axis.log else axis.step / 100 for axis in axes])
    return Region(
        rows.astype(np.intp), columns.astype(np.intp), entries, Box(np.array(low), np.array(high)), grain
    )


def with_feasible_start(axes: Sequence[Axis], constraints: Sequence[Linear]) -> tuple[Axis, ...]:
    """The axes, with starts that were left out moved to meet the constraints. Refuses if none can."""
    region, start = region_of(axes, constraints), column(axes, "start")
    with np.errstate(all="ignore"):
        if overflowing := np.flatnonzero(~(region.sizes(start) < 1e300)).tolist():
            label = constraints[overflowing[0]].label
            raise InvalidError(f"constraints: the terms of {label} are too large; divide it by a constant")
    if not region.broken(start).any():
        return tuple(axes)
    log = column(axes, "log") > 0
    low = np.where(log, np.maximum(column(axes, "low"), np.finfo(float).tiny), column(axes, "low"))
    box, scale = Box(low, column(axes, "high")), column(axes, "step") * np.where(log, start, 1)
    anywhere = Lattice(region, column(axes, "integer") > 0, box, scale, levels_of(axes))
    from_given = anywhere.within(box.pinned(column(axes, "start_is_default") == 0, start))
    if (found := _feasible(from_given, start)) is not None:
        return tuple(replace(axis, start=x) for axis, x in zip(axes, found.tolist(), strict=True))

    if (example := _feasible(anywhere, start)) is None:
        index = _first_impossible(anywhere, start)
        others = " together with the constraints before it" if index else ""
        raise InvalidError(
            f"constraints[{index}]: no setting within the parameters' bounds, types, choices and "
            f"resolutions meets {constraints[index].label}{others}; loosen it or widen the bounds"
        )
    index = _first_impossible(from_given, start)
    changes = [
        f"{axis.name} = {x * (axis.resolution or 1):.15g}"
        for axis, x in zip(axes, example, strict=True)
        if x != axis.start
    ]
    raise InvalidError(
        f"constraints[{index}]: the start breaks {constraints[index].label}, where the left side is "
        f"{region.totals(start)[index]:.15g}; give a start that meets it"
        + (f", such as {', '.join(changes)}" if len(changes) <= 8 else "")
    )


def _feasible(lattice: Lattice, start: Vector) -> Vector | None:
    relaxed = lattice.region.nearest(start, lattice.box, lattice.scale)
    return lattice.near(start if relaxed is None else relaxed)


def _first_impossible(lattice: Lattice, start: Vector) -> int:
    order = np.arange(len(lattice.region.limits.low))

    def is_empty(last: int) -> bool:
        return _feasible(replace(lattice, region=lattice.region.only(order <= last)), start) is None

    return bisect_left(range(len(order) - 1), True, key=is_empty)
