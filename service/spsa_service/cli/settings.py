"""Settings as they are written on a command line: NAME=VALUE, where a value is a number or a choice."""

import math
import re
from collections.abc import Collection, Mapping

import typer

from spsa_client import Study
from spsa_service.cli.common import quoted
from spsa_service.errors import InvalidError
from spsa_service.files.numbers import typed
from spsa_service.web.words import Document

_NEEDS_NO_QUOTES = re.compile(r"[\w.+/:%=-]+")


def parameters_of(study: Document) -> dict[str, Document]:
    return {parameter["name"]: parameter for parameter in study["parameters"]}


def contexts_of(study: Document) -> list[str]:
    return [each["name"] for each in study.get("spec", {}).get("context", ())]


def split(pair: str, names: Collection[str]) -> tuple[str, str]:
    """A name and a choice may both hold an equals sign, so the known names say which sign divides them."""
    signs = [at for at, character in enumerate(pair) if character == "="]
    at = next((at for at in reversed(signs) if pair[:at] in names), signs[-1])
    return pair[:at], pair[at + 1 :]


def typed_number(text: str) -> float:
    try:
        number = typed(text)
    except ValueError as error:
        hint = "no such option" if text.startswith("--") else error
        raise typer.BadParameter(f"{text!r}: {hint}") from None
    if not math.isfinite(number):
        raise typer.BadParameter(f"{text} is not finite; report a measurement that went wrong with --failed")
    return number


def typed_numbers(pairs: list[str] | None) -> dict[str, float] | None:
    if malformed := [pair for pair in pairs or () if "=" not in pair]:
        raise typer.BadParameter(f"{malformed[0]!r}: write NAME=NUMBER")
    return {
        name: typed_number(value) for name, _, value in (pair.rpartition("=") for pair in pairs or ())
    } or None


def typed_context(study: Document, pairs: list[str] | None) -> dict[str, float] | None:
    """The server refuses a name that the study lacks, which is the likelier mistake than one left out."""
    given, names = typed_numbers(pairs) or {}, contexts_of(study)
    if given.keys() < set(names):
        options = " ".join(f"--context {_written(f'{name}=NUMBER')}" for name in names if name not in given)
        raise InvalidError(f"the best setting of {study['name']} depends on the conditions; add {options}")
    return given or None


def typed_params(study: Study, pairs: list[str] | None) -> dict[str, float | str] | None:
    """Only the study knows whether `007` is a number or the name of a choice."""
    if not pairs:
        return None
    if malformed := [pair for pair in pairs if "=" not in pair]:
        raise typer.BadParameter(f"{malformed[0]!r}: write NAME=VALUE")
    status = study.status()
    parameters, contexts = parameters_of(status), contexts_of(status)
    # The server refuses an unknown name, which helps more than to hear that its value is no number.
    numeric = {name for name, parameter in parameters.items() if parameter["type"] != "choice"}
    texts = (split(pair, parameters) for pair in pairs)
    return {name: typed_number(text) if name in numeric or name in contexts else text for name, text in texts}


def written(params: Mapping[str, float | str]) -> str:
    """Each value reads as it would be typed after `--set`."""
    return "  ".join(f"{name}={_written(value)}" for name, value in params.items())


def _written(value: float | str) -> str:
    if isinstance(value, str):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else quoted(value)
    return f"{value:.15g}"
