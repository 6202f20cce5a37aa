"""What workers and their owners send. Checks that need the study itself are in `measurements`."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from spsa_service import limits
from spsa_service.errors import LimitError
from spsa_service.studies.schema.choices import Setting
from spsa_service.studies.schema.inputs import Count, Flag, Input, Label, Name, Number, Positive, Text
from spsa_service.studies.schema.options import Moderate

DEFAULT_LEASE_SECONDS = 3600.0
_NUMBER, _COMPACT = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?"), re.compile(r"\d{8}T")
# Not ten digits: those are as likely to be Unix seconds.
_DATE_AS_DIGITS = re.compile(r"((?:19|2[01])\d\d)(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(?:\.0)?")


def _at_most(limit: int, what: str) -> AfterValidator:
    def check(value: float) -> float:
        if value > limit:
            raise LimitError(f"{value:.15g} is past the limit of {limit} {what}")
        return value

    return AfterValidator(check)


def _unmistaken(given: object) -> object:
    """Digits alone are read as Unix time, so 20260301 would be a day in 1970."""
    if not isinstance(given, str | int | float) or not _NUMBER.fullmatch(digits := str(given).strip()):
        return datetime.fromisoformat(given) if isinstance(given, str) and _COMPACT.match(given) else given
    with suppress(ValueError):
        if match := _DATE_AS_DIGITS.fullmatch(digits):
            return datetime(*(int(part or 0) for part in match.groups()))  # type: ignore[arg-type]
    if isinstance(given, str) and not 5e8 <= float(digits) < 5e12:
        raise ValueError(f"{digits[:40]} is not a time; write it like 2026-03-01 or 2026-03-01T08:00:00Z")
    return given


def _zoned(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is outside 1900 to 2200")
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _plain(value: Any) -> object:
    if not hasattr(value, "tolist"):
        raise TypeError(f"a {type(value).__name__} is not JSON")
    return value.tolist()


def metadata_text(metadata: dict[str, Any]) -> str:
    return json.dumps(metadata, allow_nan=False, ensure_ascii=False, default=_plain)


def _storable(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        size = len(metadata_text(metadata).encode())
    except (TypeError, ValueError) as error:
        raise ValueError(f"must be plain JSON with finite numbers ({error})") from None
    if size > limits.METADATA_BYTES:
        raise LimitError(f"takes {size} bytes; the limit is {limits.METADATA_BYTES}")
    return metadata


LeaseSeconds = Annotated[Positive, _at_most(limits.LEASE_SECONDS, "seconds a lease")]
Gradient = Annotated[
    Annotated[list[Number], Tag("list")] | Annotated[dict[Name, Number], Tag("names")],
    Discriminator(lambda given: "names" if isinstance(given, dict) else "list"),
]
Context = Annotated[dict[Name, Moderate], Field(max_length=limits.COVARIATES)]


class Ask(Input):
    count: Annotated[Count, _at_most(limits.BATCH, "trials a batch")] = 1
    worker: Name | None = None
    lease_seconds: LeaseSeconds = DEFAULT_LEASE_SECONDS
    context: Context | None = Field(default=None, description="The conditions that the trials are for.")


class Confirm(Ask):
    count: Annotated[Count, _at_most(limits.BATCH, "trials a batch")] = 8
    queue: Flag = Field(False, description="Lend none now, and offer them to the next asks.")
    params: dict[Name, Setting] | None = Field(
        default=None, description="To confirm in place of the estimate, such as a point of the front."
    )


class Recommend(Input):
    context: Context | None = Field(default=None, description="A value for each of the study's contexts.")


class Predict(Input):
    points: list[dict[Name, Setting]] = Field(
        max_length=limits.BATCH,
        description="A parameter left out stands at the estimate, and a context at its usual value.",
    )


class Observed(Input):
    """The part of a result that a correction can replace."""

    value: Number | None = None
    values: list[Number] | None = Field(
        None, min_length=1, max_length=limits.REPEATS, description="Repeats. They count as one measurement."
    )
    gradient: Gradient | None = Field(None, description="In the order of the parameters, or by name.")
    params: dict[Name, Setting] | None = Field(None, description="What was really set, where it differs.")
    against: dict[Name, Number] | None = Field(None, description="The same for the other side of a match.")
    standard_error: Annotated[Number, Field(ge=0)] | None = Field(None, description="Of the value.")
    outcomes: dict[Name, Number] | None = Field(None, max_length=limits.OUTCOMES)
    covariates: dict[Name, Number] | None = Field(None, max_length=limits.COVARIATES)
    measured_at: Annotated[datetime, BeforeValidator(_unmistaken), AfterValidator(_zoned)] | None = None
    block: Label | None = Field(None, description="Readings with one label share an offset.")

    @property
    def has_reading(self) -> bool:
        return not (self.value is None and self.values is None and self.gradient is None)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.value is not None and self.values is not None:
            raise ValueError("give value or values, not both")
        return self


class Result(Observed):
    trial: Name | None = Field(None, description="Leave out for an earlier measurement, and give `params`.")
    failed: Text | None = Field(None, description="Why there is no value.")
    note: Text | None = None
    metadata: Annotated[dict[str, Any], AfterValidator(_storable)] | None = None
    worker: Name | None = Field(None, description="Who made an earlier measurement.")
    key: Name | None = Field(None, description="Tells apart earlier measurements that are otherwise equal.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.has_reading == (self.failed is not None):
            raise ValueError('give one of value, values or gradient, or else "failed": "why"')
        if self.trial is None and (self.params is None or self.failed is not None):
            raise ValueError(
                "needs the trial's id in `trial`; an earlier measurement needs params and a value"
            )
        if self.trial is not None and (self.worker or self.key):
            raise ValueError(
                "worker and key belong to earlier measurements; a trial has the worker that asked"
            )
        return self


class Tell(Input):
    results: list[Result] = Field(max_length=limits.BATCH)
    ask: Ask | None = Field(None, description="Ask in the same request. The reply is under `next`.")
    check: Flag | None = Field(
        None, description="Give each result `warnings` if it looks like a typo. Slower."
    )


class Release(Input):
    trials: list[Name] = Field(max_length=limits.BATCH)


class Heartbeat(Release):
    lease_seconds: LeaseSeconds | None = Field(None, description="From now. Default: each lease's own.")


class Correction(Observed):
    trial: Name | None = None
    worker: Name | None = Field(None, description="With `retract`: every value of this worker.")
    retract: Flag = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.trial is None) == (self.worker is None):
            raise ValueError("name either a trial or a worker")
        replaces = any(getattr(self, field) is not None for field in Observed.model_fields)
        if self.retract == replaces or (self.worker is not None and replaces):
            raise ValueError('give a trial its right value, or give "retract": true')
        return self


class Corrections(Input):
    corrections: list[Correction] = Field(min_length=1, max_length=limits.BATCH)
    reason: Text | None = None
