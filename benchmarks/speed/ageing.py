"""Whether a request costs more at the 100,000th trial than at the 1,000th."""

import statistics
from itertools import islice

from benchmarks.speed.common import resident_megabytes, round_trips, spec
from spsa_client import Client

YOUNG = 1_000
FILL_BATCH = 100
TIMED = 400


def ageing(client: Client, pid: int, method: str, trials: int) -> list[str]:
    """A table row. The two ages are timed in alternation, so that the machine's drift cancels."""
    memory = []
    for age in (YOUNG, trials):
        client.create_study(spec(f"{method}-{age}", method))
        filling = round_trips(client, f"{method}-{age}", FILL_BATCH)
        for _ in range(10):
            list(islice(filling, age // FILL_BATCH // 10))
            memory.append(resident_megabytes(pid))
        study = client.study(f"{method}-{age}")
        held = [record["id"] for record in study.records(state="open")]
        client.request("POST", f"{study.path}/release", json={"trials": held})
    loops = [round_trips(client, f"{method}-{age}", 1) for age in (YOUNG, trials)]
    seconds = zip(*islice(zip(*loops, strict=True), TIMED), strict=True)
    young, old = [(1e3 * statistics.median(each), 1e3 * statistics.mean(each)) for each in seconds]
    return [
        f"`{method}`",
        f"{young[0]:.2f} / {young[1]:.2f}",
        f"{old[0]:.2f} / {old[1]:.2f}",
        f"{old[0] / young[0]:.2f} / {old[1] / young[1]:.2f}",
        " → ".join(f"{memory[index]:.0f}" for index in (9, 10, -1)),
    ]
