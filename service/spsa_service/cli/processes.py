"""Running other programs so that none of them, or of their children, outlives its use."""

import io
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

import psutil

KEPT_BYTES = 2**20
_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Ending:
    """`code` is None for a program that was stopped, whatever it then exited with."""

    code: int | None
    stdout: bytes
    stderr: bytes


class _Tail(threading.Thread):
    """Drains a pipe, so that the program never blocks on it, and keeps the end."""

    def __init__(self, pipe: IO[bytes] | None) -> None:
        super().__init__(daemon=True)
        self._pipe = cast(io.FileIO, pipe)
        self.data = bytearray()
        self.start()

    def run(self) -> None:
        with self._pipe:
            while chunk := self._pipe.read(65_536):
                self.data += chunk
                del self.data[:-KEPT_BYTES]


class Processes:
    """The programs running now. Threads share it."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._stopped = False
        self._lock = threading.Lock()

    def run(
        self,
        command: Sequence[str],
        env: Mapping[str, str],
        stdin: bytes,
        timeout: float | None,
        folder: Path | None,
    ) -> Ending:
        with self._lock:
            if self._stopped:
                return Ending(None, b"", b"")
            process = _start(command, env, stdin, folder)
            self._running.add(process)
        tails = _Tail(process.stdout), _Tail(process.stderr)
        code: int | None = None
        with suppress(subprocess.TimeoutExpired):
            code = process.wait(timeout)
            _join(tails)
        # A pipe that is still open is held by something the program left behind.
        if code is None or any(tail.is_alive() for tail in tails):
            _end([process])
            _join(tails)
        with self._lock:
            self._running.discard(process)
            return Ending(None if self._stopped else code, bytes(tails[0].data), bytes(tails[1].data))

    def stop(self) -> None:
        """End all that runs, and start no more."""
        with self._lock:
            self._stopped = True
            running = list(self._running)
        _end(running)


def _start(
    command: Sequence[str], env: Mapping[str, str], stdin: bytes, folder: Path | None
) -> subprocess.Popen[bytes]:
    # In a group of its own, a program misses the terminal's Ctrl-C, which would look like a failed trial.
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
    # A file, unlike a pipe, does not mind a program that never reads it.
    with tempfile.TemporaryFile() as file:
        file.write(stdin)
        file.seek(0)
        return subprocess.Popen(
            command,
            bufsize=0,
            stdin=file,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=env,
            cwd=folder,
            start_new_session=True,
            creationflags=flags,
        )


def _join(tails: Sequence[_Tail]) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    for tail in tails:
        tail.join(max(deadline - time.monotonic(), 0))


def _end(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    """Ask first, since launchers such as mpirun and docker then stop their remote parts. Then insist."""
    members = [member for process in processes for member in _tree(process)]
    try:
        _signal(processes, members, insist=False)
        deadline = time.monotonic() + _GRACE_SECONDS
        while any(map(_is_alive, members)) and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        _signal(processes, members, insist=True)
    for process in processes:
        process.wait()


def _tree(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    if process.poll() is None:
        with suppress(psutil.Error):
            root = psutil.Process(process.pid)
            return [root, *root.children(recursive=True)]
    return []


def _signal(
    processes: Sequence[subprocess.Popen[bytes]], members: Sequence[psutil.Process], insist: bool
) -> None:
    """The group reaches orphans, and the tree reaches children that made a group of their own."""
    for member in members:
        with suppress(psutil.Error):
            member.kill() if insist else member.terminate()
    if sys.platform != "win32" and insist:
        for process in processes:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def _is_alive(member: psutil.Process) -> bool:
    try:
        return member.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
