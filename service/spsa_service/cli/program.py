"""Any program as a function to measure with."""

import json
import os
import shutil
import signal
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from spsa_client import Point
from spsa_service.cli import placeholders, printed, shell
from spsa_service.cli.folders import Folders
from spsa_service.cli.processes import Ending, Processes
from spsa_service.cli.reader import Reader
from spsa_service.cli.settings import contexts_of
from spsa_service.errors import InvalidError

_TAIL_LINES, _TAIL_LENGTH = 20, 2000


class CannotStart(BaseException):
    """No point is to blame for this, so it must pass the handler that turns exceptions into failed trials."""


def settings_of(study: Mapping[str, Any]) -> list[str]:
    """The names that placeholders can have."""
    names = list(study["estimate"])
    others = map(placeholders.against, names) if study.get("spec", {}).get("comparison") else ()
    return [*names, *others, *contexts_of(study)]


class Program:
    def __init__(
        self,
        command: Sequence[str],
        study: Mapping[str, Any],
        timeout: float | None,
        reader: Reader,
        folders: Folders | None,
    ) -> None:
        self._executable, arguments = _find(command[0]), command[1:]
        if folders:
            self._executable = folders.argument(self._executable)
            self._executable = (
                self._executable if os.sep in self._executable else f".{os.sep}{self._executable}"
            )
            arguments = [folders.argument(each) for each in arguments]
        self._template = placeholders.Template(arguments, settings_of(study))
        self._scripts = [*shell.scripts_in(command), *(folders.shell_scripts() if folders else ())]
        choices = {each["name"]: each.get("choices", ()) for each in study.get("parameters", ())}
        shell.refuse_code(self._scripts, choices)
        self._study, self._timeout, self._reader, self._folders = study["name"], timeout, reader, folders
        # The program has no use for the token, and its error output is shown to every viewer of the study.
        self._env = {name: value for name, value in os.environ.items() if name != "SPSA_TOKEN"}
        self._processes = Processes()

    def __call__(self, params: Mapping[str, float | str], *others: Any) -> dict[str, Any]:
        trial: Point = others[-1]
        try:  # a revision may have added a choice since the first check
            shell.refuse_code(self._scripts, {name: [value] for name, value in params.items()})
        except InvalidError as error:
            raise CannotStart(str(error)) from None
        given = params if trial.against is None else {"params": params, "against": trial.against}
        command = [self._executable, *self._template.fill(trial)]
        env = self._env | placeholders.environment(self._study, trial)
        with self._folders.filled(trial) if self._folders else nullcontext() as folder:
            try:
                ending = self._processes.run(
                    command, env, f"{json.dumps(given)}\n".encode(), self._timeout, folder
                )
            except OSError as error:
                raise CannotStart(
                    f"cannot start {self._executable}: {error.strerror}; a script needs a first line "
                    "such as #!/bin/sh that names a program on this machine"
                ) from error
            try:
                return self._reader.result(printed.text_of(self._output(ending, folder)), trial)
            except InvalidError as error:
                kept = (
                    self._folders
                    and folder
                    and self._folders.keep(folder, trial, ending.stdout, ending.stderr)
                )
                return _failure(f"{error}{kept or ''}", ending)

    def close(self) -> None:
        self._processes.stop()

    def _output(self, ending: Ending, folder: Path | None) -> bytes:
        if ending.code is None:
            raise InvalidError(f"timed out after {self._timeout:g} s" if self._timeout else "stopped")
        if ending.code != 0:
            raise InvalidError(_exit(ending.code))
        return (
            self._folders.read_result(folder)
            if folder and self._folders and self._folders.result
            else ending.stdout
        )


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
