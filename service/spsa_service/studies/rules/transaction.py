"""One request's work on a study: all of it is kept, or none."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple, Protocol

from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids, records
from spsa_service.studies.rules.records import HistoryPoint, TrialRecord
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.state import Study


class RequestKey(NamedTuple):
    """An idempotency key, and a digest of the request that came with it. Format 1 kept no digest."""

    key: str
    digest: str | None


class Archive(Protocol):
    """Look-up among all the trials a study has had."""

    def by_number(self, numbers: Collection[int]) -> Iterable[TrialRecord]: ...

    def by_key(self, keys: Collection[str]) -> Iterable[TrialRecord]: ...

    def by_worker(self, worker: str) -> Iterable[TrialRecord]: ...

    def lent_under(self, key: str) -> tuple[RequestKey, Sequence[int]] | None:
        """The earlier ask with this idempotency key, and the trials that it was given."""

    def renewed(self, numbers: Collection[int], now: float) -> Collection[int]:
        """Those whose leases run past `now` by a heartbeat that is still on its way into the log."""


class Transaction:
    def __init__(self, study: Study, archive: Archive, now: float) -> None:
        self.study, self.archive, self.now = study.fork(), archive, now
        self.plan, self.ledger = self.study.plan, self.study.ledger
        self.events: list[e.Event] = []
        self.changed: dict[int, TrialRecord] = {}
        self.history: list[HistoryPoint] = []
        self.request_key: RequestKey | None = None  # set when trials were lent under one
        self._read: dict[int, TrialRecord | None] = {}

    def write(self, event: e.Event, replay: Replay | None = None) -> None:
        iteration = self.ledger.iteration
        if (record := records.started(event, self.study)) is not None:
            self.changed[record.number] = record
        elif isinstance(event, records.TrialEvent):
            self.changed[event.trial] = records.updated(self.record(event.trial), event)
        self.study.apply(event, replay)
        self.events.append(event)
        if self.ledger.iteration > iteration and self.ledger.iteration % self.plan.history_stride == 0:
            self.history.append(records.history_point(self.study))

    def prefetch(self, numbers: Iterable[int]) -> None:
        """Read many records in one go, ahead of `record`."""
        if missing := {n for n in numbers if n not in self._read and n not in self.changed}:
            self._read.update(dict.fromkeys(missing))
            self._read.update(
                (each.number, each.under(self.plan)) for each in self.archive.by_number(missing)
            )

    def _get(self, number: int) -> TrialRecord | None:
        self.prefetch([number])
        return self.changed.get(number) or self._read[number]

    def record(self, number: int) -> TrialRecord:
        if (record := self._get(number)) is None:
            raise LookupError(f"there is no trial {number}")
        return record

    def find(self, trial_ids: Sequence[str]) -> list[int | None]:
        """The number of each trial, or None for one that a restore has lost. Refuses a foreign id."""
        parsed = [ids.parse(self.plan.salt, text) for text in trial_ids]
        self.prefetch(number for number, _ in parsed)
        return [n if (record := self._get(n)) and record.tag == tag else None for n, tag in parsed]

    def id_of(self, number: int) -> str:
        return ids.trial_id(self.plan.salt, number, self.record(number).tag)
