"""What the log says about each trial and each iteration, kept ready for look-up."""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from spsa_service.optimizer.protocol import Interval, Role, Vector
from spsa_service.optimizer.space import Space
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema.replies import TrialState


class TrialRecord(Struct, frozen=True, omit_defaults=True):
    number: int
    state: TrialState
    planned: Vector
    group: int | None = None
    slot: int = 0
    role: Role | None = None
    seed: int | None = None
    worker: str | None = None
    key: str | None = None
    issued_at: float | None = None
    expires_at: float | None = None
    told_at: float | None = None
    failure: str | None = None
    original: e.Measurement | None = None
    remarks: e.Remarks = e.Remarks()
    amendments: tuple[e.Amended, ...] = ()
    tag: str = ""  # of its id
    against: Vector | None = None  # as planned
    on_sheet: bool = False
    batch: int | None = None  # the first trial of its ask, if that was for several
    context: dict[str, float] = {}  # as its ask named it

    def under(self, plan: Plan) -> "TrialRecord":
        """With the parameters added, and the outcomes renamed, since it was stored."""
        if len(self.planned) == len(plan.names) and not plan.defaults.former_outcomes:
            return self
        return replace(
            self,
            planned=plan.padded(self.planned),
            against=plan.padded(self.against),
            original=self.original and plan.whole(self.original),
            amendments=tuple(
                replace(a, measurement=a.measurement and plan.whole(a.measurement)) for a in self.amendments
            ),
        )

    def setting_in(self, told: e.Measurement | None) -> Vector:
        return self.planned if told is None or told.point is None else told.point

    @property
    def sides(self) -> tuple[Vector, Vector | None]:
        return self.planned, self.against

    @property
    def lease_seconds(self) -> float:
        """From when it was lent to when its lease ends."""
        return (self.expires_at or 0.0) - (self.issued_at or 0.0)

    @property
    def measurement(self) -> e.Measurement | None:
        """What counts now."""
        return self.amendments[-1].measurement if self.amendments else self.original

    @property
    def fitted(self) -> e.Measurement | None:
        """What the method was given."""
        return [self.original, *(each.measurement for each in self.amendments if not each.negligible)][-1]

    @property
    def versions(self) -> list[e.Measurement]:
        """All that was ever told of this trial, oldest first."""
        told = (self.original, *(amendment.measurement for amendment in self.amendments))
        return [measurement for measurement in told if measurement is not None]


class HistoryPoint(Struct, frozen=True):
    """The estimate and its intervals as they stood after an iteration, as points."""

    iteration: int
    measurements: int
    estimate: Vector
    low: Vector | None = None  # NaN where a parameter has no interval
    high: Vector | None = None
    trials: int | None = None  # lent or added so far
    expected: Interval | None = None  # the mean reading at the estimate
    outcomes: dict[str, Interval] = {}


def mean_value(measurement: e.Measurement | None) -> float | None:
    if measurement is None or not measurement.values:
        return None
    values = measurement.values
    # Halved, so that rounding cannot carry a sum of the largest doubles over the edge.
    mean = 2 * math.fsum(value / (2 * len(values)) for value in values)
    return min(max(mean, min(values)), max(values))


def history_point(study: Study) -> HistoryPoint:
    ledger, method = study.ledger, study.plan.method
    reached = HistoryPoint(ledger.iteration, ledger.measurements, study.estimate(), trials=ledger.trials)
    if study.plan.spec.method == "auto":  # the others expect nothing, and their reports take time
        report, names = method.report(study.shown), (each.name for each in study.plan.spec.outcomes)
        outcomes = {
            n: each.expected for n, each in zip(names, report.outcomes, strict=False) if each.expected
        }
        reached = replace(
            reached, expected=report.expected and report.expected.times(study.plan.sign), outcomes=outcomes
        )
    if ledger.published and "no_intervals" in ledger.published.findings:
        return replace(reached, low=ledger.published.low, high=ledger.published.high)
    return with_intervals(
        reached, study.plan.space, method.estimate(study.shown), method.margins(study.shown)
    )


def with_intervals(reached: HistoryPoint, space: Space, z: Vector, margins: Vector | None) -> HistoryPoint:
    if margins is None:
        return reached
    known = np.isfinite(margins)
    with np.errstate(over="ignore"):
        low, high = (space.point(z + side * np.where(known, margins, 0)) for side in (-1, 1))
    # Rounding can put the estimate of an integer just outside the interval of its fractional optimum.
    low, high = np.minimum(low, reached.estimate), np.maximum(high, reached.estimate)
    if space.has_periodic:  # an interval runs on past the end of the period
        round_, half = space.period < np.inf, np.minimum(margins, space.period / 2) * space.scale(z)
        at = space.free[round_]
        low[at], high[at] = reached.estimate[at] - half[round_], reached.estimate[at] + half[round_]
    low[space.free[~known]] = high[space.free[~known]] = np.nan
    return replace(reached, low=low, high=high)


def started(event: e.Event, study: Study) -> TrialRecord | None:
    """The record of the trial that `event` begins, if it begins one."""
    if isinstance(event, e.Issued):
        group = study.ledger.groups[event.group]
        planned, against = (
            group.design.sides(event.slot) if event.point is None else (event.point, event.against)
        )
        return TrialRecord(
            number=event.trial,
            state="open",
            planned=planned,
            against=against,
            group=event.group,
            slot=event.slot,
            role=group.design.roles[event.slot],
            seed=group.seed,
            worker=event.worker,
            issued_at=event.at,
            expires_at=event.at + event.lease_seconds,
            tag=event.tag,
            on_sheet=event.point is not None,
            batch=event.batch,
            context=group.design.context,
        )
    if isinstance(event, e.Measured) and event.group is None and event.planned is not None:
        record = TrialRecord(
            event.trial,
            "open",
            event.planned,
            worker=event.worker,
            key=event.key,
            tag=event.tag,
            against=event.against,
        )
        return updated(record, event)
    return None


TrialEvent = e.Extended | e.Returned | e.Failed | e.Measured | e.Amended


def updated(record: TrialRecord, event: TrialEvent) -> TrialRecord:
    match event:
        case e.Extended():
            return replace(record, expires_at=event.at + event.lease_seconds)
        case e.Returned():
            return replace(record, state=event.how)
        case e.Failed():
            return replace(
                record, state="failed", failure=event.reason, told_at=event.at, remarks=event.remarks
            )
        case e.Measured():
            return replace(
                record, state="measured", original=event.measurement, told_at=event.at, remarks=event.remarks
            )
        case e.Amended():
            state = "retracted" if event.measurement is None else "measured"
            return replace(record, state=state, amendments=(*record.amendments, event))
