"""The map between the user's units and a method's coordinates, and what is feasible in them.

A *point* holds every parameter in the user's units. *Coordinates* z hold the p parameters that can move,
as (x − start) / step, or as the same in logarithms for a `log` parameter. Constraints are linear in the
user's units, so they are met there, with distance measured in the coordinates' local scale.

A text choice stands in a point as its number. A periodic parameter has no bounds in coordinates, and its
points are taken back into one period.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.axes import Axis, Linear, column, levels_of, region_of, with_feasible_start
from spsa_service.optimizer.space.grid import Grid
from spsa_service.optimizer.space.lattice import Lattice, snapped
from spsa_service.optimizer.space.region import Box, Mask, dense

# Where a diverging method is stopped, so that every square stays finite and every integer exact.
_FARTHEST, _LARGEST, _LARGEST_WHOLE = 1e100, 1e150, 2.0**53
_REDRAWS = 12


def _held(z: Vector) -> Vector:
    return np.minimum(np.maximum(z, -_FARTHEST), _FARTHEST)


def _released(axis: Axis) -> Axis:
    """An equality holds a pinned parameter, so that its coordinate has room for the earlier readings."""
    if axis.pinned:
        return replace(axis, low=-np.inf, high=np.inf, integer=False)
    return replace(axis, low=-np.inf, high=np.inf) if axis.periodic else axis


class Space:
    def __init__(self, axes: Sequence[Axis], constraints: Sequence[Linear] = ()) -> None:
        self.constraints = tuple(constraints)
        self._grid = Grid(axes)
        counted = tuple(map(self._grid.counted, axes))
        constraints = [self._grid.constraint(each) for each in constraints]
        counted = with_feasible_start(counted, constraints) if constraints else counted
        self._start = column(counted, "start")
        self.start: Vector = self._grid.points(self._start)
        self.axes = tuple(
            a if a.start == x else replace(a, start=x) for a, x in zip(axes, self.start.tolist(), strict=True)
        )
        self._pinned = np.flatnonzero([axis.pinned for axis in axes])
        self.free = np.flatnonzero([a.low < a.high or a.pinned or bool(a.choices) for a in counted])
        moving = [_released(counted[i]) for i in self.free]
        constraints += [Linear(a.name, {a.name: 1.0}, a.start, a.start) for a in counted if a.pinned]
        self.size = len(moving)
        self.names = tuple(axis.name for axis in moving)
        self.integer, self.log = column(moving, "integer") > 0, column(moving, "log") > 0
        self.per_block: Mask = column(moving, "per_block") > 0
        self._origin, self._step = self._start[self.free], column(moving, "step")
        self.largest_step = column(moving, "largest_step") / self._step  # in coordinates
        self._has_log, self.has_integer = bool(self.log.any()), bool(self.integer.any())
        self._levels = levels_of(moving)
        self.chosen: Mask = np.isin(np.arange(self.size), list(self._levels))
        # For each parameter that goes round, where its period begins and how long it is.
        self._circles = {
            i: (a.low, a.high - a.low) for i, a in enumerate(counted) if a.periodic and a.low < a.high
        }
        self.has_periodic = bool(self._circles)
        self.period: Vector = (
            np.array([self._circles.get(i, (0, np.inf))[1] for i in self.free.tolist()]) / self._step
        )

        low, high = column(moving, "low"), column(moving, "high")
        largest = np.where(self.integer, _LARGEST_WHOLE, _LARGEST)
        smallest = np.where(self.log, np.minimum(self._origin, 1 / _LARGEST), -largest)
        self._bounds = Box(np.where(low > -np.inf, low, smallest), np.minimum(high, largest))
        self._extent = Box(self._coordinates(self._bounds.low), self._coordinates(self._bounds.high))
        self.low: Vector = np.where(np.isfinite(low), self._extent.low, -np.inf)
        self.high: Vector = np.where(np.isfinite(high), self._extent.high, np.inf)
        self._max_perturbation = self._limit(column(moving, "max_perturbation"))
        self._max_move = self._limit(column(moving, "max_move"))
        self.limits_moves = bool(np.isfinite(self._max_move).any())

        self._region = region_of(
            moving, constraints, [a for a in counted if a.low == a.high and not (a.pinned or a.choices)]
        )
        self.coupled = np.isin(np.arange(self.size), self._region.columns)
        self.constrained = bool(self.coupled.any())
        self._last_whole = b"", self._origin
        # Nothing limits where a trial may go, so a method can skip its own care as well.
        self.is_open = not (
            self.constrained
            or self.has_integer
            or np.isfinite([self.low, self.high, self._max_perturbation]).any()
        )

    def _limit(self, distance: Vector) -> Vector:
        """A safety limit that rounding, to a whole number or to a double, cannot carry a value past."""
        margin = np.minimum(4 * np.spacing(np.abs(self._origin)), distance / 2)
        return np.where(self.integer, np.floor(distance), distance * (1 - 1e-10) - margin)

    def _coordinates(self, x: Vector) -> Vector:
        with np.errstate(over="ignore"):
            shift = x - self._origin
            if self._has_log:
                positive = np.maximum(x[..., self.log], np.finfo(float).smallest_subnormal)
                shift[..., self.log] = np.log(positive) - np.log(self._origin[self.log])
            return _held(shift / self._step)

    def _values(self, z: Vector) -> Vector:
        """The free parameters at `z`, bounds ignored."""
        shift = self._step * _held(z)
        x = self._origin + shift
        if self._has_log:
            with np.errstate(over="ignore"):
                grown = self._origin[self.log] * np.exp(shift[..., self.log])
            x[..., self.log] = np.clip(grown, np.finfo(float).tiny, _LARGEST)
        return x

    def _bounded(self, z: Vector) -> Vector:
        """The free parameters at `z`, exactly on a bound where `z` is."""
        x = self._bounds.clip(self._values(z))
        if self.is_open:
            return x
        return np.where(z <= self.low, self._bounds.low, np.where(z >= self.high, self._bounds.high, x))

    def _with_fixed(self, x: Vector) -> Vector:
        if self.size == len(self.start) and not (len(self._pinned) or self._circles):
            return self._grid.points(x)
        counts = np.tile(self._start, (*x.shape[:-1], 1))
        counts[..., self.free] = x
        counts[..., self._pinned] = self._start[self._pinned]
        for index, (low, length) in self._circles.items():
            turned = counts[..., index] - length * np.floor((counts[..., index] - low) / length)
            counts[..., index] = np.where((low <= turned) & (turned < low + length), turned, low)
        return self._grid.points(counts)

    def unwrapped(self, z: Vector, near: Vector | float) -> Vector:
        """The same settings, with each periodic coordinate within half a period of `near`."""
        if not self.has_periodic:
            return z
        return np.asarray(
            z - np.where(self.period < np.inf, self.period, 0) * np.round((z - near) / self.period)
        )

    def coordinates(self, points: Vector) -> Vector:
        """Points (..., all parameters) as coordinates (..., p)."""
        return self.unwrapped(self._coordinates(self._grid.counts(points)[..., self.free]), 0.0)

    def point(self, z: Vector) -> Vector:
        """Coordinates as a point inside the bounds, not rounded."""
        return self._with_fixed(self._bounded(z))

    def scale(self, z: Vector) -> Vector:
        """dx/dz at `z`: the length of one coordinate unit in the user's units."""
        return self._scale(z) * self._grid.unit[self.free] if self._grid else self._scale(z)

    def _scale(self, z: Vector) -> Vector:
        return self._step * (np.where(self.log, self._values(z), 1) if self._has_log else np.ones_like(z))

    def unit(self, z: Vector) -> Vector:
        """The length in coordinates of a whole number or a resolution at `z`; else 0."""
        return self.integer / self._scale(z) if self.has_integer else np.zeros_like(z)

    def reach(self, z: Vector) -> Vector:
        """How far `max_perturbation` lets a trial lie from `z`, in coordinates; infinite if unlimited."""
        return self._max_perturbation / self._scale(z)

    @property
    def unlimited(self) -> Mask:
        """The parameters whose safety limits are no tighter than their range."""
        limit = np.minimum(self._max_perturbation, self._max_move) * (1 + 1e-9)
        return np.asarray(
            limit >= np.minimum(self._bounds.high - self._bounds.low, self.period * self._step / 2)
        )

    def safe_around(self, z: Vector) -> Box:
        """The coordinates within `max_perturbation` of `realize(z)`."""
        box = self._bounds.around(self._whole(z), self._max_perturbation)
        return Box(self._coordinates(box.low), self._coordinates(box.high))

    @cached_property
    def freedom(self) -> int:
        """How many directions the equalities leave open."""
        rows = self._region.scaled(self._origin, self._scale(np.zeros(self.size)))[0][self._region.equal]
        return self.size - (int(np.linalg.matrix_rank(dense(rows @ rows.T))) if rows.shape[0] else 0)

    def tangent(self, z: Vector) -> Matrix:
        """(p, freedom): orthonormal directions at `z` that keep every equality."""
        if self.freedom == self.size:
            return np.eye(self.size)
        rows = dense(self._region.scaled(self._values(z), self._scale(z))[0])[self._region.equal]
        return np.asarray(scipy.linalg.svd(rows)[2][self.size - self.freedom :].T, dtype=float)

    def inequalities(self, z: Vector) -> tuple[Matrix, Vector]:
        """Unit rows G and room h such that G dz ≤ h to first order at `z`. Bounds are not among them."""
        matrix, limits = self._region.scaled(self._values(z), self._scale(z))
        rows, room = np.vstack([dense(matrix), -dense(matrix)]), np.concatenate([limits.high, -limits.low])
        kept = np.isfinite(room) & ~np.tile(self._region.equal, 2)
        return rows[kept], room[kept]

    def _nearest(self, z: Vector, box: Box, scale: Vector, fallback: Vector) -> Vector:
        """The free parameters nearest to `z` within `box` and the constraints; `fallback` is such a set."""
        if not self.constrained:
            return box.clip(self._bounded(z))
        # A log parameter pushed to zero could never come back.
        floor = np.minimum(self._bounded(z), fallback) / 1000
        box = Box(np.where(self.log, np.maximum(box.low, floor), box.low), box.high)
        target = np.where(
            self.coupled & ((z < self.low) | (z > self.high)), self._values(z), self._bounded(z)
        )
        found = self._region.nearest(target, box, scale)
        return np.where(self.coupled, fallback, box.clip(target)) if found is None else found

    def project(self, z: Vector) -> Vector:
        """The nearest coordinates within bounds and constraints, integers left fractional."""
        inside = self._extent.clip(z)
        if not self.constrained:
            return inside
        x = self._nearest(z, self._bounds, self._scale(inside), self._origin)
        return np.where(self.coupled, self._coordinates(x), inside)

    def move(self, z: Vector, target: Vector, metric: Vector | None = None) -> Vector:
        """As near to `target` as one update from `z` may go: feasible and within `max_move`.

        A step that scaled each slope by 1 / `metric` must be projected in that metric, or it comes to
        rest on a constraint away from the optimum.
        """
        if not (self.constrained or self.limits_moves):
            return self._extent.clip(target)
        x, scale = self._bounded(z), self._scale(z)
        if metric is not None:
            scale = scale * np.sqrt(np.maximum(metric.min() / metric, 1e-8))
        box = self._bounds.around(x, self._max_move)
        reached = self._nearest(target, box, scale, x)
        if not (self.limits_moves and self.has_integer):
            return self._coordinates(reached)
        shown = self._whole(z)
        for share in (1.0, 1 - 1e-6, 0.7, 0.5, 0.25, 0.1):
            moved = self._coordinates(x + share * (reached - x))
            if np.all(np.abs(self._whole(moved) - shown) <= self._max_move * (1 + 1e-13)):
                return moved
        return np.where(self.coupled | self.integer, z, self._coordinates(reached))

    def _whole(self, z: Vector) -> Vector:
        if not self.constrained:
            x = snapped(self._bounded(z), self._levels)
            return np.where(self.integer, np.floor(x + 0.5), x) if self.has_integer else x
        if z.ndim > 1:
            return np.array([self._whole(row) for row in z]).reshape(z.shape)
        if not z.any():
            return self._origin.copy()
        # One estimate is asked for many times over, and may take an integer program each time.
        key, whole = self._last_whole
        if key != z.tobytes():
            scale = self._scale(self._extent.clip(z))
            x = self._nearest(z, self._bounds, scale, self._origin)
            lattice = Lattice(self._region, self.integer, self._bounds, scale, self._levels)
            whole = self._rounded(x, lattice, self._origin)
            self._last_whole = z.tobytes(), whole
        return whole.copy()

    def _rounded(self, x: Vector, lattice: Lattice, fallback: Vector) -> Vector:
        if not (self.has_integer or self._levels):
            return x
        found = lattice.near(x)
        return np.where(self.coupled, fallback, lattice.rounded(x)) if found is None else found

    def realize(self, z: Vector) -> Vector:
        """The feasible point, whole where it must be, that stands for `z`."""
        return self._with_fixed(self._whole(z))

    def rounded(self, z: Vector) -> Vector:
        """The coordinates of `realize(z)`."""
        return self.unwrapped(self.coordinates(self.realize(z)), z)

    def probes(self, z: Vector, offsets: Matrix, rng: np.random.Generator, *, paired: bool = True) -> Matrix:
        """Feasible points near z + offsets, within `max_perturbation` of `realize(z)`.

        Rows 2i and 2i + 1 are the two sides of a pair: an integer on which their offsets differ is not
        given the same value on both, unless the constraints leave no choice. All rows are rounded up or
        down by one draw, so that whole differences between them survive.
        """
        if self.is_open:
            return self.point(z + offsets)
        here = self._whole(z)
        box = self._bounds.around(here, self._max_perturbation)
        jitter = self.integer * (rng.random(self.size) - 0.5) * 0.999 if self.has_integer else 0.0
        pairs = [slice(i, i + 2) for i in range(0, len(offsets) - 1, 2)] if paired else []
        if not self.constrained:
            x = box.clip(self._bounded(z + offsets))
            if self.has_integer:
                exact, x = x, box.clip(np.where(self.integer, np.floor(x + jitter + 0.5), x))
                for pair in pairs:
                    x[pair] = self._untied(x[pair], exact[pair], offsets[pair], box)
            return self._with_fixed(x)

        lattice = Lattice(self._region, self.integer, box, self._scale(z))
        x = np.array([self._nearest(z + offset, box, lattice.scale, here) for offset in offsets])
        for pair in pairs:
            x[pair] = self._spread(x[pair], z, offsets[pair], lattice, here, rng)
        x = np.array([self._rounded(row + jitter, lattice, here) for row in x])
        for pair in pairs if self.has_integer else ():
            (first, second), (up, down) = x[pair], offsets[pair]
            x[pair] = lattice.separated(first, second, np.sign(up - down), rng)
        return self._with_fixed(x)

    def _untied(self, pair: Matrix, exact: Matrix, offsets: Matrix, box: Box) -> Matrix:
        """Tied integers become the whole numbers on either side of the pair's middle."""
        sign = np.sign(offsets[0] - offsets[1])
        tied = self.integer & (pair[0] == pair[1]) & (sign != 0)
        below = np.clip(np.floor(exact.mean(axis=0)), box.low, box.high - 1)
        return np.where(tied, below + np.array([sign > 0, sign < 0]), pair)

    def _spread(
        self,
        pair: Matrix,
        z: Vector,
        offsets: Matrix,
        lattice: Lattice,
        here: Vector,
        rng: np.random.Generator,
    ) -> Matrix:
        """New signs for a pair that the constraints folded onto one point, as (1, 1) under x + y = 1."""
        middle, half = z + offsets.mean(axis=0), (offsets[0] - offsets[1]) / 2
        room = (lattice.box.high - lattice.box.low) / lattice.scale
        asked = np.minimum(np.abs(half), room)[self.coupled].max()
        for _ in range(_REDRAWS):
            if np.abs((pair[0] - pair[1]) / lattice.scale)[self.coupled].max() >= asked / 5:
                break
            half = np.where(self.coupled, half * rng.choice([-1, 1], self.size), half)
            pair = np.array(
                [self._nearest(middle + s * half, lattice.box, lattice.scale, here) for s in (1, -1)]
            )
        return pair

    def allows(self, point: Vector) -> bool:
        """Whether it meets the bounds, choices, resolutions and constraints."""
        x = self._grid.counts(point)[self.free]
        inside = np.all((column(self.axes, "low") <= point) & (point <= column(self.axes, "high")))
        inside &= np.array_equal(snapped(x, self._levels), x)
        return bool(
            inside and np.all(~self.integer | (x == np.round(x))) and not self._region.broken(x).any()
        )

    def toward_constraints(self, z: Matrix, low: Vector, high: Vector) -> tuple[Matrix, Mask]:
        """Many settings moved onto the constraints within a box, with their choices kept, and which arrived.

        It is quick and not exact, and leaves whole numbers fractional: `realize` has the last word.
        """
        if not self.constrained:
            return z, np.ones(len(z), dtype=bool)
        x = self._bounded(z)
        box = Box(*(np.where(self.chosen, x, self._bounded(end)) for end in (low, high)))
        x, met = self._region.nearly(x, box, np.where(self.chosen, 0, self._scale(np.zeros(self.size))))
        return np.where(self.coupled & ~self.chosen, self._coordinates(x), z), met

    def is_safe(self, point: Vector, estimate: Vector) -> bool:
        """Whether `point` is within `max_perturbation` of the point `estimate`."""
        return self._is_within(point, estimate, self._max_perturbation)

    def toward(self, z: Vector, target: Vector) -> Vector:
        """A feasible `target`, or as far toward it as `max_move` allows. Listed numbers may allow none."""
        if not self.limits_moves:
            return target
        moved = self.rounded(self.move(z, self.unwrapped(target, z)))
        return moved if self._is_within(self.realize(z), self.realize(moved), self._max_move) else z

    def _is_within(self, point: Vector, estimate: Vector, limit: Vector) -> bool:
        point, estimate = self._grid.counts(point), self._grid.counts(estimate)
        distance = np.abs(point - estimate)[self.free]
        distance = np.minimum(distance, np.abs(self.period * self._step - distance))
        return bool(np.all(distance <= limit * (1 + 1e-9) + np.spacing(np.abs(point[self.free]))))
