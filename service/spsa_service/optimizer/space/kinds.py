"""Each kind of parameter as the wide search sees it: how far apart two settings are, and how to draw one.

All settings are coordinates of a `Space`. Whole numbers count as real here, and the space rounds them.
Draws lie within `low` and `high`, which is as far as the next trial may go.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spsa_service.optimizer.protocol import Matrix, Vector

_PAST_THE_BOUNDS = 0.25  # share of the range: such draws land on a bound, where many optima lie


class Kind(Protocol):
    @property
    def is_ordered(self) -> bool: ...

    def product(self, a: Vector, b: Vector) -> Matrix:
        """Of the offsets from the middle, for each of `a` with each of `b`. About 1 for equal settings."""

    def square(self, z: Vector) -> Vector:
        """Each setting's product with itself."""

    def distance2(self, a: Vector, b: Vector) -> Matrix:
        """The squared distance of each of `a` from each of `b`. Across the whole range it is about 1."""

    def sampled(self, low: float, high: float, count: int, rng: np.random.Generator) -> Vector: ...

    def neighbours(
        self, z: Vector, radius: Vector, low: float, high: float, rng: np.random.Generator
    ) -> Vector:
        """A setting for each of `z`, about `radius` away."""


@dataclass(frozen=True)
class Real:
    span: float  # the length of its range
    middle: float
    is_ordered = True

    def _offsets(self, z: Vector) -> Vector:
        """Held within a range of the middle, since a trend says little of what lies farther out."""
        return np.asarray(np.sqrt(6) * np.clip((z - self.middle) / self.span, -1, 1))

    def product(self, a: Vector, b: Vector) -> Matrix:
        return np.outer(self._offsets(a), self._offsets(b))

    def square(self, z: Vector) -> Vector:
        return np.square(self._offsets(z))

    def distance2(self, a: Vector, b: Vector) -> Matrix:
        gaps = np.subtract.outer(a / self.span, b / self.span)
        return np.square(gaps, out=gaps)

    def sampled(self, low: float, high: float, count: int, rng: np.random.Generator) -> Vector:
        return np.clip(
            low + (high - low) * rng.uniform(-_PAST_THE_BOUNDS, 1 + _PAST_THE_BOUNDS, count), low, high
        )

    def neighbours(
        self, z: Vector, radius: Vector, low: float, high: float, rng: np.random.Generator
    ) -> Vector:
        return np.clip(z + self.span * radius * rng.normal(size=len(z)), low, high)


@dataclass(frozen=True)
class Periodic:
    period: float
    is_ordered = True

    def product(self, a: Vector, b: Vector) -> Matrix:
        return np.asarray(np.cos(2 * np.pi / self.period * np.subtract.outer(a, b)))

    def square(self, z: Vector) -> Vector:
        return np.ones_like(z)

    def distance2(self, a: Vector, b: Vector) -> Matrix:
        """Along the chord, since a kernel of the arc's length need not be positive definite."""
        return np.square(np.sin(np.pi / self.period * np.subtract.outer(a, b)) / 2)

    def sampled(self, low: float, high: float, count: int, rng: np.random.Generator) -> Vector:
        return rng.uniform(low, high, count)

    def neighbours(
        self, z: Vector, radius: Vector, low: float, high: float, rng: np.random.Generator
    ) -> Vector:
        moved = z + self.period * radius * rng.normal(size=len(z))
        return np.clip(moved - self.period * np.round((moved - (low + high) / 2) / self.period), low, high)


@dataclass(frozen=True)
class Choice:
    """Texts, all equally far apart."""

    levels: Vector
    is_ordered = False

    def product(self, a: Vector, b: Vector) -> Matrix:
        return np.equal.outer(a, b).astype(float)

    def square(self, z: Vector) -> Vector:
        return np.ones_like(z)

    def distance2(self, a: Vector, b: Vector) -> Matrix:
        return np.not_equal.outer(a, b).astype(float)

    def sampled(self, low: float, high: float, count: int, rng: np.random.Generator) -> Vector:
        return np.asarray(rng.choice(self.levels, count))

    def neighbours(
        self, z: Vector, radius: Vector, low: float, high: float, rng: np.random.Generator
    ) -> Vector:
        kept = (rng.random(len(z)) >= np.sqrt(radius) / 2) & np.isin(z, self.levels)
        return np.where(kept, z, self.sampled(low, high, len(z), rng))


@dataclass(frozen=True)
class Listed(Choice):
    """Numbers, a rank apart: whoever lists 1, 10 and 100 takes those for even steps."""

    is_ordered = True

    @property
    def _line(self) -> Real:
        return Real(max(len(self.levels) - 1, 1), (len(self.levels) - 1) / 2)

    def product(self, a: Vector, b: Vector) -> Matrix:
        return self._line.product(self._ranks(a), self._ranks(b))

    def square(self, z: Vector) -> Vector:
        return self._line.square(self._ranks(z))

    def distance2(self, a: Vector, b: Vector) -> Matrix:
        return self._line.distance2(self._ranks(a), self._ranks(b))

    def _ranks(self, z: Vector) -> Vector:
        """A reading off the list lies between its neighbours, or beyond the last at the mean spacing."""
        levels = self.levels
        beyond = (z - np.clip(z, levels[0], levels[-1])) * (max(len(levels) - 1, 1) / (np.ptp(levels) or 1))
        return np.asarray(np.interp(z, levels, np.arange(len(levels))) + beyond)
