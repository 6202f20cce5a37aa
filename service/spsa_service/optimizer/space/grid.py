"""Parameters with a resolution. Inside a `Space` they are whole numbers of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space.axes import Axis, Linear


def whole_counts(x: float, resolution: float) -> float:
    """`x` in units of the resolution, without the dust that makes 0.3 / 0.1 less than 3."""
    count = x / resolution
    return (
        float(round(count))
        if math.isfinite(count) and math.isclose(count, round(count), rel_tol=1e-13)
        else count
    )


class Grid:
    def __init__(self, axes: Sequence[Axis]) -> None:
        self._resolutions = {axis.name: axis.resolution for axis in axes if axis.resolution}
        # As a decimal fraction, since 3 / 10 is the double nearest to 0.3 and 3 × 0.1 is not.
        ratios = [Decimal(repr(axis.resolution or 1.0)).as_integer_ratio() for axis in axes] if self else []
        self._numerator, self._denominator = np.array(ratios, dtype=float).reshape(-1, 2).T
        self.unit: Vector = np.array([axis.resolution or 1.0 for axis in axes])

    def __bool__(self) -> bool:
        return bool(self._resolutions)

    def counted(self, axis: Axis) -> Axis:
        if not (resolution := axis.resolution):
            return axis
        low, high = (whole_counts(bound, resolution) for bound in (axis.low, axis.high))
        low, high = max(float(np.ceil(low)), 1.0 if axis.log else -np.inf), float(np.floor(high))
        return replace(
            axis,
            start=min(max(float(round(axis.start / resolution)), low), high),
            step=axis.step if axis.log else axis.step / resolution,
            low=low,
            high=high,
            integer=True,
            max_perturbation=whole_counts(axis.max_perturbation, resolution),
            max_move=whole_counts(axis.max_move, resolution),
            largest_step=axis.largest_step / resolution,
        )

    def constraint(self, linear: Linear) -> Linear:
        terms = {name: factor * self._resolutions.get(name, 1.0) for name, factor in linear.terms.items()}
        return replace(linear, terms=terms)

    def points(self, counts: Vector) -> Vector:
        return np.asarray(counts * self._numerator / self._denominator) if self else counts

    def counts(self, points: Vector) -> Vector:
        if not self:
            return points
        with np.errstate(over="ignore"):
            whole = np.round(counts := points / self.unit)
            return np.where(self.points(whole) == points, whole, counts)
