"""From a gradient to a step: θ − a ĝ, or θ − a f(H̄)⁻¹ĝ with f making H̄ positive definite."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spsa_service.optimizer.classic.curvature import Curvature
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

_TINY = 1e-300
_LONGEST = 10  # times k: the default δ_k keeps f(H̄)⁻¹ĝ within about this many steps


@dataclass(frozen=True)
class Direction:
    """What to subtract at a gain of 1, and the metric that a constraint must cut it in."""

    vector: Vector
    weights: Vector | None = None  # a diagonal metric
    root: Matrix | None = None  # a full one, whose inverse is root @ root.T
    slack: float = 1.0  # p / tr(f(H̄)⁻¹H): how much a gain of 1/p falls short because f overstates H


@dataclass(frozen=True)
class Regularizer:
    """δ_k. By default the standard error of H̄, so no step trusts a curvature that may be noise."""

    delta: float | None

    def lift(self, sizes: Vector, curvature: Curvature, gradient: Vector, k: int) -> Vector:
        """`sizes` + δ_k, for eigenvalues that are not negative."""
        if self.delta is not None:
            return np.maximum(sizes + self.delta / math.sqrt(k), _TINY)
        least = np.linalg.norm(gradient) / np.sqrt(len(gradient)) / (_LONGEST * k)
        return np.maximum(sizes + max(curvature.error, float(least - sizes.min())), _TINY)


def _slack(eigenvalues: Vector, used: Vector, error: float) -> float:
    """Noise spreads eigenvalues apart, so they are first shrunk toward their mean."""
    size, spread = len(used), float(eigenvalues.var())
    trust = max(1 - error**2 / spread, 0.0) if spread > 0 else 0.0
    level = abs(eigenvalues.mean()) + 2 * error / size
    load = (np.abs(level + trust * (eigenvalues - eigenvalues.mean())) / used).sum()
    return float(np.clip(size / max(load, _TINY), 1, size))


class Step(Protocol):
    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction: ...


class Descent:
    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction:
        return Direction(gradient)


class Definite(Protocol):
    def __call__(self, eigenvalues: Vector) -> Vector: ...


def square_root(eigenvalues: Vector) -> Vector:
    """(H̄H̄)^½."""
    return np.abs(eigenvalues)


def shifted(eigenvalues: Vector) -> Vector:
    """H̄ itself, lifted until no eigenvalue is negative."""
    return np.asarray(eigenvalues - min(eigenvalues.min(), 0))


@dataclass(frozen=True)
class Newton:
    """Solves within the directions that the equalities leave open."""

    space: Space
    definite: Definite
    regularizer: Regularizer

    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction:
        if self.space.freedom == 0:
            return Direction(np.zeros_like(z))
        if self.space.freedom < self.space.size:
            tangent = self.space.tangent(z)
            eigenvalues, axes = np.linalg.eigh(tangent.T @ curvature.mean @ tangent)
            axes = tangent @ axes
        else:
            eigenvalues, axes = np.linalg.eigh(curvature.mean)
        slopes = gradient @ axes
        used = self.regularizer.lift(self.definite(eigenvalues), curvature, slopes, k)
        root = axes * np.sqrt(np.maximum(used.min() / used, 1e-12))
        return Direction(axes @ (slopes / used), root=root, slack=_slack(eigenvalues, used, curvature.error))


@dataclass(frozen=True)
class DiagonalNewton:
    regularizer: Regularizer
    keeps_sign: bool  # a root lies uphill where the Jacobian is negative

    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction:
        used = self.regularizer.lift(np.abs(curvature.mean), curvature, gradient, k)
        sign = np.where(self.keeps_sign & (curvature.mean < 0), -1, 1)
        slack = _slack(curvature.mean, used, curvature.error * np.sqrt(len(used)) / 2)
        return Direction(sign * gradient / used, weights=used, slack=slack)


@dataclass(frozen=True)
class RootNewton:
    """For a Jacobian, f only has to be nonsingular: δ_k is added to its singular values."""

    regularizer: Regularizer

    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction:
        left, sizes, right = np.linalg.svd(curvature.mean)
        return Direction((gradient @ left / self.regularizer.lift(sizes, curvature, gradient, k)) @ right)


@dataclass(frozen=True)
class WarmUp:
    """First-order steps while H̄ gathers. Its overall size alone turns Newton's gain into theirs."""

    then: Step
    updates: int
    regularizer: Regularizer

    def direction(self, gradient: Vector, curvature: Curvature, z: Vector, k: int) -> Direction:
        if k > self.updates:
            return self.then.direction(gradient, curvature, z, k)
        typical = np.array([np.linalg.norm(curvature.mean) / np.sqrt(len(z))])
        return Direction(gradient / self.regularizer.lift(typical, curvature, gradient, k))
