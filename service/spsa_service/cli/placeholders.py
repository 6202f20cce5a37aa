"""How a trial reaches a program: in its arguments and in its environment."""

import difflib
import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from spsa_client import Point
from spsa_service.errors import InvalidError
from spsa_service.limits import NAME_LENGTH

_BUILT_IN = ("seed", "trial")
_WORD = re.compile(r"[^\W\d][\w.\[\]-]*")
_FORMAT = re.compile(r"(.+):[-+\d.]*[defgs]", re.IGNORECASE)
_OPTION = re.compile(r"(?:[\w.-]+=|-\w)?")
# Systems limit the environment as a whole, and Windows each variable, to about 32,000 characters.
_MOST_VARIABLES, _LONGEST_VARIABLE = 1000, 30_000


@dataclass(frozen=True)
class _Slot:
    name: str


def against(name: str) -> str:
    """The placeholder for a parameter on the other side of a match."""
    return f"against.{name}"


def _settings(trial: Point) -> dict[str, float | str]:
    return (
        {against(name): value for name, value in (trial.against or {}).items()} | trial.context | trial.params
    )


class Template:
    """Arguments with `{name}` in them. Other braces, as in JSON or awk, are left as they are."""

    def __init__(self, arguments: Sequence[str], parameters: Collection[str]) -> None:
        self._names = {*parameters, *_BUILT_IN}
        self._arguments = [list(self._parse(argument)) for argument in arguments]

    def fill(self, trial: Point) -> list[str]:
        values = {"seed": trial.seed, "trial": trial.id, **_settings(trial)}
        return [
            "".join(str(values[part.name]) if isinstance(part, _Slot) else part for part in parts)
            for parts in self._arguments
        ]

    def uses(self) -> set[str]:
        return {part.name for parts in self._arguments for part in parts if isinstance(part, _Slot)}

    def _parse(self, argument: str) -> Iterator[str | _Slot]:
        done = 0
        for start in (brace.start() for brace in re.finditer(r"(?<!\$)\{", argument)):
            if start < done or (name := self._name_at(argument, start)) is None:
                continue
            end = start + len(name) + 2
            if argument[done:start].endswith("{") and argument[end:].startswith("}"):
                yield argument[done:start] + name
                done = end
            elif name in self._names:
                yield from (argument[done:start], _Slot(name))
                done = end
            else:
                self._refuse_if_mistyped(name, alone=end == len(argument) and _is_option(argument[:start]))
        yield argument[done:]

    def _name_at(self, argument: str, start: int) -> str | None:
        """What the braces at `start` hold, if it is a name or could be meant as one."""
        # A parameter's name may itself hold a brace.
        inside = [argument[start + 1 : end] for end in _closings(argument, start)]
        if known := [text for text in inside if text in self._names]:
            return known[-1]
        if inside and "{" not in (text := inside[0]) and (_WORD.fullmatch(text) or self._nearest(text)):
            return text
        return None

    def _nearest(self, text: str) -> str | None:
        if (formatted := _FORMAT.fullmatch(text)) and formatted[1] in self._names:
            return formatted[1]
        if set(text) & set("\"':$;\n"):
            return None
        names = {name.casefold(): name for name in self._names}
        close = difflib.get_close_matches(text.strip().casefold(), names, n=1, cutoff=0.7)
        return names[close[0]] if close else None

    def _refuse_if_mistyped(self, name: str, alone: bool) -> None:
        if nearest := self._nearest(name):
            remedy = f"did you mean {{{nearest}}}?"
            remedy += " A value is written as it is, with no format." if _FORMAT.fullmatch(name) else ""
        elif alone:
            known = sorted(self._names)
            remedy = f"there are {', '.join(known[:12])}{', …' if len(known) > 12 else ''}."
        else:
            return
        raise InvalidError(
            f"{{{name}}} is not a placeholder; {remedy} For the text itself, write {{{{{name}}}}}"
        )


def _closings(argument: str, start: int) -> Iterator[int]:
    return (
        end for end in range(start + 1, min(len(argument), start + NAME_LENGTH + 2)) if argument[end] == "}"
    )


def _is_option(text: str) -> bool:
    return _OPTION.fullmatch(text) is not None


def environment(study: str, trial: Point) -> dict[str, str]:
    variables = {
        "SPSA_STUDY": study,
        "SPSA_TRIAL": trial.id,
        "SPSA_GROUP": str(trial.group),
        "SPSA_ROLE": trial.role,
        "SPSA_SEED": str(trial.seed),
    }
    variables |= _variables(trial.params, "SPSA_PARAMS", "SPSA_PARAM")
    if trial.context:
        variables |= _variables(trial.context, "SPSA_CONTEXT", "SPSA_CONTEXT")
    return (
        variables | _variables(trial.against, "SPSA_AGAINST", "SPSA_AGAINST") if trial.against else variables
    )


def _variables(params: Mapping[str, float | str], whole: str, prefix: str) -> dict[str, str]:
    variables = {whole: text} if len(text := json.dumps(params)) <= _LONGEST_VARIABLE else {}
    if len(params) <= _MOST_VARIABLES:
        keys = {name: "_".join(re.findall("[A-Z0-9]+", name.upper())) for name in params}
        # A variable that is missing gets noticed. One with another parameter's value does not.
        uses = Counter(keys.values())
        variables |= {f"{prefix}_{key}": str(params[n]) for n, key in keys.items() if key and uses[key] == 1}
    return variables
