"""Mends a spec file's spelling: numbers in quotes, and the letter case of keywords."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from spsa_service.files.numbers import typed
from spsa_service.studies.schema.inputs import refusal
from spsa_service.studies.schema.spec import Spec

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_BRITISH = {"minimise": "minimize", "maximise": "maximize", "integer": "int"}


def checked_spec(document: dict[str, Any]) -> Spec:
    """The schema points out each such place, so names and other free text are never touched."""
    while True:
        try:
            return Spec.model_validate(document)
        except ValidationError as error:
            problems = error.errors()
            if not sum(_mend(document, problem) for problem in problems):
                raise refusal(problems) from None


def _mend(document: Any, problem: Mapping[str, Any]) -> bool:
    holder: Any = None
    key: Any = None
    for part in problem["loc"]:  # which also names the branches of a union
        if isinstance(document, dict | list) and part in (
            range(len(document)) if isinstance(document, list) else document
        ):
            holder, key, document = document, part, document[part]
    if holder is None:
        return False
    if problem["type"] == "extra_forbidden" and isinstance(holder, dict) and isinstance(key, str):
        if (lower := "_".join(key.lower().split())) in holder:
            return False
        holder[lower] = holder.pop(key)
        return True
    if not isinstance(document, str) or (mended := _respelled(problem["type"], document.strip())) in (
        None,
        document,
    ):
        return False
    holder[key] = mended
    return True


def _respelled(problem: str, text: str) -> object:
    if problem == "literal_error":
        return _BRITISH.get(text.lower(), text.lower())
    if problem == "bool_type":
        return _FLAGS.get(text.lower())
    with suppress(ValueError):
        if problem in ("float_type", "int_type"):
            return int(text) if text.isdecimal() else typed(text)
    return None
