"""The search of the whole range: the trial that teaches most.

Settings are ranked by their expected improvement (Jones, Schonlau and Welch, 1998). Of the leading ones, the
trial is the one with the largest knowledge gradient (Frazier, Powell and Dayanik, 2009): its reading
is expected to improve the recommendation most, wherever that will lie. Trials that are out are taken to read
as predicted, which spreads a batch. For a target or several goals, settings are ranked by the hypervolume
that they are expected to add (Emmerich, Giannakoglou and Naujoks, 2006).
"""

from dataclasses import replace

import numpy as np
from scipy.special import erfcx, logsumexp

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.warp import NORMAL_QUANTILES
from spsa_service.optimizer.model.wide.posterior import Belief
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.search.best import Best, hypervolume_of
from spsa_service.optimizer.search.exploring import (
    DRAWN,
    LEADING,
    NEIGHBOURS,
    Score,
    best_first,
    distinct,
    scored,
)
from spsa_service.optimizer.space.domain import Domain

_COMPARED = 20  # the first so many, and as many spread over the next hundred, get a knowledge gradient
_MOST_AWAITED = 128  # of the latest trials out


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


def added_volume(goal: Goal, z: Vector, out: Matrix, poor: float) -> Score:
    """The logarithm of the hypervolume that an allowed setting is expected to add to those tried."""
    beliefs = [each.model.awaiting(out, c.NOISE_HEEDED * each.model.noise) for each in goal.objectives]
    tried = np.vstack([z, goal.loss.rows.z, out[:, : len(z)]])
    # The mean of a setting on the target misses it by nothing, so there only the doubt is left to lessen.
    caution = c.WIDE_CAUTION * (len(goal.objectives) == 1)
    cells, sizes = hypervolume_of(goal, poor).unreached(goal.losses(tried[goal.excess(tried) == 0], caution))

    def score(points: Matrix) -> Vector:
        parts = zip(goal.objectives, beliefs, cells.T, strict=True)
        reaches = sum(each.log_chance(belief, points, losses) for each, belief, losses in parts)
        return np.asarray(
            logsumexp(reaches + np.log(sizes), axis=1) + c.RISK_AVERSION * goal.log_chance(points)
        )

    return score


def rivals(domain: Domain, goal: Goal, z: Vector) -> Matrix:
    """Settings that may be the best, the likeliest first."""
    score = promise(goal, goal.loss, z) if goal.is_plain else goal.merit
    found = scored(domain, domain.around(z, for_trials=False), score, z[None], np.random.default_rng(0))
    return distinct(np.vstack([z, best_first(*found)]))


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
    box, awaited = domain.around(z), out[-_MOST_AWAITED:]
    # The estimate is for the usual context, and this one has a best setting of its own.
    best = Best.of(replace(domain, like=None), goal, z).z if goal.wanted.context else z
    # In a large batch, no single trial is worth a long search.
    effort = max(1 / (1 + len(out) // NEIGHBOURS), 0.25)
    if not goal.is_plain:
        score = added_volume(goal, best, awaited, 1 if rng.random() < c.FAR_CORNER else c.POOR_QUANTILE)
        found = best_first(*scored(domain, box, score, best[None], rng, effort=effort))
        return _first_free(domain, found, z, out), np.inf
    belief = goal.loss.awaiting(awaited, noise)
    score = promise(goal, belief, best)

    def among_others(points: Matrix) -> Vector:
        return np.where((points[:, chosen] == z[chosen]).all(axis=1), -np.inf, score(points))

    wanted = among_others if other_choices else score
    found = best_first(*scored(domain, box, wanted, best[None], rng, effort=effort))
    elsewhere = (found[:, chosen] != z[chosen]).any(axis=1)
    elsewhere |= goal.loss.kernel.distances(found, z) > c.REGION
    # Only readings can rule a region out for good. Other choices are weighed again after each batch.
    doubt = wanted if other_choices else promise(goal, goal.loss, z)
    most = float(np.exp(doubt(found[elsewhere][: 2 * _COMPARED]).max())) if elsewhere.any() else 0.0
    # The knowledge gradient would count on settings that are ruled out.
    if len(found) and not (goal.all_limits or other_choices):
        compared = np.vstack([found[:_COMPARED], found[_COMPARED : 6 * _COMPARED : 5]])
        gains = knowledge_gradient(*belief.joint(np.vstack([compared, best])), noise)[:-1]
        found = np.vstack([compared[np.argsort(-gains, kind="stable")], found])
    return _first_free(domain, found, z, out), most


def block_setting(domain: Domain, goal: Goal, z: Vector, out: Matrix, rng: np.random.Generator) -> Vector:
    """A setting with the `per_block` values for a new block.

    Its trials teach the other parameters at any such values, so those are held while these are chosen.
    """
    held = replace(domain, like=z, shared=~domain.space.per_block & ~domain.space.coupled)
    return domain.space.coordinates(promising_trial(held, goal, z, out, rng)[0])


def spread_trial(domain: Domain, z: Vector, rows: Rows, out: Matrix, rng: np.random.Generator) -> Vector:
    """With no model yet: of a few random settings, the one least like those tried."""
    box, working, taken = domain.around(z), rows.z[~rows.lost], np.vstack([rows.z, out[:, : len(z)]])
    found = domain.sampled(box, 2 * LEADING + min(len(out), DRAWN), rng)
    if 0 < len(working) < rows.lost.sum():  # most points fail, so keep ever closer to those that did not
        bases = working[rng.integers(len(working), size=LEADING)]
        found = np.vstack(
            [domain.neighbours(bases, np.full(len(bases), 0.4 ** rows.lost.sum()), box, rng), found]
        )
    else:
        found = found[np.argsort(domain.likeness(found, taken[-_MOST_AWAITED:]), kind="stable")]
    return _first_free(domain, found, z, taken)


def gap_trial(domain: Domain, z: Vector, rows: Rows, out: Matrix, rng: np.random.Generator) -> Vector:
    """Of a few random settings, the one farthest from any that was tried."""
    found, taken = domain.sampled(domain.around(z), 2 * LEADING, rng), np.vstack([rows.z, out[:, : len(z)]])
    return _first_free(domain, found[np.argsort(-domain.gaps2(found, taken), kind="stable")], z, taken)


def _first_free(domain: Domain, candidates: Matrix, z: Vector, taken: Matrix) -> Vector:
    """The first as a feasible point that is not `taken`. If all are, the one that is taken least often."""
    space, here = domain.space, domain.space.realize(z)
    best, fewest = (here if domain.like is None else space.realize(domain.like)), np.inf
    for candidate in (*distinct(candidates), z):
        point = space.realize(candidate)
        times = (np.abs(taken[:, : len(z)] - (at := space.coordinates(point))) < 1e-9).all(axis=1).sum()
        if times < fewest and space.is_safe(point, here) and domain.is_alike(at):
            best, fewest = point, times
        if not fewest:
            break
    return best
