"""`python -m benchmarks.speed` prints the tables of docs/speed.md. Run it on an idle machine."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.markdown import publish, table
from benchmarks.speed import throughput
from benchmarks.speed.ageing import ageing
from benchmarks.speed.crowd import crowd
from benchmarks.speed.kills import kills
from spsa_client import Client
from tests.support.postgres import Cluster
from tests.support.servers import Server

METHODS = ("2spsa", "auto")
JOURNAL = "Optuna, journal file instead"
EXPLORING = "`auto`, wide search, one at a time"

Row = list[str]


class Databases:
    def __init__(self, folder: Path, cluster: Cluster) -> None:
        self.folder, self._cluster = folder, cluster

    def new(self, kind: str) -> str:
        if kind == "PostgreSQL":
            return self._cluster.new_database().replace("postgresql:", "postgresql+psycopg:")
        return f"sqlite:///{tempfile.mkdtemp(dir=self.folder)}/study.db"

    @contextmanager
    def served(self, kind: str) -> Iterator[tuple[Server, Client]]:
        with Server(self.new(kind)) as server, Client(server.url, spool=False) as client:
            yield server, client


def one_client(databases: Databases, _: argparse.Namespace) -> Iterator[Row]:
    yield ["database", "contender", "measurements a second", "times Optuna's journal"]
    for kind in ("SQLite", "PostgreSQL"):
        with databases.served(kind) as (_server, client):
            contenders = {"Optuna": throughput.theirs(databases.new(kind), 30)}
            journal = throughput.journal(str(databases.folder / f"journal beside {kind}"))
            contenders[JOURNAL] = throughput.theirs(journal, 150)
            for method in METHODS:
                contenders[f"`{method}`, one at a time"] = throughput.ours(client, method, 1)
                contenders[f"`{method}`, batches of 32"] = throughput.ours(client, method, 32)
            contenders[EXPLORING] = throughput.exploring(client)
            rates = throughput.race(contenders)
        for name, rate in rates.items():
            yield [kind, name, f"{rate:,.0f}", f"{rate / rates[JOURNAL]:.1f}"]


def old_studies(databases: Databases, options: argparse.Namespace) -> Iterator[Row]:
    yield ["database", "method", "ms at 1,000", f"ms at {options.trials:,}", "ratio", "server's memory, MB"]
    for kind, method in (("SQLite", "2spsa"), ("PostgreSQL", "2spsa"), ("SQLite", "auto")):
        with databases.served(kind) as (server, client):
            yield [kind, *ageing(client, server.process.pid, method, options.trials)]


def many_workers(databases: Databases, _: argparse.Namespace) -> Iterator[Row]:
    counts = ("servers", "workers", "studies", "measurements a second", "p50 ms", "p99 ms", "errors", "lost")
    yield ["database", "method", *counts]
    for kind in ("SQLite", "PostgreSQL"):
        with databases.served(kind) as (server, _client):
            for workers in (1, 64):
                yield [kind, *crowd([server.url], "2spsa", workers, studies=1, budget=3_000)]
            for method in METHODS:
                yield [kind, *crowd([server.url], method, workers=256, studies=1, budget=3_000)]
            yield [kind, *crowd([server.url], "2spsa", workers=256, studies=1_000, budget=4)]
            if kind == "PostgreSQL":
                with Server(server.db) as second:
                    yield [
                        kind,
                        *crowd([server.url, second.url], "2spsa", workers=256, studies=1, budget=3_000),
                    ]


def killed_servers(databases: Databases, options: argparse.Namespace) -> Iterator[Row]:
    yield [
        "database",
        "kills",
        "results acknowledged",
        "of them on a retry, as duplicates",
        "lost",
        "doubled",
    ]
    for kind in ("SQLite", "PostgreSQL"):
        yield [kind, *kills(databases.new(kind), options.kills)]


def summary(rows: list[Row]) -> str:
    """The README's sentences on throughput."""
    rates = {name: rate for kind, name, rate, _ in rows if kind == "SQLite"}
    alone, batched = (
        {m: rates[f"`{m}`, {way}"] for m in METHODS} for way in ("one at a time", "batches of 32")
    )
    return (
        f"On SQLite, one client of the default method gets {rates[EXPLORING]} measurements a second while it "
        f"searches the whole range.\nWhile it refines, it gets {alone['auto']}, or {batched['auto']} in "
        f"batches of 32. The method `2spsa` gets {alone['2spsa']}, or {batched['2spsa']} in batches.\n"
        f"Optuna's random sampler gets {rates[JOURNAL]} on its journal file and {rates['Optuna']} on SQLite."
    )


PARTS = {"throughput": one_client, "ageing": old_studies, "crowd": many_workers, "kills": killed_servers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="Default: all parts.")
    parser.add_argument("--trials", type=int, default=100_000, help="The age of the old study.")
    parser.add_argument("--kills", type=int, default=1_000, help="Of the server, on each database.")
    parser.add_argument("--docs", action="store_true", help="Rewrite the figures in the docs and the README.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Cluster(durable=True) as cluster:
        for part in options.only or PARTS:
            rows = list(PARTS[part](Databases(Path(folder), cluster), options))
            print(table(*rows), end="\n\n", flush=True)
            if options.docs:
                publish("speed.md", {part: table(*rows)})
            if options.docs and part == "throughput":
                publish("../README.md", {part: summary(rows)})


if __name__ == "__main__":
    main()
