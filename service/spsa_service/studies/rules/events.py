"""The entries of a study's log, from which everything else can be rebuilt.

Databases and exports hold these as they are. A later release may add an entry, or a field with a default,
but may never rename or remove one. Times are seconds since 1970; values are as the user told them.
"""

from typing import Any, Literal

from msgspec import Struct, field

from spsa_service.optimizer.protocol import Design, Notice, Role, Vector
from spsa_service.studies.rules.defaults import Defaults
from spsa_service.studies.schema.replies import Findings


class Measurement(Struct, frozen=True, omit_defaults=True):
    values: tuple[float, ...] = ()
    gradient: Vector | None = None
    point: Vector | None = None  # what was really set, where that is not the trial's own point
    covariates: dict[str, float] = {}
    measured_at: float | None = None
    against: Vector | None = None  # like `point`, for the other side of a match
    standard_error: float | None = None
    outcomes: dict[str, float] = {}
    block: str | None = None


class Remarks(Struct, frozen=True, omit_defaults=True):
    note: str | None = None
    metadata: str | None = None  # JSON text


class Result(Struct, frozen=True, omit_defaults=True):
    """What a study shows, in the user's units. What is left out is worked out afresh."""

    estimate: Vector | None
    low: Vector | None = None  # NaN where a parameter has no interval
    high: Vector | None = None
    findings: Findings = field(default_factory=Findings)
    stopped: Notice | None = None  # the stopping rule that had ended the study
    recomputed: str | None = None  # in words, what may differ from before because it was never stored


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
    tag: str = ""  # of its id
    point: Vector | None = None  # the group's own, rounded for a run sheet
    against: Vector | None = None  # likewise
    batch: int | None = None  # the first trial of its ask, if that was for several


class Extended(_Event, frozen=True):
    trial: int
    lease_seconds: float


class Returned(_Event, frozen=True):
    """A lease ended with nothing told."""

    trial: int
    how: Literal["expired", "released", "withdrawn"]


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
    planned: Vector | None = None  # the trial's point, when no open group holds it as it was lent
    key: str | None = None  # what recognizes an earlier measurement sent twice
    tag: str = ""  # of an earlier measurement's id
    against: Vector | None = None  # goes with `planned`
    batch: int | None = None  # its trial's, or the first of several earlier measurements in one request


class Amended(_Event, frozen=True):
    """From now on a trial counts as if it had been told `measurement`, or not at all."""

    trial: int
    measurement: Measurement | None
    reason: str | None = None
    negligible: bool = False  # so the method keeps the value that it has


class Paused(_Event, frozen=True):
    reason: str
    code: str | None = None

    @property
    def notice(self) -> Notice:
        in_format_1 = "requested" if self.reason == "paused on request" else "trials_failing"
        return Notice(self.code or in_format_1, self.reason)


class Resumed(_Event, frozen=True):
    pass


class Rebudgeted(_Event, frozen=True):
    budget: int


class Upgraded(_Event, frozen=True):
    """Another release took over. The study shows `result` until the next measurement, and goes on from it."""

    release: str  # the one that showed it
    result: Result


class Definition(Struct, frozen=True):
    spec: dict[str, Any]  # as written
    defaults: Defaults


# On the method: it starts again from the estimate, repeats its work under the new spec, or is left alone.
Effect = Literal["restart", "replay", "none"]


class Revised(_Event, frozen=True):
    """The study goes on from `estimate`. Points in earlier entries lack the parameters added since."""

    before: Definition
    after: Definition
    changes: tuple[str, ...]  # in words
    estimate: Vector
    effect: Effect = "restart"

    @property
    def reverses(self) -> bool:
        """With a target the direction is ignored."""
        both = self.before, self.after
        if any((each.spec.get("objective") or {}).get("target") is not None for each in both):
            return False
        return len({each.defaults.fields.get("direction") for each in both}) > 1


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
    | Upgraded
    | Revised
)
