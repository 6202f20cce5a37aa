"""CPU time per measurement as the history grows, and memory. Each size runs in a process of its own."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.quality.problems import bowl, scattered
from benchmarks.quality.solvers import Task
from spsa_service import Optimizer

# (parameters, measurements)
CASES = ((2, 15_000), (20, 15_000), (50, 6000), (412, 9000), (10_000, 1500))


def run(size: int, budget: int) -> dict:
    # A spawned process would report the peak memory of this one, if that is higher.
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_measure, size, budget).result()


def _measure(size: int, budget: int) -> dict:
    import resource  # not on Windows

    loss, start, rng = bowl(size, 10), scattered(size, 0), np.random.default_rng(0)
    optimizer = Optimizer(Task(loss, start, 0.3, budget, None, 0).spec())
    seconds = []
    for _ in range(budget):
        began = time.process_time()
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, loss(np.fromiter(trial.params.values(), float)) + 0.1 * rng.normal())
        seconds.append(time.process_time() - began)
    return {
        "thirds": [1000 * float(part.mean()) for part in np.array_split(np.array(seconds), 3)],
        "slowest": max(seconds),
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,  # Linux counts in kB
        "left": loss(np.fromiter(optimizer.estimate.values(), float)) / loss(start),
    }
