"""Between a study's typed values and the store's rows."""

import json
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from spsa_service.store.catalog import Definition
from spsa_service.store.study_rows import LogRow, ResultRow, Snapshot, TrialRow
from spsa_service.studies.persistence import codec
from spsa_service.studies.rules import views
from spsa_service.studies.rules.defaults import Defaults
from spsa_service.studies.rules.events import Event, Result
from spsa_service.studies.rules.ledger import Ledger
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import TrialRecord, mean_value
from spsa_service.studies.rules.replay import needs_replay
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import RequestKey
from spsa_service.studies.schema.spec import Spec
from spsa_service.version import __version__

RELEASE = __version__
_LISTED_PARAMETERS = 1_000


def definition_of(plan: Plan, created_at: float) -> Definition:
    spec = json.dumps(plan.written_spec())
    return Definition(plan.spec.name, plan.salt, created_at, spec, codec.pack(plan.defaults))


def plan_of(definition: Definition) -> Plan:
    spec = Spec.model_validate_json(definition.spec)
    defaults = (
        codec.unpack(definition.defaults, Defaults) if definition.defaults else Defaults.of_format_1(spec)
    )
    return Plan(spec, definition.salt, defaults)


def records_of(rows: Iterable[bytes]) -> list[TrialRecord]:
    return [codec.unpack(data, TrialRecord) for data in rows]


def events_of(rows: Iterable[LogRow]) -> Iterator[Event]:
    for row in rows:
        yield from codec.unpack(row.events, list[Event])


def summary_of(study: Study, created_at: float) -> bytes:
    with_estimate = len(study.plan.names) <= _LISTED_PARAMETERS
    return codec.to_json(views.summary(study, created_at, with_estimate=with_estimate))


def result_row_of(result: Result | None) -> ResultRow:
    return ResultRow(RELEASE, None if result is None else codec.pack(result))


def log_row_of(events: Sequence[Event], key: RequestKey | None = None) -> LogRow:
    return LogRow(codec.pack(events), needs_replay(events), *key or ())


def trial_row_of(record: TrialRecord) -> TrialRow:
    value, data = mean_value(record.measurement), codec.pack(record)
    return TrialRow(record.number, record.state, record.worker, record.key, record.expires_at, value, data)


def snapshot_of(study: Study, at_version: int) -> Snapshot:
    return Snapshot(at_version, RELEASE, codec.pack((codec.pack(study.ledger), codec.pack(study.state))))


def restore(plan: Plan, snapshot: Snapshot) -> Study | None:
    """A snapshot only saves time. Another release's is ignored, so methods are free to change their state."""
    if snapshot.release != RELEASE:
        return None
    try:
        ledger, state = codec.unpack(snapshot.state, tuple[bytes, bytes])
        kept = codec.unpack(ledger, Ledger)
        plan = plan if kept.definition is None else Plan.of(kept.definition, plan.salt)
        return Study(plan, kept, codec.unpack(state, plan.method.state_type))
    except msgspec.DecodeError:
        return None
