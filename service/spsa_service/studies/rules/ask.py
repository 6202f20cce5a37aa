"""Handing out trials, and the life of their leases."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from spsa_service import limits
from spsa_service.errors import ConflictError, InvalidError, LimitError
from spsa_service.optimizer.protocol import Design
from spsa_service.studies.rules import confirmation, ids
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules.ledger import OpenGroup
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.rounding import rounded
from spsa_service.studies.rules.transaction import RequestKey, Transaction
from spsa_service.studies.schema.requests import Ask, Confirm, Heartbeat, Release

_TOO_FAR = "the estimate moved more than max_perturbation away"


def lend(
    tx: Transaction, request: Ask, key: RequestKey | None = None, *, by_hand: bool = False
) -> list[TrialRecord]:
    """Lend up to `count` trials: what open groups lack first, then new groups. `by_hand` rounds them."""
    if (earlier := _lent_before(tx, key)) is not None:
        return earlier
    if tx.plan.spec.options.one_worker_per_group and request.worker is None:
        raise InvalidError("worker: this study keeps each group on one worker, so an ask must name one")
    is_running = tx.study.status()[0] == "running"
    if is_running or tx.ledger.confirming:
        _expire(tx)
    # Confirmations cost no budget, and are wanted when the search has stopped.
    count, queued = min(request.count, _room(tx)), tx.ledger.queued_confirmations()
    lent = _issue(tx, request, key, islice(_still_safe(tx, queued), max(count, 0)), by_hand=by_hand)
    if not is_running:
        return lent
    unspent = tx.ledger.unspent()
    count = max(min(count - len(lent), count if unspent is None else unspent), 0)
    return lent + _issue(tx, request, key, islice(_offers(tx, request.worker), count), by_hand=by_hand)


def confirm(tx: Transaction, request: Confirm, key: RequestKey | None = None) -> list[TrialRecord]:
    """Open pairs of the start and the estimate until `count` runs are queued, and lend those."""
    if (earlier := _lent_before(tx, key)) is not None:
        return earlier
    plan, start, estimate = tx.plan, tx.plan.space.start, tx.study.estimate()
    if np.array_equal(start, estimate):
        raise ConflictError(
            "the estimate is still the start, so there is no gain to confirm", code="nothing_to_confirm"
        )
    if not plan.space.is_safe(start, estimate):
        raise InvalidError(
            "the start is farther from the estimate than max_perturbation allows; revise that first"
        )
    if request.count > _room(tx):
        raise LimitError(f"count: this study can have only {max(_room(tx), 0)} more trials out")
    _expire(tx)
    if (before := tx.ledger.confirmation) and before.is_current(estimate, plan.space):
        estimate = before.estimate  # to the last digit, so that the new pairs join the old
    else:
        for group in sorted(tx.ledger.confirming & tx.ledger.groups.keys()):
            tx.write(e.Dropped(tx.now, group, "another setting is to be confirmed"))
    center, match = plan.method.estimate(tx.study.shown), plan.spec.comparison

    def pair(_: np.random.Generator) -> Design:
        return confirmation.design(start, estimate, center, match=match, swapped=bool(tx.ledger.opened % 2))

    lacking = request.count - len(tx.ledger.queued_confirmations())
    for _ in range(lacking if match else (lacking + 1) // 2):
        tx.write(_opened(tx, pair))
    return (
        [] if request.queue else _issue(tx, request, key, tx.ledger.queued_confirmations()[: request.count])
    )


def _lent_before(tx: Transaction, key: RequestKey | None) -> list[TrialRecord] | None:
    if key is None or not (earlier := tx.archive.lent_under(key.key)):
        return None
    first, numbers = earlier
    if first.digest not in (None, key.digest):
        detail = "Idempotency-Key: it was used for another request; send a new key with each new request"
        raise InvalidError(detail, code="idempotency_key_reused")
    tx.prefetch(numbers)
    return [tx.record(number) for number in numbers]


def _issue(
    tx: Transaction,
    request: Ask,
    key: RequestKey | None,
    offers: Iterable[tuple[int, int]],
    *,
    by_hand: bool = False,
) -> list[TrialRecord]:
    lent = []
    for group, slot in offers:
        number = tx.ledger.trials + 1
        sides = [side for side in tx.ledger.groups[group].design.sides(slot) if side is not None]
        if by_hand:
            sides = [rounded(tx.plan.space, side, tx.study.estimate()) for side in sides]
        tag = ids.tag_of(number, np.concatenate(sides))
        tx.write(
            e.Issued(
                tx.now, number, group, slot, request.lease_seconds, request.worker, tag, *sides * by_hand
            )
        )
        lent.append(tx.record(number))
        tx.request_key = key
    return lent


def _still_safe(tx: Transaction, offers: Iterable[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    for number, slot in offers:
        if (group := tx.ledger.groups.get(number)) and _out_of_reach(tx, group):
            tx.write(e.Dropped(tx.now, number, _TOO_FAR))
        elif group:
            yield number, slot


def lend_alone(
    tx: Transaction, request: Ask, key: RequestKey | None = None, *, by_hand: bool = False
) -> list[TrialRecord]:
    """`lend`, but an error at the limit of open trials. An ask beside results must not refuse those."""
    lent = lend(tx, request, key, by_hand=by_hand)
    if not lent and _room(tx) <= 0 and tx.study.status()[0] == "running":
        limit = len(tx.ledger.leases)
        raise LimitError(f"this study is at its limit of {limit} open trials; tell or release some first")
    return lent


def extend(tx: Transaction, request: Heartbeat) -> list[TrialRecord]:
    """Each lease that has not ended. One past its time is safe until an ask has taken it back."""
    held = _held(tx, request)
    for number in held:
        tx.write(e.Extended(tx.now, number, request.lease_seconds or tx.ledger.leases[number].seconds))
    return [tx.record(number) for number in held]


def give_back(tx: Transaction, request: Release) -> list[int]:
    held = _held(tx, request)
    for number in held:
        tx.write(e.Returned(tx.now, number, "released"))
    return held


def _held(tx: Transaction, request: Release) -> list[int]:
    return [
        number for number in dict.fromkeys(tx.find(request.trials)) if number and number in tx.ledger.leases
    ]


def _room(tx: Transaction) -> int:
    width = len(tx.plan.names) * (1 + tx.plan.spec.comparison)
    open_trials = min(limits.OPEN_TRIALS, limits.OPEN_VALUES // width)
    return min(open_trials - len(tx.ledger.leases), limits.VALUES_PER_REPLY // width)


def _expire(tx: Transaction) -> None:
    overdue = [number for number, lease in tx.ledger.leases.items() if lease.expires_at <= tx.now]
    renewed = tx.archive.renewed(overdue, tx.now) if overdue else ()
    overdue = [number for number in overdue if number not in renewed]
    tx.prefetch(overdue)
    # Each goes to the front of its group's queue, so the last one back is the first lent.
    for number in reversed(overdue):
        tx.write(e.Returned(tx.now, number, "expired"))


def _offers(tx: Transaction, worker: str | None) -> Iterator[tuple[int, int]]:
    """(group, slot) to lend next. Lazy, so no group is opened before it is needed."""
    ledger, reserved = tx.ledger, 0
    for number, group in [(number, group) for number, group in ledger.groups.items() if group.waiting]:
        foreign = tx.plan.spec.options.one_worker_per_group and group.owner not in (None, worker)
        if foreign and group.owned_until > tx.now:
            reserved += len(group.waiting)
        elif foreign and len(group.waiting) < len(group.design.roles):
            tx.write(e.Dropped(tx.now, number, f"worker {group.owner} did not finish it"))
        elif _out_of_reach(tx, group):
            tx.write(e.Dropped(tx.now, number, _TOO_FAR))
        else:
            yield from ((number, slot) for slot in group.waiting)
    while (unspent := ledger.unspent()) is None or unspent > reserved:
        remaining = None if unspent is None else unspent - reserved
        opened = _opened(tx, partial(tx.plan.method.propose, tx.study.state, remaining))
        tx.write(opened)
        yield from ((opened.group, slot) for slot in opened.order)


def _out_of_reach(tx: Transaction, group: OpenGroup) -> bool:
    if not tx.plan.limits_perturbation:
        return False
    estimate = tx.study.estimate()
    points = [side for slot in group.waiting for side in group.design.sides(slot) if side is not None]
    return not all(tx.plan.space.is_safe(point, estimate) for point in points)


def _opened(tx: Transaction, propose: Callable[[np.random.Generator], Design]) -> e.Opened:
    number = tx.ledger.opened + 1
    # A stream for each group leaves no random state to store or to lose.
    rng = np.random.default_rng([tx.plan.spec.seed, number])
    design = propose(rng)
    order = tuple(rng.permutation(len(design.roles)).tolist())
    return e.Opened(tx.now, number, design, int(rng.integers(2**31)), order)
