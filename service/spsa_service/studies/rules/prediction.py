"""What the model expects at settings that were not measured, in the user's units and direction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spsa_service.errors import InvalidError, Location
from spsa_service.optimizer.protocol import Interval, Matrix, Notice, Vector
from spsa_service.optimizer.space import Axis
from spsa_service.studies.rules import views
from spsa_service.studies.rules.conditions import context_of
from spsa_service.studies.rules.figures import (
    expected_at,
    figure,
    keep_constraints,
    recommendation,
    recommended,
)
from spsa_service.studies.rules.measurements import setting
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.verdict import Verdict
from spsa_service.studies.schema import replies as d

_SLICE_POINTS, _GRID_POINTS, _CONTEXT_POINTS = 41, 31, 9
_NOTICEABLE_GAIN = 0.02  # of the improvement, for readings with less noise than that
_ALIKE = 0.02  # of a kept figure's interval: a figure that differs by less reads the same
_MODEL_CHANGED = Notice(
    "model_changed",
    "The result is kept from an earlier release. Predictions, leeways and plots of the model come from this "
    "release, and differ from it. The next measurement or correction brings the result up to date.",
)


def predictions(study: Study, points: Sequence[Mapping[str, float | str]]) -> list[d.Figure | None]:
    """A parameter that a point leaves out stands at the estimate, and a context at its usual value."""
    plan, estimate = study.plan, study.estimate()
    table, contexts = [], []
    for at, point in enumerate(points):
        params = {name: x for name, x in point.items() if name not in plan.context}
        table.append(setting(plan, params, estimate, ("points", at)))
        contexts.append(
            {name: _number(x, ("points", at, name)) for name, x in point.items() if name not in params}
        )
    return [figure(Interval(*row)) for row in expected_at(study, np.array(table), contexts).tolist()]


def _number(given: float | str, where: Location) -> float:
    if isinstance(given, str):
        raise InvalidError.at(where, f"must be a number, and {given!r} is text")
    return given


def recommend(study: Study, context: Mapping[str, float] | None) -> d.RecommendationDocument:
    """In the usual context it is what the status shows, which an upgrade may have kept."""
    context, shown = context_of(study.plan, context, ("context",)), views.result(study).findings
    if context != shown["context"]:
        return recommendation(study.plan, recommended(study, context))
    outcomes: dict[str, d.Figure | None] = {
        name: {"value": each["value"], "low": each["low"], "high": each["high"]}
        if each and each["value"] is not None
        else None
        for name, each in shown["outcomes"].items()
    }
    return {
        "estimate": study.plan.params(study.estimate()),
        "expected": shown["expected"],
        "outcomes": outcomes,
    }


def caveats(study: Study) -> list[Notice]:
    """What to know before trusting the model: that runs contradict it, or that the result is another's."""
    runs = study.ledger.confirmation
    found = Verdict(study, runs, views.result(study).findings).objections() if runs else []
    return found + [_MODEL_CHANGED] * _differs_from_kept(study)


def _differs_from_kept(study: Study) -> bool:
    if (published := study.ledger.published) is None or study.surface() is None:
        return False
    kept, now = published.findings, views.findings(study.plan, study.plan.method.report(study.shown))
    pairs: list[tuple[Mapping[str, Any] | None, Mapping[str, Any] | None]] = [
        (each, now["outcomes"][name]) for name, each in views.result(study).findings["outcomes"].items()
    ]
    if kept.get("expected"):
        pairs.append((kept["expected"], predictions(study, [{}])[0]))
    pairs.append((kept.get("improvement"), now["improvement"]))
    return any(then and then["value"] is not None and not _is_alike(then, fresh) for then, fresh in pairs)


def _is_alike(kept: Mapping[str, Any], fresh: Mapping[str, Any] | None) -> bool:
    then, now = (
        np.array([(each or {}).get(key) for key in ("value", "low", "high")], dtype=float)
        for each in (kept, fresh)
    )
    slack = _ALIKE * float(np.nan_to_num(then[2] - then[1]))
    return np.allclose(now, then, rtol=1e-9, atol=slack, equal_nan=True)


@dataclass(frozen=True)
class Slice:
    """The expected reading along one parameter, with the others at the estimate.

    The tolerance and the leeway surround the estimate, so a periodic parameter's may pass its min or max.
    """

    name: str
    x: Vector
    expected: Matrix
    tolerance: tuple[float | None, float | None]  # where it costs too much or meets a limit; None if not seen
    leeway: tuple[float, float]  # the tolerance, or as far as anything is known where that has no end


@dataclass(frozen=True)
class ChoiceSlice:
    """The expected reading at each choice of one parameter, with the others at the estimate."""

    name: str
    expected: Matrix  # a row for each choice, in the spec's order
    tolerated: NDArray[np.bool_]  # those known to cost little and to meet the limits


def _has_range(axis: Axis) -> bool:
    return not axis.choices and axis.low < axis.high


class Shape:
    """Cuts through the estimate. Without a model, all are empty."""

    def __init__(self, study: Study) -> None:
        self._study, self._plan, self._surface = study, study.plan, study.surface()
        self.estimate, report = study.estimate(), study.plan.method.report(study.shown)
        gain = report.improvement.value if report.improvement else 0.0
        self.noticeable = max(report.noise or 0.0, _NOTICEABLE_GAIN * gain) or None
        shares = np.zeros(self._plan.space.size) if report.importance is None else report.importance
        names = [self._plan.space.names[at] for at in np.argsort(-shares, kind="stable")]
        axes = {name: self._axis(name) for name in names}
        self.by_importance = [n for n, axis in axes.items() if len(axis.choices) > 1 or _has_range(axis)]
        self.ranges = [name for name in self.by_importance if _has_range(axes[name])]
        self._usual = {name: report.context[name] for name in self._plan.context if name in report.context}
        self.warnings = views.warnings(caveats(study))

    def _axis(self, name: str) -> Axis:
        return self._plan.space.axes[self._plan.index[name]]

    def _span(self, name: str, count: int) -> Vector:
        """Settings over the range that was measured, within the bounds, or over a whole period."""
        assert self._surface is not None
        if (axis := self._axis(name)).periodic:
            return np.linspace(axis.low, axis.high, count)
        space, index = self._plan.space, self._plan.index[name]
        ends = (space.point(np.clip(end, space.low, space.high))[index] for end in self._surface.extent)
        low, high = (float(end) for end in ends)
        return np.asarray((np.geomspace if axis.log else np.linspace)(low, high, count))

    def _points(self, settings: Mapping[str, Vector]) -> Matrix:
        points = np.tile(self.estimate, (len(next(iter(settings.values()))), 1))
        for name, values in settings.items():
            axis = self._axis(name)
            points[:, self._plan.index[name]] = values
            if axis.periodic:
                points[:, self._plan.index[name]] = axis.low + (values - axis.low) % (axis.high - axis.low)
        return points

    def slice(self, name: str) -> Slice | ChoiceSlice | None:
        if self._surface is None or name not in self.by_importance:
            return None
        if (axis := self._axis(name)).choices:
            return self._choice_slice(name)
        here = self.estimate[self._plan.index[name]]
        x = np.union1d(self._span(name, _SLICE_POINTS), [here])
        expected = expected_at(self._study, self._points({name: x}))
        if len(known := x[np.isfinite(expected[:, 0])]) < 3:
            return None
        if axis.periodic:
            turn = np.linspace(0, axis.high - axis.low, _SLICE_POINTS)
            down, up = here - turn, here + turn
            reach = self._known_reach(name, down), self._known_reach(name, up)
        else:
            at = int(np.searchsorted(x, here))
            down, up, reach = x[at::-1], x[at:], (float(known[0]), float(known[-1]))
        low, high = self._tolerance(name, down), self._tolerance(name, up)
        leeway = reach[0] if low is None else low, reach[1] if high is None else high
        return Slice(name, x, expected, (low, high), leeway)

    def _choice_slice(self, name: str) -> ChoiceSlice | None:
        points = self._points({name: np.array(self._axis(name).choices, dtype=float)})
        expected = expected_at(self._study, points)
        if (known := np.isfinite(expected[:, 0])).sum() < 2:
            return None
        return ChoiceSlice(name, expected, known & ~self._too_costly(points, expected))

    def _too_costly(self, points: Matrix, expected: Matrix) -> NDArray[np.bool_]:
        """Where a setting reads noticeably worse than the estimate, or breaks a limit or a constraint."""
        assert self._surface is not None
        spec, here = self._plan.spec, expected_at(self._study, self.estimate[None])[0, 0]
        costs = self._plan.sign * (expected[:, 0] - here)
        if spec.goals > 1:  # a better reading than that of the compromise is paid for in another goal
            costs = np.abs(costs)
        elif spec.target is not None:
            costs = np.abs(expected[:, 0] - spec.target) - abs(here - spec.target)
        excess = self._surface.excess(self._plan.space.coordinates(np.vstack([self.estimate, points])))
        costly = (costs >= (self.noticeable or np.inf)) | (excess[1:] > excess[0] + 1e-9)
        return np.asarray(costly | ~keep_constraints(self._plan, points))

    def _tolerance(self, name: str, x: Vector) -> float | None:
        """Going out from the estimate, which is first. The crossing is then sought on a finer grid."""
        for _ in range(2):
            points = self._points({name: x})
            expected = expected_at(self._study, points)
            ends = self._too_costly(points, expected)
            past = int(np.argmax(ends | np.isnan(expected[:, 0])))
            if not (past and ends[past]):
                return None
            x = np.linspace(x[past - 1], x[past], _SLICE_POINTS)
        return float(x[0])

    def _known_reach(self, name: str, x: Vector) -> float:
        """Going out from the estimate, which is first: the last setting before the model says nothing."""
        unknown = np.isnan(expected_at(self._study, self._points({name: x}))[:, 0])
        return float(x[max(int(np.argmax(unknown)) - 1, 0) if unknown.any() else -1])

    def grid(self, across: str, up: str) -> tuple[Vector, Vector, Matrix] | None:
        """The expected reading over two parameters, with a row for each value of the second."""
        if self._surface is None or across == up or not {across, up} <= set(self.ranges):
            return None
        x, y = self._span(across, _GRID_POINTS), self._span(up, _GRID_POINTS)
        columns, rows = np.meshgrid(x, y)
        readings = expected_at(self._study, self._points({across: columns.ravel(), up: rows.ravel()}))[
            :, 0
        ].reshape(rows.shape)
        return (
            (x, y, readings)
            if np.isfinite(readings).sum() > _GRID_POINTS and np.ptp(x) and np.ptp(y)
            else None
        )

    def along_contexts(self) -> list[d.ContextDocument]:
        """The best setting over the measured range of each context that has varied."""
        documents: list[d.ContextDocument] = []
        for name in self._usual if self._surface else ():
            low, high = self._study.ledger.contexts.get(name, (0.0, 0.0))
            if 0 < high - low < np.inf:
                values = np.linspace(low, high, _CONTEXT_POINTS).tolist()
                found = [recommended(self._study, self._usual | {name: x}) for x in values]
                best = [recommendation(self._plan, each) for each in found]
                documents.append({"context": name, "values": values, "recommendations": best})
        return documents

    def left_out(self) -> Matrix:
        """(n, 2): each reading kept, and what the others predict for it."""
        return np.empty((0, 2)) if self._surface is None else self._plan.sign * self._surface.left_out()
