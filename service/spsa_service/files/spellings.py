"""Mends a spec file's spelling: numbers in quotes, and the letter case of keywords."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from spsa_service.files.numbers import typed
from spsa_service.files.parameter_types import kind_of
from spsa_service.studies.schema.inputs import refusal
from spsa_service.studies.schema.spec import Spec

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_BRITISH = {"minimise": "minimize", "maximise": "maximize", "integer": "int"}


def checked_spec(document: dict[str, Any]) -> Spec:
    """The schema points out each such place, so names and other free text are never touched."""
    parameters = document.get(_key(document, "parameters"))
    for parameter in parameters if isinstance(parameters, list) else ():
        if isinstance(parameter, dict):
            _mend_kind(parameter)
    while True:
        try:
            return Spec.model_validate(document)
        except ValidationError as error:
            problems = error.errors()
            if not sum(_mend(document, problem) for problem in problems):
                raise refusal(problems) from None


def _key(holder: Mapping[str, Any], name: str) -> str:
    """As the file spells it."""
    return name if name in holder else next((key for key in holder if key.lower().strip() == name), name)


def _mend_kind(parameter: dict[str, Any]) -> None:
    """Whether a start is a text or a number depends on the choices, so the schema cannot point it out."""
    start, kind, choices = (_key(parameter, name) for name in ("start", "type", "choices"))
    listed = parameter[choices] if isinstance(parameter.get(choices), list) else []
    if listed and (meant := kind_of(str(parameter.get(kind)))) in ("choice", "text"):
        del parameter[kind]
        if meant == "text":
            listed = parameter[choices] = [
                str(each) if type(each) in (int, float) else each for each in listed
            ]
    given = parameter.get(start)
    if any(isinstance(each, str) for each in listed):
        if type(given) in (int, float):
            parameter[start] = str(given)
    elif isinstance(given, str):
        with suppress(ValueError):
            parameter[start] = typed(given)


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
