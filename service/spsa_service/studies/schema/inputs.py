"""What all input models share: strict field types, and errors in plain words."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError, Location

_SHOWN_PROBLEMS = 5
_SETTINGS = {"params", "points", "start", "choices"}  # fields that hold numbers or texts


class Input(BaseModel):
    """Something a user wrote. An unknown key is a mistake, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _native(value: object) -> object:
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return value.item()
    return value


def _whole(value: object) -> object:
    value = _native(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def listed(value: Any) -> object:
    return value.tolist() if hasattr(value, "tolist") else value


def _as_label(value: object) -> object:
    """Plate 3 is the block "3"."""
    value = _whole(value)
    return str(value) if type(value) is int else value


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("text cannot hold the NUL character")
    return text


Number = Annotated[float, Field(strict=True), BeforeValidator(_native)]
Positive = Annotated[float, Field(strict=True, gt=0), BeforeValidator(_native)]
Count = Annotated[int, Field(strict=True, ge=1, le=limits.BUDGET), BeforeValidator(_whole)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**64), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_native)]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), AfterValidator(_storable)]
Label = Annotated[Name, BeforeValidator(_as_label)]
Text = Annotated[str, Field(max_length=limits.TEXT_LENGTH), AfterValidator(_storable)]

Model = TypeVar("Model", bound=BaseModel)


def parse(model: type[Model], data: object) -> Model:
    """Validate `data`, raising the service's own error."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise refusal(error.errors()) from None


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An `object_pairs_hook` for `json.loads`, which would silently keep only the last of two equal keys."""
    if len(merged := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {key[: limits.NAME_LENGTH]!r} is given twice")
    return merged


def refusal(problems: Sequence[Mapping[str, Any]]) -> InvalidError:
    """Pydantic's list of problems as one error that names each field."""
    kind = LimitError if any(map(_is_limit, problems)) else InvalidError
    first, *others = (kind.at(*_describe(problem)) for problem in problems[:_SHOWN_PROBLEMS])
    lines = [first.problem, *map(str, others)]
    if len(problems) > _SHOWN_PROBLEMS:
        lines.append(f"and {len(problems) - _SHOWN_PROBLEMS} more")
    return kind.at(first.location, "; ".join(lines))


def _is_limit(problem: Mapping[str, Any]) -> bool:
    cause = problem.get("ctx", {}).get("error")
    return problem["type"] in ("too_long", "string_too_long") or isinstance(cause, LimitError)


def _describe(problem: Mapping[str, Any]) -> tuple[Location, str]:
    context, location = problem.get("ctx", {}), problem["loc"]
    match problem["type"]:
        case "extra_forbidden":
            message = "unknown key; check its spelling or remove it"
        case "finite_number" if {"value", "values", "gradient"} & set(location):
            message = 'must be finite; report a measurement that went wrong as "failed": "why"'
        case "finite_number" if "outcomes" in location:
            message = "must be finite; leave out what was not measured"
        case "too_long":
            count = context["actual_length"] or len(problem["input"])
            message = f"has {count} items; the limit is {context['max_length']}"
        case "string_too_long":
            message = f"is too long; the limit is {context['max_length']} characters"
        case "value_error":
            message = str(context["error"])
        case _:
            message = problem["msg"][:1].lower() + problem["msg"][1:]
    if location[-1:] in (("number",), ("text",)) and len(location) > 2 and _SETTINGS & set(location):
        location = location[:-1]  # the member of the union, which the user did not write
    parts = (part if isinstance(part, int) else _sendable(part[: limits.NAME_LENGTH]) for part in location)
    return tuple(parts), _sendable(message)


def _sendable(text: str) -> str:
    """A lone surrogate in an echoed key would make the message itself impossible to send."""
    return text.encode(errors="backslashreplace").decode()
