"""Whole and listed numbers under linear constraints: rounding, a quick repair, then an integer program."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy

from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space.region import EXACT, Box, Mask, Region

_NODES = 2_000  # a limit on work, not on time, so that the answer is the same on every run
_SEPARATED = 200


def snapped(x: Vector, levels: Mapping[int, Vector]) -> Vector:
    """Points (..., p) with the nearest choice for each parameter that has choices."""
    x = x.copy() if levels else x
    for index, allowed in levels.items():
        x[..., index] = allowed[np.searchsorted((allowed[1:] + allowed[:-1]) / 2, x[..., index])]
    return x


@dataclass(frozen=True)
class Lattice:
    """The feasible points of a region within one box. Distances are in units of `scale`."""

    region: Region
    integer: Mask
    box: Box
    scale: Vector
    levels: Mapping[int, Vector] = field(default_factory=dict)  # of the parameters with choices

    def within(self, box: Box) -> "Lattice":
        return replace(self, box=box)

    def near(self, target: Vector) -> Vector | None:
        """A feasible point close to `target`, if one can be found."""
        found = self.repaired(target)
        return self.solved(target) if found is None else found

    def rounded(self, target: Vector) -> Vector:
        """Within the box, whole or listed where it must be, and heedless of the constraints."""
        return snapped(self.box.clip(np.where(self.integer, np.floor(target + 0.5), target)), self.levels)

    def _completed(self, x: Vector) -> Vector | None:
        """`x` with its floats moved to make up for its integers."""
        discrete = self.integer.copy()
        discrete[list(self.levels)] = True
        return self.region.nearest(x, self.box.pinned(discrete, x), self.scale)

    def repaired(self, target: Vector) -> Vector | None:
        """Round, then change one integer at a time. Quick, and enough for sums and most inequalities."""
        x = self.rounded(target)
        has_floats = self.region.by_row((~self.integer[self.region.columns]).astype(float)) > 0
        x = self._descend(self.region.only(~has_floats), x, target)
        found = self._completed(x)
        if found is None and has_floats.any():
            found = self._completed(self._descend(self.region, x, target))
        return found

    def _descend(self, region: Region, x: Vector, target: Vector) -> Vector:
        rows, columns, entries = region.rows, region.columns, region.entries
        limits = Box(region.limits.low[rows], region.limits.high[rows])
        weights = 1 / region.by_row(np.abs(entries))[rows]
        signs, x = np.array([[1.0], [-1.0]]), x.copy()
        for _ in range(2 * len(x) + 8):
            if not region.broken(x, EXACT).any():
                break
            before = region.totals(x)[rows]
            after = before + signs * entries
            relief = weights * (np.abs(before - limits.clip(before)) - np.abs(after - limits.clip(after)))
            gain = np.array([np.bincount(columns, side, len(x)) for side in relief])
            allowed = self.integer & (gain > 1e-12) & (self.box.clip(x + signs) == x + signs)
            if not allowed.any():
                break
            cost = ((x + signs - target) ** 2 - (x - target) ** 2 + 1e-9) / np.where(allowed, gain, 1)
            side, index = divmod(int(np.argmin(np.where(allowed, cost, np.inf))), len(x))
            x[index] += signs[side, 0]
        return x

    def solved(self, target: Vector) -> Vector | None:
        """The feasible point with the least total change from the rounded target."""
        base = self.rounded(target)
        unit = np.where(self.integer, 1.0, self.scale)
        matrix, limits = self.region.scaled(base, unit)
        matrix = scipy.sparse.csr_array(matrix)
        lean = np.clip((target - base) / unit, -0.5, 0.5)
        price = np.clip(unit / self.scale, 1e-4, 1e4)
        room = np.concatenate([(self.box.high - base) / unit, (base - self.box.low) / unit])
        picks, totals = self._picks(base, unit)
        extra = picks.shape[1] - len(room)
        rows = scipy.sparse.hstack([matrix, -matrix, scipy.sparse.csr_array((matrix.shape[0], extra))])
        result = scipy.optimize.milp(
            np.concatenate([price * (1 - lean), price * (1 + lean), np.zeros(extra)]),
            integrality=np.concatenate([self.integer, self.integer, np.ones(extra)]).astype(int),
            bounds=scipy.optimize.Bounds(0, np.append(room, np.ones(extra))),
            constraints=scipy.optimize.LinearConstraint(
                scipy.sparse.vstack([rows, picks]),
                np.append(limits.low, totals),
                np.append(limits.high, totals),
            ),
            options={"node_limit": _NODES, "mip_rel_gap": 0.05},
        )
        if result.x is None:
            return None
        up, down = np.split(result.x[: len(room)], 2)
        return self._completed(self.rounded(base + unit * (up - down)))

    def _picks(self, base: Vector, unit: Vector) -> tuple[Any, Vector]:
        """Equalities that pick one choice of each parameter, through a further unknown of 0 or 1 for each."""
        size, first = len(base), 2 * len(base)
        rows = scipy.sparse.lil_array((2 * len(self.levels), first + sum(map(len, self.levels.values()))))
        for row, (index, levels) in enumerate(self.levels.items()):
            own, first = slice(first, first + len(levels)), first + len(levels)
            rows[2 * row, index], rows[2 * row, size + index] = -1, 1
            rows[2 * row, own], rows[2 * row + 1, own] = (levels - base[index]) / unit[index], 1
        return rows, np.tile([0.0, 1.0], len(self.levels))

    def separated(
        self, first: Vector, second: Vector, wanted: Vector, rng: np.random.Generator
    ) -> tuple[Vector, Vector]:
        """The pair with its tied integers parted where possible, preferably by the signs `wanted`."""
        asked = self.integer & (wanted != 0)
        jitter = np.where(self.integer, rng.uniform(-0.49, 0.49, len(first)), 0)
        for index in map(int, rng.permutation(np.flatnonzero(asked & (first == second)))[:_SEPARATED]):
            if first[index] == second[index]:
                first, second = self._parted(first, second, index, wanted[index], jitter)
        if asked.any() and np.array_equal(first[self.integer], second[self.integer]):
            # No single change is feasible, as under 3a + 5b = 100.
            index = int(rng.choice(np.flatnonzero(asked)))
            for sign in (wanted[index], -wanted[index]):
                side = self._beside(first, second, index, sign)
                if side and (found := side.solved(first)) is not None:
                    return found, second
        return first, second

    def _parted(
        self, first: Vector, second: Vector, index: int, wanted: float, jitter: Vector
    ) -> tuple[Vector, Vector]:
        # Moving either side, by the toss of `jitter`, keeps the pair centred on average.
        for sign in (wanted, -wanted):
            for swapped in (jitter[index] > 0, jitter[index] <= 0):
                moved, kept = (second, first) if swapped else (first, second)
                side = self._beside(moved, kept, index, -sign if swapped else sign)
                if side and (found := side.repaired(moved + jitter)) is not None:
                    return (kept, found) if swapped else (found, kept)
        return first, second

    def _beside(self, moved: Vector, kept: Vector, index: int, sign: float) -> "Lattice | None":
        """Where `moved` may go to differ from `kept` at `index`, and wherever it already does."""
        sides = np.sign(moved - kept) * self.integer
        sides[index] = sign
        low = np.where(sides > 0, np.maximum(self.box.low, kept + 1), self.box.low)
        high = np.where(sides < 0, np.minimum(self.box.high, kept - 1), self.box.high)
        return self.within(Box(low, high)) if np.all(low <= high) else None
