"""Gains that were left out, from the first few groups.

The estimate stays put meanwhile, and each group also measures the centre. That gives the noise, and
ΔᵀHΔ = (y₊ + y₋ − 2y₀)/c². A gain of 1/ΔᵀHΔ lands on the minimum along Δ; twice that diverges.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import stdev
from typing import Protocol

import numpy as np

from spsa_service.optimizer.family.estimators import LARGEST, Estimator, Sample, Seen
from spsa_service.optimizer.family.gains import Tuning
from spsa_service.optimizer.family.stencil import Stencil
from spsa_service.optimizer.protocol import Matrix, Role, Vector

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
    center: float | None = None

    @property
    def size(self) -> float:
        return self.slope + self.bending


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
        return Probe(sample.gradient, sample.slope, bending, center.y)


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


def _ordinary(probes: Sequence[Probe]) -> list[Probe]:
    """`probes` less the few, a third at most, that dwarf all the others."""
    ranked = sorted(probes, key=lambda probe: probe.size)
    for kept in range(len(ranked) - len(ranked) // 3, len(ranked)):
        if ranked[kept].size > _OUTLYING * ranked[kept - 1].size > 0:
            return ranked[:kept]
    return ranked


def noise_of(probes: Sequence[Probe]) -> float | None:
    values = [probe.center for probe in probes if probe.center is not None]
    return stdev(values) if len(values) > 1 else None


@dataclass(frozen=True)
class Calibration:
    survey: Survey
    size: int  # directions that a perturbation spans
    fixed: Tuning | None = None  # Newton's gain, which no measurement is needed for
    first_move: float = 1.0  # the most that a typical first update moves a parameter, in steps
    headroom: float = 1.0  # how far ΔᵀHΔ may overstate the curvature that limits this method

    def enough(self, probes: Sequence[Probe], budget: float) -> list[Probe]:
        """The probes to calibrate by; none while more are needed."""
        affordable = int(budget) // len(self.survey.roles)
        usual = max(min(max(affordable // 10, 3), _USUAL_GROUPS, affordable // 2), 1)
        ordinary = _ordinary(probes)
        # A misreading stays alone among more groups. A steep direction comes up again.
        needed = usual if len(ordinary) == len(probes) else min(max(usual, affordable // 3), MOST_GROUPS)
        shows_a_scale = max(probe.size for probe in probes) > 1 / LARGEST
        return ordinary if len(probes) >= needed and shows_a_scale else []

    def tuning(self, probes: Sequence[Probe]) -> Tuning:
        slope, bending = _typical([p.slope for p in probes]), _typical([p.bending for p in probes])
        noise = noise_of(probes)
        c = 1.0
        if noise is not None and bending > 0:
            wanted = np.sqrt(2 * _NOISE_DEVIATIONS * noise * self.size / bending)
            c = float(np.clip(wanted, _NARROWEST, _WIDEST))
        first_step = 1 / max(bending, slope / self.first_move, 1 / LARGEST)
        if self.fixed is not None:
            # Newton's full gain matches a first-order gain of 1/ΔᵀHΔ, and is held back as much.
            return replace(self.fixed, c=c, pace=max(first_step * bending, 0.1))
        return Tuning(first_step, c, self.headroom / max(bending, 1e-6 / first_step))
