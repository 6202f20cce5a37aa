"""The loss at the start minus the loss at the estimate.

There are two ways to know it. The model spans the distance without regard to drift, but only if the loss
is nearly quadratic all the way. Readings at both ends need no model, but drift in between deceives them.
"""

import math

import numpy as np

from spsa_service.optimizer.auto import scatter
from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.window import CENTER
from spsa_service.optimizer.protocol import Matrix, Vector


def improvement(fit: Fit, model: Quadratic, moved: Vector, z_score: float) -> tuple[float, float, float]:
    """The value and the ends of its interval, in the fit's unit, by the more precise way."""
    ends = fit.terms.at(np.array([np.zeros(len(moved)), moved]) - fit.center)
    modelled = _by_model(fit, ends)
    read = _by_readings(fit, ends[1]) or modelled
    value, variance = min(modelled, read, key=lambda way: way[1])
    if abs(read[0] - modelled[0]) > 2.5 * np.sqrt(read[1] + modelled[1]):
        # One of the two is deceived, more likely the model, so the interval spans both.
        bounds = [
            mean + side * z_score * math.sqrt(doubt) for mean, doubt in (read, modelled) for side in (-1, 1)
        ]
        return read[0], min(bounds), max(bounds)
    # The estimate is where the fit's own errors look best.
    optimism = min(model.expected_excess(np.zeros((0, len(model.slope)))), math.sqrt(variance))
    value, margin = value - optimism, z_score * math.sqrt(variance + optimism**2 / 2)
    return value, value - margin, value + margin


def _by_model(fit: Fit, ends: Matrix) -> tuple[float, float]:
    change, sources = ends[:1] - ends[1:], fit.beliefs.sources
    away = min(float(np.square(change[0, : len(fit.center)]).sum()), 1e20)
    misfit = (sources[scatter.EVEN] + sources[scatter.ODD] + sources[scatter.BEND]) * away**3
    misfit += sources[scatter.TURN] * away**2
    misfit += 2 * (sources[scatter.EVEN_ROUGHNESS] + sources[scatter.ROUGHNESS]) * min(away, 1)
    # A peak or a kink is sharper at its tip than the bowl that fits the probes, and centre readings show it.
    centers = fit.columns.role[fit.rows.first] == CENTER
    if centers.any():
        weights = 1 / np.sqrt(fit.variance[fit.levels][centers])
        dent = fit.posterior.residual[fit.levels][centers] @ weights / (weights @ weights)
        misfit += 2 * min(away, 1) ** 0.5 * dent**2
    variance = float(fit.posterior.variances(change)[0]) + misfit
    return float(change[0] @ fit.posterior.mean[: ends.shape[1]]), float(variance)


def _by_readings(fit: Fit, end: Vector) -> tuple[float, float] | None:
    columns, rows = fit.columns, fit.rows
    is_center = columns.role[rows.first] == CENTER
    at_start = is_center & ~columns.z[rows.first].any(1)
    lately = is_center & ~at_start
    if not (at_start.any() and lately.any()):
        return None
    levels = rows.levels(fit.adjusted[:, None])[:, 0]
    repeats = np.where(rows.first == rows.second, 1, 2)[at_start]
    start = float(np.average(levels[at_start], weights=repeats))
    scatter_at_start = fit.adjusted[np.union1d(rows.first[at_start], rows.second[at_start])].var()
    variance = max(fit.noise**2, float(scatter_at_start)) / repeats.sum()

    # Recent centre readings, carried by the model over the short way to the estimate.
    carried = end - fit.terms.at(columns.z[rows.first[lately]] - fit.center)
    change = carried @ fit.posterior.mean[: len(end)]
    weights = 1 / (_center_variances(fit)[lately] + (change / 4) ** 2)
    shares = weights / weights.sum()
    variance += 1 / weights.sum() + float(shares @ change / 4) ** 2
    variance += float(fit.posterior.variances((shares @ carried)[None])[0])

    # A steady drift is larger than a random walk of the same steps, so the later trend is carried back too.
    baselines = fit.baselines
    trend = 2 * (baselines[-1] - baselines[len(baselines) // 2])
    variance += fit.wandering + trend**2
    return start - float(shares @ (levels[lately] + change)), float(variance)


def _center_variances(fit: Fit) -> Vector:
    """By level. The bowl's misfit, which the fit charges to centre readings too, is 0 at the estimate."""
    variance, own = fit.variance[fit.levels], slice(scatter.ODD)
    noise = scatter.variances(fit.exposure.cautious[fit.levels, own], fit.beliefs.sources[own])
    errors2 = fit.posterior.residual[fit.levels] ** 2 * variance
    usual = np.median(errors2[fit.columns.role[fit.rows.first] == CENTER])
    outlying = np.maximum(errors2 - 10 * usual, 0)
    return np.asarray(noise + variance * np.minimum(fit.exposure.away[fit.levels], 1) + outlying)
