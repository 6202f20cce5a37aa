"""Settings as they are written on a command line: NAME=VALUE, where a value is a number or a choice."""

import re
from collections.abc import Collection, Mapping

from spsa_service.cli.common import quoted
from spsa_service.web.words import Document

_NEEDS_NO_QUOTES = re.compile(r"[\w.+/:%=-]+")


def parameters_of(study: Document) -> dict[str, Document]:
    return {parameter["name"]: parameter for parameter in study["parameters"]}


def split(pair: str, names: Collection[str]) -> tuple[str, str]:
    """A name and a choice may both hold an equals sign, so the known names say which sign divides them."""
    signs = [at for at, character in enumerate(pair) if character == "="]
    at = next((at for at in reversed(signs) if pair[:at] in names), signs[-1])
    return pair[:at], pair[at + 1 :]


def written(params: Mapping[str, float | str]) -> str:
    """Each value reads as it would be typed after `--set`."""
    return "  ".join(f"{name}={_written(value)}" for name, value in params.items())


def _written(value: float | str) -> str:
    if isinstance(value, str):
        return value if _NEEDS_NO_QUOTES.fullmatch(value) else quoted(value)
    return f"{value:.15g}"
