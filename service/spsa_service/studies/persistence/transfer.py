"""A whole study as one JSON document, which another server takes in and continues."""

from collections.abc import Iterator
from typing import Any, Literal

import msgspec
import numpy as np

from spsa_service.errors import ConflictError, InvalidError
from spsa_service.store.study_rows import Commit, LogRow
from spsa_service.studies.local import MemoryArchive
from spsa_service.studies.persistence import codec, upgrades
from spsa_service.studies.persistence import rows as convert
from spsa_service.studies.persistence.repository import Repository
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import views
from spsa_service.studies.rules.defaults import Defaults
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import RequestKey, Transaction
from spsa_service.studies.rules.translate import translated
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Spec

_VERSION = 3


class _Header(msgspec.Struct):
    format: Literal["spsa-study"]
    version: int


class _Entry(msgspec.Struct, omit_defaults=True):
    events: list[e.Event]
    request_key: str | None = None
    request_digest: str | None = None


class _Export(_Header, kw_only=True):
    spec: dict[str, Any]
    salt: str
    created_at: float
    release: str = upgrades.FORMAT_1
    defaults: Defaults | None = None
    result: e.Result | None = None
    log: list[_Entry]


def export_study(repository: Repository, name: str) -> Iterator[bytes]:
    """The document in pieces, one request of the log to a line. An unknown name fails before the first."""
    loaded = repository.load(name)
    plan = loaded.study.plan
    empty = codec.to_json(
        _Export(
            "spsa-study",
            _VERSION,
            spec=plan.written_spec(),
            salt=plan.salt,
            created_at=loaded.created_at,
            release=convert.RELEASE,
            defaults=plan.defaults,
            result=views.result(loaded.study),
            log=[],
        )
    )

    def pieces() -> Iterator[bytes]:
        piece, written = bytearray(empty.removesuffix(b"]}")), 0
        for written, row in enumerate(repository.catalog.rows(loaded.id).log(0, loaded.version), 1):
            piece += b",\n" if written > 1 else b"\n"
            piece += codec.to_json(
                _Entry(list(convert.events_of([row])), row.request_key, row.request_digest)
            )
            if len(piece) > 2**18:
                yield bytes(piece)
                piece.clear()
        # A study deleted meanwhile leaves the document unclosed, so that no one takes it for whole.
        yield bytes(piece) + (b"\n]}\n" if written == loaded.version else b"")

    return pieces()


def import_study(repository: Repository, data: bytes, name: str | None = None) -> str:
    """Store an exported study, under `name` if given, and return its name."""
    export = _read(data)
    spec = parse(Spec, export.spec if name is None else {**export.spec, "name": name})
    taken = ConflictError(
        f"name: a study named {spec.name!r} exists; import under another", code="study_exists"
    )
    if repository.catalog.head(spec.name) is not None:
        raise taken
    plan = _plan(spec, export)
    _rename_revisions(export, plan)
    if export.log and export.release != convert.RELEASE:
        log = (event for entry in export.log for event in entry.events)
        result = export.result or upgrades.logged_by_format_1(plan, log)
        export.log.append(_Entry([e.Upgraded(repository.clock(), export.release, result)]))
    tx = _replayed(plan, export)
    commit = Commit(
        summary=convert.summary_of(tx.study, export.created_at),
        log=[_log_row(entry) for entry in export.log],
        new_trials=[convert.trial_row_of(record) for record in tx.changed.values()],
        history=[(point.iteration, codec.pack(point)) for point in tx.history],
        snapshot=convert.snapshot_of(tx.study, len(export.log)),
    )
    if not repository.create(tx.study, export.created_at, commit):
        raise taken
    return spec.name


def _log_row(entry: _Entry) -> LogRow:
    key = None if entry.request_key is None else RequestKey(entry.request_key, entry.request_digest)
    return convert.log_row_of(entry.events, key)


def _rename_revisions(export: _Export, plan: Plan) -> None:
    """Each revision holds a whole spec, with the name that the study had."""
    revisions = [event for entry in export.log for event in entry.events if isinstance(event, e.Revised)]
    for definition in (each for revision in revisions for each in (revision.before, revision.after)):
        definition.spec["name"] = plan.spec.name
        if not definition.defaults.fit(parse(Spec, definition.spec)):
            raise InvalidError("log: a revision is damaged; import an export that has not been edited")
    if revisions and codec.to_json(Plan.of(revisions[-1].after, plan.salt).definition()) != codec.to_json(
        plan.definition()
    ):
        raise InvalidError(
            "spec: is not that of the last revision; import an export that has not been edited"
        )


def _plan(spec: Spec, export: _Export) -> Plan:
    if (defaults := export.defaults) and not defaults.fit(spec):
        raise InvalidError("defaults: do not follow from the spec; import an export that has not been edited")
    return Plan(spec, export.salt, defaults or Defaults.of_format_1(spec))


def _read(data: bytes) -> _Export:
    try:
        if (version := codec.from_json(data, _Header).version) > _VERSION:
            raise InvalidError(f"version: this export has format {version}; upgrade spsa-service to read it")
        export = codec.from_json(data, _Export)
        views.moment(export.created_at)
    except InvalidError:
        raise
    except (msgspec.DecodeError, ValueError, OverflowError, RecursionError) as error:
        raise InvalidError(f"this is not a whole study as `spsa export` writes it: {error}") from None
    keys = [entry.request_key for entry in export.log if entry.request_key is not None]
    digests = [entry.request_digest or "" for entry in export.log]
    if len(set(keys)) < len(keys) or "\0" in export.salt + "".join(keys + digests):
        raise InvalidError("log: its request keys are damaged; export the study again")
    return export


def _replayed(plan: Plan, export: _Export) -> Transaction:
    events = [event for entry in export.log for event in entry.events]
    try:
        replay = Study.updated(Replay.of(events), plan, events)
    except (ValueError, LookupError, ArithmeticError) as error:
        detail = f"log: its revisions and corrections do not follow from the entries before them ({error})"
        raise InvalidError(f"{detail}; import an export that has not been edited") from None
    tx = Transaction(Study.new(plan), MemoryArchive(), 0.0)
    indices = [index for index, entry in enumerate(export.log) for _ in entry.events]
    log = translated(events, replay.first, plan)
    for index in indices:
        try:
            _check(tx, event := next(log), replay)
            tx.write(event, replay)
        except (ValueError, LookupError, ArithmeticError) as error:
            detail = f"log[{index}]: does not follow from the spec and the entries before it ({error})"
            raise InvalidError(f"{detail}; import an export that has not been edited") from None
    return tx


def _check(tx: Transaction, event: e.Event, replay: Replay) -> None:
    """Raise for what `Transaction.write` would let through, but a later request would stumble on."""
    ledger, width = tx.ledger, len(tx.plan.names)
    views.moment(event.at + getattr(event, "lease_seconds", 0))
    sound = "\0" not in (getattr(event, "worker", None) or "") + (getattr(event, "key", None) or "")
    if isinstance(event, e.Opened):
        design, size = event.design, len(event.design.roles)
        sound = event.group == ledger.opened + 1 and sorted(event.order) == list(range(size))
        sound &= _fits(design.points, size, width) and _fits(design.center, tx.plan.space.size)
        sound &= (
            _fits(design.against, size, width) if design.against is not None else not tx.plan.spec.comparison
        )
    elif isinstance(event, e.Issued) or (isinstance(event, e.Measured) and event.group is None):
        sound &= event.trial == ledger.trials + 1 and event.slot >= 0
        sound &= all(_fits(v, width) for v in (getattr(event, "point", None), event.against) if v is not None)
    elif isinstance(event, e.Measured):
        record = tx.record(event.trial)
        sound &= record.original is None and (record.group, record.slot) == (event.group, event.slot)
    elif isinstance(event, e.Upgraded):
        shown = event.result
        sound = shown.estimate is None or _fits(shown.estimate, width)
        sound &= all(end is None or end.shape == (width,) for end in (shown.low, shown.high))
    if isinstance(event, e.Measured):
        sound &= event.planned is None or (event.against is not None) == tx.plan.spec.comparison
        for told in map(tx.plan.whole, filter(None, (event.measurement, replay.values.get(event.trial)))):
            vectors = (event.planned, event.against, told.point, told.against, told.gradient)
            sound &= all(vector is None or _fits(vector, width) for vector in vectors)
            sound &= told.gradient is not None if tx.plan.method.needs_gradient else bool(told.values)
    if not sound:
        raise ValueError(f"a damaged `{type(event).__name__.lower()}` event")


def _fits(array: Any, *shape: int) -> bool:
    return bool(array.shape == shape and np.isfinite(array).all())
