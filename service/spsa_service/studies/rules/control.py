"""What a study's owner does: mend values, pause, resume, and change the budget."""

import numpy as np
from msgspec.structs import replace

from spsa_service.errors import ConflictError, InvalidError, Location, NotFoundError, path_of
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space.domain import LOCAL_LIMIT
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.measurements import measurement, same
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.replay import MOST_REPEATED
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.requests import Correction, Corrections

_OF_THE_NOISE, _OF_THE_VALUE = 1e-2, 1e-6  # a correction within these is negligible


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
        tx.write(e.Amended(tx.now, record.number, new, reason, _is_negligible(tx, record, new)))


def _is_negligible(tx: Transaction, record: TrialRecord, new: e.Measurement | None) -> bool:
    """Whether a replay would change the result by more than the correction does.

    A replay cannot repeat the work of another release, and does not repeat all the fits of a long study.
    """
    ledger, old = tx.ledger, record.fitted
    is_long = (
        tx.plan.spec.method == "auto" and ledger.measurements + ledger.earlier_measurements > MOST_REPEATED
    )
    if not (is_long or ledger.is_upgraded) or record.group in ledger.confirming or not (old and new):
        return False
    rest = replace(new, values=old.values, gradient=old.gradient, outcomes=old.outcomes)
    if not same(old, rest) or old.measured_at != new.measured_at:
        return False
    if len(old.values) != len(new.values) or old.outcomes.keys() != new.outcomes.keys():
        return False
    noise = tx.plan.method.report(tx.study.shown).noise or 0.0
    others = [
        [*(told.outcomes[name] for name in old.outcomes), *(() if told.gradient is None else told.gradient)]
        for told in (old, new)
    ]
    with np.errstate(over="ignore"):
        change = np.abs(np.subtract(old.values, new.values))
        allowed = _OF_THE_NOISE * noise if noise else _OF_THE_VALUE * np.abs(old.values)
        return bool(np.all(change <= allowed) and np.allclose(others[0], others[1], _OF_THE_VALUE, 0))


def drop_strays(tx: Transaction, before: Vector) -> None:
    """After a replay, give up the groups that wrong values sent far away with the estimate `before`."""
    space = tx.plan.space
    z = space.coordinates(tx.study.estimate())

    def is_far(other: Vector) -> bool:
        return bool(np.abs(space.unwrapped(other, z) - z).max() > LOCAL_LIMIT)

    if is_far(space.coordinates(tx.plan.padded(before))):
        for number, group in list(tx.ledger.groups.items()):
            if number not in tx.ledger.confirming and is_far(group.design.center):
                tx.write(e.Dropped(tx.now, number, "a correction moved the estimate away"))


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
