"""A folder of its own for each trial, for programs that read a configuration file or write their result."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from spsa_client import Point
from spsa_service.cli import shell
from spsa_service.cli.placeholders import Template
from spsa_service.cli.processes import KEPT_BYTES
from spsa_service.errors import InvalidError

_ENDINGS = (".template", ".tmpl", ".tpl")


@dataclass(frozen=True)
class _File:
    source: Path
    content: str
    template: Template

    @property
    def name(self) -> str:
        return self.source.stem if self.source.suffix in _ENDINGS else self.source.name


class Folders:
    def __init__(
        self, templates: Sequence[Path], result: Path | None, keep_failed: Path | None, names: Collection[str]
    ) -> None:
        self._files = [_read(path, names) for path in templates]
        self.result, self._keep_failed = result, keep_failed
        if templates and not any(file.template.uses() & set(names) for file in self._files):
            raise InvalidError(
                f"--template: {templates[0]} names no parameter; write a placeholder such as "
                f"{{{next(iter(names))}}} where each belongs, with single braces and no $"
            )
        if len({file.name for file in self._files}) < len(self._files):
            raise InvalidError("--template: two files would have one name in the trial's folder; rename one")
        if result and (result.is_absolute() or ".." in result.parts):
            raise InvalidError(
                "--result-file: trials would share it; give a path inside the trial's own folder"
            )
        if keep_failed:
            keep_failed.mkdir(parents=True, exist_ok=True)

    def shell_scripts(self) -> list[str]:
        return [file.content for file in self._files if shell.is_script(file.name, file.content)]

    def argument(self, text: str) -> str:
        """An argument as it must read in the trial's folder, where the files of this one are out of sight."""
        option, sign, value = text.partition("=") if text.startswith("-") else ("", "", text)
        path = Path(value)
        if not value or not os.path.exists(path) or path == self.result:  # noqa: PTH110, it takes any text
            return text
        copies = [file.name for file in self._files if path.samefile(file.source) or value == file.name]
        return option + sign + (copies[0] if copies else str(path.absolute()))

    @contextmanager
    def filled(self, trial: Point) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix=f"spsa-{trial.id}-", ignore_cleanup_errors=True) as folder:
            for file in self._files:
                copy = Path(folder, file.name)
                copy.write_bytes(file.template.fill(trial)[0].encode(errors="surrogateescape"))
                copy.chmod(file.source.stat().st_mode | 0o600)
            yield Path(folder)

    def read_result(self, folder: Path) -> bytes:
        try:
            with (folder / (self.result or "")).open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - KEPT_BYTES, 0))
                return file.read()
        except OSError as error:
            raise InvalidError(f"left no readable {self.result} ({error.strerror})") from None

    def keep(self, folder: Path, trial: Point, stdout: bytes, stderr: bytes) -> str:
        """Save a failed trial's folder with its output, if that was asked for, and say where."""
        if self._keep_failed is None:
            return ""
        try:
            kept = Path(shutil.copytree(folder, self._keep_failed / trial.id, symlinks=True))
            (kept / "spsa-stdout.txt").write_bytes(stdout)
            (kept / "spsa-stderr.txt").write_bytes(stderr)
        except OSError as error:
            return f"; its folder could not be kept ({error})"
        return f"; its folder is kept as {kept}"


def _read(path: Path, names: Collection[str]) -> _File:
    try:
        content = path.read_bytes().decode(errors="surrogateescape")
        return _File(path, content, Template([content], names))
    except OSError as error:
        raise InvalidError(f"--template: cannot read {path}: {error.strerror}") from None
    except InvalidError as error:
        raise InvalidError(f"{path}: {error}") from None
