"""Everything that changes stored studies. Each method returns only after its change is committed."""

import json
import time
from collections.abc import Callable, Iterable

from spsa_service.errors import ConflictError
from spsa_service.store.catalog import Catalog, Definition
from spsa_service.store.database import Database
from spsa_service.store.study_rows import Commit
from spsa_service.studies import documents as d
from spsa_service.studies import lending, steering, telling, views
from spsa_service.studies.plan import Plan
from spsa_service.studies.queries import Queries
from spsa_service.studies.repository import Repository, no_such_study
from spsa_service.studies.requests import Ask, Corrections, Heartbeat, Release, Tell
from spsa_service.studies.rows import summary_of
from spsa_service.studies.spec import Spec
from spsa_service.studies.study import Study
from spsa_service.studies.turn import Turn


class Studies:
    def __init__(self, database: Database, clock: Callable[[], float] = time.time) -> None:
        self.clock, self.catalog = clock, Catalog(database)
        self.repository = Repository(self.catalog, clock)
        self.read = Queries(self.catalog, self.repository, clock)

    def create(self, spec: Spec) -> bool:
        """True if the study is new, False if it exists with the same spec."""
        if self.catalog.head(spec.name) is None and self.store(Study.new(Plan(spec)), self.clock()):
            return True
        ours, theirs = spec.model_dump(), self.repository.load(spec.name).study.plan.spec.model_dump()
        if differing := [field for field in ours if ours[field] != theirs[field]]:
            raise ConflictError(
                f"name: a study named {spec.name!r} exists and differs in {', '.join(differing)}; "
                "choose another name, or delete that study",
                code="study_exists",
            )
        return False

    def store(self, study: Study, created_at: float, commits: Iterable[Commit] = ()) -> bool:
        """Store a new study with the log that led to it. False if its name is taken."""
        plan = study.plan
        definition = Definition(plan.spec.name, plan.salt, created_at, json.dumps(plan.written_spec()))
        return self.catalog.create(definition, summary_of(study, created_at), commits)

    def delete(self, name: str) -> None:
        self.repository.forget(name)
        if not self.catalog.delete(name):
            raise no_such_study(name)

    def ask(self, name: str, request: Ask, key: str | None = None) -> d.AskReply:
        def ask(turn: Turn) -> d.AskReply:
            return views.ask_reply(turn.study, lending.ask_alone(turn, request, key), request.lease_seconds)

        return self.repository.transact(name, ask)

    def tell(self, name: str, request: Tell, key: str | None = None) -> d.TellReply:
        def tell(turn: Turn) -> d.TellReply:
            outcomes = telling.tell(turn, request.results)
            reply: d.TellReply = {
                "results": [
                    {"trial": turn.id_of(number), "outcome": outcome} for number, outcome in outcomes
                ],
                "next": None,
            }
            if ask := request.ask:
                reply["next"] = views.ask_reply(turn.study, lending.ask(turn, ask, key), ask.lease_seconds)
            return reply

        return self.repository.transact(name, tell)

    def heartbeat(self, name: str, request: Heartbeat) -> d.HeartbeatReply:
        def heartbeat(turn: Turn) -> d.HeartbeatReply:
            held = {record.number: record.expires_at for record in lending.heartbeat(turn, request)}
            return {
                "held": [turn.id_of(number) for number in held],
                "lost": [turn.id_of(number) for number in turn.look_up(request.trials) if number not in held],
                "lease_expires_at": views.moment(min(filter(None, held.values()), default=None)),
            }

        return self.repository.transact(name, heartbeat)

    def release(self, name: str, request: Release) -> d.ReleaseReply:
        def release(turn: Turn) -> d.ReleaseReply:
            return {"released": [turn.id_of(record.number) for record in lending.release(turn, request)]}

        return self.repository.transact(name, release)

    def correct(self, name: str, request: Corrections) -> None:
        self.repository.transact(name, lambda turn: steering.correct(turn, request))
        # Loading replays the log with no lock held. Saving the result spares the other servers that work.
        self.repository.transact(name, lambda _: None, save=True)

    def pause(self, name: str) -> None:
        self.repository.transact(name, steering.pause)

    def resume(self, name: str) -> None:
        self.repository.transact(name, steering.resume)

    def set_budget(self, name: str, budget: int) -> None:
        self.repository.transact(name, lambda turn: steering.set_budget(turn, budget))
