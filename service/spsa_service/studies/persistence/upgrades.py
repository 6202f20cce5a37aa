"""Taking over a study from another release. What that release showed goes into the log, and stands."""

import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from spsa_service.optimizer.protocol import Interval, Notice, Vector
from spsa_service.optimizer.report import findings as live
from spsa_service.store.study_rows import Commit, StudyRows
from spsa_service.studies.persistence import codec
from spsa_service.studies.persistence import rows as convert
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import views
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import HistoryPoint, with_intervals
from spsa_service.studies.schema.replies import Findings

FORMAT_1 = "1.0.0"
_NOT_STORED = (
    f"Release {FORMAT_1} gave or stored none for this estimate. The next measurement brings new ones."
)


def take_over(plan: Plan, rows: StudyRows, now: float) -> None:
    while (head := rows.head()) and (stored := rows.result()) and stored.release != convert.RELEASE:
        version, summary = head
        result = codec.unpack(stored.result, e.Result) if stored.result else None
        if version and stored.release == FORMAT_1:
            result = _stored_by_format_1(plan, rows, version, json.loads(summary))
        log = [convert.log_row_of([e.Upgraded(now, stored.release, result)])] if version and result else []
        row, defaults = convert.result_row_of(result), codec.pack(plan.defaults)
        rows.commit(version, Commit(summary, log, result=row, defaults=defaults))


def logged_by_format_1(plan: Plan, log: Iterable[e.Event]) -> e.Result:
    """Its log holds an estimate only as the centre of a group, and no intervals."""
    center, overlapping, latest = None, False, 0
    for event in log:
        if isinstance(event, e.Opened):
            center, latest = event.design.center, event.group
        elif isinstance(event, e.Measured | e.Amended | e.Dropped):
            center = None
            overlapping |= isinstance(event, e.Measured) and event.group not in (None, latest)
    if plan.spec.method != "auto":  # one worker's recursion is the same in every release
        return e.Result(None, recomputed="the estimate" if overlapping else None)
    if center is None:
        return e.Result(None, recomputed="the estimate and all figures about it")
    return _without_findings(HistoryPoint(0, 0, plan.space.realize(center)))


def _stored_by_format_1(
    plan: Plan, rows: StudyRows, version: int, summary: dict[str, Any]
) -> e.Result | None:
    """It kept no result as such: only the list's summary, the history, and now and then a snapshot."""
    snapshot = rows.snapshot()
    if next(rows.log(version - 1, version)).amends and not (snapshot and snapshot.version == version):
        return None  # it stopped before it had recomputed
    last = [codec.unpack(data, HistoryPoint) for data in rows.history([summary["iteration"]])]
    if summary["estimate"]:
        shown = HistoryPoint(0, 0, np.array([summary["estimate"][name] for name in plan.names], dtype=float))
    elif last and last[0].measurements == summary["measurements"]:
        shown = last[0]
    else:
        return logged_by_format_1(plan, convert.events_of(rows.log(0, version)))

    result = e.Result(shown.estimate)
    if plan.spec.method == "auto":
        same = [point for point in last if np.array_equal(point.estimate, shown.estimate)]
        exact = _from_snapshot(plan, snapshot.state, shown) if snapshot else None
        result = exact or _without_findings(same[0] if same else shown)
    if summary["status"] == "finished" and summary["reason_code"] != "budget_spent":
        return msgspec.structs.replace(result, stopped=Notice(summary["reason_code"], summary["reason"]))
    return result


def _without_findings(point: HistoryPoint) -> e.Result:
    findings: Findings = {"no_intervals": _NOT_STORED if point.low is None else None}
    recomputed = "the noise, the improvement and the warnings"
    return e.Result(point.estimate, point.low, point.high, findings, recomputed=recomputed)


class _Findings(msgspec.Struct):
    """As format 1's snapshots hold them. These names never change."""

    noise: float | None = None
    margins: Vector | None = None
    no_intervals: str | None = None
    improvement: Interval | None = None
    importance: Vector | None = None
    interactions: tuple[tuple[int, int, float], ...] = ()
    pressed: tuple[int, ...] = ()
    drowned: bool = False
    settled: bool = False
    drifting: bool = False


class _Search(msgspec.Struct):
    estimate: Vector
    findings: _Findings


class _State(msgspec.Struct):
    search: _Search | None = None
    inner: "_State | None" = None  # under a stopping rule


def _from_snapshot(plan: Plan, snapshot: bytes, shown: HistoryPoint) -> e.Result | None:
    with suppress(msgspec.DecodeError):
        state = codec.unpack(codec.unpack(snapshot, tuple[bytes, bytes])[1], _State)
        search = (state.inner or state).search
        if search and np.array_equal(plan.space.realize(search.estimate), shown.estimate):
            point = with_intervals(shown, plan.space, search.estimate, search.findings.margins)
            findings = live.Findings(**msgspec.structs.asdict(search.findings))
            found = live.report(findings, np.zeros(0, dtype=bool), plan.space.names)
            return e.Result(point.estimate, point.low, point.high, views.findings(plan, found))
    return None
