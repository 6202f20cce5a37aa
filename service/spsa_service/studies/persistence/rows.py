"""Between a study's typed values and the store's rows."""

from collections.abc import Collection, Iterable, Iterator
from importlib.metadata import version

import msgspec

from spsa_service.store.study_rows import Commit, LogRow, Snapshot, StudyRows, TrialRow
from spsa_service.studies.persistence import codec
from spsa_service.studies.rules import views
from spsa_service.studies.rules.events import Event, Issued
from spsa_service.studies.rules.ledger import Ledger
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import TrialRecord, mean_value
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import Transaction

# A snapshot only saves time. Another release's is ignored, so only the log has to stay readable.
_RELEASE = version("spsa-service")
_LISTED_PARAMETERS = 1_000


class StoredArchive:
    def __init__(self, rows: StudyRows) -> None:
        self._rows = rows

    def by_number(self, numbers: Collection[int]) -> list[TrialRecord]:
        return records_of(self._rows.trials_by_number(numbers))

    def by_key(self, keys: Collection[str]) -> list[TrialRecord]:
        return records_of(self._rows.trials_by_key(keys))

    def by_worker(self, worker: str) -> list[TrialRecord]:
        return records_of(self._rows.trials(worker=worker))

    def lent_under(self, request_key: str) -> list[int]:
        data = self._rows.keyed_events(request_key)
        return [
            event.trial for event in events_of([LogRow(data)] if data else []) if isinstance(event, Issued)
        ]


def records_of(rows: Iterable[bytes]) -> list[TrialRecord]:
    return [codec.unpack(data, TrialRecord) for data in rows]


def events_of(rows: Iterable[LogRow]) -> Iterator[Event]:
    for row in rows:
        yield from codec.unpack(row.events, list[Event])


def summary_of(study: Study, created_at: float) -> bytes:
    with_estimate = len(study.plan.names) <= _LISTED_PARAMETERS
    return codec.to_json(views.summary(study, created_at, with_estimate=with_estimate))


def log_row_of(tx: Transaction) -> LogRow:
    return LogRow(codec.pack(tx.events), tx.request_key, tx.amends)


def trial_row_of(record: TrialRecord) -> TrialRow:
    value, data = mean_value(record.measurement), codec.pack(record)
    return TrialRow(record.number, record.state, record.worker, record.key, record.expires_at, value, data)


def commit_of(tx: Transaction, before: Study, created_at: float, snapshot: Snapshot | None) -> Commit:
    trials = [trial_row_of(record) for record in tx.changed.values()]
    return Commit(
        summary=summary_of(tx.study, created_at),
        log=[log_row_of(tx)] if tx.events else [],
        new_trials=[row for row in trials if row.number > before.ledger.trials],
        changed_trials=[row for row in trials if row.number <= before.ledger.trials],
        waypoints=[(history_point.iteration, codec.pack(history_point)) for history_point in tx.history],
        snapshot=snapshot,
    )


def snapshot_of(study: Study, at_version: int) -> Snapshot:
    return Snapshot(at_version, _RELEASE, codec.pack((codec.pack(study.ledger), codec.pack(study.state))))


def restore(plan: Plan, snapshot: Snapshot) -> Study | None:
    if snapshot.release != _RELEASE:
        return None
    try:
        ledger, state = codec.unpack(snapshot.state, tuple[bytes, bytes])
        return Study(plan, codec.unpack(ledger, Ledger), codec.unpack(state, plan.method.state_type))
    except msgspec.DecodeError:
        return None
