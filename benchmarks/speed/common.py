"""The study that is timed, and one client's loop over it."""

import os
import random
import time
from collections.abc import Iterator
from pathlib import Path

from spsa_client import Client

NAMES = [f"x{i}" for i in range(10)]


def loss(params: dict[str, float]) -> float:
    return sum((value - 1) ** 2 for value in params.values()) + random.gauss(0, 0.1)


def spec(name: str, method: str, budget: int | None = None, step: float | None = 1) -> dict[str, object]:
    parameters = [{"name": each, "min": -5, "max": 5, "step": step} for each in NAMES]
    return {"name": name, "method": method, "budget": budget, "parameters": parameters}


def round_trips(client: Client, name: str, batch: int) -> Iterator[float]:
    """Tell a batch and ask for the next in one request, for ever. Yields the seconds that each took."""
    path = client.study(name).path
    trials = client.request("POST", f"{path}/ask", json={"count": batch}).json()["trials"]
    while True:
        began = time.perf_counter()
        results = [{"trial": trial["id"], "value": loss(trial["params"])} for trial in trials]
        reply = client.request("POST", f"{path}/tell", json={"results": results, "ask": {"count": batch}})
        trials = reply.json()["next"]["trials"]
        assert len(trials) == batch
        yield time.perf_counter() - began


def resident_megabytes(pid: int) -> float:
    """Linux only."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
