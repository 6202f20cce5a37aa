"""Keeps a text choice from being read as code by a shell that the user's own command starts.

A number is harmless wherever it lands, but `Pd(OAc)2` breaks a script and `$(…)` runs a command. Whoever
may revise a study writes its choices, and must not thereby run commands on its workers.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from spsa_service.errors import InvalidError

_SHELL = r"(?:a|ba|da|k|z)?sh"
_PROGRAM = re.compile(rf"(?:.*[/\\])?{_SHELL}(?:\.exe)?")
_SCRIPT_OPTION = re.compile(r"-[a-z]*c[a-z]*")
_NAMES_A_SETTING = re.compile(r"[-+][a-z]*[oO]")  # as in -o pipefail
_SHEBANG = re.compile(rf"#!.*[/ ]{_SHELL}\b")
_SPECIAL = re.compile(r"[^\w.,+/:%@=-]")
_SPECIAL_IN_QUOTES = re.compile(r"""["'$`\\\n]""")


def scripts_in(command: Sequence[str]) -> Iterator[str]:
    """The script of each `sh -c SCRIPT`, also behind a launcher such as `srun` or `docker run`."""
    in_shell = script_follows = False
    for before, word in pairwise(["", *command]):
        if in_shell and (word.startswith(("-", "+")) or _NAMES_A_SETTING.fullmatch(before)):
            script_follows |= _SCRIPT_OPTION.fullmatch(word) is not None
        elif script_follows:
            yield word
            in_shell = script_follows = False
        else:
            in_shell = _PROGRAM.fullmatch(word) is not None


def is_script(name: str, content: str) -> bool:
    return Path(name).suffix in (".sh", ".bash") or _SHEBANG.match(content) is not None


def refuse_code(scripts: Iterable[str], values: Mapping[str, Iterable[float | str]]) -> None:
    """Raise if a script has a placeholder where one of its parameter's `values` would not stay one text."""
    for script in scripts:
        for name, options in values.items():
            texts = [option for option in options if isinstance(option, str)]
            for special in _specials(script, name) if texts else ():
                if unsafe := next(filter(special.search, texts), None):
                    raise InvalidError(
                        f"{{{name}}} stands in a shell script, which would read the choice {unsafe!r} as "
                        f"code or split it; pass {{{name}}} as an argument after the script, and write "
                        f'"$1" in the script, as in: sh -c \'./simulate "$1"\' sh {{{name}}}'
                    )


def _specials(script: str, name: str) -> Iterator[re.Pattern[str]]:
    """For each placeholder of a parameter, the characters that mean something to the shell there."""
    for found in re.finditer(rf"(?<!\$){re.escape(f'{{{name}}}')}", script):
        around = script[: found.start()][-1:] + script[found.end() :][:1]
        if around != "{}":
            yield _SPECIAL_IN_QUOTES if around in ("''", '""') else _SPECIAL
