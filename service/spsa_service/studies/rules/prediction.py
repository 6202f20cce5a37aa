"""What the model expects at settings that were not measured, in the user's units and direction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.studies.rules.measurements import setting
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.views import finite
from spsa_service.studies.schema import replies as d

_SLICE_POINTS, _GRID_POINTS = 41, 31
_NOTICEABLE_GAIN = 0.02  # of the improvement, for readings with less noise than that


def predictions(study: Study, points: Sequence[Mapping[str, float]]) -> list[d.Figure | None]:
    """A parameter that a point leaves out stands at the estimate."""
    estimate = study.estimate()
    table = [setting(study.plan, point, estimate, ("points", at)) for at, point in enumerate(points)]
    return [
        None if np.isnan(value) else {"value": finite(value), "low": finite(low), "high": finite(high)}
        for value, low, high in _expected(study, np.array(table)).tolist()
    ]


def _expected(study: Study, points: Matrix) -> Matrix:
    """(n, 3): the mean reading with its interval, or NaN."""
    plan, found = study.plan, np.full((len(points), 3), np.nan)
    if not len(points) or (surface := study.surface()) is None:
        return found
    space, estimate = plan.space, study.estimate()
    fixed = np.setdiff1d(np.arange(len(plan.names)), space.free)
    # No trial breaks a constraint, so the data say nothing of such a setting.
    known = (points[:, fixed] == estimate[fixed]).all(axis=1) & _keep_constraints(plan, points)
    found[known] = surface.predict(space.coordinates(points[known]))
    return found if plan.sign > 0 else -found[:, [0, 2, 1]]


def _keep_constraints(plan: Plan, points: Matrix) -> NDArray[np.bool_]:
    kept = np.ones(len(points), dtype=bool)
    for constraint in plan.space.constraints:
        terms = points[:, [plan.index[name] for name in constraint.terms]] * list(constraint.terms.values())
        total, slack = terms.sum(axis=1), 1e-6 * np.abs(terms).sum(axis=1)
        kept &= (total >= constraint.low - slack) & (total <= constraint.high + slack)
    return kept


@dataclass(frozen=True)
class Slice:
    """The expected reading along one parameter, with the others at the estimate."""

    name: str
    x: Vector
    expected: Matrix
    tolerance: tuple[float | None, float | None]  # where it costs too much or meets a limit; None if not seen


class Shape:
    """Cuts through the estimate. Without a model, all are empty."""

    def __init__(self, study: Study) -> None:
        self._study, self._plan, self._surface = study, study.plan, study.surface()
        self.estimate, report = study.estimate(), study.plan.method.report(study.shown)
        gain = report.improvement.value if report.improvement else 0.0
        self.noticeable = max(report.noise or 0.0, _NOTICEABLE_GAIN * gain) or None
        shares = np.zeros(self._plan.space.size) if report.importance is None else report.importance
        names = [self._plan.space.names[at] for at in np.argsort(-shares, kind="stable")]
        axes = self._plan.space.axes
        self.by_importance = [
            n for n in names if axes[self._plan.index[n]].low < axes[self._plan.index[n]].high
        ]

    def _span(self, name: str, count: int) -> Vector:
        """Settings over the range that was measured, within the bounds."""
        assert self._surface is not None
        space, index = self._plan.space, self._plan.index[name]
        ends = (space.point(np.clip(end, space.low, space.high))[index] for end in self._surface.extent)
        low, high = (float(end) for end in ends)
        return np.asarray((np.geomspace if space.axes[index].log else np.linspace)(low, high, count))

    def _points(self, settings: Mapping[str, Vector]) -> Matrix:
        points = np.tile(self.estimate, (len(next(iter(settings.values()))), 1))
        for name, values in settings.items():
            points[:, self._plan.index[name]] = values
        return points

    def slice(self, name: str) -> Slice | None:
        if self._surface is None or name not in self.by_importance:
            return None
        here = self.estimate[self._plan.index[name]]
        x = np.union1d(self._span(name, _SLICE_POINTS), [here])
        expected = _expected(self._study, self._points({name: x}))
        if np.isfinite(expected[:, 0]).sum() < 3:
            return None
        at = int(np.searchsorted(x, here))
        sides = (self._tolerance(name, x[side]) for side in (np.s_[at::-1], np.s_[at:]))
        return Slice(name, x, expected, (next(sides), next(sides)))

    def _tolerance(self, name: str, x: Vector) -> float | None:
        """Going out from the estimate, which is first. The crossing is then sought on a finer grid."""
        assert self._surface is not None
        for _ in range(2):
            points = np.vstack([self.estimate, self._points({name: x})])
            losses = self._plan.sign * _expected(self._study, points)[:, 0]
            excess = self._surface.excess(self._plan.space.coordinates(points))
            ends = (losses - losses[0] >= (self.noticeable or np.inf)) | (excess > excess[0] + 1e-9)
            ends = (ends | ~_keep_constraints(self._plan, points))[1:]
            past = int(np.argmax(ends | np.isnan(losses[1:])))
            if not (past and ends[past]):
                return None
            x = np.linspace(x[past - 1], x[past], _SLICE_POINTS)
        return float(x[0])

    def grid(self, across: str, up: str) -> tuple[Vector, Vector, Matrix] | None:
        """The expected reading over two parameters, with a row for each value of the second."""
        if self._surface is None or across == up or not {across, up} <= set(self.by_importance):
            return None
        x, y = self._span(across, _GRID_POINTS), self._span(up, _GRID_POINTS)
        columns, rows = np.meshgrid(x, y)
        readings = _expected(self._study, self._points({across: columns.ravel(), up: rows.ravel()}))[
            :, 0
        ].reshape(rows.shape)
        return (
            (x, y, readings)
            if np.isfinite(readings).sum() > _GRID_POINTS and np.ptp(x) and np.ptp(y)
            else None
        )

    def left_out(self) -> Matrix:
        """(n, 2): each reading kept, and what the others predict for it."""
        return np.empty((0, 2)) if self._surface is None else self._plan.sign * self._surface.left_out()
