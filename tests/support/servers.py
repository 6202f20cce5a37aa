"""Real `spsa` processes."""

import os
import subprocess
import sys
import tempfile

import httpx

SPSA = [sys.executable, "-m", "spsa_service"]


def spsa(*arguments, env=None, **options):
    """Run one command to its end."""
    command = [*SPSA, *map(str, arguments)]
    environment = {**os.environ, "PYTHONUTF8": "1", **(env or {})}
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", env=environment, timeout=300, **options
    )


class Server:
    """`spsa serve` on a free port, which it keeps when started again."""

    def __init__(self, db, *arguments, **popen):
        self.db, self.port, self.process = str(db), 0, None
        self._arguments, self._popen = arguments, popen
        self._log = tempfile.TemporaryFile("a+", encoding="utf-8")  # noqa: SIM115 (closed by __exit__)

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    def launch(self):
        """Start the process without waiting for it."""
        command = [*SPSA, "serve", "--db", self.db, "--port", str(self.port), *self._arguments]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self._log, **self._popen)

    def wait_until_ready(self):
        with self.process.stdout as output:
            announcement = output.readline()
        assert announcement, f"the server did not start:\n{self.log()}"
        self.port = int(announcement.rpartition(b":")[2])
        # It already listens, so this waits until it also answers.
        httpx.get(f"{self.url}/healthz", timeout=120, verify=False).raise_for_status()

    def start(self):
        self.launch()
        self.wait_until_ready()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)

    def log(self):
        self._log.seek(0)
        return self._log.read()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self._log.close()
