"""Where a group's points go, and how to divide by the perturbation that was really measured."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

Perturbation = Callable[[np.random.Generator, int], Vector]

# Below this share of its planned size a difference is mostly noise, and is not divided by.
_LEAST_SHARE = 0.2


def bernoulli(rng: np.random.Generator, size: int) -> Vector:
    return np.where(rng.random(size) < 0.5, -1.0, 1.0)


def two_part_uniform(rng: np.random.Generator, size: int) -> Vector:
    return bernoulli(rng, size) * rng.uniform(0.5, 1.5, size)


def two_part_triangular(rng: np.random.Generator, size: int) -> Vector:
    return bernoulli(rng, size) * rng.triangular(0.5, 1, 1.5, size)


@dataclass(frozen=True)
class Stencil:
    space: Space
    center: Vector
    c: Vector  # c_k and c̃_k, (1,) or (p,)
    c_tilde: Vector
    perturbation: Perturbation
    estimate: Vector  # what `max_perturbation` is counted from; the centre unless iterates are averaged

    @cached_property
    def reach(self) -> Vector:
        return self.space.reach(self.center)

    def width(self, wanted: Vector, *, share: Vector | float = 1.0, units: float = 0.5) -> Vector:
        """`wanted`, within its `share` of the room there is, and for an integer at least `units`."""
        if self.space.is_open:
            return wanted * np.ones(self.space.size)
        room = share * np.minimum(self.reach, (self.space.high - self.space.low) / 2)
        return np.maximum(np.minimum(wanted, room), units * self.space.unit(self.center))

    def draw(self, width: Vector, rng: np.random.Generator) -> Vector:
        return width * self.perturbation(rng, self.space.size)

    def place(self, offsets: Matrix, rng: np.random.Generator, *, paired: bool = True) -> Matrix:
        return self.space.probes(self.estimate, offsets + (self.center - self.estimate), rng, paired=paired)

    def room(self, below: Vector, above: Vector, width: Vector) -> tuple[Vector, Vector]:
        """How far, up to `width`, everything from `below` to `above` can shift down and up."""
        if self.space.is_open:
            return -width, width
        low = np.maximum(self.space.low, self.center - self.reach)
        high = np.minimum(self.space.high, self.center + self.reach)
        return np.clip(low - below, -width, 0), np.clip(high - above, 0, width)

    def inverse(self, difference: Vector, planned: Vector) -> Vector:
        """1 / `difference` by element, as published, wherever that is sound.

        Constraints mix the signs of the parameters they couple, so those share one divisor. It is the
        same number as long as no constraint has touched a Bernoulli perturbation.
        """
        space, planned = self.space, np.maximum(planned, 1e-100)
        share = np.minimum(np.maximum(difference / planned, -1e50), 1e50)
        squares = share**2
        if space.constrained:
            directions = max(space.freedom - np.count_nonzero(~space.coupled), 1)
            squares[space.coupled] = squares[space.coupled].sum() / directions
        return np.asarray(share / np.maximum(squares, _LEAST_SHARE**2) / planned)

    def inverse_of_shift(self, shift: Vector, room: tuple[Vector, Vector], planned: Vector) -> Vector:
        """As `inverse`, for a one-sided shift. A bound cuts it on one side, so its mean is taken out."""
        return self.inverse(shift - np.where(self.space.coupled, 0, (room[0] + room[1]) / 2), planned)
