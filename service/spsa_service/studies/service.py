"""Everything that changes stored studies. Each method returns only after its change is committed."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from spsa_service.errors import ConflictError
from spsa_service.store.catalog import Catalog
from spsa_service.store.database import Database
from spsa_service.studies import commands
from spsa_service.studies.persistence.batch import Command
from spsa_service.studies.persistence.queries import Queries
from spsa_service.studies.persistence.repository import Repository, no_such_study
from spsa_service.studies.persistence.rows import records_of
from spsa_service.studies.rules import control, ids, views
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.revise import revise
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.requests import Ask, Corrections, Heartbeat, Release, Tell
from spsa_service.studies.schema.revision import Revision
from spsa_service.studies.schema.spec import Spec


class Studies:
    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.clock, self.catalog = clock, Catalog(database)
        self.repository = Repository(self.catalog, clock)
        self.read = Queries(self.catalog, self.repository, clock)

    def create(self, spec: Spec) -> bool:
        """True if the study is new, False if it exists with the same spec."""
        is_free = self.catalog.head(spec.name) is None
        if is_free and self.repository.create(Study.new(Plan(spec)), self.clock()):
            return True
        loaded = self.repository.load(spec.name)
        ours, theirs = spec.model_dump(), loaded.study.plan.written.model_dump()
        # A worker's script still has the spec from before any revision.
        first = self.catalog.definition(loaded.id) if loaded.study.ledger.revisions else None
        if first and ours == Spec.model_validate_json(first.spec).model_dump():
            return False
        if differing := [field for field in ours if ours[field] != theirs[field]]:
            raise ConflictError(
                f"name: a study named {spec.name!r} exists and differs in {', '.join(differing)}; "
                "choose another name, or delete that study",
                code="study_exists",
            )
        return False

    def delete(self, name: str) -> None:
        self.repository.forget(name)
        if not self.catalog.delete(name):
            raise no_such_study(name)

    def ask(self, name: str, request: Ask, key: str | None = None, *, by_hand: bool = False) -> d.AskReply:
        return self.repository.transact(name, commands.ask(request, key, by_hand=by_hand))

    def tell(self, name: str, request: Tell, key: str | None = None) -> d.TellReply:
        return self.repository.transact(name, commands.tell(request, key))

    def release(self, name: str, request: Release) -> d.ReleaseReply:
        return self.repository.transact(name, commands.release(request))

    def renew(self, name: str, request: Heartbeat) -> d.HeartbeatReply:
        """Keep leases alive while the study is busy: in the trials' own rows, without loading it."""
        if (head := self.catalog.head(name)) is None:
            raise no_such_study(name)
        rows, now = self.catalog.rows(head.id), self.clock()
        tags = {ids.parse(head.salt, text) for text in request.trials}
        held = [
            replace(record, expires_at=now + (request.lease_seconds or record.lease_seconds))
            for record in records_of(rows.trials_by_number([number for number, _ in tags]))
            if record.state == "open" and (record.number, record.tag) in tags
        ]
        rows.renew({record.number: record.expires_at or now for record in held})
        return views.heartbeat_reply(head.salt, request.trials, held)

    def correct(self, name: str, request: Corrections) -> None:
        self.repository.transact(name, Command(lambda tx: control.correct(tx, request)))
        self.repository.load(name)  # replays the log with no lock held, and saves the result

    def pause(self, name: str) -> None:
        self.repository.transact(name, Command(control.pause))

    def resume(self, name: str) -> None:
        self.repository.transact(name, Command(control.resume))

    def revise(self, name: str, request: Revision) -> None:
        self.repository.transact(name, Command(lambda tx: revise(tx, request)))
