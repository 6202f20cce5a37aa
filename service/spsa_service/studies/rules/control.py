"""What a study's owner does: mend values, pause, resume, and change the budget."""

from spsa_service.errors import ConflictError, InvalidError, Location, NotFoundError, path_of
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.measurements import measurement, same
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.requests import Correction, Corrections


def correct(tx: Transaction, request: Corrections) -> None:
    """Log each correction that changes something. The caller then replays the study."""
    numbers = iter(tx.find([each.trial for each in request.corrections if each.trial is not None]))
    for index, correction in enumerate(request.corrections):
        where = ("corrections", index)
        if correction.worker is None:
            if (number := next(numbers)) is None:
                raise ids.lost_trial(correction.trial or "")
            _amend(tx, tx.record(number), correction, request.reason, where)
            continue
        told = [record.number for record in tx.archive.by_worker(correction.worker) if record.original]
        if not told:
            detail = f"{path_of(where)}.worker: no value came from a worker named {correction.worker}"
            raise NotFoundError(detail, code="worker_not_found")
        tx.prefetch(told)
        for number in told:
            _amend(tx, tx.record(number), correction, request.reason, where)


def _amend(
    tx: Transaction, record: TrialRecord, correction: Correction, reason: str | None, where: Location
) -> None:
    if record.original is None:
        detail = f"{path_of(where)}: trial {tx.id_of(record.number)} has no value yet; tell it one instead"
        raise ConflictError(detail, code="nothing_to_correct")
    old, new = record.measurement, None
    if not correction.retract:
        new = measurement(tx.study, correction, record.sides, where, record.versions[-1])
    unchanged = old is new or (old and new and same(old, new) and old.measured_at == new.measured_at)
    if not unchanged:
        tx.write(e.Amended(tx.now, record.number, new, reason))


def pause(tx: Transaction) -> None:
    if tx.ledger.paused is None:
        tx.write(e.Paused(tx.now, "paused on request", "requested"))


def resume(tx: Transaction) -> None:
    if tx.ledger.paused is not None:
        tx.write(e.Resumed(tx.now))


def set_budget(tx: Transaction, budget: int) -> None:
    if budget < (made := tx.ledger.measurements):
        raise InvalidError(f"budget: {budget} is below the {made} measurements made; give the new total")
    if budget != tx.ledger.budget:
        tx.write(e.Rebudgeted(tx.now, budget))
