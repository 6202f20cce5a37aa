"""The entries of a study's log, from which everything else can be rebuilt.

Databases and exports hold these as they are. A later release may add an entry, or a field with a default,
but may never rename or remove one. Times are seconds since 1970; values are as the user told them.
"""

from typing import Literal

from msgspec import Struct

from spsa_service.optimizer.protocol import Design, Role, Vector


class Measurement(Struct, frozen=True, omit_defaults=True):
    values: tuple[float, ...] = ()
    gradient: Vector | None = None
    point: Vector | None = None  # what was really set, where that is not the trial's own point
    covariates: dict[str, float] = {}
    measured_at: float | None = None


class Remarks(Struct, frozen=True, omit_defaults=True):
    note: str | None = None
    metadata: str | None = None  # JSON text


class _Event(Struct, frozen=True, omit_defaults=True, tag=str.lower, tag_field="event"):
    at: float


class Opened(_Event, frozen=True):
    """A group was proposed. Its points are lent in `order`."""

    group: int
    design: Design
    seed: int
    order: tuple[int, ...]


class Dropped(_Event, frozen=True):
    """A group was given up. What was measured of it still counts."""

    group: int
    reason: str


class Issued(_Event, frozen=True):
    """Point `slot` of a group was lent as a new trial."""

    trial: int
    group: int
    slot: int
    lease_seconds: float
    worker: str | None = None


class Extended(_Event, frozen=True):
    trial: int
    lease_seconds: float


class Returned(_Event, frozen=True):
    """A lease ended with nothing told."""

    trial: int
    how: Literal["expired", "released"]


class Failed(_Event, frozen=True):
    trial: int
    reason: str
    remarks: Remarks


class Measured(_Event, frozen=True):
    """A result. With no `group` it is an earlier measurement, and takes the next trial number."""

    trial: int
    measurement: Measurement
    remarks: Remarks
    group: int | None = None
    slot: int = 0
    role: Role | None = None
    worker: str | None = None
    planned: Vector | None = None  # the trial's point, when no open group holds it
    key: str | None = None  # what recognizes an earlier measurement sent twice


class Amended(_Event, frozen=True):
    """From now on a trial counts as if it had been told `measurement`, or not at all."""

    trial: int
    measurement: Measurement | None
    reason: str | None = None


class Paused(_Event, frozen=True):
    reason: str


class Resumed(_Event, frozen=True):
    pass


class Rebudgeted(_Event, frozen=True):
    budget: int


Event = (
    Opened
    | Dropped
    | Issued
    | Extended
    | Returned
    | Failed
    | Measured
    | Amended
    | Paused
    | Resumed
    | Rebudgeted
)
