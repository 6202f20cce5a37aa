"""Wild readings and sudden shifts of the baseline, as a few more terms of the covariance.

Each is a pattern v of ones and zeros: one reading, or all readings older than some moment. With K the
covariance and α = K⁻¹y, the pattern's size is estimated as vᵀα / vᵀK⁻¹v, with variance 1 / vᵀK⁻¹v. For one
reading that is its leave-one-out error. The pattern that stands out most gets a variance that explains it,
K⁻¹ is updated by rank one, and so on. One at a time, no outlier can discredit its neighbours.

A step into a wall also raises every later reading. So a recent shift counts only if one place was read on
both sides of it. Otherwise the loss has to explain it, and the search turns back, which tells the two apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, cho_solve, lapack
from scipy.spatial.distance import cdist

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Indices
from spsa_service.optimizer.protocol import Matrix, Vector

_MEDIAN_OF_NORMAL = 0.6745  # of its absolute value


@dataclass(frozen=True)
class Screened:
    inverse: Matrix  # K⁻¹ and
    weights: Vector  # α, both with the terms below
    outliers: Vector  # (n,) the variance added to each reading
    shifts: Matrix  # (k, n) the pattern of each shift, times its deviation

    @property
    def extra(self) -> Matrix:
        return np.diag(self.outliers) + self.shifts.T @ self.shifts


def screened(
    factor: Matrix, values: Vector, ages: Indices, places: Matrix, *, outliers: bool = True
) -> Screened:
    """`places` has the centre of each row's group, in probe lengths. Without `outliers`, only shifts."""
    n, weights = len(values), cho_solve((factor, True), values, check_finite=False)
    lower = lapack.dpotri(factor, lower=1)[0]
    inverse = np.asfortranarray(lower + lower.T)
    np.fill_diagonal(inverse, lower.diagonal())
    oldest_first = np.argsort(-ages)

    def by_pattern(column: Vector) -> Vector:
        # One reading alone at either end of time is an outlier, not a shift.
        return np.concatenate([column, np.cumsum(column[oldest_first])[1:-2]])

    with_older = np.einsum("ij,ij->i", inverse, ages >= ages[:, None])
    precision = np.concatenate([inverse.diagonal(), by_pattern(2 * with_older - inverse.diagonal())[n:]])
    variance = np.zeros(len(precision))
    patterns, allowed = [], outliers | (np.arange(len(precision)) >= n)
    for _ in range(1 + int(c.MOST_OUTLIERS * n)):
        pull = by_pattern(weights)
        # A model that is too sure of itself misses every reading, and that makes none of them an outlier.
        errors = np.abs(weights) / np.sqrt(np.maximum(precision[:n], np.finfo(float).tiny))
        usual = np.clip(np.median(errors) / _MEDIAN_OF_NORMAL, 1, c.MOST_OVERCONFIDENCE)
        limit = np.append(np.where(weights > 0, c.BAD_OUTLIER, c.GOOD_OUTLIER), [c.SHIFT] * (len(pull) - n))
        open_to_doubt = allowed & (precision > 0)
        excess = np.where(
            open_to_doubt, pull**2 / np.where(open_to_doubt, precision, 1) - (usual * limit) ** 2, 0
        )
        if excess[worst := int(np.argmax(excess))] <= 0:
            break
        pattern = np.arange(n) == worst if worst < n else ages >= ages[oldest_first[worst - n + 1]]
        untested = worst >= n and (~pattern).sum() < max(c.RECENT / 2, c.UNTESTED_SHIFT * n)
        if untested and cdist(places[pattern], places[~pattern]).min() > c.SAME_PLACE:
            allowed[n:] = False  # or a moment nearby would stand in for this one
            continue
        variance[worst], allowed[worst] = excess[worst] / precision[worst], False
        if worst >= n:
            patterns.append(np.sqrt(variance[worst]) * pattern)
        column, share = inverse[:, pattern].sum(axis=1), 1 / (1 / variance[worst] + precision[worst])
        weights = weights - share * pull[worst] * column
        precision = precision - share * by_pattern(column) ** 2
        inverse = blas.dger(-share, column, column, a=inverse, overwrite_a=1)
    return Screened(inverse.T, weights, variance[:n], np.array(patterns).reshape(-1, n))
