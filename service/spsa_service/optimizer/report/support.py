"""The check between a model and what a study says: no statement goes beyond the readings."""

import numpy as np
from scipy.special import ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.posterior import Posterior, widening
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Matrix, Vector


def sides(model: Posterior) -> Vector:
    """Deviations from the mean to a statement's value and to the two ends of its interval."""
    return np.asarray(ndtri((1 + CONFIDENCE) / 2) * widening(model) * np.array([0, -1, 1]))


def extent(rows: Rows) -> Matrix:
    """(2, p): the box that was measured, and a little more."""
    beyond = c.PAST_THE_DATA * np.ptp(rows.z, axis=0) + 1e-9
    return np.array([rows.z.min(axis=0) - beyond, rows.z.max(axis=0) + beyond])


def is_within(rows: Rows, points: Matrix, *, reach: Vector | float = 0.0) -> Mask:
    """Whether each point lies in that box, or at most `reach` outside it."""
    low, high = extent(rows)
    return np.asarray(((points >= low - reach) & (points <= high + reach)).all(axis=1))


def possible(rows: Rows, ends: Matrix) -> Matrix:
    """Means and their intervals, held to what such readings can be. A rate of passes lies from 0 to 1."""
    if not rows.are_counts:
        return ends
    low, high = float(rows.value.min()), float(rows.value.max())
    if {low, high} in ({0, 1}, {0, -1}) and len(np.unique(rows.value)) == 2:
        return np.clip(ends, low, high)
    return ends


def interval(ends: Vector) -> Interval | None:
    return (
        Interval(*ends.tolist())
        if np.isfinite(ends).all() and np.isfinite(float(ends[2]) - float(ends[1]))
        else None
    )
