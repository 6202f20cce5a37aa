"""A study's state, and what each entry of the log does to it.

Nothing here decides or refuses: `ask`, `tell` and `control` do, by writing entries. The ledger never
depends on the values measured, so a log replayed with corrected values opens and closes the same groups.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, assert_never

from msgspec.structs import replace

from spsa_service.optimizer.protocol import Vector
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.ledger import Lease, Ledger, OpenGroup
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.replies import Status

# A replay goes through so many measurements before the last correction as if they were new.
_REPLAYED_IN_FULL = 100


@dataclass(frozen=True)
class Amendments:
    """What a replay must know of the corrections that lie ahead of it."""

    values: Mapping[int, e.Measurement | None] = field(default_factory=dict)  # the last word on each trial
    deferred: int = 0  # measurements that a method may just gather, and then fit all at once


_NO_AMENDMENTS = Amendments()


@dataclass
class Study:
    plan: Plan
    ledger: Ledger
    state: Any  # the method's own
    _caught_up: tuple[Any, Any] = (None, None)  # a state, and what it becomes when the method catches up

    @classmethod
    def new(cls, plan: Plan) -> Self:
        return cls(plan, Ledger(plan.spec.budget), plan.method.initial())

    @classmethod
    def replay(cls, plan: Plan, log: Iterable[e.Event], amendments: Amendments) -> Self:
        """The study that `log` describes, had the amended values been told in the first place."""
        study = cls.new(plan)
        for event in log:
            study.apply(event, amendments)
        return study

    def fork(self) -> "Study":
        """A copy to change and, if the change is refused or loses a race, to throw away."""
        return Study(self.plan, self.ledger.copy(), self.state, self._caught_up)

    @property
    def shown(self) -> Any:
        """The state to report. Once no more trials are lent, no reading waits for the next update.

        It is worked out when asked for, so a batch of late results costs one update and not one each.
        """
        if self.status()[0] == "running":
            return self.state
        if self._caught_up[0] is not self.state:
            self._caught_up = self.state, self.plan.method.caught_up(self.state)
        return self._caught_up[1]

    def estimate(self) -> Vector:
        return self.plan.space.realize(self.plan.method.estimate(self.shown))

    def status(self) -> tuple[Status, str | None]:
        """The status, and the reason for any but `running`."""
        ledger = self.ledger
        if ledger.budget is not None and ledger.measurements >= ledger.budget:
            return "finished", f"the budget of {ledger.budget} measurements is spent"
        if reason := self.plan.method.stopped(self.state):
            return "finished", reason
        return ("running", None) if ledger.paused is None else ("paused", ledger.paused)

    def apply(self, event: e.Event, amendments: Amendments | None = None) -> None:
        """Take in one entry. An `Amended` reaches the method's state only through `replay`."""
        match event:
            case e.Measured():
                self._measure(event, amendments or _NO_AMENDMENTS)
            case e.Issued():
                self._issue(event)
            case e.Opened():
                self._open(event)
            case e.Extended():
                lease = self.ledger.leases[event.trial]
                self._hold(event.trial, lease.group, lease.slot, event.at, event.lease_seconds)
            case e.Returned() | e.Failed():
                self._take_back(event)
            case e.Dropped():
                self._close(event.group)
            case e.Amended():
                self._amend(event)
            case e.Paused():
                self.ledger.paused = event.reason
            case e.Resumed():
                self._go_on(amendments or _NO_AMENDMENTS)
                self.ledger.paused, self.ledger.failures_in_a_row = None, 0
            case e.Rebudgeted():
                self._go_on(amendments or _NO_AMENDMENTS)
                self.ledger.budget = event.budget
            case _:
                assert_never(event)

    def _is_deferring(self, amendments: Amendments) -> bool:
        return self.ledger.measurements + self.ledger.earlier_measurements < amendments.deferred

    def _go_on(self, amendments: Amendments) -> None:
        """From the estimate that was shown."""
        if not self._is_deferring(amendments):
            self.state = self.shown

    def _open(self, event: e.Opened) -> None:
        self.ledger.opened = event.group
        self.ledger.groups[event.group] = OpenGroup(event.design, event.seed, event.order)
        self.state = self.plan.method.opened(self.state, event.group, event.design)

    def _close(self, number: int) -> None:
        group = self.ledger.groups.pop(number)
        self.state = self.plan.method.closed(self.state, number, group.annotated(), group.by_slot())

    def _issue(self, event: e.Issued) -> None:
        groups = self.ledger.groups
        self.ledger.trials = event.trial
        groups[event.group] = replace(groups[event.group].without(event.slot), owner=event.worker)
        self._hold(event.trial, event.group, event.slot, event.at, event.lease_seconds)

    def _hold(self, trial: int, number: int, slot: int, at: float, seconds: float) -> None:
        self.ledger.leases[trial] = Lease(number, slot, seconds, at + seconds)
        if group := self.ledger.groups.get(number):
            self.ledger.groups[number] = replace(group, owned_until=at + seconds)

    def _take_back(self, event: e.Returned | e.Failed) -> None:
        ledger = self.ledger
        if isinstance(event, e.Failed):
            ledger.failures += 1
            ledger.failures_in_a_row += 1
        lease = ledger.leases.pop(event.trial, None)
        if lease is None or (group := ledger.groups.get(lease.group)) is None:
            return
        if isinstance(event, e.Failed):
            group = replace(group, failures=(*group.failures, lease.slot))
        else:
            group = replace(group, owned_until=0.0)
        ledger.groups[lease.group] = group.offering(lease.slot)

    def _measure(self, event: e.Measured, amendments: Amendments) -> None:
        ledger, deferred = self.ledger, self._is_deferring(amendments)
        measurement = amendments.values.get(event.trial, event.measurement)
        lease = ledger.leases.pop(event.trial, None)
        self._learn_covariates(event.measurement)
        if event.group is None:
            ledger.trials = event.trial
            ledger.earlier_measurements += 1
        else:
            ledger.measurements += 1
            ledger.failures_in_a_row = 0
        readings = {}
        if measurement is not None:
            readings[event.trial] = self.plan.reading(
                event, measurement, self._planned(event), deferred=deferred
            )
            self.state = self.plan.method.observe(self.state, readings[event.trial])
        if event.group is None or (group := ledger.groups.get(event.group)) is None:
            return
        ledger.groups[event.group] = group = replace(
            group.without(event.slot),
            told={**group.told, event.trial: event.slot},
            readings=group.readings | readings,
            owned_until=event.at + lease.seconds if lease else group.owned_until,
        )
        if group.complete:
            ledger.iteration += 1
            self._close(event.group)

    def _planned(self, event: e.Measured) -> Vector:
        if event.planned is not None:
            return event.planned
        point: Vector = self.ledger.groups[event.group or 0].design.points[event.slot]
        return point

    def _amend(self, event: e.Amended) -> None:
        if event.measurement is not None:
            self._learn_covariates(event.measurement)
            return
        # Retracted from a group that is still open: measuring it again saves the rest of the group.
        for number, group in self.ledger.groups.items():
            if event.trial in group.told:
                told = {trial: slot for trial, slot in group.told.items() if trial != event.trial}
                readings = {trial: reading for trial, reading in group.readings.items() if trial in told}
                reopened = replace(group, told=told, readings=readings)
                self.ledger.groups[number] = reopened.offering(group.told[event.trial])

    def _learn_covariates(self, measurement: e.Measurement) -> None:
        if measurement.covariates:
            self.ledger.covariates = tuple(sorted({*self.ledger.covariates, *measurement.covariates}))


def amendments_in(log: Iterable[e.Event]) -> Amendments:
    values, measurements, deferred = {}, 0, 0
    for event in log:
        measurements += isinstance(event, e.Measured)
        if isinstance(event, e.Amended):
            values[event.trial], deferred = event.measurement, measurements - _REPLAYED_IN_FULL
    return Amendments(values, deferred)
