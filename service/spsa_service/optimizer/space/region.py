"""Linear constraints in the user's units, and the nearest point that meets them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from spsa_service.optimizer.protocol import Matrix, Vector

Mask = NDArray[np.bool_]

# Shares of the size of a constraint's terms: what counts as exact, and the most that is let pass.
EXACT, TOLERATED = 1e-13, 1e-10
_DENSE_ENTRIES = 100_000
_SLACK_WEIGHT = 1e-7
_SWEEPS, _ROUGH = 8, 1e-3  # of `nearly`, and the share of the terms' size by which it may miss


@dataclass(frozen=True)
class Box:
    low: Vector
    high: Vector

    def clip(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.low), self.high)

    def around(self, x: Vector, radius: Vector) -> Self:
        return type(self)(np.maximum(self.low, x - radius), np.minimum(self.high, x + radius))

    def pinned(self, which: Mask, x: Vector) -> Self:
        return type(self)(np.where(which, x, self.low), np.where(which, x, self.high))


@dataclass(frozen=True)
class Region:
    """limits.low ≤ A x ≤ limits.high, with A held as its nonzero entries."""

    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    entries: Vector
    limits: Box
    grain: Vector  # (p,) a size below which x counts as zero, so that x − y ≤ 0 has a tolerance too

    @property
    def equal(self) -> Mask:
        return np.asarray(self.limits.low == self.limits.high)

    def by_row(self, terms: Vector) -> Vector:
        return np.bincount(self.rows, terms, len(self.limits.low)).astype(float)

    def totals(self, x: Vector) -> Vector:
        return self.by_row(self.entries * x[self.columns])

    def sizes(self, x: Vector) -> Vector:
        return self.by_row(np.abs(self.entries) * (np.abs(x) + self.grain)[self.columns])

    def broken(self, x: Vector, tolerance: float = TOLERATED) -> Mask:
        totals = self.totals(x)
        return ~(np.abs(totals - self.limits.clip(totals)) <= tolerance * self.sizes(x))

    def only(self, kept: Mask) -> "Region":
        """The same rows, with those not `kept` lifted."""
        limits = Box(np.where(kept, self.limits.low, -np.inf), np.where(kept, self.limits.high, np.inf))
        return Region(self.rows, self.columns, self.entries, limits, self.grain)

    def scaled(self, x: Vector, scale: Vector) -> tuple[Any, Box]:
        """Unit rows B, dense unless large, and the limits on B y, for the point x + scale · y."""
        entries = self.entries * scale[self.columns]
        peak = np.full(len(self.limits.low), np.finfo(float).tiny)
        np.maximum.at(peak, self.rows, np.abs(entries))
        squares = self.by_row((entries / peak[self.rows]) ** 2)
        length = np.where(squares > 0, peak * np.sqrt(squares), 1.0)
        entries, shape = entries / length[self.rows], (len(length), len(x))
        if shape[0] * shape[1] > _DENSE_ENTRIES:
            matrix: Any = scipy.sparse.csr_array((entries, (self.rows, self.columns)), shape=shape)
        else:
            matrix = np.zeros(shape)
            matrix[self.rows, self.columns] = entries
        totals = self.totals(x)
        return matrix, Box((self.limits.low - totals) / length, (self.limits.high - totals) / length)

    def nearest(self, target: Vector, box: Box, scale: Vector) -> Vector | None:
        """The point of `box` in the region with the least |(x − target) / scale|, if there is one."""
        x = box.clip(target)
        # A distant target costs digits, which a second pass from nearby wins back.
        for _ in range(3):
            if not self.broken(x, EXACT).any():
                return x
            with np.errstate(all="ignore"):
                matrix, limits = self.scaled(target, scale)
                y = _shortest(matrix, limits, Box((box.low - target) / scale, (box.high - target) / scale))
            if y is None:
                break
            x = target = box.clip(target + scale * y)
        return None if self.broken(x).any() else x

    def nearly(self, targets: Matrix, box: Box, scale: Vector) -> tuple[Matrix, Mask]:
        """`nearest` for many points at once, by Dykstra's projections onto one row after another."""
        matrix = np.zeros((len(self.limits.low), targets.shape[1]))
        matrix[self.rows, self.columns] = self.entries
        x, pushes = targets, np.zeros((len(matrix), len(targets)))
        for _ in range(_SWEEPS):
            for row, push, low, high in zip(matrix, pushes, self.limits.low, self.limits.high, strict=True):
                if (direction := row * scale**2).any():
                    x = x - np.outer(push, direction)
                    push[:] = _push(x, row, direction, box, low, high)
                    x = x + np.outer(push, direction)
            totals, sizes = box.clip(x) @ matrix.T, (np.abs(box.clip(x)) + self.grain) @ np.abs(matrix).T
            met = (np.abs(totals - self.limits.clip(totals)) <= _ROUGH * sizes).all(axis=1)
            if met.all() or len(matrix) == 1:
                break
        return box.clip(x), np.asarray(met)


def _push(x: Matrix, row: Vector, direction: Vector, box: Box, low: float, high: float) -> Vector:
    """How far along `direction` each point must go, clipped to the box, for its total to lie within limits.

    The total rises piecewise linearly, with a bend wherever a parameter meets a bound.
    """
    totals, moving = box.clip(x) @ row, direction != 0
    wanted = np.clip(totals, low, high)
    if np.array_equal(wanted, totals):
        return np.zeros(len(x))
    bends = np.sort(
        np.hstack([(end - x)[:, moving] / direction[moving] for end in (box.low, box.high)]), axis=1
    )
    at_bends = np.array([box.clip(x + np.outer(bend, direction)) @ row for bend in bends.T]).T
    after = np.clip((at_bends < wanted[:, None]).sum(axis=1), 1, bends.shape[1] - 1)
    each = np.arange(len(x))
    rise = at_bends[each, after] - at_bends[each, after - 1]
    share = np.clip((wanted - at_bends[each, after - 1]) / np.where(rise > 0, rise, 1), 0, 1)
    return np.where(wanted == totals, 0, (1 - share) * bends[each, after - 1] + share * bends[each, after])


def dense(matrix: Any) -> Matrix:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def _shortest(matrix: Any, limits: Box, box: Box) -> Vector | None:
    """The shortest y in `box` with B y in `limits`, by Newton's method on the dual.

    The dual has one unknown per row, however many bounds are active; SciPy's solvers take one per bound.
    Each row's total is a slack variable of almost no weight, which makes the dual smooth.
    """
    resting = limits.clip(np.zeros(matrix.shape[0]))

    def residual(dual: Vector) -> Vector:
        return np.asarray(matrix @ box.clip(-(dual @ matrix)) - limits.clip(resting + dual / _SLACK_WEIGHT))

    dual = np.zeros_like(resting)
    for _ in range(40 + 2 * len(dual)):
        y, slack, gap = -(dual @ matrix), resting + dual / _SLACK_WEIGHT, residual(dual)
        if not np.isfinite(gap).all():
            return None
        if np.abs(gap).max() <= 1e-14 * max(np.abs(y).max(), np.abs(resting).max()):
            break
        inside = (box.low <= y) & (y <= box.high) & (box.low < box.high)
        loose = (limits.low < slack) & (slack < limits.high)
        curvature = dense((matrix * inside) @ matrix.T) + np.diag(loose / _SLACK_WEIGHT + 1e-11)
        direction = np.asarray(np.linalg.solve(curvature, gap), dtype=float)
        length = _line_search(residual, dual, direction)
        if length == 0:
            break
        dual = dual + length * direction
    return box.clip(-(dual @ matrix))


def _line_search(residual: Callable[[Vector], Vector], dual: Vector, direction: Vector) -> float:
    """Where the dual stops rising along `direction`; 0 if it never does, as when the region is empty."""

    def slope(length: float) -> float:
        return float(direction @ residual(dual + length * direction))

    first = slope(0)
    if not 0 < first < np.inf:
        return 0.0
    for length in (1.0, 4.0, 1e2, 1e5, 1e9):
        last = slope(length)
        if abs(last) <= 1e-9 * first:
            return length
        if last < 0:
            return float(scipy.optimize.brentq(slope, 0, length, xtol=1e-30, maxiter=200, disp=False))
    return 0.0
