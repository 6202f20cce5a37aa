"""How wide to probe, and in what shape."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto import scatter, terms
from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.groups import INNER, OUTER, WIDEST
from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.window import CENTER, PLUS, PLUS_HESSIAN
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

KB = 0.3
CAP = 5.0
RISE = 2.0
NR = 30
RATE = 0.5
SHAPE = 0.12
MOVE = 0.3
NB = 0.7
DEBUG = {}
WIDEST_WHEN_DROWNED = 30.0


@dataclass(frozen=True)
class SizeLimits:
    least: Vector
    most: Vector

    @classmethod
    def at(cls, space: Space, z: Vector, earned: Vector) -> "SizeLimits":
        """`earned` is a size that may exceed the usual limit, because nothing smaller rose above the noise."""
        usual = max(CAP, float(np.sqrt(np.mean(z**2))))
        most = np.maximum(usual, np.minimum(earned, WIDEST_WHEN_DROWNED))
        # A bound cuts one side of a pair short, so probes narrow as they near it.
        most = np.minimum(most, np.maximum(np.minimum(space.high - z, z - space.low) / WIDEST, NB))
        most = np.minimum(most, np.minimum((space.high - space.low) / 3, space.reach(z) / 1.2))
        finest = 1e-9 * np.maximum(1, np.abs(z)) + 1e3 * np.spacing(
            np.abs(space.point(z)[space.free])
        ) / space.scale(z)
        least = np.maximum(0.7 * space.unit(z), np.minimum(finest, most))
        return cls(least, np.maximum(most, least))


def is_drowned(fit: Fit, model: Quadratic) -> bool:
    signal = max(model.rise, float(np.sqrt(np.mean(model.slope**2))))
    return signal < 3 * fit.noise


def best_growth(fit: Fit, model: Quadratic, pace: float, gained: float) -> float:
    """The factor by which the probes should grow. `pace` is the recent travel, in probe lengths."""
    # While the estimate travels, the model is wrong over the distance moved anyway.
    best = max(_least_error(fit, len(model.slope)), MOVE * pace)
    flat = _flattening(fit, model.rise)
    if flat < 0.5:
        best = min(best, 1.0 if flat > 0.3 else 0.7)
    # Someone has to live through the probes.
    tolerable = max(RISE * gained, RISE * float(np.linalg.norm(model.slope)), NR * fit.noise)
    u, S = fit.beliefs.unit, fit.beliefs.sources
    DEBUG.update(
        flat=flat, rise=model.rise * u, tol=tolerable * u, pace=pace, noise=fit.noise * u, odd=S[3] ** 0.5 * u
    )
    return min(best, float(np.sqrt(tolerable / (model.rise + 1e-30))))


def _least_error(fit: Fit, freedom: int) -> float:
    """The factor that minimizes the slope's error: its noise falls as probes grow, and its bias rises."""
    factors = np.geomspace(0.25, 4, 33)
    reach = np.outer([INNER, OUTER], factors**2)
    variance = (fit.noise**2 + fit.proven_source(scatter.SWELL) * reach**2) / 2 + fit.proven_source(
        scatter.ODD
    ) * reach**3
    weights = (fit.exposure.reach[fit.pairs] > 0) / fit.variance[fit.pairs]
    pairs = 2 * max(np.minimum(weights * variance[:, 16].mean(), 1).sum(), freedom)
    skew = KB * (1.5 * fit.proven_prior(terms.SKEW) + 0.8 * fit.proven_prior(terms.AXIS_SKEW))
    error = freedom / (pairs * (reach / variance).mean(0)) + skew * factors**4
    DEBUG.update(bv=factors[np.argmin(error)], pairs=pairs, skew=skew**0.5 * fit.beliefs.unit)
    return float(factors[np.argmin(error)])


def _flattening(fit: Fit, rise: float) -> float:
    """At most what share of the outer probes' rise above the centre comes after the inner ones.

    It is 2/3 in a bowl, 0.42 in a cone, and 0 once the probes have climbed onto a plateau.
    """
    rows, reach = fit.rows, fit.exposure.reach[fit.levels]
    role, variance = fit.columns.role[rows.first], fit.variance[fit.levels]
    width = np.bincount(rows.block, reach) / np.maximum(np.bincount(rows.block, reach > 0), 1) + 1e-9
    similar = np.exp(-(np.log(width) ** 2))[rows.block] / (1 + fit.exposure.away[fit.levels]) ** 2
    height = fit.posterior.residual[fit.levels] * np.sqrt(variance) + rise * reach
    means, doubts = [], []
    for kind in (CENTER, PLUS, PLUS_HESSIAN):
        weights = similar * (role == kind) / variance
        if similar @ (role == kind) < 0.2:
            return 1.0
        means.append(weights @ height / weights.sum())
        doubts.append(weights**2 @ variance / weights.sum() ** 2)
    whole = means[2] - means[0]
    if whole < 2 * np.sqrt(doubts[2] + doubts[0]):
        return 1.0
    return float((means[2] - means[1] + np.sqrt(doubts[2] + doubts[1])) / whole)


def evened(frame: Frame, model: Quadratic, pushes: Matrix, share: float) -> Matrix:
    """The frame's basis, turned part of the way to the shape in which every direction raises the loss alike.

    `pushes` are rows, in the model's directions, whose squares add to the curvature.
    """
    stiffness, turn = np.linalg.eigh(np.diag(model.safe_curvature) + pushes.T @ pushes)
    logs = np.log(np.maximum(stiffness, 1e-12 * stiffness.max()))
    stretch = np.exp(-SHAPE * share * np.clip(logs - logs.mean(), -4, 4))
    directions, basis = model.directions @ turn, frame.basis
    return basis + (basis @ directions * (stretch - 1)) @ directions.T


def evened_by_axis(frame: Frame, model: Quadratic, pushes: Matrix, share: float) -> Matrix:
    """As `evened`, for a model that lacks cross terms and so could not undo a wrong turn."""
    stiffness = model.directions**2 @ model.safe_curvature + np.square(pushes @ model.directions.T).sum(0)
    logs = np.log(
        np.maximum(stiffness / np.maximum(np.square(model.directions).sum(1), 1e-6), 1e-6 * stiffness.max())
    )
    return frame.basis * np.exp(-SHAPE * share * np.clip(logs - logs.mean(), -4, 4))[:, None]


def within(basis: Matrix, limits: SizeLimits) -> Frame:
    sizes = np.linalg.norm(basis, axis=1) / np.sqrt(len(basis))
    basis = basis * np.minimum(1, limits.most / sizes)[:, None]
    lacking = np.sqrt(len(basis) * np.maximum(limits.least**2 - sizes**2, 0))
    return Frame.spanning(np.hstack([basis, np.diag(lacking)]) if lacking.any() else basis)
