"""What a replay of the log must know in advance: the corrections and upgrades that lie ahead of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from spsa_service.studies.rules import events as e

# A replay goes through so many measurements before the last correction as if they were new.
_REPLAYED_IN_FULL = 100


@dataclass(frozen=True)
class Replay:
    values: Mapping[int, e.Measurement | None] = field(default_factory=dict)  # the last word on each trial
    deferred: int = 0  # measurements that a method may just gather, and then fit all at once
    followed: int = 0  # groups that another release opened: the search is put where the log says it stood
    upgrade: int = 0  # which of the upgrades, from 1, has a result that still stands

    @classmethod
    def of(cls, log: Iterable[e.Event]) -> "Replay":
        values: dict[int, e.Measurement | None] = {}
        measurements = groups = upgrades = deferred = followed = upgrade = 0
        for event in log:
            match event:
                case e.Measured():
                    measurements += 1
                case e.Opened():
                    groups += 1
                case e.Amended():
                    values[event.trial] = event.measurement
                    deferred, followed, upgrade = measurements - _REPLAYED_IN_FULL, 0, 0
                case e.Upgraded():
                    upgrades += 1
                    deferred, followed, upgrade = measurements, groups, upgrades
        return cls(values, deferred, followed, upgrade)


def needs_replay(events: Iterable[e.Event]) -> bool:
    """Whether they reach the method's state only through a replay of the whole log."""
    return any(isinstance(event, e.Amended | e.Upgraded) for event in events)
