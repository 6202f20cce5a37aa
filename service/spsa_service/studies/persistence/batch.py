"""Commands that run one after another and are stored by one commit. One that fails leaves no trace."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from spsa_service.errors import UnavailableError
from spsa_service.store.study_rows import Commit, LogRow, StudyRows
from spsa_service.studies.persistence import codec
from spsa_service.studies.persistence import rows as convert
from spsa_service.studies.rules.events import Amended, Issued
from spsa_service.studies.rules.records import HistoryPoint, TrialRecord
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import RequestKey, Transaction

T = TypeVar("T")


@dataclass(frozen=True)
class Command(Generic[T]):
    run: Callable[[Transaction], T]
    key: str | None = None  # the idempotency key that it will look up
    is_rehearsal: bool = False  # only its answer is wanted


class Batch:
    """Also the `Archive` of its commands: the stored trials, as the commands before have left them."""

    def __init__(self, study: Study, rows: StudyRows, lent: Mapping[int, TrialRecord], now: float) -> None:
        """`lent` holds records that need not be read."""
        self.study, self._rows, self._lent, self._now = study, rows, lent, now
        self._stored_trials = study.ledger.trials
        self._changed: dict[int, TrialRecord] = {}
        self._history: list[HistoryPoint] = []
        self._keyed: dict[str | None, LogRow] = {}
        self.log: list[LogRow] = []
        self.events = 0
        self.corrects = False

    def run(self, commands: Sequence[Command[Any]]) -> list[Any]:
        """Each command's answer, or the exception that it raised."""
        keys = {command.key for command in commands if command.key}
        self._keyed = {row.request_key: row for row in self._rows.keyed(keys)}
        answers: list[Any] = []
        for command in commands:
            try:
                answers.append(self._run(command))
            except UnavailableError:
                raise
            except Exception as error:
                answers.append(error)
        return answers

    def _run(self, command: Command[T]) -> T:
        tx = Transaction(self.study, self, self._now)
        answer = command.run(tx)
        if tx.events and not command.is_rehearsal:
            row = convert.log_row_of(tx.events, tx.request_key)
            self.log.append(row)
            self._keyed[row.request_key] = row
            self._changed |= tx.changed
            self._history += tx.history
            self.corrects |= any(isinstance(event, Amended) for event in tx.events)
            self.study, self.events = tx.study, self.events + len(tx.events)
        return answer

    def commit(self, created_at: float) -> Commit:
        trials = [convert.trial_row_of(record) for record in self._changed.values()]
        return Commit(
            summary=convert.summary_of(self.study, created_at),
            log=self.log,
            new_trials=[row for row in trials if row.number > self._stored_trials],
            changed_trials=[row for row in trials if row.number <= self._stored_trials],
            history=[(point.iteration, codec.pack(point)) for point in self._history],
        )

    def lent(self) -> dict[int, TrialRecord]:
        """The records that the next results will most likely ask for."""
        leases = self.study.ledger.leases
        return {n: record for n, record in {**self._lent, **self._changed}.items() if n in leases}

    def by_number(self, numbers: Collection[int]) -> list[TrialRecord]:
        known = {n: record for n in numbers if (record := self._changed.get(n) or self._lent.get(n))}
        stored = self._rows.trials_by_number([number for number in numbers if number not in known])
        return [*known.values(), *convert.records_of(stored)]

    def by_key(self, keys: Collection[str]) -> Iterable[TrialRecord]:
        return self._up_to_date(self._rows.trials_by_key(keys), lambda record: record.key in keys)

    def by_worker(self, worker: str) -> Iterable[TrialRecord]:
        return self._up_to_date(self._rows.trials(worker=worker), lambda record: record.worker == worker)

    def _up_to_date(
        self, stored: list[bytes], wanted: Callable[[TrialRecord], bool]
    ) -> Iterable[TrialRecord]:
        records = [*convert.records_of(stored), *filter(wanted, self._changed.values())]
        return {record.number: record for record in records}.values()

    def lent_under(self, key: str) -> tuple[RequestKey, list[int]] | None:
        if (row := self._keyed.get(key)) is None:
            return None
        issued = [event.trial for event in convert.events_of([row]) if isinstance(event, Issued)]
        return RequestKey(key, row.request_digest), issued

    def renewed(self, numbers: Collection[int], now: float) -> Collection[int]:
        return self._rows.unexpired([number for number in numbers if number not in self._changed], now)
