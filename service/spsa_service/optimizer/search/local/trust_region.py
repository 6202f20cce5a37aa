"""Where to stand next: the incumbent that all the evidence favours, then Newton steps from there."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.local import LocalModel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.search.local.hazards import Fence
from spsa_service.optimizer.search.local.outcomes import Outcomes
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.newton import constrained_step, limits_along

_WORTH_ANOTHER_ROUND = 1.05  # times the gain so far


@dataclass(frozen=True)
class Trust:
    """What the earlier steps have earned."""

    radius: float = c.LONGEST_RADIUS  # of the trust region, in probe lengths
    shortfall: float = 0.0  # by how many deviations they fell short of their forecasts, as a fading mean

    @property
    def overconfidence(self) -> float:
        """Deviations taken off the predicted gain of a step."""
        return max(self.shortfall - c.USUAL_SHORTFALL, 0)

    def within(self, radius: float, space: Space) -> "Trust":
        return replace(self, radius=min(self.radius, max(radius, shortest_radius(space))))


@dataclass(frozen=True)
class Step:
    origin: Vector  # the incumbent
    target: Vector
    trust: Trust
    gain: float = 0.0  # predicted, less the margin for doubt, on the warped scale
    promised: float = 0.0  # the same in the readings' own unit
    margin: float = 0.0  # of one deviation, in that unit
    held_back: bool = False  # by the trust region


def _scores(model: LocalModel, points: Matrix, outcomes: Outcomes | None) -> Vector:
    """The loss with a margin for doubt, both relative to the settings read lately.

    Distance from the start costs a little: too little to matter where a parameter has an effect.
    """
    change, deviation = model.compare(points, model.rows.z[-c.RECENT :])
    homing = _homing_weight(model) * np.log1p(np.square(points / c.USUAL_SIZE)).sum(axis=1)
    return np.asarray(
        change
        + c.CAUTION * deviation
        + homing
        + (c.VIOLATION * outcomes.violation(points) if outcomes else 0)
    )


def _homing_weight(model: LocalModel) -> float:
    """None where noise is half the readings' spread, since real slopes are then as faint as chance ones.

    But matches have no readings of the start to fall back on, and without it they follow chance far away.
    """
    rows = model.rows
    if rows.are_matches:
        return c.HOMING * model.noise / float(np.sqrt(rows.count.sum()))
    return c.HOMING * model.noise * max(1 - 2 * model.noise, 0) / float(np.sqrt(len(rows)))


def shortest_radius(space: Space) -> float:
    """No more than the probes reach along any one direction, which is 1/√p of their length."""
    return min(c.SHORTEST_RADIUS, float(space.freedom**-0.5))


def judged(model: LocalModel, space: Space, last: Step) -> Trust:
    """The region follows the last step: a multiple if the new readings bear it out, and else a part."""
    trust, length = last.trust, min(model.frame.length(last.target - last.origin), last.trust.radius)
    if last.promised <= 0:
        return replace(trust, shortfall=(1 - c.SHORTFALL_RATE) * trust.shortfall)
    before, after = model.warp.value(model.mean(np.array([last.origin, last.target])))
    doubt = model.warp.unit * model.compare(last.target[None], last.origin[None])[1][0]
    if before - after + c.PROOF_OF_FAILURE * doubt <= c.KEPT_PROMISE * last.promised:
        # To the lowest point of a parabola with the promised slope, through what was found.
        radius = length * max(last.promised / (last.promised + max(after - before, 0)) / 2, c.SHARPEST_CUT)
    elif trust.overconfidence:  # a model that has been wrong keeps no room that it has not used
        radius = 2 * length
    else:
        radius = max(c.RADIUS_GROWTH * length, c.RADIUS_KEPT * trust.radius)
    worst, missed = c.WORST_SHORTFALL * last.margin, float(last.promised - (before - after))
    missed = (
        (min(max(missed, -worst), worst) / last.margin if worst else 0) + c.CAUTION + trust.overconfidence
    )
    return Trust(
        float(np.clip(radius, shortest_radius(space), c.LONGEST_RADIUS)),
        trust.shortfall + c.SHORTFALL_RATE * (min(missed, c.WORST_SHORTFALL) - trust.shortfall),
    )


def incumbent(
    model: LocalModel,
    space: Space,
    z: Vector,
    fence: Fence | None,
    outcomes: Outcomes | None = None,
    *,
    by_luck: bool = False,
) -> Vector:
    """The best of the estimate, the start, earlier estimates and the best readings' settings.

    Where a probe may have won `by_luck`, only the first two: it would carry the search past its short steps.
    """
    rows, borne_out = model.rows, model.borne_out & (not by_luck)
    earlier = rows.z[rows.central & borne_out]
    earlier = earlier[np.diff(earlier, axis=0, append=np.inf).any(axis=1)][-c.CANDIDATES :]
    others = np.vstack([earlier, rows.z[borne_out][np.argsort(model.fitted[borne_out])[: c.CANDIDATES]]])
    start = np.zeros_like(z)
    candidates = np.vstack(
        [z, start if model.explains_start(z) else z, np.clip(others, space.low, space.high)]
    )
    if fence is not None:
        candidates = fence.inside(candidates)
    if outcomes:
        kept = borne_out & outcomes.kept_by(rows)
        safe = np.clip(
            rows.z[kept][np.argsort(model.fitted[kept])[: 2 * c.CANDIDATES]], space.low, space.high
        )
        candidates = np.vstack([candidates, safe, outcomes.inside(z[None], space)])
    best = candidates[np.argmin(_scores(model, candidates, outcomes))]
    # An earlier measurement may break the constraints, and the nearest point that keeps them may be poor.
    feasible = np.array([space.project(best), space.project(candidates[0])])
    return np.asarray(feasible[np.argmin(_scores(model, feasible, outcomes))])


def step_from(
    model: LocalModel,
    space: Space,
    origin: Vector,
    trust: Trust,
    fence: Fence | None,
    outcomes: Outcomes | None = None,
) -> Step:
    """Each round tries Newton's step under several dampings, and keeps the one with the surest gain."""
    target, gain, radius = origin, 0.0, trust.radius
    for _ in range(c.NEWTON_ROUNDS):
        offsets = target + _damped_steps(model, space, target, radius, fence) - origin
        lengths = np.linalg.norm(model.frame.local(offsets), axis=1, keepdims=True)
        candidates = np.clip(origin + offsets * (radius / np.maximum(lengths, radius)), space.low, space.high)
        if space.constrained and not model.frame.is_full:
            candidates = np.array([space.project(candidate) for candidate in candidates])
        if outcomes:
            candidates = outcomes.inside(candidates, space)
        scores = _scores(model, np.vstack([origin, candidates]), outcomes)
        gains, before = scores[0] - scores[1:], gain
        if trust.overconfidence:
            gains -= trust.overconfidence * model.compare(candidates, origin[None])[1]
        if gains.max() > gain:
            target, gain = candidates[np.argmax(gains)], float(gains.max())
        if gain <= _WORTH_ANOTHER_ROUND * before:
            break
    for bound in (space.low, space.high):  # that rounding has missed
        target = np.where(np.abs(target - bound) < 1e-9 * model.frame.sizes, bound, target)
    if outcomes:  # what a step gains on the limits is no promise about the loss
        relief = -np.diff(outcomes.violation(np.array([origin, target])))[0]
        gain = max(gain - c.VIOLATION * float(relief), 0.0)
    deviation = model.compare(target[None], origin[None])[1][0]
    values = model.warp.value(model.mean(origin[None]) - [0, gain, gain + deviation])
    held_back = model.frame.length(target - origin) > 0.9 * radius
    promised, margin = (-np.diff(values)).tolist()
    return Step(origin, target, trust, gain, promised, margin, held_back)


def _damped_steps(model: LocalModel, space: Space, z: Vector, radius: float, fence: Fence | None) -> Matrix:
    """(H + damping)⁻¹ times the gradient, with each eigenvalue of H taken as positive, within the limits."""
    pull = 2 * _homing_weight(model) / (c.USUAL_SIZE**2 + z**2)
    gradient, frame = model.gradient(z) + pull * z, model.frame
    if frame.is_full:
        basis = frame.basis(space, z)
    else:  # with fewer readings than parameters, little is known of the curvature but its mean
        downhill = np.where(
            (z <= space.low) & (gradient > 0) | (z >= space.high) & (gradient < 0), 0, gradient
        )
        basis = (frame.sizes**2 * downhill)[None]
        basis /= frame.length(basis[0]) or 1.0
    curvature, turn = np.linalg.eigh(model.hessian(z, basis) + basis * pull @ basis.T)
    basis = turn.T @ basis
    slopes = basis @ gradient
    if not (steepness := float(np.linalg.norm(slopes))):
        return np.zeros((1, len(z)))
    damped = np.abs(curvature) + steepness / radius * np.array(c.DAMPINGS)[:, None]
    steps = -(slopes / damped) @ basis
    if not frame.is_full:
        return np.asarray(steps)
    wall = None if fence is None else fence.limit(z)
    used, room = limits_along(space, z, steps.T, wall)
    for i in np.flatnonzero((used > room[:, None]).any(axis=0)):
        steps[i] = constrained_step(space, z, steps[i], basis.T * np.sqrt(damped[i].min() / damped[i]), wall)
    return np.asarray(steps)
