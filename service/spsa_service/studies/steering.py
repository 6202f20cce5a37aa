"""What a study's owner does: mend values, pause, resume, and change the budget."""

from spsa_service.errors import ConflictError, InvalidError, NotFoundError
from spsa_service.studies import events as e
from spsa_service.studies.measurements import measurement, same
from spsa_service.studies.records import TrialRecord
from spsa_service.studies.requests import Correction, Corrections
from spsa_service.studies.turn import Turn


def correct(turn: Turn, request: Corrections) -> None:
    """Log each correction that changes something. The caller then replays the study."""
    numbers = iter(turn.look_up([each.trial for each in request.corrections if each.trial is not None]))
    for index, correction in enumerate(request.corrections):
        where = f"corrections[{index}]"
        if correction.worker is None:
            _amend(turn, turn.record(next(numbers)), correction, request.reason, where)
            continue
        told = [record.number for record in turn.archive.by_worker(correction.worker) if record.original]
        if not told:
            detail = f"{where}.worker: no value came from a worker named {correction.worker}"
            raise NotFoundError(detail, code="worker_not_found")
        turn.prefetch(told)
        for number in told:
            _amend(turn, turn.record(number), correction, request.reason, where)


def _amend(turn: Turn, record: TrialRecord, correction: Correction, reason: str | None, where: str) -> None:
    if record.original is None:
        detail = f"{where}: trial {turn.id_of(record.number)} has no value yet; tell it one instead"
        raise ConflictError(detail, code="nothing_to_correct")
    old, new = record.measurement, None
    if not correction.retract:
        new = measurement(turn.study, correction, record.planned, where, record.versions[-1])
    unchanged = old is new or (old and new and same(old, new) and old.measured_at == new.measured_at)
    if not unchanged:
        turn.write(e.Amended(turn.now, record.number, new, reason))


def pause(turn: Turn) -> None:
    if turn.ledger.paused is None:
        turn.write(e.Paused(turn.now, "paused on request"))


def resume(turn: Turn) -> None:
    if turn.ledger.paused is not None:
        turn.write(e.Resumed(turn.now))


def set_budget(turn: Turn, budget: int) -> None:
    if budget < (made := turn.ledger.measurements):
        raise InvalidError(f"budget: {budget} is below the {made} measurements made; give the new total")
    if budget != turn.ledger.budget:
        turn.write(e.Rebudgeted(turn.now, budget))
