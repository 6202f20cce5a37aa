"""What the wide model says of the estimate and of the choices."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.special import ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.posterior import left_out
from spsa_service.optimizer.model.wide import WideModel
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Matrix, Outcome, OutcomeReport, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.report.findings import FLAT, Findings
from spsa_service.optimizer.space.domain import Domain

SEARCHING = (
    "Other regions of the range may still be better. Intervals need more measurements, to rule them out."
)
ONLY_CHOICES = "Every parameter has choices, so each choice has a chance of being the best instead."
_DRAWS, _RIVALS, _ALONG = 1000, 200, 12


def _sides(model: WideModel) -> Vector:
    return np.asarray(ndtri((1 + CONFIDENCE) / 2) * model.widening * np.array([0, -1, 1]))


def expected_at(model: WideModel, points: Matrix) -> Matrix:
    """(n, 3): the mean reading and its interval, in the readings' own unit."""
    mean, deviation = model.predict(points)
    return support.possible(model.rows, model.reading(mean[:, None] + np.outer(deviation, _sides(model))))


def bears_on(domain: Domain, model: WideModel, points: Matrix) -> Mask:
    """Whether each point is within the ranges measured, and has only texts that were tried."""
    within = support.is_within(model.rows, points, reach=np.where(domain.space.period < np.inf, np.inf, 0))
    return within & domain.has_known_texts(points, model.z)


def expected(domain: Domain, model: WideModel, z: Vector) -> Interval | None:
    return support.interval(expected_at(model, z[None])[0]) if bears_on(domain, model, z[None])[0] else None


def improvement(domain: Domain, model: WideModel, z: Vector) -> Interval | None:
    if not z.any():
        return Interval(0.0, 0.0, 0.0)
    if not bears_on(domain, model, np.array([np.zeros_like(z), z])).all():
        return None
    mean, covariance = model.joint(np.array([np.zeros_like(z), z]))
    # Both ends move as far as they are expected to, given that their difference is at an end of its interval.
    along = covariance @ [1, -1]
    levels = mean + np.outer(_sides(model), along / np.sqrt(max(float(along[0] - along[1]), 1e-300)))
    return support.interval(model.reading(levels) @ [1, -1])


def at_start(model: WideModel) -> Interval | None:
    """The mean reading there, if it was read."""
    if model.z.any(axis=1).all():
        return None
    return support.interval(expected_at(model, np.zeros_like(model.z[:1]))[0])


def with_improvement(local: Findings, start: Interval | None) -> Findings:
    """The local model says nothing of a start that lies far away and was read only once."""
    if local.improvement or not (start and (here := local.expected)):
        return local
    (at, below, above), (now, lower, higher) = (
        np.array(astuple(each), dtype=float) for each in (start, here)
    )
    margins = [0, -np.hypot(at - below, higher - now), np.hypot(above - at, now - lower)]
    gain = support.interval(at - now + np.array(margins))
    return replace(local, improvement=gain, drowned=local.drowned and not (gain and (gain.low or 0) > 0))


def findings_of(domain: Domain, goal: Goal, rows: Rows, z: Vector, wanted: Sequence[Outcome]) -> Findings:
    model = goal.loss
    if model.rows.value.min() == model.rows.value.max():
        return Findings(no_intervals=FLAT, flat=True)
    found = Findings(outcomes=tuple(_outcome(domain, goal, rows, z, *each) for each in enumerate(wanted)))
    if len(model.rows) < c.FEWEST_TO_REPORT:
        return found
    gain, level = improvement(domain, model, z), model.predict(z[None])[0]
    certain = gain is not None and gain.low is not None and gain.low > 0
    drowned = not certain and np.ptp(model.predict(model.rows.z)[0]) < c.CLEAR * model.noise
    return replace(
        found,
        noise=float(np.diff(model.reading(level + model.noise * np.array([-0.5, 0.5])))[0]),
        no_intervals=ONLY_CHOICES if domain.space.chosen.all() else SEARCHING,
        expected=expected(domain, model, z),
        improvement=gain,
        importance=None if drowned else _importance(model, z),
        pressed=_pressed(domain, model, z),
        drowned=bool(drowned),
    )


def _importance(model: WideModel, z: Vector) -> Vector | None:
    """Each parameter's share of the change in loss, as it alone runs through the values that were tried."""
    spreads = []
    for j in range(len(z)):
        tried = np.unique(model.z[:, j])
        points = np.tile(z, (min(len(tried), _ALONG), 1))
        points[:, j] = tried[np.linspace(0, len(tried) - 1, len(points)).round().astype(int)]
        spreads.append(np.ptp(model.predict(points)[0]))
    return np.array(spreads) / sum(spreads) if any(spreads) else None


def _pressed(domain: Domain, model: WideModel, z: Vector) -> tuple[int, ...]:
    """The numbers on a bound, where a step inward is clearly worse."""
    space = domain.space
    on_bound = np.flatnonzero(((z <= space.low) | (z >= space.high)) & ~(space.chosen | space.coupled))
    inward = np.clip(z + np.diag(np.where(z <= space.low, 1.0, -1.0))[on_bound], space.low, space.high)
    mean, covariance = model.joint(np.vstack([z, inward]))
    variance = covariance[0, 0] + covariance.diagonal()[1:] - 2 * covariance[0, 1:]
    return tuple(on_bound[mean[1:] - mean[0] > c.CLEAR * model.widening * np.sqrt(np.abs(variance))].tolist())


def _outcome(
    domain: Domain, goal: Goal, rows: Rows, z: Vector, index: int, outcome: Outcome
) -> OutcomeReport:
    told, model = rows[~rows.lost].of_outcome(index, 1.0).value, goal.outcomes[index]
    if len(told) < c.FEWEST_TO_REPORT:
        return OutcomeReport()
    if model is None:
        return OutcomeReport(Interval(*[float(told[0])] * 3))
    interval = expected(domain, model, z)
    # A limit binds if a setting that was read is expected to do better and to break it.
    better = goal.loss.rows.z[goal.loss.predict(goal.loss.rows.z)[0] < goal.loss.predict(z[None])[0]]
    binds = len(better) and any(
        (limit.log_chance(better) < np.log(0.5)).any() for limit in goal.limits[index]
    )
    return OutcomeReport(interval and interval.times(outcome.sign), bool(binds))


def chances(domain: Domain, goal: Goal, rivals: Matrix) -> tuple[Vector, ...]:
    """For each parameter with choices, how often each choice is that of the best among `rivals`."""
    rivals = rivals[:_RIVALS]
    losses = goal.drawn_losses(rivals, _DRAWS, np.random.default_rng(0))
    winners = rivals[np.argmin(losses[np.isfinite(losses).any(axis=1)], axis=1)]
    return tuple((wins + 0.5) / (wins + 0.5).sum() for wins in domain.counted(winners))


@dataclass(frozen=True)
class WideSurface:
    domain: Domain
    goal: Goal

    @property
    def extent(self) -> Matrix:
        return support.extent(self.goal.loss.rows)

    def predict(self, points: Matrix) -> Matrix:
        """Nothing is said of an untried text, or where the readings' whole range would say as much."""
        model, found = self.goal.loss, np.full((len(points), 3), np.nan)
        known = bears_on(self.domain, model, points)
        for some in np.array_split(np.flatnonzero(known), 1 + len(points) // 1000):
            found[some] = expected_at(model, points[some])
        found[~(found[:, 2] - found[:, 1] < np.ptp(model.rows.value))] = np.nan
        return found

    def excess(self, points: Matrix) -> Vector:
        return self.goal.excess(points)

    def left_out(self) -> Matrix:
        return left_out(self.goal.loss)
