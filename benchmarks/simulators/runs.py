"""Run a solver on a case, and keep the figures as lines of JSON."""

import json
import warnings
from collections.abc import Iterable
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.simulators.problems import CASES
from benchmarks.simulators.solvers import SOLVERS, Task

START = "start"  # stands for a solver that stays where it is
Job = tuple[str, str, int]  # case, solver, seed


def load(path: Path) -> list[dict]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def run(job: Job) -> dict | None:
    name, solver, seed = job
    problem, budget = CASES[name].problem(), CASES[name].budget
    row = {"problem": name, "solver": solver, "seed": seed}
    if solver == START:
        return row | {"loss": problem.judge(problem.start), "least": problem.least}
    if not SOLVERS[solver].suits(problem.start.size, budget):
        return None
    task = Task(problem, budget, seed)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        row["loss"] = problem.judge(SOLVERS[solver].solve(task))
    row["tried"] = float(np.mean(task.readings))
    return row | ({"improvement": task.document["improvement"]} if task.document else {})


def complete(path: Path, names: Iterable[str], solvers: Iterable[str], known: list[dict]) -> None:
    """Append to `path` each run that is neither there nor `known`."""
    done = {(row["problem"], row["solver"], row["seed"]) for row in known + load(path)}
    seeds = {START: 1} | {solver: SOLVERS[solver].seeds for solver in solvers}
    jobs = [(name, solver, seed) for name in names for solver in seeds for seed in range(seeds[solver])]
    path.parent.mkdir(parents=True, exist_ok=True)
    with Pool() as pool, path.open("a", encoding="utf-8") as kept:
        for row in pool.imap_unordered(run, [job for job in jobs if job not in done]):
            if row:
                print(json.dumps(row), file=kept, flush=True)
