"""The search of the whole range: the best setting by the wide model, and the trial that promises most."""

from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.domain import Domain
from spsa_service.optimizer.space.region import Box

Score = Callable[[Matrix], Vector]
_DRAWN, _KEPT, _RADII = 300, 6, (0.3, 0.1, 0.03)


def explored(domain: Domain, box: Box, score: Score, known: Matrix, rng: np.random.Generator) -> Matrix:
    """Distinct settings, the best first: `known` ones, random ones, and ever closer neighbours of the best."""
    if domain.space.constrained or not np.array_equal(box.clip(known), known):
        known = domain.neighbours(known, np.zeros(len(known)), box, rng)
    points = _distinct(np.vstack([known, domain.sampled(box, _DRAWN, rng)]))
    scores = score(points) if len(points) else np.empty(0)
    for radius in _RADII if len(points) else ():
        best = np.repeat(points[np.argsort(-scores, kind="stable")[:_KEPT]], _DRAWN // 2 // _KEPT, axis=0)
        near = domain.neighbours(best, np.full(len(best), radius), box, rng)
        if len(new := _distinct(np.vstack([points, near]))[len(points) :]):
            points, scores = np.vstack([points, new]), np.append(scores, score(new))
    return points[np.argsort(-scores, kind="stable")]


def _distinct(points: Matrix) -> Matrix:
    first: dict[bytes, int] = {}
    return points[[i for i, point in enumerate(points + 0.0) if first.setdefault(point.tobytes(), i) == i]]


def best_setting(domain: Domain, goal: Goal, z: Vector) -> Vector:
    """By the model, and never just the luckiest reading. The same readings give the same setting."""
    space, box = domain.space, domain.around(z, for_trials=False)
    found = explored(domain, box, goal.merit, goal.loss.rows.z, np.random.default_rng(0))
    feasible = np.array([space.rounded(each) for each in (*found[:_KEPT], z)])
    return np.asarray(feasible[np.argmax(goal.merit(feasible))])


def log_improvement(gap: Vector, deviation: Vector) -> Vector:
    """log E max(gap + deviation·ε, 0) for a standard normal ε, with its digits kept far in the tail."""
    u = np.clip(gap / deviation, -1e4, 25)
    ratio = 1 + u * np.sqrt(np.pi / 2) * erfcx(-u / np.sqrt(2))
    return np.asarray(np.log(np.maximum(deviation, gap / 25) * ratio) - u**2 / 2 - np.log(2 * np.pi) / 2)


def promise(goal: Goal, z: Vector, out: Matrix) -> Score:
    """The logarithm of a trial's expected improvement on the estimate `z`, with the trials `out` allowed for."""
    best = float(goal.loss.predict(np.vstack([z, out]))[0].min())

    def score(points: Matrix) -> Vector:
        mean, deviation = goal.loss.predict(points, out)
        return np.asarray(log_improvement(best - mean, deviation) + goal.log_chance(points))

    return score


def next_trial(
    domain: Domain, goal: Goal | None, z: Vector, tried: Matrix, out: Matrix, rng: np.random.Generator
) -> tuple[Vector, float]:
    """Its point, and the improvement expected of it. A point that is out is lent again only if all are."""
    space, box = domain.space, domain.around(z)
    if goal is None or len(goal.loss.rows) + len(out) < c.FIRST_TRIALS:
        found, score = domain.sampled(box, _DRAWN, rng), None
        taken = np.vstack([tried, out])
    else:
        score, taken = promise(goal, z, out), out
        found = explored(domain, box, score, z[None], rng)
    lent = []
    for candidate in (*found, z):
        point = space.realize(candidate)
        if space.is_safe(point, space.realize(z)):
            lent.append(
                (int((np.abs(taken - space.coordinates(point)) < 1e-9).all(axis=1).sum()), len(lent), point)
            )
            if not lent[-1][0]:
                break
    point = min(lent)[2]
    return point, np.inf if score is None else float(np.exp(score(space.coordinates(point)[None])[0]))
