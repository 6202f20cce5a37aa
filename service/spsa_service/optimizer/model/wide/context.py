"""Conditions that are known before a run. To the wide model they are parameters that no search can move."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Real

_LARGEST = 1e100  # squares of differences stay finite


@dataclass(frozen=True)
class Context:
    values: Vector  # for which the model answers
    low: Vector  # of those measured
    high: Vector
    kinds: tuple[Real, ...]

    @classmethod
    def usual(cls, told: Matrix) -> "Context":
        """The median of the readings' contexts, which are NaN where not told."""
        told = np.clip(told, -_LARGEST, _LARGEST)
        columns = [column[~np.isnan(column)] if not np.isnan(column).all() else [0.0] for column in told.T]
        quartiles = np.array([np.quantile(each, np.linspace(0, 1, 5)) for each in columns]).reshape(-1, 5)
        low, lower, middle, upper, high = quartiles.T
        # One mistyped value must not squeeze all the others together.
        spans = np.minimum(high - low, c.WILDEST_COVARIATE * np.where(upper > lower, upper - lower, np.inf))
        spans = np.where(spans > 0, spans, np.maximum(np.abs(middle), 1))
        return cls(middle, low, high, tuple(map(Real, spans.tolist(), middle.tolist())))

    @property
    def nearest_measured(self) -> Vector:
        beyond = c.PAST_THE_DATA * (self.high - self.low)
        return np.clip(self.values, self.low - beyond, self.high + beyond)

    @property
    def is_measured(self) -> bool:
        return bool(np.array_equal(self.values, self.nearest_measured))

    def whole(self, points: Matrix, width: int) -> Matrix:
        """Settings with a context in their last columns: this one, wherever they bring none."""
        if not len(self.values):
            return points
        whole = np.full((len(points), width), np.nan)
        whole[:, : points.shape[1]] = points
        told = whole[:, -len(self.values) :]
        told[:] = np.clip(np.where(np.isnan(told), self.values, told), -_LARGEST, _LARGEST)
        return whole
