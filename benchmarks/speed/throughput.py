"""Measurements a second from one client. Contenders take turns, so each meets the same machine."""

import statistics
import time
from collections.abc import Callable
from itertools import count, islice

import optuna

from benchmarks.speed.common import NAMES, loss, round_trips, spec
from spsa_client import Client

ROUNDS = 5
# Enough for `auto` to be past its cheap first fits.
WARM_UP = 640
# With 10 parameters, the wide search lasts at least this long.
EXPLORED = 40

Contender = Callable[[], int]  # does a slice of work, and says how many measurements that was


def ours(client: Client, method: str, batch: int) -> Contender:
    name = f"throughput-{method}-{batch}"
    client.create_study(spec(name, method))
    trips, requests = round_trips(client, name, batch), 300 if batch == 1 else 40
    list(islice(trips, WARM_UP // batch))
    return lambda: batch * len(list(islice(trips, requests)))


def exploring(client: Client) -> Contender:
    """The default method where no parameter has a step. Each slice is the beginning of a new study."""
    names = (f"throughput-wide-{number}" for number in count())

    def work() -> int:
        study = client.create_study(spec(name := next(names), "auto", step=None))
        list(islice(round_trips(client, name, 1), EXPLORED))
        assert study.status()["search"] == "wide"
        return EXPLORED

    work()
    return work


def theirs(storage: str | optuna.storages.BaseStorage, trials: int) -> Contender:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(seed=0))

    def work() -> int:
        study.optimize(lambda trial: loss({name: trial.suggest_float(name, -5, 5) for name in NAMES}), trials)
        return trials

    work()
    return work


def journal(path: str) -> optuna.storages.BaseStorage:
    return optuna.storages.JournalStorage(optuna.storages.journal.JournalFileBackend(path))


def race(contenders: dict[str, Contender]) -> dict[str, float]:
    """Each contender's median rate."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, work in contenders.items():
            began = time.perf_counter()
            rates[name].append(work() / (time.perf_counter() - began))
    return {name: statistics.median(each) for name, each in rates.items()}
