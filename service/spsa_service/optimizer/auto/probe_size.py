"""How wide to probe."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto import scatter
from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.groups import INNER, OUTER, WIDEST
from spsa_service.optimizer.auto.outlook import Outlook
from spsa_service.optimizer.auto.window import CENTER, PLUS, PLUS_HESSIAN
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Space

# Sizes, in steps.
USUAL_LIMIT = 5.0
LIMIT_WHEN_DROWNED = 30.0
_BESIDE_A_BOUND = 0.7

# Someone has to live through the probes. Their rise in loss stays within the larger of these.
_RISE_PER_GAIN = 1.0
_RISE_PER_NOISE = 30.0

_PAIRS_TO_EARN = 3  # per parameter
_BIAS_KEPT = 0.3  # of the cubic terms' variance; the fit removes the rest
_SIZE_PER_PACE = 0.3
_FASTEST_SHRINKING, _FASTEST_GROWTH = 0.5, 0.35  # of the logarithm, per unit of news


@dataclass(frozen=True)
class SizeLimits:
    least: Vector
    most: Vector

    @classmethod
    def at(cls, space: Space, z: Vector, earned: Vector) -> "SizeLimits":
        """`earned` may exceed the usual limit, because nothing smaller rose above the noise."""
        usual = max(USUAL_LIMIT, float(np.sqrt(np.mean(z**2))))
        most = np.maximum(usual, np.minimum(earned, LIMIT_WHEN_DROWNED))
        # A bound cuts one side of a pair short, so probes narrow as they near it.
        room = np.minimum(space.high - z, z - space.low)
        most = np.minimum(most, np.maximum(room / WIDEST, np.maximum(_BESIDE_A_BOUND, earned / 3)))
        most = np.minimum(most, np.minimum((space.high - space.low) / 3, space.reach(z) / 1.2))
        rounding = np.spacing(np.abs(space.point(z)[space.free])) / space.scale(z)
        finest = 1e-9 * np.maximum(1, np.abs(z)) + 1e3 * rounding
        least = np.maximum(0.7 * space.unit(z), np.minimum(finest, most))
        return cls(least, np.maximum(most, least))


def growth(outlook: Outlook, pace: float, news: float) -> float:
    """The factor on the probes' size. `pace` is the recent travel in probe lengths, and `news` the weight
    of the readings since the last change.
    """
    fit, model = outlook.fit, outlook.model
    # While the estimate travels, the model is wrong over the distance moved anyway.
    best = max(_least_error(fit, len(model.slope)), _SIZE_PER_PACE * pace)
    if (flattening := _flattening(fit)) is not None and flattening < 0.5:
        best = min(best, max(flattening / 0.42, 0.5) ** 2, 1)
    best = min(best, np.sqrt(_tolerable_rise(outlook) / (model.rise + 1e-30)))
    factor = np.exp(np.clip(np.log(best) * min(news, 1), -news * _FASTEST_SHRINKING, news * _FASTEST_GROWTH))

    # Results that are still out cannot object, so the size stays near what was last measured.
    reach = fit.exposure.reach[np.argsort(fit.rows.plus)[-4:]]
    measured = np.sqrt(reach[reach > 0].mean()) if reach.any() else 1.0
    return float(np.clip(factor, min(measured / 3, 1), max(2.5 * measured, 1)))


def earned_sizes(outlook: Outlook, factor: float) -> Vector:
    """Probes pass the usual limit only after many readings have shown nothing: a plateau may lie beyond."""
    fit, sizes = outlook.fit, outlook.fit.terms.frame.sizes
    if not outlook.drowned or _flattening(fit) is not None:
        return sizes
    patience = 1 + len(fit.columns) / (20 * len(sizes) + 150)
    return np.maximum(sizes, np.minimum(factor * sizes, USUAL_LIMIT * patience))


def _tolerable_rise(outlook: Outlook) -> float:
    fit = outlook.fit
    centers = fit.adjusted[fit.columns.role == CENTER]
    gained = float(np.median(centers[:4]) - np.median(centers[-4:])) if len(centers) else 0.0
    promised = float(np.linalg.norm(outlook.model.slope))
    # With barely more pairs than parameters a cliff passes for a slope, so full width has to be earned.
    earned = np.clip(_pairs_that_count(fit) / (_PAIRS_TO_EARN * len(outlook.model.slope)), 0.3, 1) ** 2
    return max(promised / 2, float(earned) * max(_RISE_PER_GAIN * gained, _RISE_PER_NOISE * fit.noise))


def _pairs_that_count(fit: Fit) -> float:
    variance = fit.variance[fit.pairs][fit.exposure.reach[fit.pairs] > 0]
    return float(np.minimum(np.quantile(variance, 0.1) * 2 / variance, 1).sum()) if len(variance) else 0.0


def _least_error(fit: Fit, freedom: int) -> float:
    """The factor that minimizes the slope's error: its noise falls as probes grow, and its bias rises."""
    factors = np.geomspace(0.25, 4, 33)
    reach = np.outer([INNER, OUTER], factors**2)
    variance = (
        fit.noise**2 + reach * (fit.proven_source(scatter.SPREAD) + reach * fit.proven_source(scatter.SWELL))
    ) / 2
    variance += fit.proven_source(scatter.ODD) * reach**3
    pairs = 2 * max(_pairs_that_count(fit), freedom)  # as many again are to come
    bias = _BIAS_KEPT * fit.slope_bias
    return float(factors[np.argmin(freedom / (pairs * (reach / variance).mean(0)) + bias * factors**4)])


def _flattening(fit: Fit) -> float | None:
    """At most what share of the outer probes' rise above the centre comes after the inner ones.

    It is 2/3 in a bowl, 0.42 in a cone, and 0 once the probes have climbed onto a plateau. It is read from
    the levels themselves, since a bowl fitted to a plateau would vouch for itself. None if no rise is seen.
    """
    rows, role = fit.rows, fit.columns.role[fit.rows.first]
    # A bound shifts a pair's centre, and the slope then changes its level.
    heights = rows.levels(fit.adjusted - fit.u @ fit.posterior.mean[: len(fit.center)])
    by_role = np.full((len(rows.block_starts), CENTER + 1, 2), np.nan)
    paired = rows.first != rows.second
    by_role[rows.block[paired], role[paired]] = np.column_stack([heights, fit.exposure.reach[fit.levels]])[
        paired
    ]
    (center, _), (inner, inner_reach), (outer, outer_reach) = (
        by_role[:, kind].T for kind in (CENTER, PLUS, PLUS_HESSIAN)
    )
    away = fit.exposure.away[fit.levels][rows.block_starts]
    usable = (outer_reach > 2 * inner_reach) / (1 + away) ** 2
    width = np.nan_to_num(np.log((inner_reach + outer_reach) / 2 + 1e-9))
    similar = usable * np.exp(-(width**2))
    # Centre readings are scarce, and a rise that narrower probes showed is there at this width too.
    with_center = usable * np.isfinite(center) * np.exp(-(width**2) / np.where(width < 0, 12, 1))
    if min(with_center.sum(), similar.sum()) < 0.2:
        return None
    first, first_doubt = _mean(inner - center, with_center, fit.noise)
    second, second_doubt = _mean(outer - inner, similar, fit.noise)
    if first + second < 2 * np.hypot(first_doubt, second_doubt):
        return None
    return (second + 1.5 * second_doubt) / (first + second)


def _mean(values: Vector, weights: Vector, least_deviation: float) -> tuple[float, float]:
    """With its standard error."""
    values, weights = np.nan_to_num(values), weights / weights.sum()
    mean, inverse_count = float(weights @ values), float(weights @ weights)
    variance = float(weights @ (values - mean) ** 2) / max(1 - inverse_count, 0.1)
    return mean, float(np.sqrt(max(variance, least_deviation**2) * inverse_count))
