"""One request's work on a study: all of it is kept, or none."""

from collections.abc import Collection, Iterable, Sequence
from typing import Protocol

from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids, records
from spsa_service.studies.rules.records import HistoryPoint, TrialRecord
from spsa_service.studies.rules.state import Amendments, Study


class Archive(Protocol):
    """Look-up among all the trials a study has had."""

    def by_number(self, numbers: Collection[int]) -> Iterable[TrialRecord]: ...

    def by_key(self, keys: Collection[str]) -> Iterable[TrialRecord]: ...

    def by_worker(self, worker: str) -> Iterable[TrialRecord]: ...

    def lent_under(self, request_key: str) -> Sequence[int]:
        """The trials that an earlier ask with this idempotency key was given."""


class Transaction:
    def __init__(self, study: Study, archive: Archive, now: float) -> None:
        self.study, self.archive, self.now = study.fork(), archive, now
        self.plan, self.ledger = self.study.plan, self.study.ledger
        self.events: list[e.Event] = []
        self.changed: dict[int, TrialRecord] = {}
        self.history: list[HistoryPoint] = []
        self.request_key: str | None = None  # set when the transaction lent trials under an idempotency key
        self._read: dict[int, TrialRecord] = {}

    @property
    def amends(self) -> bool:
        """Whether the method's state must be replayed once this transaction is kept."""
        return any(isinstance(event, e.Amended) for event in self.events)

    def write(self, event: e.Event, amendments: Amendments | None = None) -> None:
        iteration = self.ledger.iteration
        if (record := records.started(event, self.study)) is not None:
            self.changed[record.number] = record
        elif isinstance(event, records.TrialEvent):
            self.changed[event.trial] = records.updated(self.record(event.trial), event)
        self.study.apply(event, amendments)
        self.events.append(event)
        if self.ledger.iteration > iteration and self.ledger.iteration % self.plan.history_stride == 0:
            self.history.append(records.history_point(self.study))

    def prefetch(self, numbers: Iterable[int]) -> None:
        """Read many records in one go, ahead of `record`."""
        if missing := {number for number in numbers if number not in self._read}:
            self._read.update((record.number, record) for record in self.archive.by_number(missing))

    def record(self, number: int) -> TrialRecord:
        if number in self.changed:
            return self.changed[number]
        self.prefetch([number])
        if number not in self._read:
            raise ids.unknown_trial(self.id_of(number))
        return self._read[number]

    def look_up(self, trial_ids: Sequence[str]) -> list[int]:
        """The numbers of these trials, all of which must exist."""
        numbers = [ids.trial_number(self.plan.salt, text) for text in trial_ids]
        self.prefetch(numbers)
        return [self.record(number).number for number in numbers]

    def id_of(self, number: int) -> str:
        return ids.trial_id(self.plan.salt, number)
