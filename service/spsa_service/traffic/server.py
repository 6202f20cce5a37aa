"""A server of our own, for when the user names none."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from spsa_client import Client, UnavailableError
from spsa_service.traffic.signals import TrafficError

_SECONDS_TO_START = 120


class LocalServer:
    """`spsa serve` on a free port of this machine, with its database and log in `folder`."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._database, self._log = folder / "studies.db", folder / "server.log"
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self._port}"

    def __enter__(self) -> Self:
        self._start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._process.terminate()
        self._process.wait()

    def client(self, retry_seconds: float = 30) -> Client:
        # The user's SPSA_TOKEN is for another server, and the next run will not have this port to deliver to.
        return Client(self.url, token="", retry_seconds=retry_seconds, spool=False)

    def restart(self) -> None:
        """Kill the server without warning, as a power cut would, and start it on the same database."""
        self._process.kill()
        self._process.wait()
        self._start()

    def _start(self) -> None:
        command = [sys.executable, "-m", "spsa_service", "serve", "--db", str(self._database)]
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [*command, "--host", "127.0.0.1", "--port", str(self._port)],
                env={name: value for name, value in os.environ.items() if not name.startswith("SPSA_")},
                stdout=log,
                stderr=log,
            )
        try:
            self._wait_until_ready()
        except BaseException:
            self.__exit__()
            raise

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _SECONDS_TO_START
        with self.client(retry_seconds=0) as client:
            while self._process.poll() is None and time.monotonic() < deadline:
                try:
                    client.request("GET", "/readyz")
                    return
                except UnavailableError:
                    time.sleep(0.1)
        raise TrafficError(f"the server did not start; see {self._log}, or name a running one with --url")


@contextmanager
def connected(url: str | None, folder: Path, **options: Any) -> Iterator[tuple[Client, LocalServer | None]]:
    """A client of the server at `url`, or else of one that is started in `folder`."""
    if url:
        with Client(url, **options) as client:
            yield client, None
    else:
        with LocalServer(folder) as server, server.client() as client:
            yield client, server
