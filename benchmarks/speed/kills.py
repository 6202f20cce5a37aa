"""Kill the server again and again under retrying workers, then check every result that it acknowledged."""

import math
import os
import random
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.process import BaseProcess

import httpx

from benchmarks.speed.common import loss, spec
from spsa_client import Client
from spsa_service.api.server import serve

_WORKERS = 8
_LONGEST_LIFE = 0.05  # seconds after its first acknowledgement


def _serve(location: str, port: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    serve(location, "127.0.0.1", port, "error")


class Workers:
    """They retry at once and keep nothing on disk, so only the server can keep a value."""

    def __init__(self, url: str) -> None:
        self.url, self.answered, self.stopping = url, threading.Event(), False
        self.acknowledged: dict[str, float] = {}
        self.outcomes: list[str] = []

    def work(self, name: str) -> None:
        trials: list[dict] = []
        with httpx.Client(base_url=self.url, timeout=60, verify=False) as http:
            while trials or not self.stopping:
                results = [{"trial": trial["id"], "value": loss(trial["params"])} for trial in trials]
                body = {"results": results, "ask": None if self.stopping else {"worker": name}}
                reply = self._until_answered(http, body, f"{name} {len(self.outcomes)} {time.time_ns()}")
                self.acknowledged.update({result["trial"]: result["value"] for result in results})
                self.outcomes += [receipt["outcome"] for receipt in reply["results"]]
                trials = reply["next"]["trials"] if reply["next"] else []
                self.answered.set()

    def _until_answered(self, http: httpx.Client, body: dict, key: str) -> dict:
        while True:
            with suppress(httpx.TransportError):
                reply = http.post("/v1/studies/kills/tell", json=body, headers={"Idempotency-Key": key})
                return reply.raise_for_status().json()
            time.sleep(0.02)


def kills(location: str, count: int) -> list[str]:
    """A table row. Servers are forked from a process that has done the imports, so each starts quickly."""
    context = get_context("forkserver")
    context.set_forkserver_preload(["__main__", __name__])
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def start() -> BaseProcess:
        (server := context.Process(target=_serve, args=(location, port), daemon=True)).start()
        return server

    server, workers = start(), Workers(f"http://127.0.0.1:{port}")
    client = Client(workers.url, retry_seconds=math.inf, spool=False)
    study = client.create_study(spec("kills", "2spsa"))
    with ThreadPoolExecutor(_WORKERS) as pool:
        running = [pool.submit(workers.work, f"worker {i}") for i in range(_WORKERS)]
        for _ in range(count):
            assert workers.answered.wait(60), [each.exception(0) for each in running if each.done()]
            time.sleep(random.uniform(0, _LONGEST_LIFE))
            os.kill(server.pid, signal.SIGKILL)
            server.join()
            workers.answered.clear()
            server = start()
        workers.stopping = True
        for each in running:
            each.result()
    stored, status = {each["id"]: each["value"] for each in study.records()}, study.status()
    replayed = client.import_study(study.export(), "replayed").estimate
    server.kill()
    assert replayed == status["estimate"]
    lost = sum(stored.get(trial) != value for trial, value in workers.acknowledged.items())
    doubled = max(status["measurements"], len(stored)) - len(workers.acknowledged)
    figures = (count, len(workers.acknowledged), Counter(workers.outcomes)["duplicate"], lost, doubled)
    return [f"{figure:,}" for figure in figures]
