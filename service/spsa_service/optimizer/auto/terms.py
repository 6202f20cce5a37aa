"""The terms of the local model. Each family of terms shares a prior variance, which the data set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.window import Indices
from spsa_service.optimizer.protocol import Matrix, Vector

SLOPE, BOWL, AXES, CROSS, PATH, SKEW, AXIS_SKEW, WORKER, COVARIATE, WEEKDAY = range(10)
FAMILIES = 10
# How a family's coefficients grow with the size of the probes.
DEGREES = np.array([1, 2, 2, 2, 2, 3, 3, 0, 0, 0])

FULL_CURVATURE_UP_TO = 32
_PATH_DIRECTIONS = 16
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
    """

    frame: Frame
    subspace: Matrix  # (p, r) with orthonormal columns
    trends: Matrix  # (p, 3) unit or zero columns

    @classmethod
    def along(cls, frame: Frame, path: Matrix, trends: Matrix) -> "Terms":
        """With many parameters, cross terms are kept only where the estimate has been moving."""
        p = len(frame.sizes)
        moves = frame.local(np.vstack([trends, path]))
        moves /= np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), 1e-100)
        subspace = np.eye(p) if p <= FULL_CURVATURE_UP_TO else np.linalg.svd(moves, full_matrices=False)[2].T
        return cls(frame, subspace, moves[: len(trends)].T)

    @cached_property
    def family(self) -> Indices:
        p, r = self.subspace.shape
        skews = p if p <= _SKEW_UP_TO else 0
        return np.repeat(np.arange(WORKER), [p, 1, p, r * (r + 1) // 2, self.trends.shape[1], skews, skews])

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
            columns += [u * radius2, squares * own / 2]
        return np.hstack(columns)

    def _cross(self, u: Matrix) -> Matrix:
        i, j, weight = self._products
        inside = self.subspace.T @ u.T
        return (inside[i] * inside[j]).T * weight

    def bends(self, directions: Matrix) -> Matrix:
        """Rows that give, from the coefficients, the second derivative along each unit direction in u."""
        quadratic = (self.family >= BOWL) & (self.family <= PATH)
        return 2 * self.at(directions @ self.frame.basis.T) * quadratic

    def hessian(self, coefficients: Vector) -> Matrix:
        """Of the quadratic part, in u."""
        (p, r), root, (i, j, weight) = self.subspace.shape, self.frame.root, self._products
        upper = np.zeros((r, r))
        upper[i, j] = coefficients[self.family == CROSS] * weight
        hessian: Matrix = self.subspace @ (upper + upper.T) @ self.subspace.T
        hessian += 2 * np.sqrt(p) * (root * coefficients[self.family == AXES]) @ root
        hessian += 2 * (self.trends * coefficients[self.family == PATH]) @ self.trends.T
        return hessian + 2 * coefficients[self.family == BOWL] * np.eye(p)
