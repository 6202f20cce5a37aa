"""Readings that are only ever 0 or 1. A hidden function f has the usual prior; Φ(f / s) is the rate of 1s.

A small s makes the change from pass to fail a sharp edge, and a large s makes it gradual. Expectation
propagation (Rasmussen and Williams, 2006, section 3.6) replaces each reading by a normal one, after which f
is predicted as in any other fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtr, ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.posterior import Posterior
from spsa_service.optimizer.model.warp import StandardWarp
from spsa_service.optimizer.protocol import Matrix, Vector

_NEVER = 0.005  # a rate below this counts as 0, so that a limit of "always" can be met
_ROUNDS, _DAMPING, _CONVERGED = 40, 0.6, 0.01
_LEAST_PRECISION = 1e-10


@dataclass(frozen=True)
class Probit(StandardWarp):
    """From f to the rate. Its softness is s, and its origin is the lower of the two readings."""

    def of_standard(self, v: Vector) -> Vector:
        rate = np.clip(_NEVER + (1 - 2 * _NEVER) * v, 1e-300, 1 - 1e-16)
        return np.asarray(self.softness * ndtri(rate))

    def undone(self, warped: Vector) -> Vector:
        return np.asarray(np.clip((ndtr(warped / self.softness) - _NEVER) / (1 - 2 * _NEVER), 0, 1))


def are_passes(values: Vector) -> bool:
    """Whether they are 0s and 1s, or 0s and −1s, with some of each."""
    return bool(np.ptp(values) == 1 and np.isin(np.abs(values), (0, 1)).all())


def classified(prior: Matrix, values: Vector) -> tuple[Probit, Matrix, Vector]:
    """The link whose s predicts each reading from the others best, and the fit's factor and weights."""
    signs = np.where(values > values.min(), 1.0, -1.0)
    fits = [(*_sites(prior, signs, softness), softness) for softness in c.EDGES]
    best = max(each[0] for each in fits)
    # Short of a clean edge, readings hardly tell how gradual the change is, and the gentler one is safer.
    least = best - c.SHARPER_EDGE * (fits[-1][0] < best)
    _, precision, pull, softness = next(each for each in fits if each[0] >= least)
    factor = cholesky(prior + np.diag(1 / precision), lower=True, check_finite=False)
    return Probit(float(values.min()), 1.0, softness), factor, cho_solve((factor, True), pull / precision)


def _sites(prior: Matrix, signs: Vector, softness: float) -> tuple[float, Vector, Vector]:
    """The log chance of each reading given the others, summed, and each normal stand-in's τ and ν."""
    precision, pull = np.full(len(signs), _LEAST_PRECISION), np.zeros(len(signs))
    before = np.full(len(signs), np.inf)
    for _ in range(_ROUNDS):
        factor = cholesky(prior + np.diag(1 / precision), lower=True, check_finite=False)
        root = solve_triangular(factor, np.eye(len(signs)), lower=True, check_finite=False)
        # What the other stand-ins say of f at each row, in forms that keep their digits as τ goes to 0.
        left = np.square(root).sum(axis=0) / precision
        whitened = root @ prior
        variance = (
            np.maximum(prior.diagonal() - np.square(whitened).sum(axis=0), 1e-12 * prior.diagonal()) / left
        )
        mean = whitened.T @ (root @ (pull / precision)) / left - variance * pull
        total = np.sqrt(variance + softness**2)
        u = np.clip(signs * mean / total, -30, 30)
        ratio = np.exp(-(u**2) / 2 - log_ndtr(u)) / np.sqrt(2 * np.pi)
        bend = ratio * (u + ratio) / total**2
        new = bend / (1 - variance * bend)
        pull += _DAMPING * (new * mean + signs * ratio / total * (1 + variance * new) - pull)
        precision += _DAMPING * (np.maximum(new, _LEAST_PRECISION) - precision)
        if np.abs(ndtr(u) - before).max() < _CONVERGED:
            break
        before = ndtr(u)
    return float(log_ndtr(u).sum()), precision, pull


def doubt_factors(model: Posterior, points: Matrix, side: float) -> Vector:
    """On the deviations of f. A search finds the places where a fit errs, so an untried setting needs more.

    A setting counts as tried if every reading there was on the safe `side`.
    """
    rows = model.rows
    here, failed = cdist(points, rows.z) < 1e-9, side * rows.value > (side * rows.value).min()
    return np.where(here.any(axis=1) & ~here[:, failed].any(axis=1), 1.0, c.DOUBT_OF_UNTRIED)
