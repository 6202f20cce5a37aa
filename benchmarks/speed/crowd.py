"""Many workers at once, with no retries, so that every error shows."""

import ssl
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.speed.common import loss, spec
from spsa_client import Client

_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Tally:
    def __init__(self) -> None:
        self.seconds: list[float] = []
        self.errors: list[str] = []
        self.acknowledged: dict[tuple[str, str], float] = {}

    def work(self, url: str, names: list[str]) -> None:
        """Go round these studies, one request each, until none has a trial for this worker."""
        held: dict[str, list[dict]] = {name: [] for name in names}
        with httpx.Client(base_url=url, timeout=120, verify=_NO_TLS) as http:
            while held:
                held = {
                    name: lent for name, trials in held.items() if (lent := self._trip(http, name, trials))
                }

    def _trip(self, http: httpx.Client, name: str, trials: list[dict]) -> list[dict]:
        results = [{"trial": trial["id"], "value": loss(trial["params"])} for trial in trials]
        began = time.perf_counter()
        try:
            reply = http.post(
                f"/v1/studies/{name}/tell", json={"results": results, "ask": {}}
            ).raise_for_status()
        except httpx.HTTPError as error:
            self.errors.append(repr(error))
            return []
        self.seconds.append(time.perf_counter() - began)
        self.acknowledged.update({(name, result["trial"]): result["value"] for result in results})
        return reply.json()["next"]["trials"]


def crowd(urls: list[str], method: str, workers: int, studies: int, budget: int) -> list[str]:
    """A table row. Workers are spread over the servers, and over the studies if there are more of those."""
    client, tally = Client(urls[0], spool=False), Tally()
    names = [f"crowd-{method}-{len(urls)}-{workers}-{studies}-{index}" for index in range(studies)]
    for name in names:
        client.create_study(spec(name, method, budget))
    shares = [names[worker::workers] or names for worker in range(workers)]
    began = time.perf_counter()
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(tally.work, urls * workers, shares))
    rate = len(tally.acknowledged) / (time.perf_counter() - began)
    stored = {(name, each["id"]): each["value"] for name in names for each in client.study(name).records()}
    lost = studies * budget - sum(stored.get(key) == value for key, value in tally.acknowledged.items())
    p50, p99 = 1e3 * np.percentile(tally.seconds, [50, 99])
    figures = (len(urls), workers, studies, rate, p50, p99, len(tally.errors), lost)
    return [f"`{method}`", *(f"{figure:,.0f}" for figure in figures)]
