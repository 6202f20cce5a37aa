"""Stored studies: loading them, and committing what commands do to them.

A server remembers the studies it has used, but trusts only the database. Each batch of commands compares
versions, catches up from the log, works on a fork with no lock held, and commits only if the version is
unchanged.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cachetools import LRUCache

from spsa_service.errors import NotFoundError, UnavailableError
from spsa_service.store.catalog import Catalog
from spsa_service.store.study_rows import Commit, ResultRow, StudyRows
from spsa_service.studies.persistence import rows as convert
from spsa_service.studies.persistence.batch import Batch, Command
from spsa_service.studies.persistence.upgrades import take_over
from spsa_service.studies.rules import control, views
from spsa_service.studies.rules.events import Event
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.state import Study

T = TypeVar("T")

# Bounds what a restart replays, at one write of the state per this many entries of the log.
_EVENTS_PER_SNAPSHOT = 500
_VERSIONS_WORTH_A_SNAPSHOT = 50
_MEMORY_BYTES = 512 * 2**20
_TRIES_WITHOUT_LOCK = 2


@dataclass(frozen=True)
class Loaded:
    """A study at one version. Never changed: a transaction works on a fork."""

    id: int
    created_at: float
    study: Study
    version: int = 0
    unsaved: int = 0  # events since the last snapshot
    snapshot_bytes: int = 0
    lent: Mapping[int, TrialRecord] = field(
        default_factory=dict
    )  # open trials, if this server committed last
    result: ResultRow | None = None  # as stored, on the same condition
    catching_up: threading.Lock = field(default_factory=threading.Lock)

    def weight(self) -> int:
        """A rough size in bytes."""
        width, lent = len(self.study.plan.names), len(self.study.ledger.leases)
        return min(50_000 + (2_000 + 16 * lent) * width + 2 * self.snapshot_bytes, _MEMORY_BYTES)


@dataclass(frozen=True)
class _StoredLog:
    """Read anew for each pass, since a long log of wide points would not fit in memory."""

    rows: StudyRows
    version: int

    def __iter__(self) -> Iterator[Event]:
        return convert.events_of(self.rows.log(0, self.version))


def no_such_study(name: str) -> NotFoundError:
    return NotFoundError(f"no study is named {name!r}; `spsa list` shows them all", code="study_not_found")


class Repository:
    def __init__(self, catalog: Catalog, clock: Callable[[], float]) -> None:
        self.catalog, self.clock = catalog, clock
        self._memory: LRUCache[str, Loaded] = LRUCache(_MEMORY_BYTES, getsizeof=Loaded.weight)
        self._memory_lock = threading.Lock()

    def create(self, study: Study, created_at: float, commit: Commit | None = None) -> bool:
        """Store a new study with the log that led to it. False if its name is taken."""
        commit = commit or Commit(convert.summary_of(study, created_at))
        commit = replace(commit, result=convert.result_row_of(views.result(study)))
        return self.catalog.create(convert.definition_of(study.plan, created_at), commit)

    def load(self, name: str) -> Loaded:
        known = self._recall(name)
        if (head := self.catalog.head(name)) is None:
            self.forget(name)
            raise no_such_study(name)
        # Read before the head, so it is ahead only if the database was set back to a backup.
        if known is None or known.id != head.id or known.version > head.version:
            if known is not None:
                self.forget(name)
            known = self._remember(self._begin(name, head.id))
            head = self.catalog.head(name) or head  # taking it over from another release adds to the log
        if known.version >= head.version:
            return known
        # Lets one thread do a long replay while the others wait for its result.
        with known.catching_up:
            if (latest := self._recall(name)) and latest.id == known.id:
                known = max(known, latest, key=lambda loaded: loaded.version)
            rows = self.catalog.rows(known.id)
            return self._remember(_saved_if_due(_catch_up(known, rows, head.version), rows))

    def transact(self, name: str, command: Command[T]) -> T:
        answer: T | Exception = self.transact_all(name, [command])[0]
        if isinstance(answer, Exception):
            raise answer
        return answer

    def transact_all(self, name: str, commands: Sequence[Command[Any]]) -> list[Any]:
        """Run the commands in order, and commit them together. Gives each one's answer or exception."""
        try:
            return self._transact_all(name, commands)
        except Exception as error:
            if len(commands) == 1 or isinstance(error, UnavailableError | NotFoundError):
                return [error] * len(commands)
        # The database refused what one of them wrote.
        return [self.transact_all(name, [command])[0] for command in commands]

    def _transact_all(self, name: str, commands: Sequence[Command[Any]]) -> list[Any]:
        for _ in range(_TRIES_WITHOUT_LOCK):
            loaded = self.load(name)
            answers, after, batch = self._attempt(loaded, self.catalog.rows(loaded.id), commands)
            if after is not None:
                self._committed(name, after, batch)
                return answers
        # A server that has to catch up first would lose every race against a busy one, so it takes the lock.
        loaded = self.load(name)
        with self.catalog.rows(loaded.id).locked() as (rows, version):
            if version is None:
                raise no_such_study(name)
            answers, after, batch = self._attempt(_catch_up(loaded, rows, version), rows, commands)
        assert after is not None, "the version cannot change under the lock"
        self._committed(name, after, batch)
        return answers

    def _committed(self, name: str, after: Loaded, batch: Batch) -> None:
        self._remember(after)
        if batch.corrects and batch.study.ledger.groups:
            # The corrections are stored. Should this fail, the worst that follows is a few wasted trials.
            before = batch.study.estimate()
            self.transact_all(name, [Command(lambda tx: control.drop_strays(tx, before))])

    def forget(self, name: str) -> None:
        with self._memory_lock:
            self._memory.pop(name, None)

    def _attempt(
        self, loaded: Loaded, rows: StudyRows, commands: Sequence[Command[Any]]
    ) -> tuple[list[Any], Loaded | None, Batch]:
        """The answers, the study to remember (None if another commit came first), and the work done."""
        batch = Batch(loaded.study, rows, loaded.lent, self.clock())
        answers = batch.run(commands)
        if not batch.log:
            return answers, loaded, batch
        commit = batch.commit(loaded.created_at)
        if any(row.amends for row in batch.log):
            # The fork's method has not seen the amendments, and has no result: the next load replays the log.
            after, commit = loaded, replace(commit, result=convert.result_row_of(None))
        else:
            version, unsaved = loaded.version + len(batch.log), loaded.unsaved + batch.events
            after = replace(loaded, study=batch.study, version=version, unsaved=unsaved, lent=batch.lent())
            after, commit = _with_state(after, commit)
        return answers, after if rows.commit(loaded.version, commit) else None, batch

    def _begin(self, name: str, study_id: int) -> Loaded:
        if (definition := self.catalog.definition(study_id)) is None:
            raise no_such_study(name)
        plan, rows = convert.plan_of(definition), self.catalog.rows(study_id)
        take_over(plan, rows, self.clock())
        return _from_snapshot(Loaded(study_id, definition.created_at, Study.new(plan)), rows)

    def _recall(self, name: str) -> Loaded | None:
        with self._memory_lock:
            return self._memory.get(name)

    def _remember(self, loaded: Loaded) -> Loaded:
        """Gives what it remembers of the same version, so that threads share one replay."""
        name = loaded.study.plan.spec.name
        with self._memory_lock:
            known = self._memory.get(name)
            if known and (known.id, known.version) == (loaded.id, loaded.version):
                return known
            if known is None or (known.id, known.version) < (loaded.id, loaded.version):
                self._memory[name] = loaded
        return loaded


def _with_state(loaded: Loaded, commit: Commit) -> tuple[Loaded, Commit]:
    """Adds the study's result if that has changed, and a snapshot if one is due."""
    if (result := convert.result_row_of(views.result(loaded.study))) != loaded.result:
        loaded, commit = replace(loaded, result=result), replace(commit, result=result)
    if loaded.unsaved < _EVENTS_PER_SNAPSHOT:
        return loaded, commit
    snapshot = convert.snapshot_of(loaded.study, loaded.version)
    return replace(loaded, unsaved=0, snapshot_bytes=len(snapshot.state)), replace(commit, snapshot=snapshot)


def _saved_if_due(loaded: Loaded, rows: StudyRows) -> Loaded:
    """Spares other servers, and this one after a restart, the replay that it has just done."""
    if loaded.unsaved >= _EVENTS_PER_SNAPSHOT:
        saved, commit = _with_state(loaded, Commit(convert.summary_of(loaded.study, loaded.created_at)))
        with suppress(UnavailableError):  # a full disk must not stop a reader
            return saved if rows.commit(loaded.version, commit) else loaded
    return loaded


def _moved(loaded: Loaded, study: Study, version: int, unsaved: int) -> Loaded:
    return replace(loaded, study=study, version=version, unsaved=unsaved, lent={}, result=None)


def _from_snapshot(loaded: Loaded, rows: StudyRows) -> Loaded:
    """The stored snapshot, if it is newer than `loaded` and this release can read it."""
    snapshot = rows.snapshot()
    if snapshot is None or snapshot.version <= loaded.version:
        return loaded
    if (study := convert.restore(loaded.study.plan, snapshot)) is None:
        return loaded
    return replace(_moved(loaded, study, snapshot.version, 0), snapshot_bytes=len(snapshot.state))


def _catch_up(loaded: Loaded, rows: StudyRows, version: int) -> Loaded:
    """The study at `version` or later."""
    if version - loaded.version > _VERSIONS_WORTH_A_SNAPSHOT:
        loaded = _from_snapshot(loaded, rows)
    if loaded.version >= version:
        return loaded
    if rows.is_amended(loaded.version, version):
        if (saved := _from_snapshot(loaded, rows)) is not loaded:
            return _catch_up(saved, rows, version)
        log = _StoredLog(rows, version)
        study = Study.replay(loaded.study.plan, log, Replay.of(log))
        return _moved(loaded, study, version, _EVENTS_PER_SNAPSHOT)
    study, unsaved = loaded.study.fork(), loaded.unsaved
    for event in convert.events_of(rows.log(loaded.version, version)):
        study.apply(event)
        unsaved += 1
    return _moved(loaded, study, version, unsaved)
