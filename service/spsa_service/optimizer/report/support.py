"""The check between a model and what a study says: no statement goes beyond the readings."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.blocks import doubt_of_level
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.passes import Probit, are_passes
from spsa_service.optimizer.model.posterior import Posterior, left_out_shifts, widening
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Matrix, Notice, Vector

_NEAR_ALL = 0.8


def sides(model: Posterior) -> Vector:
    """Deviations from the mean to a statement's value and to the two ends of its interval."""
    return np.asarray(ndtri((1 + CONFIDENCE) / 2) * widening(model) * np.array([0, -1, 1]))


def _jackknife(model: Posterior, shifts: Matrix) -> Vector:
    """A deviation from how far statements move as each reading is left out, which assumes no shape or noise.

    It is large where a statement rests on a reading that the others did not foretell: a lucky one, one that
    is noisier than the rest, or one across a cliff. A mean of repeats is less of a risk.
    """
    return np.asarray(np.sqrt(np.square(shifts) @ (1 / model.rows.count)))


def levels(model: Posterior, points: Matrix, mean: Vector, deviation: Vector) -> Matrix:
    """(n, 3): the warped loss in an average block, with its interval."""
    if not isinstance(model.warp, Probit):  # whose fit has no offsets, and no readings on this scale
        deviation = np.maximum(deviation, _jackknife(model, left_out_shifts(model, points)))
        deviation = np.sqrt(deviation**2 + doubt_of_level(model.rows, model.variances))
    return mean[:, None] + np.outer(deviation, sides(model))


def gain_margin(model: Posterior, ends: Matrix, signs: Vector, deviation: float) -> float:
    """Half the interval of `signs` times f at the two `ends`, given its widened `deviation`."""
    jackknife = float(_jackknife(model, signs @ left_out_shifts(model, ends)))
    return float(ndtri((1 + CONFIDENCE) / 2)) * max(deviation, c.JACKKNIFE_OF_GAIN * jackknife)


def extent(rows: Rows) -> Matrix:
    """(2, p): the box that was measured, and a little more."""
    beyond = c.PAST_THE_DATA * np.ptp(rows.z, axis=0) + 1e-9
    return np.array([rows.z.min(axis=0) - beyond, rows.z.max(axis=0) + beyond])


def is_within(rows: Rows, points: Matrix, *, reach: Vector | float = 0.0) -> Mask:
    """Whether each point lies in that box, or at most `reach` outside it."""
    low, high = extent(rows)
    return np.asarray(((points >= low - reach) & (points <= high + reach)).all(axis=1))


def read_at(rows: Rows, points: Matrix) -> Mask:
    """(points, rows): whether the row was read at that very point."""
    return np.asarray(cdist(points, rows.z, "chebyshev") < 1e-9)


def is_enclosed(rows: Rows, index: int, ordinary: Mask, chosen: Mask) -> bool:
    """Whether that row's setting is a weighted mean of ordinary rows' settings with the same choices."""
    offsets = rows.z - rows.z[index]
    offsets = offsets[ordinary & ~offsets[:, chosen].any(axis=1)]
    if not len(offsets):
        return False
    system = np.vstack([offsets.T / (np.abs(offsets).max() or 1), np.ones(len(offsets))])
    return bool(nnls(system, np.eye(len(system))[-1], maxiter=100 * len(offsets))[1] < 1e-6)


def checked(model: Posterior, points: Matrix, ends: Matrix, bears: Mask) -> Matrix:
    """Every mean reading that a study states, with its interval, passes here. NaN where it is withheld.

    `bears` marks the points that the model's readings reach.
    """
    ends = _possible(model.rows, ends)
    return np.where((bears & ~_contradicted(model, points, ends))[:, None], ends, np.nan)


def reasons(expected: Interval | None, improvement: Interval | None) -> tuple[Notice, ...]:
    """Why a study with enough readings withholds either figure."""
    if expected is None:
        why = "The estimate lies beyond the settings measured, or its own readings disagree with the model."
        return (Notice("expected_unknown", f"{why} What it reads will be known after more measurements."),)
    if improvement is None:
        why = "Too few readings bear on the start to tell the improvement on it."
        return (Notice("improvement_unknown", f"{why} Confirmation runs measure it directly."),)
    return ()


def informative(rows: Rows, ends: Matrix) -> Matrix:
    """Without the intervals that are as wide as the readings' whole range, which says as much."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where((ends[:, 2] - ends[:, 1] < np.ptp(rows.value))[:, None], ends, np.nan)


def _contradicted(model: Posterior, points: Matrix, ends: Matrix) -> Mask:
    """Whether the readings made at each very point lie clearly to one side, in their mean and their median.

    A fit sets a wild reading aside, and cannot know that it was not the truth of that setting.
    """
    rows, found = model.rows, np.zeros(len(points), dtype=bool)
    if rows.are_matches or rows.context.size or isinstance(model.warp, Probit):
        return found
    here, levels = read_at(rows, points), model.warp(rows.value) - model.shifts
    for i in np.flatnonzero(here.any(axis=1)):
        read, (low, high) = levels[here[i]], model.warp(ends[i, 1:])
        margin = c.BAD_OUTLIER * max(model.noise, float(read.std())) / np.sqrt(len(read))
        middles = np.array([read.mean(), np.median(read)])
        found[i] = middles.min() > high + margin or middles.max() < low - margin
    return found


def _possible(rows: Rows, ends: Matrix) -> Matrix:
    """Means and their intervals, held to what such readings can be.

    Counts keep their sign, as do readings that pile up at 0. Those that never pass 1 either are rates.
    """
    sign = -1.0 if rows.value.max() <= 0 else 1.0
    sizes = sign * rows.value
    piled = [len(np.unique(rows.z[sizes == end], axis=0)) > 1 for end in (0, 1)]
    if rows.are_matches or sizes.min() < 0 or not (rows.are_counts or any(piled)):
        return ends
    # Rounded readings have even grades too, so counts have an upper end only where they reach it.
    is_rate = sizes.max() <= 1 and (piled[1] or (rows.are_counts and sizes.max() > _NEAR_ALL))
    return np.asarray(sign * np.clip(sign * ends, 0, 1 if is_rate else np.inf)) + 0.0


def unvaried(rows: Rows, z: Vector) -> Interval | None:
    """What readings that are all equal say of `z`. A run of 0s or 1s leaves room for a few of the other."""
    if not is_within(rows, z[None])[0]:
        return None
    value, rate = float(rows.value[0]), 1 - (1 - CONFIDENCE) ** (1 / len(rows))
    return Interval(value, value - rate * (value == 1), value + rate * (value == 0))


def gain(rows: Rows, ends: Vector) -> Interval | None:
    """Two rates differ by 1 at most."""
    return interval(np.clip(ends, -1, 1) if are_passes(rows.value) and not rows.are_matches else ends)


def interval(ends: Vector) -> Interval | None:
    return (
        Interval(*ends.tolist())
        if np.isfinite(ends).all() and np.isfinite(float(ends[2]) - float(ends[1]))
        else None
    )
