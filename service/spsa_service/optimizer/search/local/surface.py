"""The fitted loss at any setting, for plots and for checking readings. It says nothing far from the data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.local import LocalModel, fit
from spsa_service.optimizer.model.posterior import left_out
from spsa_service.optimizer.protocol import Matrix, Outcome, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.report.intervals import expected_at
from spsa_service.optimizer.search.local.outcomes import Outcomes
from spsa_service.optimizer.search.local.update import State, absorbed
from spsa_service.optimizer.space import Space

_AT_ONCE = 256  # points, whose covariance is formed whole


@dataclass(frozen=True)
class FittedSurface:
    model: LocalModel
    outcomes: Outcomes
    space: Space

    @classmethod
    def of(cls, state: State, space: Space, wanted: Sequence[Outcome]) -> "FittedSurface | None":
        state = absorbed(state, space) if state.pending else state
        rows = state.data.rows[~state.data.rows.lost]
        if len(rows) < c.FEWEST_TO_REPORT or rows.value.min() == rows.value.max():
            return None
        try:
            outcomes = Outcomes.fitted(wanted, rows, state.estimate, state.frame, state.outcome_hypers)
            return cls(fit(rows, state.model_center, state.frame, state.hyper), outcomes, space)
        except np.linalg.LinAlgError:
            return None

    @property
    def extent(self) -> Matrix:
        return support.extent(self.model.rows)

    def _near(self, points: Matrix) -> Matrix:
        return self.space.unwrapped(points, self.model.kernel.center)

    def predict(self, points: Matrix) -> Matrix:
        found, points = np.full((len(points), 3), np.nan), self._near(points)
        inside = np.flatnonzero(support.is_within(self.model.rows, points))
        with np.errstate(over="ignore", invalid="ignore"):
            for first in range(0, len(inside), _AT_ONCE):
                some = inside[first : first + _AT_ONCE]
                found[some] = expected_at(self.model, points[some])
        return support.informative(self.model.rows, found)

    def excess(self, points: Matrix) -> Vector:
        return (
            self.outcomes.violation(self._near(points)) if self.outcomes.all_limits else np.zeros(len(points))
        )

    def left_out(self) -> Matrix:
        return np.empty((0, 2)) if self.model.rows.are_matches else left_out(self.model)
