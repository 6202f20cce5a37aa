"""A study's state, and what each entry of the log does to it.

Nothing here decides or refuses: `ask`, `tell` and `control` do, by writing entries. The ledger never
depends on the values measured, so a log replayed with corrected values opens and closes the same groups.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self, assert_never, cast

import numpy as np
from msgspec.structs import replace

from spsa_service.optimizer.protocol import Conditional, Design, Notice, Reading, Surface, Vector
from spsa_service.optimizer.stopping import Stopping
from spsa_service.studies.rules import confirmation
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.ledger import Lease, Ledger, OpenGroup, PastRevision
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.translate import restated, translated
from spsa_service.studies.schema.replies import Status

_LIVE = Replay()


@dataclass
class Study:
    plan: Plan
    ledger: Ledger
    state: Any  # the method's own
    _caught_up: tuple[Any, Any] = (None, None)  # a state, and what it becomes when the method catches up
    _surface: tuple[Any, Surface | None] = (None, None)  # a state, and its model

    @classmethod
    def new(cls, plan: Plan) -> Self:
        return cls(plan, Ledger(plan.spec.budget), plan.method.initial())

    @classmethod
    def replay(cls, plan: Plan, log: Iterable[e.Event], replay: Replay) -> Self:
        """The study that `log` describes, had the amended values been told in the first place.

        It may go through `log` several times.
        """
        plan = plan if replay.last is None else Plan.of(replay.last, plan.salt)
        return cls._replayed(plan, log, cls.updated(replay, plan, log))

    @classmethod
    def updated(cls, replay: Replay, plan: Plan, log: Iterable[e.Event]) -> Replay:
        """With the estimate that the last revision would have gone on from, given the corrections since."""
        estimate = None
        for restart in replay.outdated:
            revised = restart.event
            assert isinstance(revised, e.Revised)
            then, earlier = Plan.of(revised.before, plan.salt), Replay.until(restart, log)
            values = {trial: told and restated(told, then, plan) for trial, told in earlier.values.items()}
            earlier = dataclasses.replace(earlier, values=values, estimate=estimate)
            study = cls._replayed(then, islice(log, restart.position), earlier)
            estimate = Plan.of(revised.after, plan.salt).nearest(study.estimate())
        return dataclasses.replace(replay, estimate=estimate)

    @classmethod
    def _replayed(cls, plan: Plan, log: Iterable[e.Event], replay: Replay) -> Self:
        study = cls.new(plan)
        for event in translated(log, replay.first, plan):
            study.apply(event, replay)
        return study

    def fork(self) -> "Study":
        """A copy to change and, if the change is refused or loses a race, to throw away."""
        return Study(self.plan, self.ledger.copy(), self.state, self._caught_up, self._surface)

    @property
    def shown(self) -> Any:
        """The state to report. Once no more trials are lent, no reading waits for the next update.

        It is worked out when asked for, so a batch of late results costs one update and not one each.
        """
        if self.ledger.published or self.status()[0] == "running":
            return self.state
        if self._caught_up[0] is not self.state:
            self._caught_up = self.state, self.plan.method.caught_up(self.state)
        return self._caught_up[1]

    def surface(self) -> Surface | None:
        if self._surface[0] is not (state := self.shown):
            self._surface = state, self.plan.method.surface(state)
        return self._surface[1]

    def conditional(self, state: Any) -> tuple[Conditional[Any], Any]:
        """The method of a study with a context or `per_block`, and its part of `state`."""
        if isinstance(method := self.plan.method, Stopping):
            method, state = method.method, state.inner
        return cast(Conditional[Any], method), state

    def estimate(self) -> Vector:
        if (published := self.ledger.published) and published.estimate is not None:
            return published.estimate
        return self.plan.space.realize(self.plan.method.estimate(self.shown))

    def status(self) -> tuple[Status, Notice | None]:
        """The status, and the reason for any but `running`."""
        ledger = self.ledger
        if ledger.budget is not None and ledger.measurements >= ledger.budget:
            return "finished", Notice("budget_spent", f"the budget of {ledger.budget} measurements is spent")
        if reason := ledger.stopped or self.plan.method.stopped(self.state):
            return "finished", reason
        return ("running", None) if ledger.paused is None else ("paused", ledger.paused)

    def notices(self) -> list[Notice]:
        """Warnings about the readings that the method was not given."""
        if not (count := self.ledger.set_aside):
            return []
        message = (
            f"Measurements made at another value of a fixed parameter are set aside: {count} so far. "
            "Free that parameter to use them."
        )
        return [Notice("set_aside", message)]

    def apply(self, event: e.Event, replay: Replay | None = None) -> None:
        """Take in one entry. Corrections, upgrades and revisions reach the method only in a `replay`."""
        replay = replay or _LIVE
        match event:
            case e.Measured():
                self._measure(event, replay)
            case e.Issued():
                self._issue(event)
            case e.Opened():
                self._open(event, replay)
            case e.Extended():
                lease = self.ledger.leases[event.trial]
                self._hold(event.trial, lease.group, lease.slot, event.at, event.lease_seconds)
            case e.Returned() | e.Failed():
                self._take_back(event)
            case e.Dropped():
                self._close(event.group, replay)
            case e.Amended():
                self._amend(event)
            case e.Paused():
                self.ledger.paused = event.notice
            case e.Resumed() | e.Rebudgeted():
                self._go_on(event, replay)
            case e.Upgraded() | e.Revised():
                self._restart(event, replay)
            case _:
                assert_never(event)

    def _is_deferring(self, replay: Replay) -> bool:
        return self.ledger.measurements + self.ledger.earlier_measurements < replay.deferred

    def _go_on(self, event: e.Resumed | e.Rebudgeted, replay: Replay) -> None:
        """From the estimate that was shown."""
        if not self._is_deferring(replay) and self.ledger.restarts >= replay.restart.number:
            self.state = self.shown
        if isinstance(event, e.Rebudgeted):
            self.ledger.budget = event.budget
        else:
            self.ledger.paused, self.ledger.failures_in_a_row = None, 0

    def _restart(self, event: e.Upgraded | e.Revised, replay: Replay) -> None:
        ledger = self.ledger
        ledger.restarts += 1
        if isinstance(event, e.Revised):
            ledger.revisions += (PastRevision(event.at, ledger.measurements, event.changes),)
            ledger.definition = event.after
            if event.effect == "none" and replay is _LIVE:
                self.plan = Plan.of(event.after, self.plan.salt)
        ledger.is_upgraded |= isinstance(event, e.Upgraded)
        if ledger.restarts != replay.restart.number:
            return
        if isinstance(event, e.Upgraded):
            self._take_over(event.result)
            return
        # The estimate of the other direction is the worst place to go on from, but `max_move` always holds.
        if not event.reverses or self.plan.space.limits_moves:
            self.state = self._placed_at(event.estimate if replay.estimate is None else replay.estimate)
        self.state = self.plan.method.caught_up(self.state)

    def _placed_at(self, estimate: Vector) -> Any:
        """Where the replay agrees it keeps its digits, and the fraction behind a whole number."""
        method, space = self.plan.method, self.plan.space
        z, given = method.estimate(self.state), space.coordinates(estimate)
        agrees = np.abs(space.coordinates(space.realize(z)) - given) < 1e-9
        return method.placed_at(self.state, z if agrees.all() else space.project(np.where(agrees, z, given)))

    def _take_over(self, result: e.Result) -> None:
        ledger, method = self.ledger, self.plan.method
        if result.estimate is None:
            self.state = method.caught_up(self.state)
            ledger.published = (
                e.Result(self.estimate(), recomputed=result.recomputed) if result.recomputed else None
            )
            return
        self.state = method.caught_up(self._placed_at(result.estimate), stay=True)
        ledger.published, ledger.stopped = result, result.stopped

    def _open(self, event: e.Opened, replay: Replay) -> None:
        ledger = self.ledger
        ledger.opened = event.group
        ledger.groups[event.group] = OpenGroup(event.design, event.seed, event.order)
        if event.design.kind == confirmation.KIND:
            ledger.confirming |= {event.group}
            ledger.confirmation = confirmation.opened(ledger.confirmation, event.group, event.design)
            return
        if self._is_void(event.group, event.design, replay):
            return
        if event.group <= replay.restart.groups:
            self.state = self.plan.method.placed_at(self.state, event.design.center)
        self.state = self.plan.method.opened(self.state, event.group, event.design)

    def _is_void(self, number: int, design: Design, replay: Replay) -> bool:
        """Whether the search goes on as if it had never proposed a group. Its readings may still count."""
        if number in replay.reversed or self.plan.is_elsewhere(design.points[0]):
            return True
        # A recursion keeps count of every group, to know how late each gradient is.
        return number in replay.retracted and self.plan.spec.method == "auto"

    def _close(self, number: int, replay: Replay) -> None:
        group, method, before = self.ledger.groups.pop(number), self.plan.method, self.state
        if number in self.ledger.confirming or self._is_void(number, group.design, replay):
            return
        self.state = method.closed(before, number, group.design, group.by_slot(), group.failures)
        if self.ledger.published and not np.array_equal(method.estimate(before), method.estimate(self.state)):
            self.ledger.published = None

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

    def _measure(self, event: e.Measured, replay: Replay) -> None:
        ledger, deferred = self.ledger, self._is_deferring(replay)
        measurement = replay.values.get(event.trial, event.measurement)
        lease, readings = ledger.leases.pop(event.trial, None), {}
        self._learn_covariates(event.measurement)
        if confirms := event.group in ledger.confirming:
            ledger.confirmation_trials |= {event.trial}
        if measurement is not None:
            told, (planned, against) = self.plan.whole(measurement), self._planned(event)
            if self.plan.is_elsewhere(planned if told.point is None else told.point, told.against, against):
                ledger.set_aside += 1
            else:
                readings[event.trial] = self.plan.reading(event, told, planned, against, deferred=deferred)
        (self._confirm if confirms else self._observe)(event, readings.get(event.trial))
        if event.group is None or (group := ledger.groups.get(event.group)) is None:
            return
        ledger.groups[event.group] = group = replace(
            group.without(event.slot),
            told={**group.told, event.trial: event.slot},
            readings=group.readings | readings,
            owned_until=event.at + lease.seconds if lease else group.owned_until,
        )
        if group.complete:
            ledger.iteration += not confirms
            self._close(event.group, replay)

    def _observe(self, event: e.Measured, reading: Reading | None) -> None:
        ledger = self.ledger
        ledger.published = None
        if event.group is None:
            ledger.trials = event.trial
            ledger.earlier_measurements += 1
        else:
            ledger.measurements += 1
            ledger.failures_in_a_row = 0
        if reading is None:
            return
        self.state = self.plan.method.observe(self.state, reading)
        for name in reading.covariates.keys() & self.plan.context:
            ends = (*ledger.contexts.get(name, ()), reading.covariates[name])
            ledger.contexts = ledger.contexts | {name: (min(ends), max(ends))}

    def _confirm(self, event: e.Measured, reading: Reading | None) -> None:
        if reading is not None and (so_far := self.ledger.confirmation):
            start, estimate, planned = self.plan.space.coordinates(
                np.array([so_far.start, so_far.estimate, self._planned(event)[0]])
            )
            self.ledger.confirmation = so_far.taking(
                reading, event.slot, planned, float(np.linalg.norm(estimate - start))
            )

    def _planned(self, event: e.Measured) -> tuple[Vector, Vector | None]:
        if event.planned is not None:
            return event.planned, event.against
        return self.ledger.groups[event.group or 0].design.sides(event.slot)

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
