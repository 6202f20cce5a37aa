"""`spsa demo`: several workers optimize a simulated, noisy oven through a real server."""

import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from spsa_client import Client
from spsa_service.cli import report
from spsa_service.cli.common import say
from spsa_service.errors import ServiceError

_PARAMETERS = [
    {"name": "temperature", "start": 160, "step": 8, "min": 120, "max": 260, "unit": "°C"},
    {"name": "minutes", "start": 25, "step": 4, "min": 5, "max": 90, "unit": "min"},
    {"name": "airflow", "start": 0.8, "step": 0.1, "min": 0, "max": 1},
    {"name": "passes", "type": "int", "start": 3, "step": 1, "min": 1, "max": 12},
]
_BEST = {"temperature": 205, "minutes": 42, "airflow": 0.45, "passes": 6}
_NOISE = 0.3


def defects(params: Mapping[str, float]) -> float:
    """The oven's true defect rate in percent. Heat and time partly stand in for each other."""
    heat, span = (
        (params["temperature"] - _BEST["temperature"]) / 20,
        (params["minutes"] - _BEST["minutes"]) / 10,
    )
    air, passes = (params["airflow"] - _BEST["airflow"]) / 0.2, (params["passes"] - _BEST["passes"]) / 2
    return 2 + heat**2 + span**2 + 1.2 * heat * span + air**2 + passes**2


def _measure(params: Mapping[str, float]) -> float:
    time.sleep(random.uniform(0.01, 0.15))
    return defects(params) + random.gauss(0, _NOISE)


@contextmanager
def _server(port: int) -> Iterator[str]:
    """The URL of a server on a database that is thrown away."""
    with tempfile.TemporaryDirectory(prefix="spsa-demo-", ignore_cleanup_errors=True) as folder:
        options = ["--db", str(Path(folder, "demo.db")), "--port", str(port), "--log-level", "warning"]
        command = [sys.executable, "-m", "spsa_service", "serve", *options]
        # In a session of its own, Ctrl-C leaves it up until the workers have handed back their trials.
        with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
            try:
                if not process.stdout or not (announcement := process.stdout.readline()):
                    raise ServiceError("the demo's server did not start")
                yield announcement.split()[-1].decode()
            finally:
                process.terminate()


def demo(
    workers: Annotated[int, typer.Option(min=1, max=64, help="How many measure at once.")] = 4,
    budget: Annotated[int, typer.Option(min=1, help="Measurements.")] = 300,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 0,
    wait: Annotated[
        bool | None, typer.Option(help="Keep the dashboard up until Enter. Default: in a terminal.")
    ] = None,
) -> None:
    """Watch several workers optimize a noisy function.

    Starts a real server on a temporary database, and leaves nothing behind.
    """
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with _server(port) as url, Client(url, spool=False) as client:
        study = client.create_study({"name": "oven", "budget": budget, "parameters": _PARAMETERS})
        start = defects(study.estimate)
        say(f"{workers} workers are tuning a simulated oven. Each reading has noise of ±{_NOISE}.")
        say(f"Dashboard: {url}/")
        study.optimize(_measure, workers=workers, progress=True)
        say("")
        report.show(study.status())
        say("")
        say("The simulation's true best: " + ", ".join(f"{name} {value}" for name, value in _BEST.items()))
        say(
            f"True defect rate: {start:.2f}% at the start, {defects(study.estimate):.2f}% at the estimate, "
            f"{defects(_BEST):.2f}% at best"
        )
        if sys.stdin.isatty() and sys.stdout.isatty() if wait is None else wait:
            with suppress(EOFError, KeyboardInterrupt):
                input(f"\nThe dashboard is at {url}/ until you press Enter. ")
