"""What workers ask of a stored study, as commands that can share one commit."""

import hashlib
import json

from spsa_service.studies.persistence.batch import Command
from spsa_service.studies.rules import views
from spsa_service.studies.rules.ask import confirm as lend_confirmation
from spsa_service.studies.rules.ask import extend, give_back, lend, lend_alone
from spsa_service.studies.rules.doubts import Doubts
from spsa_service.studies.rules.tell import accept
from spsa_service.studies.rules.transaction import RequestKey, Transaction
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.requests import Ask, Confirm, Heartbeat, Release, Tell


def _keyed(key: str | None, request: Ask | Tell) -> RequestKey | None:
    if not key:
        return None
    text = json.dumps(request.model_dump(exclude_none=True), sort_keys=True, default=str)
    return RequestKey(key, hashlib.sha256(text.encode()).hexdigest()[:32])


def ask(request: Ask, key: str | None = None, *, by_hand: bool = False) -> Command[d.AskReply]:
    def run(tx: Transaction) -> d.AskReply:
        lent = lend_alone(tx, request, _keyed(key, request), by_hand=by_hand)
        return views.ask_reply(tx.study, lent, request.lease_seconds)

    return Command(run, key)


def confirm(request: Confirm, key: str | None = None) -> Command[d.AskReply]:
    def run(tx: Transaction) -> d.AskReply:
        reply = views.ask_reply(
            tx.study, lend_confirmation(tx, request, _keyed(key, request)), request.lease_seconds
        )
        return {**reply, "status": "ok", "reason": None, "reason_code": None, "retry_after": None}

    return Command(run, key)


def tell(request: Tell, key: str | None = None) -> Command[d.TellReply]:
    def run(tx: Transaction) -> d.TellReply:
        doubts = Doubts(tx) if request.check else None
        outcomes = accept(tx, request.results)
        reply: d.TellReply = {
            "results": [{"trial": tx.id_of(number), "outcome": outcome} for number, outcome in outcomes],
            "next": None,
        }
        if doubts:
            for receipt, found in zip(reply["results"], doubts.about([n for n, _ in outcomes]), strict=True):
                receipt["warnings"] = views.warnings(found)
        for receipt, result in zip(reply["results"], request.results, strict=True):
            if notes := tx.plan.notes_on(result.params):
                receipt["warnings"] = views.warnings(notes) + receipt.get("warnings", [])
        if more := request.ask:
            reply["next"] = views.ask_reply(
                tx.study, lend(tx, more, _keyed(key, request)), more.lease_seconds
            )
        return reply

    return Command(run, key if request.ask else None)


def heartbeat(request: Heartbeat) -> Command[d.HeartbeatReply]:
    return Command(lambda tx: views.heartbeat_reply(tx.plan.salt, request.trials, extend(tx, request)))


def release(request: Release) -> Command[d.ReleaseReply]:
    return Command(lambda tx: {"released": [tx.id_of(number) for number in give_back(tx, request)]})
