"""What the wide model says of the estimate and of the choices."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Mask
from spsa_service.optimizer.model.posterior import left_out, widening
from spsa_service.optimizer.model.wide import WideModel
from spsa_service.optimizer.protocol import (
    CONFIDENCE,
    Interval,
    Matrix,
    OutcomeReport,
    Recommendation,
    Vector,
)
from spsa_service.optimizer.report import goals, support
from spsa_service.optimizer.report.blocks import offsets
from spsa_service.optimizer.report.findings import FLAT, SEARCHING, Findings
from spsa_service.optimizer.report.spikes import with_spikes
from spsa_service.optimizer.space.domain import Domain

ONLY_CHOICES = "Every parameter has choices, so each choice has a chance of being the best instead."
NO_ONE_OPTIMUM = (
    "With a target, several goals or a context, no one setting is the best, so no parameter has an interval."
)
_DRAWS, _ALONG = 1000, 12


def expected_at(domain: Domain, model: WideModel, points: Matrix) -> Matrix:
    """(n, 3): the mean reading and its interval, in the readings' own unit. NaN where withheld."""
    ends = model.reading(support.levels(model, points, *model.predict(points)))
    return support.checked(model, points, ends, bears_on(domain, model, points))


def bears_on(domain: Domain, model: WideModel, points: Matrix) -> Mask:
    """Whether each point is within the ranges and contexts measured, and has only texts that were tried."""
    within = support.is_within(model.rows, points, reach=np.where(domain.space.period < np.inf, np.inf, 0))
    return within & model.kernel.context.is_measured & domain.has_known_texts(points, model.rows.z)


def expected(domain: Domain, model: WideModel, z: Vector) -> Interval | None:
    return support.interval(expected_at(domain, model, z[None])[0])


def improvement(domain: Domain, model: WideModel, z: Vector, target: float | None) -> Interval | None:
    """With a target, how much nearer to it `z` reads than the start."""
    if not z.any():
        return Interval(0.0, 0.0, 0.0)
    ends, signs = np.array([np.zeros_like(z), z]), np.array([1.0, -1.0])
    if not bears_on(domain, model, ends).all():
        return None
    if target is not None:
        drawn = model.draws(ends, _DRAWS, np.random.default_rng(0))
        gains = np.abs(model.reading(drawn) - target) @ signs
        return support.interval(np.quantile(gains, 0.5 + CONFIDENCE * np.array([0, -0.5, 0.5])))
    mean, covariance = model.joint(ends)
    # Both ends move as far as they are expected to, given that their difference is at an end of its interval.
    variance = max(float(signs @ covariance @ signs), 1e-300)
    margin = support.gain_margin(model, ends, signs, c.WIDER_FOR_WIDE_GAIN * np.sqrt(variance))
    levels = mean + np.outer([0, -margin, margin], covariance @ signs / variance)
    return support.gain(model.rows, model.reading(levels) @ signs)


def at_start(domain: Domain, model: WideModel) -> Interval | None:
    """The mean reading there, if it was read."""
    if model.rows.z.any(axis=1).all():
        return None
    return expected(domain, model, np.zeros_like(model.rows.z[0]))


def with_improvement(local: Findings, start: Interval | None) -> Findings:
    """The local model says nothing of a start that lies far away and was read only once."""
    if local.improvement or not (start and (here := local.expected)):
        return local
    (at, below, above), (now, lower, higher) = (
        np.array(astuple(each), dtype=float) for each in (start, here)
    )
    margins = [0, -np.hypot(at - below, higher - now), np.hypot(above - at, now - lower)]
    gain = support.interval(at - now + np.array(margins))
    drowned = local.drowned and not (gain and (gain.low or 0) > 0)
    return replace(local, improvement=gain, drowned=drowned, notices=support.reasons(here, gain))


def recommendation(domain: Domain, goal: Goal, z: Vector) -> Recommendation:
    has_enough = len(goal.loss.rows) >= c.FEWEST_TO_REPORT and np.ptp(goal.loss.rows.value) > 0
    outcomes = tuple(_outcome(domain, goal, z, index) for index in range(len(goal.outcomes)))
    return Recommendation(z, expected(domain, goal.loss, z) if has_enough else None, outcomes)


def findings_of(domain: Domain, goal: Goal, z: Vector, front: Matrix) -> Findings:
    model, wanted, here = goal.loss, goal.wanted, recommendation(domain, goal, z)
    if model.rows.value.min() == model.rows.value.max():
        return Findings(no_intervals=FLAT, flat=True)
    found = Findings(
        outcomes=tuple(map(OutcomeReport, here.outcomes, _binding(goal, z))),
        context=dict(zip(wanted.context, model.kernel.context.values.tolist(), strict=True)),
    )
    if len(model.rows) < c.FEWEST_TO_REPORT:
        return found
    gain, notices = improvement(domain, model, z, wanted.target), tuple(goals.notices(domain, goal, z, front))
    if wanted.goals > 1 and len(goal.objectives) == 1 and not goal.excess(z[None])[0]:
        front = z[None]  # the other goals have never varied
    stated = [recommendation(domain, goal, each) for each in front]
    needed = [index for index, outcome in enumerate(wanted.outcomes) if outcome.aim]
    certain = gain is not None and gain.low is not None and gain.low > 0
    drowned = not certain and np.ptp(model.predict(model.rows.z)[0]) < c.CLEAR * model.noise
    return replace(
        found,
        noise=model.scatter(z),
        no_intervals=ONLY_CHOICES
        if domain.space.chosen.all()
        else SEARCHING
        if wanted.is_one_optimum
        else NO_ONE_OPTIMUM,
        settled=goals.is_on_target(goal, here.expected),
        expected=here.expected,
        improvement=gain,
        importance=None if drowned else _importance(model, z),
        pressed=_pressed(domain, model, z) if goal.is_plain else (),
        drowned=bool(drowned),
        blocks=offsets(model),
        front=tuple(each for each in stated if each.expected and all(each.outcomes[i] for i in needed)),
        notices=(*support.reasons(here.expected, gain), *notices),
    )


def _importance(model: WideModel, z: Vector) -> Vector | None:
    """Each parameter's share of the change in loss, as it alone runs through the values that were tried."""
    spreads = []
    for j in range(len(z)):
        tried = np.unique(model.rows.z[:, j])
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
    return tuple(
        on_bound[mean[1:] - mean[0] > c.CLEAR * widening(model) * np.sqrt(np.abs(variance))].tolist()
    )


def _outcome(domain: Domain, goal: Goal, z: Vector, index: int) -> Interval | None:
    told, model = goal.loss.rows.of_outcome(index, 1.0), goal.outcomes[index]
    if len(told) < c.FEWEST_TO_REPORT:
        return None
    if model is None:
        return support.unvaried(told, z)
    interval = with_spikes(model, expected(domain, model, z), domain.space.chosen)
    return interval and interval.times(goal.wanted.outcomes[index].sign)


def _binding(goal: Goal, z: Vector) -> list[bool]:
    """For each outcome, whether a setting that was read is expected to do better and to break its limit."""
    tried = goal.loss.rows.z
    if not any(goal.limits) or len(tried) < c.FEWEST_TO_REPORT:
        return [False] * len(goal.limits)
    better = tried[(goal.losses(tried, 0.0) < goal.losses(z[None], 0.0)).all(axis=1)]
    return [any((each.log_chance(better) < np.log(0.5)).any() for each in own) for own in goal.limits]


@dataclass(frozen=True)
class WideSurface:
    domain: Domain
    goal: Goal

    @property
    def extent(self) -> Matrix:
        return support.extent(self.goal.loss.rows)

    def predict(self, points: Matrix) -> Matrix:
        model, parts = self.goal.loss, np.array_split(points, 1 + len(points) // 1000)
        ends = np.vstack([expected_at(self.domain, model, each) for each in parts])
        if model.sees_only_noise:  # a peak of any height may lie between the readings
            ends[~support.read_at(model.rows, points).any(axis=1)] = np.nan
        return support.informative(model.rows, ends)

    def excess(self, points: Matrix) -> Vector:
        return self.goal.excess(points)

    def left_out(self) -> Matrix:
        return left_out(self.goal.loss)
