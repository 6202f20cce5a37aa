"""Fit the wide model, and ask it about the loss f. Answers are warped unless they say otherwise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.blocks import is_earlier
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.passes import are_passes, classified
from spsa_service.optimizer.model.posterior import errors_left_out, log_evidence, widening
from spsa_service.optimizer.model.warp import NORMAL_QUANTILES, StandardWarp, logarithm
from spsa_service.optimizer.model.wide.context import Context
from spsa_service.optimizer.model.wide.evidence import JITTER, Evidence, Nuisance, factor_of
from spsa_service.optimizer.model.wide.kernel import TERMS, Kernel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind


@dataclass(frozen=True)
class Belief:
    """Of f, given its values with noise at the points `z`."""

    kernel: Kernel
    z: Matrix  # with their contexts
    factor: Matrix  # Cholesky factor of their covariance K
    weights: Vector  # K⁻¹ times the values

    def with_rows(self, points: Matrix) -> Matrix:
        return self.kernel(self.z, points)

    def _explained(self, points: Matrix) -> tuple[Vector, Matrix]:
        shared = self.with_rows(points)
        return self.weights @ shared, solve_triangular(self.factor, shared, lower=True, check_finite=False)

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The mean and deviation."""
        mean, explained = self._explained(points)
        return mean, np.sqrt(
            np.maximum(self.kernel.diagonal(points) - np.square(explained).sum(axis=0), JITTER)
        )

    def joint(self, points: Matrix) -> tuple[Vector, Matrix]:
        """The mean and covariance."""
        mean, explained = self._explained(points)
        prior = self.kernel(points, points)
        return mean, prior + np.diag(JITTER * prior.diagonal()) - explained.T @ explained

    def awaiting(self, points: Matrix, noise: float) -> "Belief":
        """As it will be if `points` read as predicted, with that deviation: the same mean, and less doubt."""
        if not len(points):
            return self
        explained, prior = self._explained(points)[1], self.kernel(points, points)
        corner = factor_of(prior + np.diag(JITTER * prior.diagonal() + noise**2) - explained.T @ explained)
        factor = np.block([[self.factor, np.zeros((len(self.z), len(points)))], [explained.T, corner]])
        z = np.vstack([self.z, self.kernel.whole(points)])
        return Belief(self.kernel, z, factor, np.append(self.weights, np.zeros(len(points))))


@dataclass(frozen=True)
class WideModel(Belief):
    rows: Rows
    warp: StandardWarp
    noise: float  # the deviation of one reading
    shifts: Vector  # the offsets in each row

    @property
    def variances(self) -> dict[str, float]:
        return self.kernel.variances

    @cached_property
    def left_out_errors(self) -> Vector:
        return errors_left_out(self.factor, self.weights)

    @property
    def sees_only_noise(self) -> bool:
        """Whether it predicts readings that are left out hardly better than their mean does."""
        if len(self.rows) < c.FEWEST_TO_REPORT or self.noise <= c.LOUD_NOISE:
            return False
        return bool(1 - np.square(self.left_out_errors).mean() < c.LEAST_Q2)

    @property
    def spread(self) -> float:
        """Of the readings, in their own unit."""
        return self.warp.unit * self.warp.scale

    def under(self, context: Vector) -> "WideModel":
        """The same fit, answering for other conditions."""
        return replace(
            self, kernel=replace(self.kernel, context=replace(self.kernel.context, values=context))
        )

    def draws(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """(count, points): functions f that the readings leave plausible."""
        mean, covariance = self.joint(points)
        return np.asarray(
            mean + widening(self) * rng.normal(size=(count, len(points))) @ factor_of(covariance).T
        )

    def reading(self, levels: Vector) -> Vector:
        """The mean reading, in its own unit, where f has these levels."""
        readings = self.warp.value(levels[..., None] + self.noise * NORMAL_QUANTILES)
        return np.asarray((readings / len(NORMAL_QUANTILES)).sum(axis=-1))

    def level_of(self, reading: float) -> float:
        """The value of f at which the mean reading is `reading`."""
        levels = self.warp(np.array([reading])) - self.noise * np.linspace(3, 0, 13)
        return float(np.interp(reading, self.reading(levels), levels))

    def scatter(self, z: Vector) -> float:
        """The deviation of one reading at `z`, in its own unit."""
        return float(np.diff(self.reading(self.predict(z[None])[0] + self.noise * np.array([-0.5, 0.5])))[0])


def _with_context(rows: Rows, kinds: Sequence[Kind]) -> tuple[Context, Sequence[Kind], Matrix]:
    context = Context.usual(rows.context)
    kinds = (*kinds, *context.kinds)
    return context, kinds, context.whole(np.hstack([rows.z, rows.context]), len(kinds))


def fit_outcome(rows: Rows, kinds: Sequence[Kind]) -> WideModel:
    """A limit may lie decades below an outcome's largest readings, where only a logarithm resolves it."""
    if are_passes(rows.value[-c.MOST_PASSES :]):
        return _fit_passes(rows[-c.MOST_PASSES :], kinds)
    if rows.are_counts or (log := logarithm(rows.value)) is None:
        return fit(rows, kinds)
    warp = StandardWarp(log.origin, log.unit, log.softness).softened(log.softness, rows.value)
    return max(fit(rows, kinds), fit(rows, kinds, warp), key=log_evidence)


def _fit_passes(rows: Rows, kinds: Sequence[Kind]) -> WideModel:
    """Passes say too little to set a length, so their model keeps the prior of a trend with some shape."""
    context, kinds, z = _with_context(rows, kinds)
    kernel = Kernel(kinds, np.ones(len(kinds)), dict.fromkeys(TERMS, 1.0), context)
    link, factor, weights = classified(kernel(z, z), rows.value)
    return WideModel(kernel, z, factor, weights, rows, link, 0.0, np.zeros(len(rows)))


def fit(rows: Rows, kinds: Sequence[Kind], fixed: StandardWarp | None = None) -> WideModel:
    # A told error is in the readings' own unit, and holds only there.
    warps = not (fixed or rows.are_counts) and bool(np.isnan(rows.error).mean() > 0.5)
    context, kinds, z = _with_context(rows, kinds)
    evidence = Evidence(rows, z, kinds, fixed or StandardWarp.of(rows.value), warps=warps)
    logs = evidence.best()
    warp, (lengths, sizes) = evidence.warp(logs), np.split(np.exp(logs[:-1]), [len(kinds)])
    # A term that only the rows outside the sample have keeps its prior.
    variances = {name: float(np.exp(prior.mean)) for name, prior in c.PRIORS.items()}
    variances |= dict(zip(evidence.names, sizes.tolist(), strict=True))
    kernel, nuisance = Kernel(kinds, lengths, variances, context), Nuisance.of(rows, warp.unit * warp.scale)
    factor = factor_of(kernel(z, z) + nuisance.covariance(variances))
    weights = cho_solve((factor, True), warp(rows.value), check_finite=False)
    own = sum(
        variances[name] * term * (rows.count if name == "noise" else 1) for name, term in nuisance.own.items()
    )
    noise = float(np.sqrt(np.median(np.asarray(own)[~is_earlier(rows)])))
    shifts = sum(variances[name] * (term @ weights) for name, term in nuisance.shared.items())
    return WideModel(kernel, z, factor, weights, rows, warp, noise, np.asarray(shifts))
