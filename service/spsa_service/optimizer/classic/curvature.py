"""H̄: the ways of averaging each group's Hessian estimate. Spall (2000), section II, and Spall (2009)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from spsa_service.optimizer.classic.estimators import Bend, tame
from spsa_service.optimizer.protocol import Matrix, Vector

# Sums the outer products of the rows of two (n, p) arrays into the shape that H̄ is kept in.
Shape = Callable[[Matrix, Matrix], Matrix]


def jacobian(changes: Matrix, inverses: Matrix) -> Matrix:
    return tame(changes.T @ inverses)


def symmetric(changes: Matrix, inverses: Matrix) -> Matrix:
    product = jacobian(changes, inverses)
    return (product + product.T) / 2


def diagonal(changes: Matrix, inverses: Matrix) -> Vector:
    return tame((changes * inverses).sum(axis=0))


@dataclass(frozen=True)
class Curvature:
    mean: Matrix  # H̄, raw: (p, p), or (p,) for the diagonal
    count: float = 0.0  # groups behind it, a prior's weight included
    power: float = 0.0  # mean of ‖Ĥ‖², in the Frobenius norm
    weights: float = 0.0  # feedback's Σ c²c̃²
    window: tuple[tuple[Vector, Vector, float], ...] = ()  # change, inverse and ‖Ĥ‖²

    @property
    def error(self) -> float:
        """The standard error of H̄, as the typical size of an eigenvalue of its error."""
        size = len(self.mean)
        variance = max(self.power - _square(self.mean) / size, 0.0)
        return float(np.sqrt(variance / (max(self.count, 1) * size)))


def _square(matrix: Matrix) -> float:
    return float(np.vdot(matrix, matrix))


class Average(Protocol):
    def add(self, past: Curvature, bend: Bend) -> Curvature: ...


@dataclass(frozen=True)
class RunningMean:
    shape: Shape

    def add(self, past: Curvature, bend: Bend) -> Curvature:
        sample, count = self.shape(bend.change[None], bend.inverse[None]), past.count + 1
        mean = past.mean + (sample - past.mean) / count
        return Curvature(mean, count, past.power + (_square(sample) - past.power) / count)


@dataclass(frozen=True)
class Window:
    """The mean of the last `length` groups. A prior fills the places that no group has taken yet."""

    shape: Shape
    length: int
    prior: Curvature

    def add(self, past: Curvature, bend: Bend) -> Curvature:
        power = _square(self.shape(bend.change[None], bend.inverse[None]))
        window = (*past.window, (bend.change, bend.inverse, power))[-self.length :]
        changes, inverses, powers = (np.array(part) for part in zip(*window, strict=True))
        kept = min(self.prior.count, float(self.length - len(window)))
        count = kept + len(window)
        mean = (kept * self.prior.mean + self.shape(changes, inverses)) / count
        return Curvature(mean, count, float(kept * self.prior.power + powers.sum()) / count, window=window)


@dataclass(frozen=True)
class Feedback:
    """Averages only what H̄ failed to predict, with more weight on wide perturbations."""

    shape: Shape

    def add(self, past: Curvature, bend: Bend) -> Curvature:
        size, norm = len(bend.along), np.linalg.norm
        predicted = past.mean @ bend.along
        width, overlap = _square(bend.along), float(norm(bend.along) * norm(bend.inverse))
        stable = 1 / max(overlap, 1)
        if bend.across is not None:
            shift, inverse = bend.across
            predicted = (shift @ predicted) * inverse
            width *= _square(shift)
            stable *= 2 / (max(float(norm(shift) * norm(inverse)), 1) + 1)
        width = min(max(width, 1e-200), 1e200)
        # The first width stands in for those of a prior's groups.
        weights = (past.weights or past.count * width) + width
        surprise = self.shape(tame(bend.change - predicted)[None], bend.inverse[None])
        # The published weight overshoots until it has fallen to `stable`, about 2/p².
        mean = tame(past.mean + min(width / weights, stable) * surprise)
        count = past.count + 1
        power = past.power + (_square(surprise) + _square(mean) / size - past.power) * 2 / (count + 1)
        return replace(past, mean=mean, count=count, power=power, weights=weights)
