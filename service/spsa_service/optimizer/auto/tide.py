"""Drift within a group, which the baseline of whole groups cannot follow.

With many workers the two sides of a pair are measured far apart in time. The residuals of other groups'
readings from about the same moment show where the baseline stood, and enter the fit as a covariate.
"""

import numpy as np

from spsa_service.optimizer.auto.rows import rank_in_time
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector

TERMS = 2
_REACH = 6  # readings on each side


def tide(columns: Columns, residuals: Vector, weights: Vector) -> Matrix | None:
    """(readings, 2): its part within groups and its mean by group. None unless neighbours clearly agree."""
    order = np.argsort(rank_in_time(columns) if np.isfinite(columns.time).any() else columns.arrival)
    group, residuals, weights = columns.group[order], residuals[order], weights[order]
    residuals = residuals - np.average(residuals, weights=weights)
    total, mass = np.zeros(len(order)), np.full(len(order), 1e-100)
    for lag in range(1, min(_REACH + 1, len(order))):
        # A reading's own group shares its errors, and would explain them away.
        nearness = (group[lag:] != group[:-lag]) * (1 - lag / (_REACH + 1))
        for here, there in (slice(lag, None), slice(-lag)), (slice(-lag), slice(lag, None)):
            total[here] += nearness * weights[there] * residuals[there]
            mass[here] += nearness * weights[there]
    level = total / mass
    if np.sum(np.sign(level * residuals)) < max(5 * np.sqrt(len(order)), 0.5 * len(order)):
        return None
    _, group = np.unique(group, return_inverse=True)
    means = (np.bincount(group, level) / np.bincount(group))[group]
    return np.column_stack([level - means, means])[np.argsort(order)]
