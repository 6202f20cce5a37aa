"""The points each method needs, and the gradient and Hessian that their readings show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spsa_service.optimizer.classic.stencil import Stencil
from spsa_service.optimizer.protocol import Matrix, Reading, Role, Vector

LARGEST = 1e140  # readings and slopes are held to this, so that sums of their squares stay finite
_SHIFT_DRAWS = 6
_NO_GRADIENT = np.empty(0)


def tame(x: Vector) -> Vector:
    if np.abs(x).max() <= LARGEST:
        return x
    return np.where(np.isnan(x), 0, np.minimum(np.maximum(x, -LARGEST), LARGEST))


@dataclass(frozen=True)
class Seen:
    """All readings of one point, averaged."""

    z: Vector
    y: float
    gradient: Vector

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> "Seen":
        values = [min(max(y, -LARGEST), LARGEST) for reading in readings for y in reading.values]
        gradients = [tame(reading.gradient) for reading in readings if reading.gradient is not None]
        z = readings[0].z
        if len(readings) > 1:
            weights = [max(len(reading.values), 1) for reading in readings]
            z = z + np.average([reading.z - z for reading in readings], axis=0, weights=weights)
        gradient = sum(gradients[1:], gradients[0]) / len(gradients) if gradients else _NO_GRADIENT
        return cls(z, sum(values) / max(len(values), 1), gradient)


@dataclass(frozen=True)
class Bend:
    """One group's Hessian estimate, of rank one before symmetrizing: outer(change, inverse)."""

    change: Vector  # G₊ − G₋
    along: Vector  # θ₊ − θ₋
    inverse: Vector  # 1 / along
    across: tuple[Vector, Vector] | None = None  # c̃Δ̃ and its inverse, where G± came from values


@dataclass(frozen=True)
class Sample:
    gradient: Vector
    level: float  # how high the group stood: its mean value, or the length of its gradient
    bend: Bend | None = None
    pair: tuple[Vector, Vector] | None = None  # θ₊ − θ₋ and its inverse, where one direction was measured

    def as_measured(self, gradient: Vector) -> Vector:
        """What this group would have made of a true `gradient`."""
        return gradient if self.pair is None else tame(self.pair[1] * (self.pair[0] @ gradient))

    @property
    def slope(self) -> float:
        return float(np.abs(self.gradient).max())


class Estimator(Protocol):
    @property
    def roles(self) -> tuple[Role, ...]: ...

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix: ...

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        """`level` is the running mean of earlier samples' levels."""


def _pair(stencil: Stencil, width: Vector, rng: np.random.Generator) -> Matrix:
    offset = stencil.draw(width, rng)
    return stencil.place(np.array([offset, -offset]), rng)


class TwoSided:
    """ĝ = (y₊ − y₋) / (2cΔ)."""

    roles: tuple[Role, ...] = ("plus", "minus")

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return _pair(stencil, stencil.width(stencil.c), rng)

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        plus, minus = seen[:2]
        inverse = stencil.inverse(plus.z - minus.z, 2 * stencil.width(stencil.c))
        return Sample(
            tame((plus.y - minus.y) * inverse), (plus.y + minus.y) / 2, pair=(plus.z - minus.z, inverse)
        )


@dataclass(frozen=True)
class OneMeasurement:
    """ĝ = (y − baseline) / (cΔ), after Spall (1997). A baseline of `None` follows the earlier values."""

    baseline: float | None
    roles: tuple[Role, ...] = ("plus",)

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return stencil.place(stencil.draw(stencil.width(stencil.c, units=1), rng)[None], rng)

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        y, width = seen[0].y, stencil.width(stencil.c, units=1)
        baseline = self.baseline if self.baseline is not None else y if level is None else level
        shift, (down, up) = seen[0].z - stencil.center, stencil.room(stencil.center, stencil.center, width)
        inverse = stencil.inverse_of_shift(shift, (down, up), width)
        if stencil.space.has_integer:
            # Rounding at random leaves the mean of a shift alone, but not the mean of its inverse.
            linear = (shift - (down + up) / 2) / (width * (up - down) / 2)
            inverse = np.where(stencil.space.integer, linear, inverse)
        return Sample(tame((y - baseline) * inverse), y, pair=(shift, inverse))


def _solve_differences(differences: Matrix, changes: Vector, planned: Vector) -> Vector:
    """The g with differences @ g = changes, leaving out directions that were hardly probed."""
    shares = np.clip(differences / planned, -1e50, 1e50)
    diagonal = np.diag(shares)
    if np.count_nonzero(shares) == np.count_nonzero(diagonal):
        return tame(changes * diagonal / np.maximum(diagonal**2, 0.01) / planned)
    left, sizes, right = np.linalg.svd(shares)
    return tame((changes @ left * sizes / np.maximum(sizes**2, 0.01)) @ right / planned)


@dataclass(frozen=True)
class CentralDifferences:
    """ĝ_i = (y₊ − y₋) / (2c), one parameter at a time."""

    size: int

    @property
    def roles(self) -> tuple[Role, ...]:
        return TwoSided.roles * self.size

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        offsets = np.diag(stencil.width(stencil.c))
        return stencil.place(np.stack([offsets, -offsets], axis=1).reshape(-1, self.size), rng)

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        z, y = np.array([point.z for point in seen]), np.array([point.y for point in seen])
        gradient = _solve_differences(z[::2] - z[1::2], y[::2] - y[1::2], 2 * stencil.width(stencil.c))
        return Sample(gradient, float(y.mean()))


@dataclass(frozen=True)
class ForwardDifferences:
    """ĝ_i = (y₊ − y₀) / c, looking backward where there is no room ahead."""

    size: int

    @property
    def roles(self) -> tuple[Role, ...]:
        return ("center", *TwoSided.roles[:1] * self.size)

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        space, width = stencil.space, stencil.width(stencil.c, units=1)
        down, up = stencil.room(stencil.center, stencil.center, width)
        offsets = np.diag(np.where(up >= -down, width, -width))
        for i in np.flatnonzero(space.coupled):
            ahead, behind = (space.project(stencil.center + s * offsets[i]) - stencil.center for s in (1, -1))
            offsets[i] *= 1 if abs(ahead[i]) >= 0.99 * abs(behind[i]) else -1
        return stencil.place(np.vstack([np.zeros(self.size), offsets]), rng, paired=False)

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        z, y = np.array([point.z for point in seen]), np.array([point.y for point in seen])
        gradient = _solve_differences(z[1:] - z[0], y[1:] - y[0], stencil.width(stencil.c, units=1))
        return Sample(gradient, float(y[0]))


class FourPoint:
    """2SPSA: the pair, and the pair again shifted by c̃Δ̃. Spall (2000), equations 2.2 and 2.3."""

    roles: tuple[Role, ...] = ("plus", "minus", "plus_hessian", "minus_hessian")

    def _widths(self, stencil: Stencil) -> tuple[Vector, Vector]:
        share = stencil.c / (stencil.c + stencil.c_tilde)
        return stencil.width(stencil.c, share=share), stencil.width(stencil.c_tilde, share=1 - share, units=1)

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        space, (width, shift_width) = stencil.space, self._widths(stencil)
        pair = _pair(stencil, width, rng)
        z = space.coordinates(pair)
        # Both sides shift alike, or the slope would leak into the curvature.
        room = stencil.room(z.min(axis=0), z.max(axis=0), 2 * shift_width)
        for _ in range(_SHIFT_DRAWS):
            shift = np.clip(stencil.draw(shift_width, rng), *room)
            if not space.constrained:
                break
            for side in (*z, *z):
                shift = space.project(side + shift) - side
            if np.abs(shift / shift_width)[space.coupled].max() > 0.2:
                break
        return np.vstack([pair, stencil.place(z + shift - stencil.center, rng)])

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        plus, minus, plus_shifted, minus_shifted = seen[:4]
        width, shift_width = self._widths(stencil)
        along, shifts = plus.z - minus.z, (plus_shifted.z - plus.z, minus_shifted.z - minus.z)
        inverse = stencil.inverse(along, 2 * width)
        room = stencil.room(np.minimum(plus.z, minus.z), np.maximum(plus.z, minus.z), shift_width)
        inverses = [stencil.inverse_of_shift(shift, room, shift_width) for shift in shifts]
        change = (plus_shifted.y - plus.y) * inverses[0] - (minus_shifted.y - minus.y) * inverses[1]
        bend = Bend(tame(change), along, inverse, (shifts[0], inverses[0]))
        skewed = np.linalg.norm(shifts[0] - shifts[1]) > 0.3 * np.linalg.norm(shifts[0] + shifts[1])
        usable = inverse.any() and shifts[0].any() and not skewed
        return Sample(
            tame((plus.y - minus.y) * inverse),
            (plus.y + minus.y) / 2,
            bend if usable else None,
            (along, inverse),
        )


@dataclass(frozen=True)
class MeasuredGradient:
    """ĝ = G(θ), as the client reports it."""

    finds_root: bool
    roles: tuple[Role, ...] = ("center",)

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return stencil.place(np.zeros((1, stencil.space.size)), rng)

    def read(self, stencil: Stencil, point: Seen) -> Vector:
        space = stencil.space
        if self.finds_root and space.log.any():
            # The chain rule has multiplied G by x, which would add a false root at x = 0.
            return tame(point.gradient * space.scale(np.zeros(space.size)) / space.scale(point.z))
        return point.gradient

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        gradient = self.read(stencil, seen[0])
        return Sample(gradient, float(np.linalg.norm(gradient)))


@dataclass(frozen=True)
class GradientTriple:
    """2SG: the gradient at θ, and its change across θ ± cΔ."""

    center: MeasuredGradient
    roles: tuple[Role, ...] = ("center", "plus", "minus")

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return np.vstack([self.center.points(stencil, rng), _pair(stencil, stencil.width(stencil.c), rng)])

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        middle, (plus, minus) = self.center.sample(stencil, seen, level), seen[1:3]
        along = plus.z - minus.z
        change = self.center.read(stencil, plus) - self.center.read(stencil, minus)
        bend = Bend(change, along, stencil.inverse(along, 2 * stencil.width(stencil.c)))
        return Sample(middle.gradient, middle.level, bend if along.any() else None)
