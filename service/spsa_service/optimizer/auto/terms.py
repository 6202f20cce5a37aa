"""The terms of the local model. Each family of terms shares a prior variance, which the data set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.window import Indices
from spsa_service.optimizer.protocol import Matrix, Vector

SLOPE, BOWL, AXES, CROSS, PATH, SKEW, AXIS_SKEW, LOPSIDED, WALL, WORKER, COVARIATE, WEEKDAY, TIDE = range(13)
FAMILIES = 13
# How a family's coefficients grow with the size of the probes.
DEGREES = np.array([1, 2, 2, 2, 2, 3, 3, 2, 2, 0, 0, 0, 0])

# The share of a family's variance that a difference across the probes takes for slope.
AS_SLOPE = {SKEW: 1.5, AXIS_SKEW: 0.8, LOPSIDED: 0.4, WALL: 0.4}

FULL_CURVATURE_UP_TO = 50
_SKEW_UP_TO = 128


@dataclass(frozen=True)
class Terms:
    """Functions of the offset from the estimate, each of about unit size at a probe.

    SLOPE      u, the offset in the frame's coordinates
    BOWL       |u|², the curvature that the frame's shape already expects
    AXES       the square of each parameter's own offset
    CROSS      all products of two coordinates of u within `subspace`
    PATH       the square along each of a few `trends`: a search that keeps going one way has found it flat
    SKEW       u·|u|², and AXIS_SKEW, each parameter's cube: the cubics that a difference mistakes for slope
    LOPSIDED   each parameter's signed square, for a loss that is steeper on one side
    WALL       its square on one side only: with a sparse prior, the few parameters that are near a cliff
    """

    frame: Frame
    subspace: Matrix  # (p, r) with orthonormal columns
    trends: Matrix  # (p, 3) unit or zero columns

    @classmethod
    def along(cls, frame: Frame, moves: Matrix, gradients: Matrix, trends: Matrix) -> "Terms":
        """With many parameters, cross terms are kept within the span of recent gradients, as in L-BFGS."""
        p, trends = len(frame.sizes), _unit_rows(frame.local(trends)).T
        if p <= FULL_CURVATURE_UP_TO:
            return cls(frame, np.eye(p), trends)
        return cls(
            frame,
            np.linalg.svd(
                _unit_rows(np.vstack([gradients @ frame.basis, frame.local(moves)])).T, full_matrices=False
            )[0],
            trends,
        )

    @property
    def complete(self) -> bool:
        return len(self.subspace) <= FULL_CURVATURE_UP_TO

    @cached_property
    def family(self) -> Indices:
        p, r = self.subspace.shape
        skews = p if p <= _SKEW_UP_TO else 0
        return np.repeat(
            np.arange(WORKER),
            [p, 1, p, r * (r + 1) // 2, self.trends.shape[1], skews, skews, skews, 2 * skews],
        )

    @cached_property
    def _products(self) -> tuple[Indices, Indices, Vector]:
        i, j = np.triu_indices(self.subspace.shape[1])
        return i, j, np.where(i == j, 1.0, np.sqrt(2))

    def at(self, offsets: Matrix) -> Matrix:
        p, u = len(self.subspace), self.frame.local(offsets)
        radius2 = np.einsum("ij,ij->i", u, u)[:, None]
        own = offsets / self.frame.sizes
        squares = own * own / np.sqrt(p)
        columns = [u, radius2, squares, self._cross(u), (u @ self.trends) ** 2]
        if p <= _SKEW_UP_TO:
            columns += [u * radius2, squares * own / 2, squares * np.sign(own) / 2]
            columns += [squares * (own > 0), squares * (own < 0)]
        return np.hstack(columns)

    def _cross(self, u: Matrix) -> Matrix:
        i, j, weight = self._products
        inside = self.subspace.T @ u.T
        return (inside[i] * inside[j]).T * weight

    def bends(self, first: Matrix, second: Matrix) -> Matrix:
        """Rows that give, from the coefficients, the second derivative along pairs of directions in u."""
        both = self.at(np.vstack([first + second, first - second]) @ self.frame.basis.T)
        quadratic = (self.family >= BOWL) & (self.family <= PATH)
        bends = (both[: len(first)] - both[len(first) :]) / 2 * quadratic
        if (walls := self.family == WALL).any():
            bends[:, walls] = np.tile(bends[:, self.family == AXES], 2) / 2
        return np.asarray(bends)

    def hessian(self, coefficients: Vector) -> Matrix:
        """Of the quadratic part, in u."""
        (p, r), root, (i, j, weight) = self.subspace.shape, self.frame.root, self._products
        upper = np.zeros((r, r))
        upper[i, j] = coefficients[self.family == CROSS] * weight
        hessian: Matrix = self.subspace @ (upper + upper.T) @ self.subspace.T
        own = coefficients[self.family == AXES] + coefficients[self.family == WALL].reshape(-1, p).sum(0) / 2
        hessian += 2 * np.sqrt(p) * (root * own) @ root
        hessian += 2 * (self.trends * coefficients[self.family == PATH]) @ self.trends.T
        hessian += 2 * coefficients[self.family == BOWL] * np.eye(p)
        return hessian


def _unit_rows(rows: Matrix) -> Matrix:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100))
