"""Where to stand next: the incumbent that all the evidence favours, then Newton steps from there."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto import constants as c
from spsa_service.optimizer.auto.hazards import Fence
from spsa_service.optimizer.auto.model import LocalModel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.newton import constrained_step, limits_along

_WORTH_ANOTHER_ROUND = 1.05  # times the gain so far


@dataclass(frozen=True)
class Step:
    origin: Vector  # the incumbent
    target: Vector
    gain: float  # predicted, less the margin for doubt, on the warped scale
    promised: float  # the same in the readings' own unit
    radius: float  # of the trust region, in probe lengths
    held_back: bool  # by that region


def _scores(model: LocalModel, points: Matrix) -> Vector:
    """The loss with a margin for doubt, both relative to the settings read lately.

    Distance from the start costs a little: too little to matter where a parameter has an effect.
    """
    change, deviation = model.compare(points, model.rows.z[-c.RECENT :])
    homing = _homing_weight(model) * np.log1p(np.square(points / c.USUAL_SIZE)).sum(axis=1)
    return np.asarray(change + c.CAUTION * deviation + homing)


def _homing_weight(model: LocalModel) -> float:
    """None where noise is half the readings' spread, since real slopes are then as faint as chance ones."""
    return c.HOMING * model.noise * max(1 - 2 * model.noise, 0) / float(np.sqrt(len(model.rows)))


def next_radius(model: LocalModel, last: Step | None) -> float:
    """Doubled if the new readings bear out the last step, and else half its length."""
    if last is None or last.promised <= 0:
        return last.radius if last else c.LONGEST_RADIUS
    before, after = model.warp.value(model.mean(np.array([last.origin, last.target])))
    if (
        before
        - after
        + c.PROOF_OF_FAILURE * model.warp.unit * model.compare(last.target[None], last.origin[None])[1][0]
        > c.KEPT_PROMISE * last.promised
    ):
        return min(2 * last.radius, c.LONGEST_RADIUS)
    return max(min(last.radius, model.frame.length(last.target - last.origin)) / 2, c.SHORTEST_RADIUS)


def incumbent(model: LocalModel, space: Space, z: Vector, fence: Fence | None) -> Vector:
    """The best of the estimate, the start, the latest centres and the best readings' settings."""
    rows = model.rows
    latest = rows[-4 * c.CANDIDATES :]
    centers = latest.group_means(latest.z)[np.unique(latest.group, return_index=True)[1]]
    others = np.vstack([centers, rows.z[np.argsort(model.fitted)[: c.CANDIDATES]]])
    start = np.zeros_like(z)
    candidates = np.vstack([z, start if model.sees(start) else z, np.clip(others, space.low, space.high)])
    if fence is not None:
        candidates = fence.inside(candidates)
    best = candidates[np.argmin(_scores(model, candidates))]
    # An earlier measurement may break the constraints, and the nearest point that keeps them may be poor.
    feasible = np.array([space.project(best), space.project(candidates[0])])
    return np.asarray(feasible[np.argmin(_scores(model, feasible))])


def step_from(model: LocalModel, space: Space, origin: Vector, radius: float, fence: Fence | None) -> Step:
    """Each round tries Newton's step under several dampings, and keeps the one with the surest gain."""
    target, gain = origin, 0.0
    for _ in range(c.NEWTON_ROUNDS):
        offsets = target + _damped_steps(model, space, target, radius, fence) - origin
        lengths = np.linalg.norm(model.frame.local(offsets), axis=1, keepdims=True)
        candidates = np.clip(origin + offsets * (radius / np.maximum(lengths, radius)), space.low, space.high)
        if space.constrained and not model.frame.is_full:
            candidates = np.array([space.project(candidate) for candidate in candidates])
        scores = _scores(model, np.vstack([origin, candidates]))
        gains, before = scores[0] - scores[1:], gain
        if gains.max() > gain:
            target, gain = candidates[np.argmax(gains)], float(gains.max())
        if gain <= _WORTH_ANOTHER_ROUND * before:
            break
    for bound in (space.low, space.high):  # that rounding has missed
        target = np.where(np.abs(target - bound) < 1e-9 * model.frame.sizes, bound, target)
    values = model.warp.value(model.mean(origin[None]) - [0, gain])
    held_back = model.frame.length(target - origin) > 0.9 * radius
    return Step(origin, target, gain, float(values[0] - values[1]), radius, held_back)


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
