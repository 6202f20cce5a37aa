"""From what the user measured to the JSON of a result, without importing numpy."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any

from spsa_client._errors import InvalidError
from spsa_client._types import Document

_READINGS = ("value", "values", "gradient")
# Well within the server's limit on text, so that a long traceback is never the cause of a refusal.
_REASON_LENGTH = 4000


def plain(thing: Any) -> Any:
    """`thing` in JSON's types. Arrays and tensors are known by their `tolist`."""
    match thing:
        case None | bool() | int() | str():
            return thing
        case float():
            return float(thing)
        case datetime():
            return (thing if thing.tzinfo else thing.astimezone()).isoformat()
        case date() | os.PathLike():
            return str(thing)
        case _ if hasattr(thing, "items"):
            return {str(name): plain(item) for name, item in thing.items()}
        # A long double's `tolist` gives a long double again.
        case _ if hasattr(thing, "tolist") and type(native := thing.tolist()) is not type(thing):
            return plain(native)
        case _ if hasattr(thing, "__float__"):
            return float(thing)
        # A set of texts has another order in each process, which would make the same spec a different one.
        case set() | frozenset() if all(isinstance(item, str) for item in thing):
            return sorted(thing)
        case Iterable() if not isinstance(thing, bytes):
            return [plain(item) for item in thing]
    raise InvalidError(f"a {type(thing).__name__} cannot be sent; use numbers, text, lists and dicts")


def result(fields: Mapping[str, Any]) -> Document:
    """A result to tell. A trial's reading that is not finite becomes a failure, as the server requires."""
    told = fields_of(fields)
    if "metadata" in told:
        told["metadata"] = _spell_out(told["metadata"])
    if isinstance(told.get("outcomes"), dict):  # any may be missing
        told["outcomes"] = {name: x for name, x in told["outcomes"].items() if x is not None and _finite(x)}
    if not _finite(told.get("standard_error")):  # as of a single sample
        del told["standard_error"]
    if "trial" in told and (broken := [name for name in _READINGS if not _finite(told.get(name))]):
        reason = told.get("failed") or f"{broken[0]} is not finite: {told[broken[0]]}"
        told = {name: item for name, item in told.items() if name not in _READINGS} | {"failed": reason}
    if isinstance(told.get("failed"), str):
        told["failed"] = _storable(told["failed"])
    return told


def warn_of_a_pair(value: object) -> None:
    """Other optimizers take `(mean, standard_error)`."""
    if isinstance(value, tuple) and len(value) == 2:
        message = (
            "a pair of numbers is told as two repeats, and their mean counts. If the second is an error bar, "
            'return {"value": mean, "standard_error": error}; if both are repeats, make them a list'
        )
        with suppress(UserWarning):  # a filter that makes it an error must not cost the reading
            warnings.warn(message, stacklevel=1)


def fields_of(fields: Mapping[str, Any]) -> Document:
    """The fields that were given, with several readings as `values`."""
    warn_of_a_pair(fields.get("value"))
    given: Document = {name: plain(item) for name, item in fields.items() if item is not None}
    if isinstance(given.get("value"), list) and "values" not in given:
        given["values"] = given.pop("value")
    if isinstance(given.get("value"), bool):
        given["value"] = float(given["value"])
    if isinstance(given.get("values"), list):
        given["values"] = [float(item) if isinstance(item, bool) else item for item in given["values"]]
    return given


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}" if str(error) else type(error).__name__


def _finite(reading: object) -> bool:
    if isinstance(reading, dict | list):
        return all(map(_finite, reading.values() if isinstance(reading, dict) else reading))
    return not isinstance(reading, float) or math.isfinite(reading)


def _spell_out(thing: object) -> object:
    """JSON has no NaN, and one in a side note must not cost the measurement."""
    if isinstance(thing, dict):
        return {name: _spell_out(item) for name, item in thing.items()}
    if isinstance(thing, list):
        return [_spell_out(item) for item in thing]
    return thing if _finite(thing) else str(thing)


def _storable(reason: str) -> str:
    reason = reason.replace("\0", "\\0").encode(errors="backslashreplace").decode().strip() or "failed"
    if len(reason) <= _REASON_LENGTH:
        return reason
    return f"{reason[: _REASON_LENGTH // 4]} … {reason[-_REASON_LENGTH * 3 // 4 :]}"
