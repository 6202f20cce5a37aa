"""What a replay of the log must know in advance: the corrections, upgrades and revisions that lie ahead.

A replay repeats the work that was done the first time, so that a small correction has a small effect. After a
restart, which is an upgrade or a revision of the numbers, that work was to gather the earlier readings, go to
the estimate of the time, and fit once.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice, takewhile

from spsa_service.optimizer.protocol import Vector
from spsa_service.studies.rules import confirmation
from spsa_service.studies.rules import events as e

# A replay repeats the fits of at most so many measurements. Past that, it repeats only the latest few.
MOST_REPEATED, _LATEST = 500, 100


@dataclass(frozen=True)
class Restart:
    position: int = 0  # in the log
    number: int = 0  # among upgrades and revisions, from 1
    groups: int = 0  # opened before it
    measurements: int = 0  # that the method had seen
    event: e.Upgraded | e.Revised | None = None


@dataclass(frozen=True)
class Replay:
    values: Mapping[int, e.Measurement | None] = field(default_factory=dict)  # the last word on each trial
    deferred: int = 0  # measurements that a method may just gather, and then fit all at once
    restart: Restart = Restart()  # before it, the search is put where the log says that it stood
    outdated: tuple[Restart, ...] = ()  # revisions up to it whose estimates rest on values since corrected
    estimate: Vector | None = None  # to go on from, in place of an outdated one
    retracted: frozenset[int] = frozenset()  # closed groups of which no reading stands
    reversed: frozenset[int] = frozenset()  # groups that searched in the other direction
    first: e.Definition | None = None  # the study before its first revision, and
    last: e.Definition | None = None  # after its last

    @classmethod
    def of(cls, log: Iterable[e.Event]) -> "Replay":
        return _Survey(log).replay()

    @classmethod
    def until(cls, restart: Restart, log: Iterable[e.Event]) -> "Replay":
        """For the entries before a revision, with the corrections that came after it."""
        survey = _Survey(islice(log, restart.position))
        for event in islice(log, restart.position, None):
            if isinstance(event, e.Amended) and not event.negligible:
                survey.amend(event.trial, event.measurement)
        return survey.replay()


class _Survey:
    """One pass over a log. What it finds must change only at entries that cause a replay."""

    def __init__(self, log: Iterable[e.Event]) -> None:
        self.values: dict[int, e.Measurement | None] = {}
        self.order: dict[int, int] = {}  # by trial, how many measurements the method had seen before it
        self._members: dict[int, list[int]] = {}  # by group, its measured trials
        self._open: dict[int, tuple[int, dict[int, int]]] = {}  # by group, its size and each trial's slot
        self._confirming: set[int] = set()
        self._directions: dict[int, bool] = {}  # by group, whether the study was then turned round
        self._is_turned = False
        self._restarts: list[Restart] = []
        self._outdated: set[int] = set()
        self._group_of: dict[int, int | None] = {}
        self._retracted: set[int] = set()
        self._revisions: list[e.Revised] = []
        self._numbered = self._groups = self._deferred = 0
        for position, event in enumerate(log):
            self._take(position, event)

    def _take(self, position: int, event: e.Event) -> None:
        match event:
            case e.Opened():
                self._groups += 1
                if event.design.kind == confirmation.KIND:
                    self._confirming.add(event.group)
                else:
                    self._open[event.group] = len(event.design.roles), {}
                    self._directions[event.group] = self._is_turned
            case e.Measured() if event.group not in self._confirming:
                self._measure(event)
            case e.Dropped():
                self._open.pop(event.group, None)
            case e.Amended() if not event.negligible:
                self.amend(event.trial, event.measurement)
                if event.measurement is None:
                    self._open.get(self._group_of.get(event.trial) or 0, (0, {}))[1].pop(event.trial, None)
            case e.Upgraded() | e.Revised():
                self._restart(position, event)

    def _measure(self, event: e.Measured) -> None:
        self.order[event.trial], self._group_of[event.trial] = len(self.order), event.group
        if event.group is None:
            return
        self._members.setdefault(event.group, []).append(event.trial)
        if event.group in self._open:
            size, slots = self._open[event.group]
            slots[event.trial] = event.slot
            if len(set(slots.values())) == size:
                del self._open[event.group]

    def _restart(self, position: int, event: e.Upgraded | e.Revised) -> None:
        self._numbered += 1
        if isinstance(event, e.Revised):
            self._revisions.append(event)
            self._is_turned ^= event.reverses
        if isinstance(event, e.Upgraded) or event.effect == "restart":
            self._restarts.append(Restart(position, self._numbered, self._groups, len(self.order), event))
        elif event.effect == "replay":
            self._shorten()

    def amend(self, trial: int, told: e.Measurement | None) -> None:
        self.values[trial] = told
        if trial not in self.order:  # a confirmation run, which the method never saw
            return
        later = [each for each in self._restarts if each.measurements > self.order[trial]]
        self._outdated |= {each.number for each in later}
        # What another release would have made of the right value cannot be known.
        self._restarts = [
            each
            for each in self._restarts
            if isinstance(each.event, e.Revised) or each.number not in self._outdated
        ]
        if (group := self._group_of[trial]) is not None:
            self._retracted.discard(group)
            if group not in self._open and not any(map(self._stands, self._members[group])):
                self._retracted.add(group)
        self._shorten()

    def _stands(self, trial: int) -> bool:
        return self.values.get(trial, trial) is not None

    def _shorten(self) -> None:
        gathered = max(self._deferred, self._restarts[-1].measurements if self._restarts else 0)
        if len(self.order) - gathered > MOST_REPEATED:
            self._deferred = len(self.order)

    def replay(self) -> Replay:
        restart = self._restarts[-1] if self._restarts else Restart()
        # Retracted readings do not count among the latest: the search must end where sound ones lead it.
        standing = [at for trial, at in self.order.items() if at < self._deferred and self._stands(trial)]
        deferred = standing[-_LATEST] if len(standing) >= _LATEST else 0
        revisions = self._revisions
        return Replay(
            self.values,
            max(deferred, restart.measurements),
            restart,
            tuple(takewhile(lambda each: each.number in self._outdated, self._restarts[::-1]))[::-1],
            retracted=frozenset(self._retracted),
            reversed=frozenset(n for n, turned in self._directions.items() if turned != self._is_turned),
            first=revisions[0].before if revisions else None,
            last=revisions[-1].after if revisions else None,
        )


def needs_replay(events: Iterable[e.Event]) -> bool:
    """Whether they reach the method's state only through a replay of the whole log."""
    return any(
        isinstance(event, e.Upgraded)
        or (isinstance(event, e.Amended) and not event.negligible)
        or (isinstance(event, e.Revised) and event.effect != "none")
        for event in events
    )
