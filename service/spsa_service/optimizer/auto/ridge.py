"""Bayesian linear regression with unit noise, solved in whichever of its two forms is smaller."""

import numpy as np
from scipy.linalg import blas, cholesky, lapack

from spsa_service.optimizer.protocol import Matrix, Vector


class Posterior:
    """Of β, given y = Xβ + N(0, I) and β ~ N(0, diag(prior))."""

    def __init__(self, x: Matrix, y: Vector, prior: Vector) -> None:
        self._deviation = np.sqrt(prior)
        self._x = x * self._deviation
        self._wide = len(x) < 0.7 * len(prior)
        if self._wide:
            inverse = _inverse_root(self._x @ self._x.T)
            self._root = inverse @ self._x
            self._free = np.einsum("ij,ij->j", inverse, inverse)
            standard = self._root.T @ (inverse @ y)
            self.residual: Vector = inverse.T @ (inverse @ y)
            determined = np.einsum("ij,ij->j", self._root, self._root)
        else:
            self._root = _inverse_root(self._x.T @ self._x)
            standard = self._root.T @ (self._root @ (y @ self._x))
            self.residual = y - self._x @ standard
            determined = 1 - np.einsum("ij,ij->j", self._root, self._root)
        self.mean: Vector = standard * self._deviation
        self.determined: Vector = np.clip(determined, 0, 1)  # share of each prior variance removed

    def leverage(self) -> Vector:
        if self._wide:
            return np.asarray(1 - self._free)
        half = blas.dtrmm(1.0, self._root, self._x.T, lower=1)
        return np.asarray(np.einsum("ij,ij->j", half, half))

    def variances(self, combinations: Matrix) -> Vector:
        return np.maximum(np.diag(self.covariance(combinations)), 0)

    def covariance(self, combinations: Matrix) -> Matrix:
        """Of `combinations` @ β, where missing last columns count as zeros."""
        k = combinations.shape[1]
        scaled = combinations * self._deviation[:k]
        half = scaled @ self._root[:, :k].T
        return scaled @ scaled.T - half @ half.T if self._wide else half @ half.T


def _inverse_root(gram: Matrix) -> Matrix:
    """L⁻¹, where L Lᵀ = gram + I. The small addition keeps rounding from making the sum indefinite."""
    gram[np.diag_indices_from(gram)] = np.diag(gram) * (1 + 1e-12) + 1
    inverse, _ = lapack.dtrtri(cholesky(gram, lower=True, check_finite=False), lower=1, overwrite_c=1)
    return np.asarray(inverse, dtype=float)
