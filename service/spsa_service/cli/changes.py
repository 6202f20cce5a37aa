"""The options of `spsa revise`, as the revision that the server takes."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import typer

from spsa_service.cli.settings import parameters_of, split
from spsa_service.web.words import Document, value_text

Choice = float | str

# The values of these keys may hold a full stop or an equals sign, so the key shows where the name ends.
_TEXT_SETTING = re.compile(r"(.+?)\.(choices|start|unit)=(.*)", re.DOTALL)
_SWITCHES = {"true": True, "false": False}


class Changes:
    def __init__(self, study: Document) -> None:
        self._before = parameters_of(study)
        self._outcomes = {each["name"]: dict(each) for each in study["spec"].get("outcomes", [])}
        self._parameters: dict[str, dict[str, Any]] = {}

    def of(
        self, settings: list[str] | None, added: list[str] | None, withdrawn: list[str] | None
    ) -> dict[str, Any]:
        """Choices are settled first, since they say whether a start is a text or a number."""
        parts = [_parts(setting) for setting in settings or ()]
        for name, _, text in (each for each in parts if each[1] == "choices"):
            self._changed(name)["choices"] = None if text.lower() == "none" else self._listed(name, text)
        for pair in added or ():
            self._add(*self._named_choice(pair))
        for pair in withdrawn or ():
            self._withdraw(*self._named_choice(pair))
        for name, key, text in (each for each in parts if each[1] != "choices"):
            self._changed(name)[key] = self._value(name, key, text)
        for name in {name for name, _, _ in parts} & self._outcomes.keys():
            _keep_one_aim(self._outcomes[name], {key for other, key, _ in parts if other == name})
        return {"parameters": list(self._parameters.values()), "outcomes": list(self._outcomes.values())}

    def _changed(self, name: str) -> dict[str, Any]:
        return self._outcomes.get(name) or self._parameters.setdefault(name, {"name": name})

    def _choices(self, name: str) -> list[Choice]:
        fields = {**self._before.get(name, {}), **self._parameters.get(name, {})}
        return list(fields.get("choices") or ())

    def _listed(self, name: str, text: str) -> Sequence[Choice]:
        texts = [each.strip() for each in text.split(";") if each.strip()]
        if name in self._before:
            are_numbers = self._before[name]["type"] != "choice"
        else:
            are_numbers = all(map(_reads_as_number, texts))
        return [_number(name, each) for each in texts] if are_numbers else texts

    def _named_choice(self, pair: str) -> tuple[str, str]:
        if "=" not in pair:
            raise typer.BadParameter(f"{pair!r}: write it like ligand=XPhos")
        name, text = split(pair, {*self._before, *self._parameters})
        if not self._choices(name):
            raise typer.BadParameter(
                f'no parameter with choices is named {name!r}; list them with --set "{name}.choices=a;b"'
            )
        return name, text.strip()

    def _add(self, name: str, text: str) -> None:
        choices = self._choices(name)
        with suppress(typer.BadParameter):
            _found(name, text, choices)
            return
        new = text if isinstance(choices[0], str) else _number(name, text)
        self._changed(name)["choices"] = [*choices, new]

    def _withdraw(self, name: str, text: str) -> None:
        choices = self._choices(name)
        choices.remove(_found(name, text, choices))
        if not choices:
            raise typer.BadParameter(f"{name}: at least one choice must stay")
        self._changed(name)["choices"] = choices

    def _value(self, name: str, key: str, text: str) -> Choice | bool | None:
        if key == "start" and (choices := self._choices(name)):
            try:  # `none` is a likely choice, as of an additive
                return _found(name, text, choices)
            except typer.BadParameter:
                if text.lower() != "none":
                    raise
        if text.lower() == "none":
            return None
        if key in ("periodic", "log", "per_block"):
            if text.lower() not in _SWITCHES:
                raise typer.BadParameter(f"{name}.{key}: write true or false")
            return _SWITCHES[text.lower()]
        return text if key in ("unit", "direction") else _number(f"{name}.{key}", text)


def _keep_one_aim(outcome: dict[str, Any], given: set[str]) -> None:
    """A new direction replaces an old target and the reverse, and an old weight goes with its goal."""
    for new, old in (("direction", "target"), ("target", "direction")):
        if new in given and old not in given and outcome[new] is not None:
            outcome[old] = None
    if "weight" not in given and outcome.get("direction") is None and outcome.get("target") is None:
        outcome["weight"] = None


def _parts(setting: str) -> tuple[str, str, str]:
    if found := _TEXT_SETTING.fullmatch(setting):
        return found[1], found[2], found[3]
    target, _, text = setting.rpartition("=")
    name, _, key = target.rpartition(".")
    if not name:
        raise typer.BadParameter(f"{setting!r}: write it like temperature.max=260")
    return name, key, text


def _found(name: str, text: str, choices: Sequence[Choice]) -> Choice:
    from spsa_service.studies.schema.choices import matched

    if labels := [each for each in choices if isinstance(each, str)]:
        try:
            return matched(text, labels)
        except ValueError as error:
            raise typer.BadParameter(f"{name}: {error}") from None
    if (number := _number(name, text)) not in choices:
        raise typer.BadParameter(f"{name}: {text} is not one of {', '.join(map(value_text, choices))}")
    return number


def _reads_as_number(text: str) -> bool:
    """A leading zero, as in lot 007, marks a name."""
    try:
        return math.isfinite(float(text)) and not re.match(r"0\d|.*_", text)
    except ValueError:
        return False


def _number(what: str, text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise typer.BadParameter(f"{what}: {text!r} is not a number; write it like 260 or 0.25")
