"""Fit the wide model, and ask it about the loss. Answers are on the warped scale unless they say otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.model.wide.kernel import Kernel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind


@dataclass(frozen=True)
class WideModel:
    rows: Rows
    warp: Warp
    kernel: Kernel
    factor: Matrix  # Cholesky factor of the rows' covariance K
    weights: Vector  # K⁻¹ times their warped values
    noise: float  # the deviation of one reading

    def _explained(self, points: Matrix) -> tuple[Vector, Matrix]:
        with_rows = self.kernel(self.rows.z, points)
        return self.weights @ with_rows, solve_triangular(
            self.factor, with_rows, lower=True, check_finite=False
        )

    def predict(self, points: Matrix, coming: Matrix | None = None) -> tuple[Vector, Vector]:
        """The mean and deviation of f. The deviation is what will be left once f is known at `coming`."""
        mean, explained = self._explained(points)
        variance = self.kernel.variance - np.square(explained).sum(axis=0)
        if coming is not None and len(coming):
            theirs = self._explained(coming)[1]
            own = self.kernel(coming, coming) - theirs.T @ theirs + 1e-6 * np.eye(len(coming))
            shared = self.kernel(coming, points) - theirs.T @ explained
            variance -= np.square(solve_triangular(cholesky(own, lower=True), shared, lower=True)).sum(axis=0)
        return mean, np.sqrt(np.maximum(variance, 1e-12))

    def joint(self, points: Matrix) -> tuple[Vector, Matrix]:
        """The mean and covariance of f."""
        mean, explained = self._explained(points)
        return mean, self.kernel(points, points) - explained.T @ explained

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """(count, points): functions f that the readings leave plausible."""
        mean, covariance = self.joint(points)
        root = cholesky(covariance + 1e-8 * self.kernel.variance * np.eye(len(points)), check_finite=False)
        return np.asarray(mean + rng.normal(size=(count, len(points))) @ root)

    def reading(self, levels: Vector) -> Vector:
        """The mean reading, in its own unit, where f has these levels."""
        return self.warp.value(levels)

    def level_of(self, reading: float) -> float:
        return float(self.warp(np.array([reading]))[0])


def fit(rows: Rows, kinds: Sequence[Kind]) -> WideModel:
    warp = Warp(float(rows.value.mean()), float(rows.value.std()) or 1.0, 1e12)
    kernel = Kernel(kinds, np.full(len(kinds), 0.7), 0.7, 0.4)
    factor = cholesky(kernel(rows.z, rows.z) + 0.03 * np.eye(len(rows)), lower=True)
    return WideModel(rows, warp, kernel, factor, cho_solve((factor, True), warp(rows.value)), 0.03**0.5)
