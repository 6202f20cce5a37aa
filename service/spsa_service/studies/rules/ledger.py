"""A study's counters, open groups and leases. Its size follows what is open, never the history."""

from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from spsa_service.optimizer.protocol import Design, Notice, Reading
from spsa_service.studies.rules.confirmation import Confirmation
from spsa_service.studies.rules.events import Definition, Result


class Lease(Struct, frozen=True):
    group: int
    slot: int
    seconds: float
    expires_at: float


class OpenGroup(Struct, frozen=True):
    design: Design
    seed: int
    waiting: tuple[int, ...]  # slots to lend, next first
    told: dict[int, int] = {}  # trial → slot
    readings: dict[int, Reading] = {}  # by trial; lacks what was retracted
    failures: tuple[int, ...] = ()  # a slot for each failed trial
    owner: str | None = None  # the last worker lent to
    owned_until: float = 0.0

    @property
    def complete(self) -> bool:
        return len(set(self.told.values())) == len(self.design.roles)

    def without(self, slot: int) -> Self:
        """The group with `slot` no longer on offer."""
        return replace(self, waiting=tuple(other for other in self.waiting if other != slot))

    def offering(self, slot: int) -> Self:
        """The group with `slot` next on offer, unless it has been measured."""
        if slot in self.told.values():
            return self
        return replace(self, waiting=(slot, *self.without(slot).waiting))

    def by_slot(self) -> list[list[Reading]]:
        slots: list[list[Reading]] = [[] for _ in self.design.roles]
        for trial in sorted(self.readings):
            slots[self.told[trial]].append(self.readings[trial])
        return slots


class PastRevision(Struct, frozen=True):
    at: float
    measurements: int
    changes: tuple[str, ...]


class Ledger(Struct):
    budget: int | None
    trials: int = 0
    opened: int = 0
    iteration: int = 0
    measurements: int = 0
    earlier_measurements: int = 0
    failures: int = 0
    failures_in_a_row: int = 0
    paused: Notice | None = None
    restarts: int = 0  # upgrades and revisions
    is_upgraded: bool = False
    set_aside: int = 0  # measurements made at another value of a fixed parameter
    revisions: tuple[PastRevision, ...] = ()
    definition: Definition | None = None  # by the last of those
    published: Result | None = None  # by an earlier release, and still standing
    stopped: Notice | None = None  # by a rule, under an earlier release
    covariates: tuple[str, ...] = ()
    contexts: dict[str, tuple[float, float]] = {}  # the range over which each has been measured
    confirming: frozenset[int] = frozenset()  # the groups of all confirmations
    confirmation_trials: frozenset[int] = frozenset()  # those measured in these groups
    confirmation: Confirmation | None = None
    groups: dict[int, OpenGroup] = {}
    leases: dict[int, Lease] = {}  # by trial

    def copy(self) -> Self:
        return replace(self, groups=dict(self.groups), leases=dict(self.leases))

    def unspent(self) -> int | None:
        """Measurements that are neither made nor out on a lease."""
        beyond = (
            sum(lease.group in self.confirming for lease in self.leases.values()) if self.confirming else 0
        )
        return None if self.budget is None else self.budget - self.measurements - len(self.leases) + beyond

    def waiting(self) -> dict[int, OpenGroup]:
        """The groups of the search that have points to lend."""
        return {n: group for n, group in self.groups.items() if group.waiting and n not in self.confirming}

    def queued_confirmations(self) -> list[tuple[int, int]]:
        """Their groups and slots."""
        return [
            (n, slot) for n in sorted(self.confirming & self.groups.keys()) for slot in self.groups[n].waiting
        ]
