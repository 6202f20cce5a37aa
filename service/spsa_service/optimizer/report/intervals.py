"""How sure the model is of the improvement, and of where the optimum lies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import stdtrit

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.local import LocalModel, PassModel
from spsa_service.optimizer.model.local.curvature import Curvature
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Matrix, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.report.reach import bears_on, doubt_of_shape
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.newton import limits_along


def _deviations(model: LocalModel) -> float:
    return float(support.sides(model)[2])


def _expected_at(model: LocalModel, points: Matrix) -> Matrix:
    if model.rows.are_matches:
        sides = support.sides(model)
        levels, deviations = model.compare(points, np.zeros_like(points[:1]))
        return model.warp.unit * (levels[:, None] + c.WIDER_FOR_MATCHES * np.outer(deviations, sides))
    mean, deviation = model.predict(points)
    if not isinstance(model, PassModel):
        deviation = np.maximum(deviation, doubt_of_shape(model, points))
    ends = np.vectorize(model.expected_reading)(support.levels(model, points, mean, deviation))
    with np.errstate(over="ignore"):
        return np.asarray(model.warp.origin + model.warp.unit * (ends + optimism(model)))


def expected_at(model: LocalModel, points: Matrix, *, stepped: bool = False) -> Matrix:
    """(n, 3): the mean reading and its interval, in the readings' own unit. Matches are against the start."""
    bears = bears_on(model, points, stepped=stepped)
    return support.checked(model, points, _expected_at(model, points), bears)


def expected(model: LocalModel, z: Vector, *, stepped: bool) -> Interval | None:
    return support.interval(expected_at(model, z[None], stepped=stepped)[0])


def set_aside(model: LocalModel, z: Vector) -> Mask:
    """The rows that read far worse than fitted, at settings expected to read no worse than `z`."""
    alike = model.fitted <= model.mean(z[None])[0] + c.CLEAR * model.scatter
    return np.asarray(alike & ~model.borne_out)


def improvement(model: LocalModel, rows: Rows, z: Vector) -> Interval | None:
    """The mean reading at the start less that at `z`, in the readings' own unit."""
    if not z.any():
        return Interval(0.0, 0.0, 0.0)
    if not (bears_on(model, z[None], stepped=True)[0] and support.is_within(rows, np.zeros((1, len(z))))[0]):
        return None
    first = model.warp.standard(rows.value[~rows.z.any(axis=1) & ~rows.lost & (rows.match < 0)])
    if model.explains_start(z):
        gains = _modelled_gains(model, z, first)
    elif len(first) > 1:
        gains = _measured_gains(model, z, first)
        if model.sees(np.zeros_like(z)):
            gains = _reconciled(_modelled_gains(model, z, first), gains)
    else:
        return None
    with np.errstate(over="ignore"):
        return support.gain(model.rows, model.warp.unit * (gains - optimism(model)[[0, 2, 1]]))


def _reconciled(modelled: Vector, measured: Vector) -> Vector:
    """Where the intervals overlap, the start's few readings were more likely unlucky than the model wrong."""
    if modelled[1] > measured[2] or measured[1] > modelled[2]:
        return measured
    return np.array([modelled[0], min(modelled[1], measured[0]), max(modelled[2], measured[0])])


def _modelled_gains(model: LocalModel, z: Vector, first: Vector) -> Vector:
    ends, warp = np.array([np.zeros_like(z), z]), model.warp
    levels = model.mean(ends)
    # Undoing the warp stretches the two ends differently, so their errors are weighed by its slope.
    slopes = warp.slope(warp.value(levels))
    signs = np.array([1, -slopes[0] / slopes[1]])
    deviation = float(model.predict(ends, signs[None])[1][0])
    # The start may be noisier than the places that the model has seen most of.
    excess = max(float(warp.of_standard(first).var(ddof=1)) - model.noise**2, 0) if len(first) > 1 else 0
    variance = max(deviation**2, c.UNMODELLED * model.noise**2) + excess / max(len(first), 1)
    if model.rows.are_matches:
        margin = c.WIDER_FOR_MATCHES * _deviations(model) * deviation
    else:
        deviation = max(math.sqrt(variance), float(doubt_of_shape(model, ends[:1])[0]))
        margin = support.gain_margin(model, ends, signs, c.WIDER_FOR_LOCAL_GAIN * deviation)
    here = [model.expected_reading(levels[0] + side * margin) for side in (0, -1, 1)]
    return np.asarray(np.array(here) - model.expected_reading(levels[1]))


def _measured_gains(model: LocalModel, z: Vector, first: Vector) -> Vector:
    """From the start's own readings. The interval allows for the drift since then, and for none."""
    # Two readings alone say little of their noise, so the model's counts as two more.
    scatter = model.noise / float(
        model.warp.slope(model.warp.origin + model.warp.unit * first.mean(keepdims=True))[0]
    )
    variance = ((len(first) - 1) * first.var(ddof=1) + 2 * scatter**2) / (len(first) + 1)
    margin = stdtrit(len(first) + 1, (1 + CONFIDENCE) / 2) * math.sqrt(variance / len(first))
    margin = np.hypot(margin, _deviations(model) * model.noise)
    drift = model.shifts[np.argmin(np.abs(model.rows.z).sum(axis=1))]
    level = float(model.mean(z[None])[0])
    now, then = (first.mean() - model.expected_reading(level + moved) for moved in (0, drift))
    return np.array([now, min(now, then) - margin, max(now, then) + margin])


def optimism(model: LocalModel) -> Vector:
    """By how much the estimate reads worse than foretold: the clear part, and an interval that includes 0.

    The search goes where the model errs in its favour, and only readings taken afterwards can show that.
    """
    later = model.rows.central & model.rows.z.any(axis=1)
    # A pass or a small count says little, so it takes more of them.
    errors = np.sort(
        model.forecast_errors()[later][-(c.RECENT if model.rows.are_counts else c.LATEST_CENTERS) :]
    )
    if len(errors) < c.LATEST_CENTERS // 2:
        return np.zeros(3)
    errors = np.clip(errors, errors[1], errors[-2])  # one wild reading is taken for a glitch
    # Passes often tie, which says nothing of their scatter.
    scatter = max(errors.std(ddof=1), model.noise * model.rows.are_counts)
    mean, doubt = errors.mean(), c.CLEAR * scatter / math.sqrt(len(errors))
    return np.array([mean * (abs(mean) > doubt), min(mean, 0), max(mean, 0)])


def _recent_move(rows: Rows, z: Vector) -> Vector:
    """Of the estimate, over the later half of the rows."""
    later = rows[len(rows) // 2 :]
    return z - next(iter(later.z[later.central]), z)


@dataclass(frozen=True)
class Optimum:
    """The nearest one: its distance is the gradient over the curvature, along the directions left open."""

    margins: Vector  # infinite where the curvature is not shown
    loss_left: float  # expected, on the warped scale
    pressed: tuple[int, ...]  # parameters that a bound holds back
    visible: bool  # whether any slope or curvature stands out from its doubt

    @classmethod
    def near(cls, model: LocalModel, space: Space, z: Vector, curvature: Curvature) -> "Optimum":
        basis = curvature.directions
        slopes, covariance = basis @ model.gradient(z), model.gradient_covariance(z, basis)
        signals = np.append(
            np.abs(slopes) - c.CLEAR * np.sqrt(np.abs(covariance.diagonal())),
            curvature.rise - c.CLEAR * curvature.deviation,
        )
        walls, room = limits_along(space, z, basis.T)
        # An equality keeps some limits by itself, and rounding would turn those into walls.
        touching = np.flatnonzero((room < 1e-6) & (np.linalg.norm(walls, axis=1) > 1e-9))
        multipliers = -np.linalg.pinv(walls[touching].T)
        doubt = np.sqrt(np.abs(np.einsum("ij,ij->i", multipliers @ covariance, multipliers)))
        holding = touching[multipliers @ slopes > c.CLEAR * doubt]
        pressed = tuple(int(i) % space.size for i in holding if i < 2 * space.size)
        if len(holding):
            if not len(free := null_space(walls[holding]).T @ basis):
                return cls(np.zeros(space.size), 0.0, pressed, visible=True)
            curvature = Curvature.along(model, z, free)
            basis = curvature.directions
            slopes, covariance = basis @ model.gradient(z), model.gradient_covariance(z, basis)

        # A peak is sharper at its tip than across the probes, and a quartic flatter: take the lesser.
        bend, doubt = np.minimum(curvature.second_derivative, 2 * curvature.rise), 2 * curvature.deviation
        shown = bend > c.CLEAR_AMONG_MANY * doubt
        bend = np.maximum(bend - c.CLEAR * doubt, doubt + np.finfo(float).tiny ** 0.25)
        # Up to twice as wide off a quadratic: wide probes then bias the slope, as along a curved valley.
        errors = (_deviations(model) * (2 - model.quadratic_share)) ** 2 * covariance + np.outer(
            slopes, slopes
        )
        response = basis.T / bend
        variance = np.abs(np.einsum("ij,ij->i", response @ errors, response))
        unresolved = response[:, ~shown] ** 2 @ np.abs(errors.diagonal())[~shown]
        # There the estimate can also creep, with an optimum that always seems near.
        creep = basis.T @ (model.frame.local(basis) @ model.frame.local(_recent_move(model.rows, z)))
        margins = np.hypot(np.sqrt(variance), (1 - model.quadratic_share) * creep)
        margins[unresolved > c.UNRESOLVED_SHARE * variance + 1e-24] = np.inf
        loss_left = float((np.abs(covariance.diagonal()) + slopes**2) @ (1 / bend)) / 2
        return cls(margins, loss_left, pressed, bool(signals.max() > 0))
