"""Fit the model, and ask it about the loss. Its answers are on the warped scale unless they say otherwise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import evidence
from spsa_service.optimizer.model.local.covariance import Covariance
from spsa_service.optimizer.model.local.hyperparameters import Hyperparameters
from spsa_service.optimizer.model.local.kernel import Features, Kernel
from spsa_service.optimizer.model.local.repeats import ClosePairs, pooled
from spsa_service.optimizer.model.matern import matern
from spsa_service.optimizer.model.offsets import ages, noise_terms, offset_terms
from spsa_service.optimizer.model.outliers import screened
from spsa_service.optimizer.model.passes import are_passes
from spsa_service.optimizer.model.posterior import errors_left_out
from spsa_service.optimizer.model.warp import NORMAL_QUANTILES, UNWARPED, Warp, origin_and_unit
from spsa_service.optimizer.protocol import Matrix, Vector


@dataclass(frozen=True)
class LocalModel:
    rows: Rows
    warp: Warp
    kernel: Kernel
    features: Features  # of the rows
    factor: Matrix  # Cholesky factor of their covariance K
    weights: Vector  # K⁻¹ times their warped values
    fitted: Vector  # f at each row
    baseline: Vector  # the drift and the shifts in each row
    offset: Vector  # the worker's, block's, covariates' and weekday's in each row
    outliers: Mask  # the rows that were set aside
    noise: float  # the deviation of one probe's reading, apart from what its group shares
    noise_in_doubt: bool  # it is far above what the few close pairs show

    @property
    def hyper(self) -> Hyperparameters:
        return self.kernel.hyper

    @property
    def reusable(self) -> Hyperparameters | None:
        """What the next fit can start from: nothing, if the warp was fixed and they are not in its unit."""
        return self.hyper if self.hyper.unit == self.warp.unit else None

    @property
    def variances(self) -> dict[str, float]:
        return {name: self.hyper[name] for name in self.hyper.logs}

    @property
    def shifts(self) -> Vector:
        return self.baseline + self.offset

    @cached_property
    def left_out_errors(self) -> Vector:
        return errors_left_out(self.factor, self.weights)

    @property
    def frame(self) -> Frame:
        return self.kernel.frame

    @property
    def scatter(self) -> float:
        """The same with what its group shares."""
        return float(np.hypot(self.noise, np.sqrt(self.hyper["group"])))

    def noise_variance(self, lengths: Vector) -> Vector:
        """Of readings so many probe lengths from the centre."""
        return np.maximum(self.noise**2 + self.hyper["far_noise"] * (lengths**4 - 1), 0)

    @property
    def quadratic_share(self) -> float:
        """Near 1 where the process adds next to nothing to the rise of a pair, and near 0 where it rules."""
        h, reach2 = self.hyper, np.array(self.hyper["length"] ** -2)
        process = h["process"] * float(1.5 + matern(4 * reach2)[0] / 2 - 2 * matern(reach2)[0])
        return 1 / (1 + c.PROCESS_WEIGHT * process / (h["bowl"] + h["cross"] + h["axes"]))

    @property
    def borne_out(self) -> Mask:
        """Of the rows. At one that was put down to a glitch or to drift, the fit is only a forecast."""
        return self.warp(self.rows.value) - self.offset - self.fitted < c.BAD_OUTLIER * self.scatter

    def unrelated(self, a: Vector, b: Vector) -> float:
        """From 0 to 1: how far neither a quadratic nor nearness ties two settings together."""
        distance2 = np.array((self.frame.length(a - b) / self.hyper["length"]) ** 2)
        return (1 - self.quadratic_share) * (1 - float(matern(distance2)[0]))

    def explains_start(self, z: Vector) -> bool:
        """Far from the other readings, a fit may set the start's aside, or take its own misfit for drift."""
        start, own = np.zeros_like(z), ~self.rows.z.any(axis=1)
        if not own.any() or self.rows.are_matches:
            return self.sees(start)
        trusted = self.fitted + self.offset + (1 - self.unrelated(start, z)) * self.baseline
        error = (self.warp(self.rows.value) - trusted)[own].mean()
        return self.sees(start) and bool(abs(error) < c.CLEAR * self.scatter / np.sqrt(own.sum()))

    def sees(self, z: Vector) -> bool:
        return self.frame.length(z - self.kernel.center) <= c.HORIZON

    def with_rows(self, points: Matrix) -> Matrix:
        return self.kernel(self.kernel.features(points), self.features).T

    def mean(self, points: Matrix) -> Vector:
        return self.with_rows(points).T @ self.weights

    def predict(self, points: Matrix, combinations: Matrix | None = None) -> tuple[Vector, Vector]:
        """The mean and deviation of f at the points, or of each row of `combinations` times those values."""
        features = self.kernel.features(points)
        combinations = np.eye(len(points)) if combinations is None else combinations
        with_rows = combinations @ self.kernel(features, self.features)
        prior = np.einsum("ij,ij->i", combinations @ self.kernel(features, features), combinations)
        explained = np.square(self._whitened(with_rows.T)).sum(axis=0)
        return with_rows @ self.weights, np.sqrt(np.maximum(prior - explained, 0))

    def compare(self, points: Matrix, reference: Matrix) -> tuple[Vector, Vector]:
        """The mean and deviation of f at each point less its average over `reference`."""
        differences = np.column_stack(
            [np.eye(len(points)), np.full((len(points), len(reference)), -1 / len(reference))]
        )
        return self.predict(np.vstack([points, reference]), differences)

    def rise(self, z: Vector, offsets: Matrix) -> tuple[Vector, Vector]:
        """The mean and deviation of (f(z + offset) + f(z − offset)) / 2 − f(z)."""
        half = np.eye(len(offsets)) / 2
        combinations = np.column_stack([half, half, -np.ones(len(offsets))])
        return self.predict(np.vstack([z + offsets, z - offsets, z]), combinations)

    def gradient(self, z: Vector) -> Vector:
        return self.weights @ self.kernel.jacobian(z, self.features)

    def gradient_covariance(self, z: Vector, directions: Matrix) -> Matrix:
        """Of the derivatives along the rows of `directions`."""
        explained = self._whitened(self.kernel.jacobian(z, self.features) @ directions.T)
        return self.kernel.slope_covariance(z, directions) - explained.T @ explained

    def hessian(self, z: Vector, directions: Matrix) -> Matrix:
        """Along the rows of `directions`."""
        return self.kernel.hessian(z, self.features, self.weights, directions)

    def expected_reading(self, level: float) -> float:
        """Unwarped, from the warp's origin and in its unit: the mean reading where f is `level`."""
        return float(self.warp.undone(level + self.noise * NORMAL_QUANTILES).mean())

    def level_of(self, reading: float) -> float:
        """The value of f at which the mean reading is `reading`."""
        wanted = self.warp.standard(np.array([reading]))
        levels = float(self.warp.of_standard(wanted)[0]) - self.noise * np.linspace(3, 0, 13)
        return float(np.interp(wanted[0], [self.expected_reading(level) for level in levels], levels))

    def forecast_errors(self) -> Vector:
        """Each reading less what the rows before it predicted, in the warp's unit."""
        warped = self.warp(self.rows.value)
        innovations = self._whitened(warped) * self.factor.diagonal()
        return self.warp.undone(warped) - self.warp.undone(warped - innovations)

    def _whitened(self, columns: Matrix) -> Matrix:
        return np.asarray(solve_triangular(self.factor, columns, lower=True, check_finite=False))


def fit(
    rows: Rows,
    center: Vector,
    frame: Frame,
    earlier: Hyperparameters | None = None,
    fixed: Warp | None = None,
) -> LocalModel:
    """The model of rows whose values are not all equal. `earlier` only saves rounds."""
    rows = pooled(rows)
    distances = np.linalg.norm(frame.local(rows.z - center), axis=1)
    # Earlier measurements are modelled at the scale of their own spread, however short the probes.
    scale = max(float(np.quantile(np.where(rows.planned, 0, distances)[-c.RECENT :], 0.25)), 1)
    horizon = max(c.HORIZON * scale, np.sort(distances)[: c.RECENT][-1])
    whole_unit, rows, frame = origin_and_unit(rows.value)[1], rows[distances <= horizon], frame.scaled(scale)
    origin, unit = origin_and_unit(rows.value[-c.RECENT :])
    unit = 1.0 if fixed else unit or whole_unit
    if earlier is None:
        hyper, rounds = Hyperparameters.initial(len(center), unit, frame.log_scale), c.ROUNDS_COLD
    else:
        hyper = earlier.restated(unit, frame.log_scale)
        rounds = c.ROUNDS_WARM if len(rows) < c.FEW_READINGS else 1

    offsets, own, age = offset_terms(rows), noise_terms(rows, unit), ages(rows)
    # A difference cannot be warped, and no warp may bend within the usual told error.
    counts = rows.are_counts
    least_softness = (
        UNWARPED
        if rows.are_matches or counts
        else c.LEAST_SOFTNESS * float(np.sqrt(np.median(own.get("told_error", 0))))
    )
    least_noise = _least_variance(rows, unit) if counts else 0.0
    close, places = ClosePairs.among(rows, frame), frame.local(rows.group_means(rows.z) - center)
    for _ in range(rounds):
        warp = fixed or Warp(origin, unit, max(hyper["warp"], least_softness))
        most_noise = close.most_noise(warp)
        hyper = hyper.with_noise_at_most(most_noise)
        covariance = Covariance.of(Kernel(center, frame, hyper), rows.z, offsets, own)
        solved = screened(covariance.factor(), warp(rows.value), age, places, outliers=not counts)
        hyper = evidence.improved(hyper, most_noise, *evidence.score(covariance, solved, rows, warp))
        hyper = hyper.with_noise_at_least(least_noise)

    warp, kernel = (
        fixed or Warp(origin, unit, max(hyper["warp"], least_softness)),
        Kernel(center, frame, hyper),
    )
    covariance = Covariance.of(kernel, rows.z, offsets, own)
    factor = covariance.factor(solved.extra)
    weights = cho_solve((factor, True), warp(rows.value), check_finite=False)
    parts = {name: hyper[name] * (term @ weights) for name, term in covariance.shared.items()}
    fitted = sum(parts[name] for name in covariance.pairs.terms) + c.LEVEL_VARIANCE * weights.sum()
    baseline = parts["drift"] + solved.shifts @ weights @ solved.shifts
    offset = sum((parts[name] for name in offsets if name not in ("drift", "group")), np.zeros(len(rows)))
    doubtful = hyper["noise"] > max(c.NOISE_OVER_REPEATS * close.variance(warp), c.DOUBTFUL_NOISE)
    return LocalModel(
        rows,
        warp,
        kernel,
        covariance.features,
        factor,
        weights,
        np.asarray(fitted),
        baseline,
        offset,
        solved.outliers > 0,
        _noise(hyper, own, rows),
        doubtful and not (len(close.first) >= c.MOST_CHECKS or rows.are_matches or "told_error" in own),
    )


def _least_variance(rows: Rows, unit: float) -> float:
    """That of rounding, or of a coin. A few counts can always be fitted as if they had no noise."""
    if not are_passes(rows.value):
        return float(np.diff(np.unique(rows.value)).min() / unit) ** 2 / 12
    latest = np.abs(rows.value[-c.RECENT :])
    rate = (latest.sum() + 1) / (len(latest) + 2)
    return float(rate * (1 - rate)) * c.CHANCE_IN_PASSES / unit**2


def _noise(hyper: Hyperparameters, own: dict[str, Vector], rows: Rows) -> float:
    """Told errors are averaged as precisions, which is how they count in the fit."""
    untold, shared = hyper["noise"] + hyper["far_noise"], hyper["setup_noise"] * ("setup_noise" in own)
    shared += hyper["later_noise"] * ("later_noise" in own)
    if "told_error" not in own:
        return float(np.sqrt(untold + shared))
    variances = np.where(np.isnan(rows.error), untold, hyper["told_error"] * own["told_error"]) + shared
    return float(np.mean(1 / variances) ** -0.5)
