"""Finding and running SUMO's programs, and reading its XML."""

import gzip
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from spsa_service.traffic.signals import TrafficError

INSTALL = "run `pip install 'spsa-service[traffic]'`, or `pip install -e '.[traffic]'` in a checkout"
_GZIP = b"\x1f\x8b"


def home() -> Path:
    if (package := importlib.util.find_spec("sumo")) and package.origin:
        return Path(package.origin).parent
    if (root := os.environ.get("SUMO_HOME")) and shutil.which("sumo", path=Path(root, "bin")):
        return Path(root)
    raise TrafficError(f"SUMO is not installed: {INSTALL}, or set SUMO_HOME")


@dataclass
class Run:
    process: subprocess.Popen[bytes]
    messages: list[str] = field(default_factory=list)  # its warnings, once it has ended


@contextmanager
def running(program: str, *arguments: object) -> Iterator[Run]:
    """Start one of SUMO's binaries, or a Python tool if the name ends in .py, and await it on leaving."""
    root = home()
    if program.endswith(".py"):
        command = [sys.executable, str(root / "tools" / program)]
    else:
        command = [shutil.which(program, path=root / "bin") or program]
    projections = {"PROJ_DATA": str(root / "data" / "proj")} if (root / "data" / "proj").is_dir() else {}
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            [*command, *map(str, arguments)],
            env={**projections, **os.environ, "SUMO_HOME": str(root)},
            stdout=subprocess.DEVNULL,
            stderr=errors,
        )
        started = Run(process)
        try:
            yield started
            process.wait()
        finally:
            failed = process.poll()
            process.kill()
            process.wait()
            errors.seek(0)
            started.messages = errors.read().decode(errors="replace").strip().splitlines()
            if failed:
                reason = " ".join(line for line in started.messages if not line.startswith("Warning"))
                raise TrafficError(f"{program} failed: {reason[:1000] or f'exit code {failed}'}")


def run(program: str, *arguments: object) -> list[str]:
    """Returns the program's warnings."""
    with running(program, *arguments) as started:
        pass
    return started.messages


@contextmanager
def workspace() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="traffic-") as folder:
        yield Path(folder).resolve()


def _events(path: Path) -> Iterator[tuple[str, ET.Element]]:
    """The start and the end of each element. Like SUMO, this knows a compressed file by its content."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek().startswith(_GZIP) else file
            yield from ET.iterparse(source, ("start", "end"))
    except (OSError, EOFError, ET.ParseError) as error:
        raise TrafficError(f"cannot read {path} as a SUMO file: {error}") from error
    except (ValueError, LookupError) as error:
        raise TrafficError(f"cannot read {path} as a SUMO file: {error}; save it as UTF-8") from error


def root_tag(path: Path) -> str:
    """What kind of file it is, such as `net` or `routes`."""
    return next(_events(path))[1].tag


def elements(path: Path, *tags: str) -> Iterator[ET.Element]:
    """Those with one of `tags`, or all. Each is valid until the next: a city need not fit in memory."""
    depth = 0
    for event, element in _events(path):
        depth += 1 if event == "start" else -1
        if event == "end" and (element.tag in tags or not tags):
            yield element
        if event == "end" and depth == 1:
            element.clear()


def with_includes(*paths: Path) -> list[Path]:
    """The files, each followed by those that it includes."""
    found: list[Path] = []
    for path in paths:
        included = [path.parent / element.attrib["href"] for element in elements(path, "include")]
        found += [path, *with_includes(*included)]
    return found


def write_xml(root: ET.Element, path: Path) -> Path:
    ET.indent(root)
    ET.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    return path


def seconds(time: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    try:
        parts = [float(part) for part in reversed(time.split(":"))]
    except ValueError:
        raise TrafficError(f"{time!r} is not a time; give seconds or hours:minutes:seconds") from None
    return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))
