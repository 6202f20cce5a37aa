"""How sure the model is of the improvement, and of where the optimum lies."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtri, stdtrit

from spsa_service.optimizer.auto import constants as c
from spsa_service.optimizer.auto.data import Rows
from spsa_service.optimizer.auto.model import LocalModel
from spsa_service.optimizer.auto.probes import Curvature
from spsa_service.optimizer.protocol import CONFIDENCE, Interval, Vector
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.newton import limits_along


def _deviations(model: LocalModel) -> float:
    return float(ndtri((1 + CONFIDENCE) / 2)) * (c.WIDER + c.WIDER_WHEN_FEW / len(model.rows))


def improvement(model: LocalModel, rows: Rows, z: Vector) -> Interval | None:
    """The mean reading at the start less that at `z`, in the readings' own unit."""
    ends, warp = np.array([np.zeros_like(z), z]), model.warp
    levels = model.mean(ends)
    there = model.expected_reading(levels[1])
    at_start = rows.value[~rows.z.any(axis=1) & ~rows.lost]
    if model.sees(ends[0]):
        # Undoing the warp stretches the two ends differently, so their errors are weighed by its slope.
        slopes = warp.slope(warp.value(levels))
        deviation = float(model.predict(ends, np.array([[1, -slopes[0] / slopes[1]]]))[1][0])
        # The start may be noisier than the places that the model has seen most of.
        excess = max(float(warp(at_start).var(ddof=1)) - model.noise**2, 0) if len(at_start) > 1 else 0
        unmodelled = c.UNMODELLED * model.noise**2 + 4 * excess / max(len(at_start), 1)
        margin = _deviations(model) * math.sqrt(deviation**2 + z.any() * unmodelled)
        gains = [model.expected_reading(levels[0] + side * margin) - there for side in (0, -1, 1)]
    elif len(read := warp.standard(at_start)) > 1:
        margin = stdtrit(len(read) - 1, (1 + CONFIDENCE) / 2) * read.std(ddof=1) / math.sqrt(len(read))
        margin += _deviations(model) * model.noise
        gains = [float(read.mean() + side * margin) - there for side in (0, -1, 1)]
    else:
        return None
    value, low, high = (warp.unit * gain for gain in gains)
    return Interval(value, low, high) if math.isfinite(high - low) else None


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
        bend = np.maximum(bend - doubt / 2, doubt + np.finfo(float).tiny ** 0.25)
        # Up to twice as wide off a quadratic: wide probes then bias the slope, as along a curved valley.
        errors = (_deviations(model) * (2 - model.quadratic_share)) ** 2 * covariance + np.outer(
            slopes, slopes
        )
        response = basis.T / bend
        variance = np.abs(np.einsum("ij,ij->i", response @ errors, response))
        unresolved = response[:, ~shown] ** 2 @ np.abs(errors.diagonal())[~shown]
        margins = np.where(unresolved > c.UNRESOLVED_SHARE * variance + 1e-24, np.inf, np.sqrt(variance))
        loss_left = float((np.abs(covariance.diagonal()) + slopes**2) @ (1 / bend)) / 2
        return cls(margins, loss_left, pressed, bool(signals.max() > 0))
