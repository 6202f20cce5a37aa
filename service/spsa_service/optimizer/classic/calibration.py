"""Gains that were left out, from the first few groups.

The estimate stays put meanwhile, and each group also measures the centre. That gives the noise, and
ΔᵀHΔ = (y₊ + y₋ − 2y₀)/c². A gain of 1/ΔᵀHΔ lands on the minimum along Δ; twice that diverges.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from spsa_service.optimizer.classic.estimators import LARGEST, Estimator, Sample, Seen
from spsa_service.optimizer.classic.gains import Tuning
from spsa_service.optimizer.classic.stencil import Stencil
from spsa_service.optimizer.protocol import Matrix, Role, Vector
from spsa_service.optimizer.space import Space

_USUAL_GROUPS, MOST_GROUPS = 8, 14
_NARROWEST, _WIDEST = 0.2, 2.0  # c, in steps
_NOISE_DEVIATIONS = 5  # what a parameter's perturbation should add to the loss at the optimum
_OUTLYING = 10


@dataclass(frozen=True)
class Probe:
    """What one calibration group showed."""

    gradient: Vector
    slope: float
    bending: float  # ΔᵀHΔ from values, ‖HΔ‖ from gradients
    center: tuple[Vector, float] | None = None  # where it was measured, and its value

    @property
    def size(self) -> float:
        return self.slope + self.bending


class Survey(Estimator, Protocol):
    def probe(self, seen: Sequence[Seen], sample: Sample) -> Probe: ...


@dataclass(frozen=True)
class ValueSurvey:
    """An estimator whose first two points are a pair, and the middle of that pair."""

    inner: Estimator

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*self.inner.roles, "center")

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        points = self.inner.points(stencil, rng)
        # Where a limit has cut one side short, the slope would otherwise pass for curvature.
        shift = stencil.space.coordinates(points[:2]).mean(axis=0) - stencil.center
        shift = np.where(np.abs(shift) > stencil.space.unit(stencil.center) * 0.75 + 1e-6, shift, 0)
        return np.vstack([points, stencil.place(shift[None], rng)])

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        return self.inner.sample(stencil, seen[:-1], level)

    def probe(self, seen: Sequence[Seen], sample: Sample) -> Probe:
        plus, minus, center = seen[0], seen[1], seen[-1]
        square = max(float(np.mean((plus.z - minus.z) ** 2)) / 4, 1e-100)
        bending = min(abs(plus.y + minus.y - 2 * center.y) / square, LARGEST)
        is_match = sample.level == 0  # then the centre is known only against the pair
        return Probe(sample.gradient, sample.slope, bending, None if is_match else (center.z, center.y))


@dataclass(frozen=True)
class GradientSurvey:
    inner: Estimator

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.inner.roles

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return self.inner.points(stencil, rng)

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        return self.inner.sample(stencil, seen, level)

    def probe(self, seen: Sequence[Seen], sample: Sample) -> Probe:
        bend, bending = sample.bend, 0.0
        if bend is not None:
            bending = float(np.linalg.norm(bend.change)) / max(float(np.abs(bend.along).mean()), 1e-100)
        return Probe(sample.gradient, sample.slope, min(bending, LARGEST))


def _typical(sizes: Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(sizes))))


def _without_outliers(probes: Sequence[Probe], most: int) -> list[Probe]:
    """`probes` less up to `most` that dwarf all the others."""
    ranked = sorted(probes, key=lambda probe: probe.size)
    for kept in range(max(len(ranked) - most, 2), len(ranked)):
        if ranked[kept].size > _OUTLYING * ranked[kept - 1].size > 0:
            return ranked[:kept]
    return ranked


def ordinary(probes: Sequence[Probe]) -> list[Probe]:
    return _without_outliers(probes, max(len(probes) // 4, 1))


def noise_of(probes: Sequence[Probe]) -> float | None:
    """The standard deviation pooled over centres that were measured more than once."""
    repeats = defaultdict(list)
    for z, y in (probe.center for probe in probes if probe.center is not None):
        repeats[(z.round(6) + 0.0).tobytes()].append(y)
    degrees = sum(len(values) - 1 for values in repeats.values())
    squares = sum(float(np.var(values)) * len(values) for values in repeats.values())
    return float(np.sqrt(squares / degrees)) if degrees else None


@dataclass(frozen=True)
class Calibration:
    survey: Survey
    space: Space
    fixed: Tuning | None = None  # Newton's gain, which no measurement is needed for
    first_move: float = 1.0  # the most that a typical first update moves a parameter, in steps
    headroom: float = 1.0  # how far ΔᵀHΔ may overstate the curvature that limits this method

    def is_enough(self, probes: Sequence[Probe], budget: float) -> bool:
        affordable = int(budget) // len(self.survey.roles)
        needed = max(min(max(affordable // 10, 3), _USUAL_GROUPS, affordable // 2), 1)
        if len(_without_outliers(probes, len(probes) // 2)) < len(probes):
            # A misreading stays alone among more groups. A steep direction comes up again.
            needed = min(max(needed, affordable // 3), MOST_GROUPS)
        return len(probes) >= needed and max(probe.size for probe in probes) > 1 / LARGEST

    def tuning(self, probes: Sequence[Probe]) -> Tuning:
        slope, bending = _typical([p.slope for p in probes]), _typical([p.bending for p in probes])
        noise = noise_of(probes)
        c = 1.0
        if noise is not None and bending > 0:
            c = float(np.sqrt(2 * _NOISE_DEVIATIONS * noise * self.space.freedom / bending))
        # An integer's perturbation cannot shrink, and would drown out those that did.
        c = min(max(c, _NARROWEST, 2 * float(self.space.unit(np.zeros(self.space.size)).max())), _WIDEST)
        first_step = 1 / max(bending, slope / self.first_move, 1 / LARGEST)
        if self.fixed is not None:
            # Newton's full gain matches a first-order gain of 1/ΔᵀHΔ, so a steep slope holds it back too.
            return replace(self.fixed, c=c, pace=min(max(3 * first_step * bending, 0.1), 1.0))
        spare = 1 / max(bending * first_step, 1e-6)
        return Tuning(first_step, c, self.headroom * spare * first_step)
