"""Handing out trials, and the life of their leases."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice

import numpy as np
from msgspec.structs import replace

from spsa_service import limits
from spsa_service.errors import ConflictError, InvalidError, LimitError
from spsa_service.optimizer.protocol import Design, Vector
from spsa_service.studies.rules import events as e
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.conditions import (
    Offer,
    context_of,
    is_like,
    largest_block,
    point_of,
    proposed,
)
from spsa_service.studies.rules.confirmation import Confirmation
from spsa_service.studies.rules.figures import setting_for
from spsa_service.studies.rules.ledger import OpenGroup
from spsa_service.studies.rules.measurements import setting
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
    context = context_of(tx.plan, request.context, ("context",))
    is_running = tx.study.status()[0] == "running"
    if is_running or tx.ledger.confirming:
        _expire(tx)
    # Confirmations cost no budget, and are wanted when the search has stopped.
    count = max(min(request.count, _room(tx)), 0)
    runs, unspent = _confirmation_runs(tx, context)[:count], tx.ledger.unspent()
    more = max(min(count - len(runs), count if unspent is None else unspent), 0)
    if not is_running or (runs and tx.plan.per_block):  # the search has no use for their value
        more = 0
    offers = chain(runs, islice(_offers(tx, request.worker, context, more), more))
    return _issue(tx, request, key, offers, len(runs) + more, by_hand=by_hand)


def confirm(tx: Transaction, request: Confirm, key: RequestKey | None = None) -> list[TrialRecord]:
    """Open pairs of the start and the setting to confirm until `count` runs are queued, and lend those."""
    if (earlier := _lent_before(tx, key)) is not None:
        return earlier
    plan, wanted = tx.plan, _to_confirm(tx, request)
    if request.count > _room(tx):
        raise LimitError(f"count: this study can have only {max(_room(tx), 0)} more trials out")
    _expire(tx)
    if (before := tx.ledger.confirmation) and before.is_like(wanted, plan.space):
        wanted = before  # to the last digit, so that the new pairs join the old
    else:
        for group in sorted(tx.ledger.confirming & tx.ledger.groups.keys()):
            tx.write(e.Dropped(tx.now, group, "another setting is to be confirmed"))
    center, match = plan.method.estimate(tx.study.shown), plan.spec.comparison

    def pair(_: np.random.Generator) -> Design:
        return wanted.design(center, match=match, swapped=bool(tx.ledger.opened % 2))

    ready = tx.ledger.queued_confirmations() if request.queue else _confirmation_runs(tx, wanted.context)
    lacking = request.count - len(ready)
    # Where the two settings differ in a `per_block` value, one ask can take only one run of each pair.
    is_one_each = match or not (request.queue or is_like(plan, wanted.start, wanted.estimate))
    for _ in range(lacking if is_one_each else (lacking + 1) // 2):
        tx.write(_opened(tx, pair))
    runs = [] if request.queue else _confirmation_runs(tx, wanted.context)[: request.count]
    return _issue(tx, request, key, runs, len(runs))


def _to_confirm(tx: Transaction, request: Confirm) -> Confirmation:
    space, context = tx.plan.space, context_of(tx.plan, request.context, ("context",))
    point = best = setting_for(tx.study, context)
    if request.params is not None:
        point = setting(tx.plan, request.params, best, ("params",))
    if (is_chosen := not np.array_equal(point, best)) and not space.allows(point):
        raise InvalidError("params: the study's bounds, choices or constraints do not allow this setting")
    if np.array_equal(space.start, point):
        what = "this setting is" if is_chosen else "the estimate is still"
        raise ConflictError(f"{what} the start, so there is no gain to confirm", code="nothing_to_confirm")
    for what, each in (("the start", space.start), ("the setting to confirm", point)):
        if not space.is_safe(each, tx.study.estimate()):
            raise InvalidError(
                f"{what} is farther from the estimate than max_perturbation allows; revise that first"
            )
    return Confirmation(space.start, point, context=context, is_chosen=is_chosen)


def _confirmation_runs(tx: Transaction, context: dict[str, float]) -> list[Offer]:
    """Those queued that one ask can take. Those for another context wait for an ask that names it."""
    for number in sorted(tx.ledger.confirming & tx.ledger.groups.keys()):
        group = tx.ledger.groups[number]
        if group.waiting and group.design.context.keys() != context.keys():
            tx.write(e.Dropped(tx.now, number, "a revision changed the study's contexts"))
        elif _out_of_reach(tx, group):
            tx.write(e.Dropped(tx.now, number, _TOO_FAR))
    runs = [
        (number, slot)
        for number, slot in tx.ledger.queued_confirmations()
        if tx.ledger.groups[number].design.context == context
    ]
    if len(largest_block(tx.study, runs)) == len(runs):
        return runs
    # The setting to confirm goes before the start, since its runs alone can contradict what is expected.
    return largest_block(tx.study, sorted(runs, key=lambda run: -run[1]))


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
    offers: Iterable[Offer],
    count: int,
    *,
    by_hand: bool = False,
) -> list[TrialRecord]:
    lent, batch = [], tx.ledger.trials + 1 if count > 1 else None
    for group, slot in offers:
        number = tx.ledger.trials + 1
        point, against = (design := tx.ledger.groups[group].design).sides(slot)
        if by_hand:
            space, estimate = tx.plan.space, tx.study.estimate()
            point = rounded(space, design, point, estimate)
            against = None if against is None else rounded(space, design, against, estimate)
        tag = ids.tag_of(number, point if against is None else np.concatenate([point, against]))
        event = e.Issued(tx.now, number, group, slot, request.lease_seconds, request.worker, tag, batch=batch)
        tx.write(replace(event, point=point, against=against) if by_hand else event)
        lent.append(tx.record(number))
        tx.request_key = key
    return lent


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


def _offers(tx: Transaction, worker: str | None, context: dict[str, float], count: int) -> Iterator[Offer]:
    """What to lend next, for an ask of `count`. Lazy, so no group is opened before it is needed."""
    ledger, reserved = tx.ledger, 0
    like = _block_to_finish(tx, context, count) if tx.plan.per_block else None
    for number, group in ledger.waiting().items():
        foreign = tx.plan.spec.options.one_worker_per_group and group.owner not in (None, worker)
        if foreign and group.owned_until > tx.now:
            reserved += len(group.waiting)
        elif foreign and len(group.waiting) < len(group.design.roles):
            tx.write(e.Dropped(tx.now, number, f"worker {group.owner} did not finish it"))
        elif reason := _why_stale(tx, group, context):
            tx.write(e.Dropped(tx.now, number, reason))
        else:
            points = group.design.points
            yield from ((number, slot) for slot in group.waiting if is_like(tx.plan, points[slot], like))
    while (unspent := ledger.unspent()) is None or unspent > reserved:
        remaining = None if unspent is None else unspent - reserved
        opened = _opened(tx, partial(proposed, tx.study, context, like, remaining))
        tx.write(opened)
        if tx.plan.per_block:
            like = opened.design.points[0]
        yield from ((opened.group, slot) for slot in opened.order)


def _block_to_finish(tx: Transaction, context: dict[str, float], count: int) -> Vector | None:
    """A waiting point whose `per_block` values the ask takes, unless only a few leftovers share them."""
    for number, group in tx.ledger.waiting().items():
        if reason := _why_stale(tx, group, context):
            tx.write(e.Dropped(tx.now, number, reason))
    waiting = tx.ledger.waiting()
    block = largest_block(tx.study, [(n, slot) for n, group in waiting.items() for slot in group.waiting])
    if 2 * len(block) >= count:
        return point_of(tx.ledger, block[0])
    for number in waiting:
        tx.write(e.Dropped(tx.now, number, "too few waiting trials share its per_block values"))
    return None


def _why_stale(tx: Transaction, group: OpenGroup, context: dict[str, float]) -> str | None:
    if group.design.context != context:
        return "it was meant for another context"
    return _TOO_FAR if _out_of_reach(tx, group) else None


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
