"""`python -m benchmarks.speed` prints the tables of docs/speed.md. Run it on an idle machine."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.speed import throughput
from benchmarks.speed.ageing import ageing
from benchmarks.speed.crowd import crowd
from benchmarks.speed.kills import kills
from spsa_client import Client
from tests.support.postgres import Cluster
from tests.support.servers import Server

METHODS = ("2spsa", "auto")
JOURNAL = "Optuna, journal file instead"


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


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def one_client(databases: Databases, _: argparse.Namespace) -> None:
    heading("database", "contender", "measurements a second", "times Optuna's journal")
    for kind in ("SQLite", "PostgreSQL"):
        with databases.served(kind) as (_server, client):
            contenders = {"Optuna": throughput.theirs(databases.new(kind), 30)}
            journal = throughput.journal(str(databases.folder / f"journal beside {kind}"))
            contenders[JOURNAL] = throughput.theirs(journal, 150)
            for method in METHODS:
                contenders[f"`{method}`, one at a time"] = throughput.ours(client, method, 1)
                contenders[f"`{method}`, batches of 32"] = throughput.ours(client, method, 32)
            rates = throughput.race(contenders)
        for name, rate in rates.items():
            row(kind, name, f"{rate:,.0f}", f"{rate / rates[JOURNAL]:.1f}")


def old_studies(databases: Databases, options: argparse.Namespace) -> None:
    heading("database", "method", "ms at 1,000", f"ms at {options.trials:,}", "ratio", "server's memory, MB")
    for kind, method in (("SQLite", "2spsa"), ("PostgreSQL", "2spsa"), ("SQLite", "auto")):
        with databases.served(kind) as (server, client):
            row(kind, *ageing(client, server.process.pid, method, options.trials))


def many_workers(databases: Databases, _: argparse.Namespace) -> None:
    counts = ("servers", "workers", "studies", "measurements a second", "p50 ms", "p99 ms", "errors", "lost")
    heading("database", "method", *counts)
    for kind in ("SQLite", "PostgreSQL"):
        with databases.served(kind) as (server, _client):
            for workers in (1, 64):
                row(kind, *crowd([server.url], "2spsa", workers, studies=1, budget=3_000))
            for method in METHODS:
                row(kind, *crowd([server.url], method, workers=256, studies=1, budget=3_000))
            row(kind, *crowd([server.url], "2spsa", workers=256, studies=1_000, budget=4))
            if kind == "PostgreSQL":
                with Server(server.db) as second:
                    row(kind, *crowd([server.url, second.url], "2spsa", workers=256, studies=1, budget=3_000))


def killed_servers(databases: Databases, options: argparse.Namespace) -> None:
    heading(
        "database", "kills", "results acknowledged", "of them on a retry, as duplicates", "lost", "doubled"
    )
    for kind in ("SQLite", "PostgreSQL"):
        row(kind, *kills(databases.new(kind), options.kills))


PARTS = {"throughput": one_client, "ageing": old_studies, "crowd": many_workers, "kills": killed_servers}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append", help="Default: all parts.")
    parser.add_argument("--trials", type=int, default=100_000, help="The age of the old study.")
    parser.add_argument("--kills", type=int, default=1_000, help="Of the server, on each database.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Cluster(durable=True) as cluster:
        for part in options.only or PARTS:
            PARTS[part](Databases(Path(folder), cluster), options)


if __name__ == "__main__":
    main()
