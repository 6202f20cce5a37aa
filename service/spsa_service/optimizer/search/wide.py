"""The search of the whole range: the best setting by the wide model, and the trial that teaches most.

Settings are ranked by their expected improvement (Jones, Schonlau and Welch, 1998). Of the leading ones, the
trial is the one with the largest knowledge gradient (Frazier, Powell and Dayanik, 2009): its reading
is expected to improve the recommendation most, wherever that will lie. Trials that are out are taken to read
as predicted, which spreads a batch.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import erfcx

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.warp import NORMAL_QUANTILES
from spsa_service.optimizer.model.wide.posterior import Belief
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.domain import Domain
from spsa_service.optimizer.space.region import Box

Score = Callable[[Matrix], Vector]
# How hard a score is searched: random settings, then at each radius as many neighbours of the leading few.
_DRAWN, _LEADING, _NEIGHBOURS, _RADII = 240, 5, 16, (0.3, 0.1, 0.03)
_CLOSER = (0.01, 0.003)  # further radii for the estimate
_COMPARED = 20  # the first so many, and as many spread over the next hundred, get a knowledge gradient
_MOST_AWAITED = 128  # of the latest trials out


def explored(
    domain: Domain,
    box: Box,
    score: Score,
    known: Matrix,
    rng: np.random.Generator,
    radii: Iterable[float] = _RADII,
    effort: float = 1.0,
) -> Matrix:
    """Distinct settings, the best first: `known` ones, random ones, and close neighbours of the best."""
    known = domain.neighbours(known, np.zeros(len(known)), box, rng)
    points = _distinct(np.vstack([known, domain.sampled(box, int(effort * _DRAWN), rng)]))
    if not len(points):
        return points
    scores = score(points)
    for radius in radii:
        best = np.repeat(
            points[np.argsort(-scores, kind="stable")[:_LEADING]], int(effort * _NEIGHBOURS), axis=0
        )
        near = domain.neighbours(best, np.full(len(best), radius), box, rng)
        if len(new := _distinct(np.vstack([points, near]))[len(points) :]):
            points, scores = np.vstack([points, new]), np.append(scores, score(new))
    return points[np.argsort(-scores, kind="stable")]


def _distinct(points: Matrix) -> Matrix:
    first: dict[bytes, int] = {}
    return points[[i for i, point in enumerate(points + 0.0) if first.setdefault(point.tobytes(), i) == i]]


def best_setting(domain: Domain, goal: Goal, z: Vector) -> Vector:
    """By the model, and never just the luckiest reading. The same readings give the same setting."""
    box, rng = domain.around(z, for_trials=False), np.random.default_rng(0)
    # Nothing can be said of a setting beyond those measured, so none is recommended.
    measured = box.clip(np.array([goal.loss.z.min(axis=0), goal.loss.z.max(axis=0)]))
    box = Box(*np.where(domain.space.period < np.inf, [box.low, box.high], measured))

    def merit(points: Matrix) -> Vector:
        return goal.merit(points) - c.VIOLATION * ~domain.has_known_texts(points, goal.loss.z)

    found = explored(domain, box, merit, goal.loss.z, rng, (*_RADII, *_CLOSER))
    feasible = np.array([domain.space.rounded(each) for each in (*found[:_LEADING], z)])
    return np.asarray(feasible[np.argmax(merit(feasible))])


def log_improvement(gap: Vector, deviation: Vector) -> Vector:
    """log E max(gap + deviation·ε, 0) for a standard normal ε, with its digits kept far in the tail."""
    u = np.clip(gap / deviation, -1e4, 25)
    ratio = 1 + u * np.sqrt(np.pi / 2) * erfcx(-u / np.sqrt(2))
    return np.asarray(np.log(np.maximum(deviation, gap / 25) * ratio) - u**2 / 2 - np.log(2 * np.pi) / 2)


def promise(goal: Goal, belief: Belief, z: Vector) -> Score:
    """The logarithm of the improvement on the estimate `z` that is expected of an allowed setting."""
    best = float(belief.predict(z[None])[0][0])
    is_allowed = not goal.excess(z[None])[0]

    def score(points: Matrix) -> Vector:
        mean, deviation = belief.predict(points)
        # Until some setting is known to keep the limits, any that does is an improvement.
        gap = best - mean if is_allowed else np.maximum(best - mean, 0)
        return np.asarray(
            log_improvement(gap, c.OPTIMISM * deviation) + c.RISK_AVERSION * goal.log_chance(points)
        )

    return score


def rivals(domain: Domain, goal: Goal, z: Vector) -> Matrix:
    """Settings that may be the best, the likeliest first."""
    box, score = domain.around(z, for_trials=False), promise(goal, goal.loss, z)
    return _distinct(np.vstack([z, explored(domain, box, score, z[None], np.random.default_rng(0))]))


def knowledge_gradient(mean: Vector, covariance: Matrix, noise: float) -> Vector:
    """For each setting, by how much a reading there is expected to lower the least of the means."""
    moves = c.OPTIMISM * covariance / np.sqrt(covariance.diagonal() + noise**2)[:, None]
    after = (mean + moves[:, None] * NORMAL_QUANTILES[:, None]).min(axis=2).mean(axis=1)
    return np.asarray(np.maximum(mean.min() - after - 1e-12, 0))


def promising_trial(
    domain: Domain,
    goal: Goal,
    z: Vector,
    out: Matrix,
    rng: np.random.Generator,
    *,
    other_choices: bool = False,
) -> tuple[Vector, float]:
    """Its point, and the most improvement that is expected outside the estimate's own region."""
    noise, chosen = c.NOISE_HEEDED * goal.loss.noise, domain.space.chosen
    belief = goal.loss.awaiting(out[-_MOST_AWAITED:], noise)
    score = promise(goal, belief, z)

    def among_others(points: Matrix) -> Vector:
        return np.where((points[:, chosen] == z[chosen]).all(axis=1), -np.inf, score(points))

    wanted = among_others if other_choices else score
    # In a large batch, no single trial is worth a long search.
    effort = max(1 / (1 + len(out) // _NEIGHBOURS), 0.25)
    found = explored(domain, domain.around(z), wanted, z[None], rng, effort=effort)
    elsewhere = (found[:, chosen] != z[chosen]).any(axis=1)
    elsewhere |= goal.loss.kernel.distances(found, z) > c.REGION
    # Only readings can rule a region out for good. Other choices are weighed again after each batch.
    doubt = wanted if other_choices else promise(goal, goal.loss, z)
    most = float(np.exp(doubt(found[elsewhere][: 2 * _COMPARED]).max())) if elsewhere.any() else 0.0
    # The knowledge gradient would count on settings that are ruled out.
    if len(found) and not (goal.all_limits or other_choices):
        compared = np.vstack([found[:_COMPARED], found[_COMPARED : 6 * _COMPARED : 5]])
        gains = knowledge_gradient(*belief.joint(np.vstack([compared, z])), noise)[:-1]
        found = np.vstack([compared[np.argsort(-gains, kind="stable")], found])
    return _first_free(domain, found, z, out), most


def spread_trial(domain: Domain, z: Vector, rows: Rows, out: Matrix, rng: np.random.Generator) -> Vector:
    """With no model yet: of a few random settings, the one least like those tried."""
    box, working, taken = domain.around(z), rows.z[~rows.lost], np.vstack([rows.z, out])
    found = domain.sampled(box, 2 * _LEADING + min(len(out), _DRAWN), rng)
    if 0 < len(working) < rows.lost.sum():  # most points fail, so keep ever closer to those that did not
        bases = working[rng.integers(len(working), size=_LEADING)]
        found = np.vstack(
            [domain.neighbours(bases, np.full(len(bases), 0.4 ** rows.lost.sum()), box, rng), found]
        )
    else:
        found = found[np.argsort(domain.likeness(found, taken[-_MOST_AWAITED:]), kind="stable")]
    return _first_free(domain, found, z, taken)


def _first_free(domain: Domain, candidates: Matrix, z: Vector, taken: Matrix) -> Vector:
    """The first as a feasible point that is not `taken`. If all are, the one that is taken least often."""
    space, here = domain.space, domain.space.realize(z)
    best, fewest = here, np.inf
    for candidate in (*_distinct(candidates), z):
        point = space.realize(candidate)
        times = (np.abs(taken - space.coordinates(point)) < 1e-9).all(axis=1).sum()
        if times < fewest and space.is_safe(point, here):
            best, fewest = point, times
        if not fewest:
            break
    return best
