"""Everything that changes stored studies. Each method returns only after its change is committed."""

import time
from collections.abc import Callable

from spsa_service.errors import ConflictError
from spsa_service.store.catalog import Catalog
from spsa_service.store.database import Database
from spsa_service.studies.persistence.queries import Queries
from spsa_service.studies.persistence.repository import Repository, no_such_study
from spsa_service.studies.rules import ask, control, tell, views
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.requests import Ask, Corrections, Heartbeat, Release, Tell
from spsa_service.studies.schema.spec import Spec


class Studies:
    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.clock, self.catalog = clock, Catalog(database)
        self.repository = Repository(self.catalog, clock)
        self.read = Queries(self.catalog, self.repository, clock)

    def create(self, spec: Spec) -> bool:
        """True if the study is new, False if it exists with the same spec."""
        if self.catalog.head(spec.name) is None and self.repository.create(
            Study.new(Plan(spec)), self.clock()
        ):
            return True
        ours, theirs = spec.model_dump(), self.repository.load(spec.name).study.plan.spec.model_dump()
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

    def ask(self, name: str, request: Ask, key: str | None = None) -> d.AskReply:
        def run(tx: Transaction) -> d.AskReply:
            return views.ask_reply(tx.study, ask.lend_alone(tx, request, key), request.lease_seconds)

        return self.repository.transact(name, run)

    def tell(self, name: str, request: Tell, key: str | None = None) -> d.TellReply:
        def run(tx: Transaction) -> d.TellReply:
            outcomes = tell.accept(tx, request.results)
            reply: d.TellReply = {
                "results": [{"trial": tx.id_of(number), "outcome": outcome} for number, outcome in outcomes],
                "next": None,
            }
            if more := request.ask:
                reply["next"] = views.ask_reply(tx.study, ask.lend(tx, more, key), more.lease_seconds)
            return reply

        return self.repository.transact(name, run)

    def heartbeat(self, name: str, request: Heartbeat) -> d.HeartbeatReply:
        def heartbeat(tx: Transaction) -> d.HeartbeatReply:
            held = {record.number: record.expires_at for record in ask.heartbeat(tx, request)}
            return {
                "held": [tx.id_of(number) for number in held],
                "lost": [tx.id_of(number) for number in tx.look_up(request.trials) if number not in held],
                "lease_expires_at": views.moment(min(filter(None, held.values()), default=None)),
            }

        return self.repository.transact(name, heartbeat)

    def release(self, name: str, request: Release) -> d.ReleaseReply:
        def release(tx: Transaction) -> d.ReleaseReply:
            return {"released": [tx.id_of(record.number) for record in ask.release(tx, request)]}

        return self.repository.transact(name, release)

    def correct(self, name: str, request: Corrections) -> None:
        self.repository.transact(name, lambda tx: control.correct(tx, request))
        # Loading replays the log with no lock held. Saving the result spares the other servers that work.
        self.repository.transact(name, lambda _: None, save=True)

    def pause(self, name: str) -> None:
        self.repository.transact(name, control.pause)

    def resume(self, name: str) -> None:
        self.repository.transact(name, control.resume)

    def set_budget(self, name: str, budget: int) -> None:
        self.repository.transact(name, lambda tx: control.set_budget(tx, budget))
