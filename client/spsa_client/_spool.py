"""Results that the server has not acknowledged, kept on disk.

Each batch is a file of its own, synced and then renamed into place. So processes share a folder with
no lock, also on a network drive, and a crash cannot damage another batch. Two processes may deliver
the same file; the server counts it once.
"""

import hashlib
import json
import os
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from spsa_client._types import Document


@dataclass(frozen=True)
class SpoolFile:
    path: Path
    study: str
    results: list[Document]


class Spool:
    """The batches meant for one server."""

    def __init__(self, root: Path, url: str) -> None:
        self._folder = root / _digest(url)
        self._url = url

    def keep(self, study: str, results: list[Document]) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        path = self._folder / f"{_digest(study)}-{time.time_ns()}-{uuid.uuid4().hex[:8]}.json"
        draft = path.with_suffix(".draft")
        try:
            with draft.open("w", encoding="utf-8") as file:
                json.dump({"url": self._url, "study": study, "results": results}, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            self.forget(draft)
        for folder in (self._folder, *self._folder.parents[:2]):
            _sync(folder)
        return path

    def waiting(self, study: str | None) -> list[Path]:
        """The files of one study, or of all, with a study's oldest first."""
        prefix = "" if study is None else _digest(study)
        try:
            names = os.listdir(self._folder)  # noqa: PTH208  (runs at every ask and tell)
        except OSError:
            return []
        return [self._folder / n for n in sorted(names) if n.startswith(prefix) and n.endswith(".json")]

    def read(self, path: Path) -> SpoolFile | None:
        """None if another process took the file. ValueError if it is damaged."""
        try:
            batch = json.loads(path.read_bytes())
        except OSError:
            return None
        match batch:
            case {"study": str(study), "results": list(results)} if all(isinstance(r, dict) for r in results):
                return SpoolFile(path, study, results)
        raise ValueError("it holds no results")

    def forget(self, path: Path) -> None:
        # A file left behind is only delivered again.
        with suppress(OSError):
            path.unlink()

    def set_aside(self, path: Path) -> Path:
        """Stop delivering a file, but leave it for a person to read."""
        aside = path.with_suffix(".refused")
        with suppress(OSError):
            path.replace(aside)
        return aside


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]


def _sync(folder: Path) -> None:
    # Windows and some network drives cannot open or sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
