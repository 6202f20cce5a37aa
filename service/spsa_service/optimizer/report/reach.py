"""How far the local model's readings reach, and how much less it knows between and beyond them."""

import numpy as np
from scipy.spatial.distance import cdist

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask
from spsa_service.optimizer.model.local import LocalModel
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.report import support


def bears_on(model: LocalModel, points: Matrix, *, stepped: bool) -> Mask:
    """Whether the points are among the readings. One that the search `stepped` to may be a step beyond."""
    step = c.LONGEST_RADIUS * np.sqrt(points.shape[1]) * model.frame.sizes
    reach = stepped * step * (np.ptp(model.rows.z, axis=0) > 0)
    return support.is_within(model.rows, points, reach=reach) & ~_past_outliers(model, points)


def _past_outliers(model: LocalModel, points: Matrix) -> Mask:
    """A reading that was set aside beyond all lower ones may be a cliff, and nothing is known past it."""
    rows, center, no_choices = model.rows, model.kernel.center, np.zeros(points.shape[1], dtype=bool)
    aside = np.flatnonzero(model.outliers & ~model.borne_out)[-c.RECENT :]
    ordinary = rows.value < rows.value[aside, None] / 2 + np.median(rows.value) / 2
    edges = [
        i
        for i, lower in zip(aside, ordinary, strict=True)
        if not support.is_enclosed(rows, i, lower, no_choices)
    ]
    ways = model.frame.local(rows.z[edges] - center)
    beyond = model.frame.local(points - center) @ ways.T - c.TOWARD_A_CLIFF * np.square(ways).sum(axis=1)
    return np.asarray(beyond.max(axis=1, initial=0) > 0)


def doubt_of_shape(model: LocalModel, points: Matrix) -> Vector:
    """A deviation at each point, for a shape that was learnt near the estimate and may not go on.

    Where the other readings missed one across a gap, the model may miss as much across a like gap nearby.
    """
    missed = np.maximum(model.left_out_errors**2 - (c.BAD_OUTLIER * model.noise) ** 2, 0) * ~model.outliers
    if not missed.any():
        return np.zeros(len(points))
    worst = np.argsort(-missed)[: c.RECENT]
    places = model.frame.local(model.rows.z)
    gaps = np.partition(cdist(places[worst], places), 1, axis=1)[:, 1] + 1e-12
    distances = cdist(model.frame.local(points), places) + 1e-12
    gap = distances.min(axis=1, keepdims=True) - 1e-12
    shares = np.minimum(gap / gaps, 1) * gap / distances[:, worst]
    return np.asarray(c.SURPRISE * (np.sqrt(missed[worst]) * shares).max(axis=1))
