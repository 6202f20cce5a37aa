"""What a fit says beyond the estimate, worked out once so that a status request costs nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtri

from spsa_service.optimizer.auto import hazards, scatter
from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.improvement import improvement
from spsa_service.optimizer.auto.outlook import Outlook
from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.window import Indices
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Matrix, Vector

_Z = float(ndtri((1 + CONFIDENCE) / 2))
# The posterior takes its priors, variances and outliers as known, and the cubic terms as the only bias.
_WIDER, _BIAS_LEFT = 1.15, 0.03
_MOST_INTERACTIONS = 10


@dataclass(frozen=True)
class Findings:
    noise: float | None = None
    margins: Vector | None = None
    no_intervals: str | None = "There are too few measurements so far."
    improvement: Interval | None = None
    importance: Vector | None = None
    interactions: tuple[tuple[int, int, float], ...] = ()
    hessian: Matrix | None = None
    pressed: tuple[int, ...] = ()  # parameters that a bound holds back
    drowned: bool = False
    settled: bool = False
    drifting: bool = False
    lost: float = 0.0  # share of the latest points that gave no usable value


def findings_of(outlook: Outlook, moved: Vector, lost: float) -> Findings:
    fit, model, unit = outlook.fit, outlook.model, outlook.fit.beliefs.unit
    hessian = (model.coordinates.T * model.curvature) @ model.coordinates
    with np.errstate(over="ignore"):
        early = Findings(noise=_noise(fit) * unit, hessian=np.nan_to_num(hessian * unit), lost=lost)
    if len(fit.columns) < min(2 * len(model.slope), 200) + 10:
        return early

    holding = _holding(outlook)
    walls, at_rest = outlook.walls[holding], model.is_chance(outlook.step.along)
    margins = _margins(model, walls, _BIAS_LEFT * fit.slope_bias) * (_WIDER + 10 / len(fit.columns))
    if not at_rest:
        margins += np.abs(fit.center + outlook.offset - moved)
    reason = _why_no_intervals(outlook, holding, margins)
    gain, low, high = improvement(fit, model, moved, _Z)
    effect = np.abs(model.coordinates.T @ model.slope) + np.abs(np.diag(hessian)) / 2
    negligible = max(0.1 * fit.noise, 1e-6 * gain)
    representable = math.isfinite((high - low + gain) * unit)
    wander = np.ptp(fit.baselines[len(fit.baselines) // 2 :])
    return replace(
        early,
        margins=None if reason else margins,
        no_intervals=reason,
        improvement=Interval(gain * unit, low * unit, high * unit) if representable else None,
        importance=effect / effect.sum() if model.is_significant else None,
        interactions=_interactions(fit, hessian),
        pressed=tuple(int(i) for i in outlook.limits.parameter[holding] if i >= 0),
        drowned=bool(outlook.drowned and low <= 0 and early.noise),
        settled=reason is None and at_rest and model.expected_excess(walls) < negligible,
        drifting=bool(at_rest and wander > 5 * fit.noise and fit.repeatability == "noisy"),
    )


def _why_no_intervals(outlook: Outlook, holding: Indices, margins: Vector) -> str | None:
    if outlook.fence is not None and len(outlook.limits.room) - 1 in holding:
        return hazards.NO_INTERVALS
    if outlook.step.held_back and not outlook.model.is_chance(outlook.step.along):
        return "The estimate is still travelling, so the optimum lies beyond what has been measured."
    if not np.isfinite(margins).any():
        return "The measurements do not yet show the loss rising on both sides of the estimate."
    return None


def _holding(outlook: Outlook) -> Indices:
    """The limits whose multiplier is clearly above zero."""
    walls, pressure, model = outlook.walls, outlook.step.pressure, outlook.model
    active = np.flatnonzero(pressure > 0)
    inverse = np.linalg.pinv(walls[active]) if len(active) else walls[active].T
    variance = np.einsum("ij,ij->j", inverse, model.slope_covariance @ inverse)
    return np.asarray(active[pressure[active] > 2 * np.sqrt(np.maximum(variance, 0))])


def _margins(model: Quadratic, walls: Matrix, bias: float) -> Vector:
    """The slope's uncertainty divided by the curvature, along the directions that `walls` leave open."""
    free = null_space(walls) if len(walls) else np.eye(len(model.slope))
    curvature, doubt = model.curvature, model.doubt
    if len(walls):
        curvature, turn = np.linalg.eigh((free.T * curvature) @ free)
        free = free @ turn
        doubt = np.sqrt(model.doubt**2 @ free**2)
    resolved = curvature > 2 * doubt
    response = model.offsets @ free / np.maximum(curvature - doubt / 2, doubt)
    covariance = free.T @ model.slope_covariance @ free + bias * np.eye(len(curvature))
    variance = np.maximum(np.einsum("ij,ij->i", response @ covariance, response), 0)
    unresolved = response[:, ~resolved] ** 2 @ np.diag(covariance)[~resolved]
    return np.where(unresolved > 0.3 * variance + 1e-24, np.inf, _Z * np.sqrt(variance))


def _noise(fit: Fit) -> float:
    sources = fit.beliefs.sources
    match fit.repeatability:
        case "exact":
            return 0.0
        case "seeded":
            # No repeat shows it, so take all that a difference leaves unexplained, and the groups' offsets.
            unexplained = sources[scatter.SPREAD] + sources[scatter.SWELL] + 2 * sources[scatter.ODD]
            return float(np.sqrt(fit.noise**2 + unexplained + sources[scatter.DRIFT] / 2))
        case "noisy":
            rough = sources[scatter.ROUGHNESS] > 4 * sources[scatter.NOISE] and len(fit.columns) > 150
            return float(np.sqrt(sources[scatter.NOISE])) if rough else fit.noise


def _interactions(fit: Fit, hessian: Matrix) -> tuple[tuple[int, int, float], ...]:
    p, own = len(hessian), np.sqrt(np.abs(np.diag(hessian))) + 1e-100
    i, j = np.triu_indices(p, 1)
    strength = hessian[i, j] / own[i] / own[j]
    strongest = np.argsort(-np.abs(strength))[: 3 * _MOST_INTERACTIONS]
    strongest = strongest[np.abs(strength[strongest]) > 0.15]
    i, j, strength = i[strongest], j[strongest], np.clip(strength[strongest], -1, 1)
    axes = fit.terms.frame.inverse_basis.T / own[:, None]
    mixed = fit.terms.bends(axes[i], axes[j])
    doubt = np.sqrt(fit.posterior.variances(mixed))
    clear = np.flatnonzero(np.abs(strength) > 4 * doubt)[:_MOST_INTERACTIONS]
    return tuple((int(i[k]), int(j[k]), float(strength[k])) for k in clear)
