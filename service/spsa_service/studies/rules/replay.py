"""What a replay of the log must know in advance: the corrections, upgrades and revisions that lie ahead."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from spsa_service.studies.rules import confirmation
from spsa_service.studies.rules import events as e

# A replay goes through so many measurements before the last correction as if they were new.
_REPLAYED_IN_FULL = 100


@dataclass(frozen=True)
class Replay:
    values: Mapping[int, e.Measurement | None] = field(default_factory=dict)  # the last word on each trial
    deferred: int = 0  # measurements that a method may just gather, and then fit all at once
    followed: int = 0  # groups before an upgrade or revision: the search is put where the log says it stood
    restart: int = 0  # which of those, from 1, the search goes on from; none after a correction
    first: e.Definition | None = None  # the study before its first revision, and
    last: e.Definition | None = None  # after its last

    @classmethod
    def of(cls, log: Iterable[e.Event]) -> "Replay":
        values: dict[int, e.Measurement | None] = {}
        measurements = groups = restarts = deferred = followed = restart = 0
        first = last = None
        confirming: set[int] = set()
        for event in log:
            match event:
                case e.Measured():
                    measurements += event.group not in confirming
                case e.Opened():
                    groups += 1
                    confirming |= {event.group} if event.design.kind == confirmation.KIND else set()
                case e.Amended():
                    values[event.trial] = event.measurement
                    deferred, followed, restart = measurements - _REPLAYED_IN_FULL, 0, 0
                case e.Upgraded() | e.Revised():
                    restarts += 1
                    deferred, followed, restart = measurements, groups, restarts
            if isinstance(event, e.Revised):
                first, last = first or event.before, event.after
        return cls(values, deferred, followed, restart, first, last)


def needs_replay(events: Iterable[e.Event]) -> bool:
    """Whether they reach the method's state only through a replay of the whole log."""
    return any(isinstance(event, e.Amended | e.Upgraded | e.Revised) for event in events)
