"""Gains that were left out, from the first few groups.

The estimate stays put meanwhile, and each group also measures the centre. That gives the noise, and
ΔᵀHΔ = (y₊ + y₋ − 2y₀)/c². A gain of 1/ΔᵀHΔ lands on the minimum along Δ; twice that diverges.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Protocol

import numpy as np

from spsa_service.optimizer.family.estimators import LARGEST, Estimator, Sample, Seen
from spsa_service.optimizer.family.gains import Tuning
from spsa_service.optimizer.family.stencil import Stencil
from spsa_service.optimizer.protocol import Matrix, Role, Vector

MOST_GROUPS = 8
_NARROWEST, _WIDEST = 0.2, 2.0  # c, in steps
_NOISE_DEVIATIONS = 5  # what a parameter's perturbation should add to the loss at the optimum
_OUTLYING = 10


@dataclass(frozen=True)
class Probe:
    """What one calibration group showed."""

    gradient: Vector
    slope: float
    bending: float  # ΔᵀHΔ from values, ‖HΔ‖ from gradients
    center: float | None = None
    contrast: float = 0.0  # |y₊ − y₋|


class Survey(Estimator, Protocol):
    def probe(self, seen: Sequence[Seen], sample: Sample) -> Probe: ...


@dataclass(frozen=True)
class ValueSurvey:
    """An estimator whose first two points are a pair, and the centre."""

    inner: Estimator

    @property
    def roles(self) -> tuple[Role, ...]:
        return (*self.inner.roles, "center")

    def points(self, stencil: Stencil, rng: np.random.Generator) -> Matrix:
        return np.vstack([self.inner.points(stencil, rng), stencil.space.realize(stencil.estimate)])

    def sample(self, stencil: Stencil, seen: Sequence[Seen], level: float | None) -> Sample:
        return self.inner.sample(stencil, seen[:-1], level)

    def probe(self, seen: Sequence[Seen], sample: Sample) -> Probe:
        plus, minus, center = seen[0], seen[1], seen[-1]
        square = max(float(np.mean((plus.z - minus.z) ** 2)) / 4, 1e-100)
        bending = min(abs(plus.y + minus.y - 2 * center.y) / square, LARGEST)
        return Probe(sample.gradient, sample.slope, bending, center.y, abs(plus.y - minus.y))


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
    """The root mean square, less one size that dwarfs the rest."""
    *rest, largest = sorted(sizes)
    kept = rest if len(rest) > 1 and largest > _OUTLYING * rest[-1] > 0 else sizes
    return float(np.sqrt(np.mean(np.square(kept))))


def noise_of(probes: Sequence[Probe]) -> float | None:
    """The standard deviation of the readings at the centre, less one that is far out."""
    values = [probe.center for probe in probes if probe.center is not None]
    if len(values) < 3:
        return None
    middle = median(values)
    deviations = np.array(sorted((value - middle for value in values), key=abs))
    usual = max(abs(deviations[-2]), median(probe.contrast for probe in probes))
    return float(
        np.std(deviations[:-1] if abs(deviations[-1]) > _OUTLYING * usual > 0 else deviations, ddof=1)
    )


def mean_gradient(probes: Sequence[Probe]) -> Vector:
    largest = _OUTLYING * _typical([probe.slope for probe in probes])
    return np.asarray(np.mean([probe.gradient for probe in probes if probe.slope <= largest], axis=0))


@dataclass(frozen=True)
class Calibration:
    survey: Survey
    size: int  # directions that a perturbation spans
    fixed: Tuning | None = None  # Newton's gain, which no measurement is needed for
    first_move: float = 1.0  # the most that a typical first update moves a parameter, in steps
    headroom: float = 1.0  # how far ΔᵀHΔ may overstate the curvature that limits this method

    def groups(self, measurements: float) -> int:
        """A tenth of the budget, within limits, and never more than half of it."""
        affordable = int(measurements) // len(self.survey.roles)
        return max(min(max(affordable // 10, 3), MOST_GROUPS, affordable // 2), 1)

    def tuning(self, probes: Sequence[Probe]) -> Tuning | None:
        """`None` while everything has read the same, which shows no scale."""
        slope, bending = _typical([p.slope for p in probes]), _typical([p.bending for p in probes])
        if max(slope, bending) < 1 / LARGEST:
            return None
        noise = noise_of(probes)
        c = 1.0
        if noise is not None and bending > 0:
            wanted = np.sqrt(2 * _NOISE_DEVIATIONS * noise * self.size / bending)
            c = float(np.clip(wanted, _NARROWEST, _WIDEST))
        if self.fixed is not None:
            return replace(self.fixed, c=c)
        first_step = 1 / max(bending, slope / self.first_move)
        return Tuning(first_step, c, self.headroom / max(bending, 1e-6 / first_step))
