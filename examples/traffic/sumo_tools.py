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
from pathlib import Path


class TrafficError(Exception):
    """Something that the user can mend, with a message that says how."""


def home() -> Path:
    if (package := importlib.util.find_spec("sumo")) and package.origin:
        return Path(package.origin).parent
    if "SUMO_HOME" in os.environ:
        return Path(os.environ["SUMO_HOME"])
    raise TrafficError("SUMO is not installed: run `pip install -e '.[traffic]'`, or set SUMO_HOME")


@contextmanager
def running(program: str, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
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
        try:
            yield process
            process.wait()
        finally:
            failed = process.poll()
            process.kill()
            process.wait()
            if failed:
                errors.seek(0)
                reason = errors.read().decode(errors="replace").strip()[-1000:]
                raise TrafficError(f"{program} failed: {reason or f'exit code {failed}'}")


def run(program: str, *arguments: object) -> None:
    with running(program, *arguments):
        pass


def elements(path: Path, *tags: str) -> Iterator[ET.Element]:
    """The elements with one of `tags`, each valid until the next: a city's files need not fit in memory."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            depth = 0
            for event, element in ET.iterparse(file, ("start", "end")):
                depth += 1 if event == "start" else -1
                if event == "end" and element.tag in tags:
                    yield element
                if event == "end" and depth == 1:
                    element.clear()
    except (OSError, EOFError, ET.ParseError) as error:
        raise TrafficError(f"cannot read {path} as a SUMO file: {error}") from error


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
