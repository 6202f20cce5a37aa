"""Run a solver on a problem with its budget and with half of it, and keep the figures as lines of JSON."""

import json
import time
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from multiprocessing import Pool
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.labs import problems
from benchmarks.labs.problems import Problem
from benchmarks.labs.solvers import PEERS, SOLVERS, Campaign

Job = tuple[Path, str, str, int]  # the folder, problem, solver and seed
_problems = cache(problems.load)


def load(path: Path) -> list[dict]:
    return list(map(json.loads, path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


def run(job: Job) -> list[dict]:
    """A peer is not told the budget, so its short run is the first half of its long one."""
    folder, name, solver, seed = job
    problem = _problems(folder)[name]
    half, full = problem.budget // 2, problem.budget
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        campaigns = [[half, full]] if solver in PEERS else [[half], [full]]
        return [row for budgets in campaigns for row in _rows(problem, solver, seed, budgets)]


def _rows(problem: Problem, solver: str, seed: int, budgets: list[int]) -> Iterator[dict]:
    campaign, seconds = Campaign(problem, budgets[-1], seed), 0.0
    batches = SOLVERS[solver](campaign)
    for budget in budgets:
        began = time.process_time()
        while len(campaign.tried) < budget:
            recommended = next(batches)
        setting = campaign.setting(recommended())
        seconds += time.process_time() - began
        row = {"problem": problem.name, "short": budget < problem.budget, "solver": solver, "seed": seed}
        row |= {"share": problem.share([setting]), "tried": problem.share(campaign.tried), "seconds": seconds}
        yield {key: round(value, 4) if isinstance(value, float) else value for key, value in row.items()} | (
            _claims(campaign, setting)
        )


def _claims(campaign: Campaign, setting: problems.Setting) -> dict:
    """Whether each interval that the product stated holds the truth."""
    if (document := campaign.document) is None:
        return {}
    here, start = campaign.problem.truth([setting, campaign.setting(campaign.start)])
    truths = {"expected": here, "improvement": campaign.problem.sign * (start - here)}
    stated = {key: document[key] for key in truths if document[key]}
    return {key: bool(each["low"] <= truths[key] <= each["high"]) for key, each in stated.items()}


def complete(path: Path, jobs: Iterable[Job]) -> None:
    """Append to `path` each run that is not there."""
    done = {(row["problem"], row["solver"], row["seed"]) for row in load(path)}
    with Pool() as pool, path.open("a", encoding="utf-8") as kept:
        for rows in pool.imap_unordered(run, [job for job in jobs if job[1:] not in done]):
            print(*map(json.dumps, rows), sep="\n", file=kept, flush=True)
