"""The shapes of what goes to and comes from the server."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, SupportsFloat, TypeAlias, TypedDict

Document: TypeAlias = dict[str, Any]
Settings: TypeAlias = Mapping[str, Document]  # what each trial was lent with, by its id
Outcome: TypeAlias = Literal["accepted", "duplicate", "kept"]
Reading: TypeAlias = SupportsFloat | Iterable[SupportsFloat]
Params: TypeAlias = Mapping[str, SupportsFloat | str]  # a text is one of a parameter's choices
Context: TypeAlias = Mapping[str, SupportsFloat]
ContextSource: TypeAlias = Context | Callable[[], Context]  # a function is called before each ask


class Fields(TypedDict, total=False):
    """What a result may hold besides its value."""

    values: Iterable[SupportsFloat]
    gradient: Iterable[SupportsFloat] | Mapping[str, SupportsFloat]
    failed: str
    params: Params
    against: Mapping[str, SupportsFloat]
    standard_error: SupportsFloat
    outcomes: Mapping[str, SupportsFloat]
    measured_at: datetime | str
    note: str
    metadata: Mapping[str, Any]
    covariates: Mapping[str, SupportsFloat]
    block: str | int


@dataclass(frozen=True)
class Point:
    """What to measure. `seed` is equal across a group, for common random numbers."""

    id: str
    params: dict[str, Any]
    group: int
    role: str
    seed: int
    against: dict[str, Any] | None = None  # in a comparison study, the value is `params` less this
    context: dict[str, float] = field(default_factory=dict)  # the conditions that it is meant for

    def __hash__(self) -> int:
        return hash(self.id)


def point_fields(trial: Document) -> Document:
    return {name: trial[name] for name in ("id", "params", "group", "role", "seed")} | {
        "against": trial.get("against"),
        "context": trial.get("context") or {},
    }


def settings_of(trial: Document) -> Document:
    """By the fields of a result. A copy, since the user may change `params` in place."""
    lent = {
        "params": trial.get("params"),
        "against": trial.get("against"),
        "covariates": trial.get("context"),
    }
    return {name: dict(values) for name, values in lent.items() if values}
