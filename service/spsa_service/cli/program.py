"""Any program as a function to measure with."""

import json
import math
import os
import shutil
import signal
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from spsa_client import Point
from spsa_service.cli import placeholders, printed
from spsa_service.cli.processes import Ending, Processes
from spsa_service.errors import InvalidError

_TAIL_LINES, _TAIL_LENGTH = 20, 2000

Reading = float | list[float] | dict[str, Any]


class CannotStart(BaseException):
    """No point is to blame for this, so it must pass the handler that turns exceptions into failed trials."""


class Program:
    def __init__(
        self,
        command: Sequence[str],
        study: Mapping[str, Any],
        timeout: float | None,
        mark: printed.DecimalMark,
    ) -> None:
        names = list(study["estimate"])
        self._executable = _find(command[0])
        others = map(placeholders.against, names) if study.get("spec", {}).get("comparison") else ()
        self._template = placeholders.Template(command[1:], [*names, *others])
        self._study, self._timeout, self._mark = study["name"], timeout, mark
        self._wants_gradient = study["method"] in ("sg", "2sg")
        self._count = len(names) if self._wants_gradient else 1
        # The program has no use for the token, and its error output is shown to every viewer of the study.
        self._env = {name: value for name, value in os.environ.items() if name != "SPSA_TOKEN"}
        self._processes = Processes()

    def __call__(self, params: Mapping[str, float], *others: Any) -> Reading:
        trial: Point = others[-1]
        given = params if trial.against is None else {"params": params, "against": trial.against}
        command = [self._executable, *self._template.fill(trial)]
        env = self._env | placeholders.environment(self._study, trial)
        try:
            ending = self._processes.run(command, env, f"{json.dumps(given)}\n".encode(), self._timeout)
        except OSError as error:
            raise CannotStart(
                f"cannot start {self._executable}: {error.strerror}; a script needs a first line "
                "such as #!/bin/sh that names a program on this machine"
            ) from error
        return self._read(ending)

    def close(self) -> None:
        self._processes.stop()

    def _read(self, ending: Ending) -> Reading:
        if ending.code is None:
            return _failure(f"timed out after {self._timeout:g} s" if self._timeout else "stopped", ending)
        if ending.code != 0:
            return _failure(_exit(ending.code), ending)
        text = printed.text_of(ending.stdout)
        if (fields := printed.result_fields(text)) is not None:
            return fields
        try:
            numbers = printed.last_numbers(text, self._count, self._mark)
        except InvalidError as error:
            return _failure(str(error), ending)
        if not all(map(math.isfinite, numbers)):
            return _failure("printed a value that is not finite", ending)
        return numbers if self._wants_gradient else numbers[0]


def _find(name: str) -> str:
    if found := shutil.which(name):
        return found
    if not Path(name).is_file():
        split = "; give the program and each argument as separate words" if " " in name else ""
        raise InvalidError(f"there is no program {name!r} here or on PATH{split}")
    if os.access(name, os.X_OK):
        raise InvalidError(f"{name} is not on PATH; write ./{name}")
    raise InvalidError(f"{name} is not executable; run `chmod +x` on it, or put its interpreter first")


def _exit(code: int) -> str:
    if -code in set(signal.Signals):
        return f"killed by {signal.Signals(-code).name}"
    return f"exited with code {code}"


def _failure(what: str, ending: Ending) -> dict[str, str]:
    # Many programs print their errors on standard output.
    text = printed.text_of(ending.stderr).strip() or printed.text_of(ending.stdout).strip()
    tail = "\n".join(text[-_TAIL_LENGTH:].splitlines()[-_TAIL_LINES:])
    return {"failed": f"{what}\n{tail}"}
