"""`spsa` with 50,000 parameters through a real server. Reads the peak memory from Linux's /proc."""

import re
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.papers.tables import row, table
from spsa_client import Client
from tests.support.servers import Server

PARAMETERS, MEASUREMENTS = 50_000, 100


def report() -> None:
    parameters = [{"name": f"weight{i}", "start": 1.0} for i in range(PARAMETERS)]
    spec = {"name": "wide", "method": "spsa", "budget": MEASUREMENTS, "parameters": parameters}
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "spsa.db")) as server,
        Client(server.url, spool=False) as client,
    ):
        study, began = client.create_study(spec), time.perf_counter()
        for trial in study.trials():
            trial.tell(float(np.sum(np.square(list(trial.params.values())))))
        seconds, status = time.perf_counter() - began, study.status()
        peak = re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())[0]
        disk = sum(file.stat().st_size for file in Path(folder).iterdir())
    title = f"spsa with {PARAMETERS:,} parameters through the server"
    table(title, "measurements", "server's peak memory", "database", "seconds a measurement")
    row(
        status["measurements"],
        f"{int(peak) / 1024:.0f} MB",
        f"{disk / 2**20:.0f} MB",
        f"{seconds / MEASUREMENTS:.2f}",
    )
