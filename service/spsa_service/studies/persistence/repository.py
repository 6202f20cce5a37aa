"""Stored studies: loading them, and committing a transaction.

A server remembers the studies it has used, but trusts only the database. Each request compares versions,
catches up from the log, works on a fork with no lock held, and commits only if the version is unchanged.
"""

import json
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from cachetools import LRUCache

from spsa_service.errors import NotFoundError
from spsa_service.store.catalog import Catalog, Definition
from spsa_service.store.study_rows import Commit, StudyRows
from spsa_service.studies.persistence import rows as convert
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study, amendments_in
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.spec import Spec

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
    catching_up: threading.Lock = field(default_factory=threading.Lock)

    def weight(self) -> int:
        """A rough size in bytes."""
        width, lent = len(self.study.plan.names), len(self.study.ledger.leases)
        return min(50_000 + (2_000 + 16 * lent) * width + 2 * self.snapshot_bytes, _MEMORY_BYTES)


def no_such_study(name: str) -> NotFoundError:
    return NotFoundError(f"no study is named {name!r}; `spsa list` shows them all", code="study_not_found")


class Repository:
    def __init__(self, catalog: Catalog, clock: Callable[[], float]) -> None:
        self.catalog, self._clock = catalog, clock
        self._memory: LRUCache[str, Loaded] = LRUCache(_MEMORY_BYTES, getsizeof=Loaded.weight)
        self._memory_lock = threading.Lock()

    def load(self, name: str) -> Loaded:
        known = self._recall(name)
        if (head := self.catalog.head(name)) is None:
            self.forget(name)
            raise no_such_study(name)
        # Read before the head, so it is ahead only if the database was set back to a backup.
        if known is None or known.id != head.id or known.version > head.version:
            self.forget(name)
            known = self._remember(self._begin(name, head.id))
        if known.version >= head.version:
            return known
        # Lets one thread do a long replay while the others wait for its result.
        with known.catching_up:
            if (latest := self._recall(name)) and latest.id == known.id:
                known = max(known, latest, key=lambda loaded: loaded.version)
            return self._remember(_catch_up(known, self.catalog.rows(head.id), head.version))

    def transact(self, name: str, command: Callable[[Transaction], T], *, save: bool = False) -> T:
        """Run `command` and commit what it writes. With `save`, store the state even if it writes nothing."""
        for _ in range(_TRIES_WITHOUT_LOCK):
            loaded = self.load(name)
            answer, after = self._attempt(loaded, self.catalog.rows(loaded.id), command, save)
            if after is not None:
                self._remember(after)
                return answer
        # A server that has to catch up first would lose every race against a busy one, so take a turn.
        loaded = self.load(name)
        with self.catalog.rows(loaded.id).locked() as (rows, version):
            if version is None:
                raise no_such_study(name)
            answer, after = self._attempt(_catch_up(loaded, rows, version), rows, command, save)
        assert after is not None, "the version cannot change under the lock"
        self._remember(after)
        return answer

    def create(self, study: Study, created_at: float, commits: Iterable[Commit] = ()) -> bool:
        """Store a new study with the log that led to it. False if its name is taken."""
        plan = study.plan
        definition = Definition(plan.spec.name, plan.salt, created_at, json.dumps(plan.written_spec()))
        return self.catalog.create(definition, convert.summary_of(study, created_at), commits)

    def forget(self, name: str) -> None:
        with self._memory_lock:
            self._memory.pop(name, None)

    def _attempt(
        self, loaded: Loaded, rows: StudyRows, command: Callable[[Transaction], T], save: bool
    ) -> tuple[T, Loaded | None]:
        """The answer and the study to remember, which is None if another commit came first."""
        tx = Transaction(loaded.study, convert.StoredArchive(rows), self._clock())
        answer = command(tx)
        if not tx.events and not save:
            return answer, loaded
        version, unsaved = loaded.version + bool(tx.events), loaded.unsaved + len(tx.events)
        after, snapshot = replace(loaded, study=tx.study, version=version, unsaved=unsaved), None
        if tx.amends:
            # The fork's method has not seen the amendments: the next load replays the log.
            after = loaded
        elif save or unsaved >= _EVENTS_PER_SNAPSHOT:
            snapshot = convert.snapshot_of(tx.study, version)
            after = replace(after, unsaved=0, snapshot_bytes=len(snapshot.state))
        won = rows.commit(loaded.version, convert.commit_of(tx, loaded.study, loaded.created_at, snapshot))
        return answer, after if won else None

    def _begin(self, name: str, study_id: int) -> Loaded:
        if (definition := self.catalog.definition(study_id)) is None:
            raise no_such_study(name)
        plan = Plan(Spec.model_validate_json(definition.spec), definition.salt)
        fresh = Loaded(study_id, definition.created_at, Study.new(plan))
        return _from_snapshot(fresh, self.catalog.rows(study_id))

    def _recall(self, name: str) -> Loaded | None:
        with self._memory_lock:
            return self._memory.get(name)

    def _remember(self, loaded: Loaded) -> Loaded:
        name = loaded.study.plan.spec.name
        with self._memory_lock:
            known = self._memory.get(name)
            if known is None or (known.id, known.version) <= (loaded.id, loaded.version):
                self._memory[name] = loaded
        return loaded


def _from_snapshot(loaded: Loaded, rows: StudyRows) -> Loaded:
    """The stored snapshot, if it is newer than `loaded` and this release can read it."""
    snapshot = rows.snapshot()
    if (
        snapshot
        and snapshot.version > loaded.version
        and (study := convert.restore(loaded.study.plan, snapshot))
    ):
        return replace(
            loaded, study=study, version=snapshot.version, unsaved=0, snapshot_bytes=len(snapshot.state)
        )
    return loaded


def _catch_up(loaded: Loaded, rows: StudyRows, version: int) -> Loaded:
    """The study at `version` or later."""
    if version - loaded.version > _VERSIONS_WORTH_A_SNAPSHOT:
        loaded = _from_snapshot(loaded, rows)
    if loaded.version >= version:
        return loaded
    study, unsaved = loaded.study.fork(), loaded.unsaved
    for row in rows.log(loaded.version, version):
        if row.amends:
            return _replay(loaded, rows, version)
        for event in convert.events_of([row]):
            study.apply(event)
            unsaved += 1
    return replace(loaded, study=study, version=version, unsaved=unsaved)


def _replay(loaded: Loaded, rows: StudyRows, version: int) -> Loaded:
    if (saved := _from_snapshot(loaded, rows)) is not loaded:
        return _catch_up(saved, rows, version)
    amendments = amendments_in(convert.events_of(rows.log(0, version)))
    study = Study.replay(loaded.study.plan, convert.events_of(rows.log(0, version)), amendments)
    return replace(loaded, study=study, version=version, unsaved=_EVENTS_PER_SNAPSHOT)
