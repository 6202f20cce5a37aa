"""Handing out trials, and the life of their leases."""

from collections.abc import Iterator

import numpy as np

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.studies import events as e
from spsa_service.studies.ledger import OpenGroup
from spsa_service.studies.records import TrialRecord
from spsa_service.studies.requests import Ask, Heartbeat, Release
from spsa_service.studies.turn import Turn


def ask(turn: Turn, request: Ask, key: str | None = None) -> list[TrialRecord]:
    """Lend up to `count` trials: what open groups lack first, then new groups."""
    if key is not None and (before := turn.archive.lent_under(key)):
        turn.prefetch(before)
        return [turn.record(number) for number in before]
    if turn.plan.spec.options.one_worker_per_group and request.worker is None:
        raise InvalidError("worker: this study keeps each group on one worker, so an ask must name one")
    if turn.study.standing()[0] != "running":
        return []
    _expire(turn)
    unspent = turn.ledger.unspent()
    count = min(request.count, _room(turn), request.count if unspent is None else unspent)
    lent = []
    for _, (group, slot) in zip(range(count), _offers(turn, request.worker), strict=False):
        number = turn.ledger.trials + 1
        turn.write(e.Issued(turn.now, number, group, slot, request.lease_seconds, request.worker))
        lent.append(turn.record(number))
        turn.request_key = key
    return lent


def ask_alone(turn: Turn, request: Ask, key: str | None = None) -> list[TrialRecord]:
    """`ask`, but an error at the limit of open trials. An ask beside results must not refuse those."""
    lent = ask(turn, request, key)
    if not lent and _room(turn) <= 0 and turn.study.standing()[0] == "running":
        limit = len(turn.ledger.leases)
        raise LimitError(f"this study is at its limit of {limit} open trials; tell or release some first")
    return lent


def heartbeat(turn: Turn, request: Heartbeat) -> list[TrialRecord]:
    """Extend each lease that has not ended. One past its time is safe until an ask has taken it back."""
    held = [number for number in dict.fromkeys(turn.look_up(request.trials)) if number in turn.ledger.leases]
    for number in held:
        turn.write(e.Extended(turn.now, number, request.lease_seconds or turn.ledger.leases[number].seconds))
    return [turn.record(number) for number in held]


def release(turn: Turn, request: Release) -> list[TrialRecord]:
    held = [number for number in dict.fromkeys(turn.look_up(request.trials)) if number in turn.ledger.leases]
    for number in held:
        turn.write(e.Returned(turn.now, number, "released"))
    return [turn.record(number) for number in held]


def _room(turn: Turn) -> int:
    width = len(turn.plan.names)
    open_trials = min(limits.OPEN_TRIALS, limits.OPEN_VALUES // width)
    return min(open_trials - len(turn.ledger.leases), limits.VALUES_PER_REPLY // width)


def _expire(turn: Turn) -> None:
    overdue = [number for number, lease in turn.ledger.leases.items() if lease.expires_at <= turn.now]
    turn.prefetch(overdue)
    # Each goes to the front of its group's queue, so the last one back is the first lent.
    for number in reversed(overdue):
        turn.write(e.Returned(turn.now, number, "expired"))


def _offers(turn: Turn, worker: str | None) -> Iterator[tuple[int, int]]:
    """(group, slot) to lend next. Lazy, so no group is opened before it is needed."""
    ledger, reserved = turn.ledger, 0
    for number, group in [(number, group) for number, group in ledger.groups.items() if group.waiting]:
        foreign = turn.plan.spec.options.one_worker_per_group and group.owner not in (None, worker)
        if foreign and group.owned_until > turn.now:
            reserved += len(group.waiting)
        elif foreign and len(group.waiting) < len(group.design.roles):
            turn.write(e.Dropped(turn.now, number, f"worker {group.owner} did not finish it"))
        elif _out_of_reach(turn, group):
            turn.write(e.Dropped(turn.now, number, "the estimate moved more than max_perturbation away"))
        else:
            yield from ((number, slot) for slot in group.waiting)
    while (unspent := ledger.unspent()) is None or unspent > reserved:
        opened = _propose(turn, None if unspent is None else unspent - reserved)
        turn.write(opened)
        yield from ((opened.group, slot) for slot in opened.order)


def _out_of_reach(turn: Turn, group: OpenGroup) -> bool:
    if not turn.plan.limits_perturbation:
        return False
    estimate = turn.study.estimate()
    return not all(turn.plan.space.is_safe(group.design.points[slot], estimate) for slot in group.waiting)


def _propose(turn: Turn, remaining: int | None) -> e.Opened:
    number = turn.ledger.opened + 1
    # A stream for each group leaves no random state to store or to lose.
    rng = np.random.default_rng([turn.plan.spec.seed, number])
    design = turn.plan.method.propose(turn.study.state, remaining, rng)
    order = tuple(rng.permutation(len(design.roles)).tolist())
    return e.Opened(turn.now, number, design, int(rng.integers(2**31)), order)
