"""One solver on one problem with one seed, reduced to the figures that the report needs."""

import time
import warnings

import numpy as np

from benchmarks.quality.problems import Problem
from benchmarks.quality.solvers import SOLVERS, Task

CURVE_POINTS = 40


def solve(solver: str, task: Task) -> None:
    """A peer that diverges into an error ends at no point at all."""
    if solver.startswith("auto"):
        SOLVERS[solver](task)
        return
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            SOLVERS[solver](task)
        except (ValueError, OverflowError, np.linalg.LinAlgError):
            task.recommend(np.full(task.start.size, np.nan))


def run(problem: Problem, solver: str, seed: int) -> dict:
    rng, tried = np.random.default_rng(seed), []

    def measure(x: np.ndarray) -> float:
        tried.append(problem.loss(x))
        return problem.instrument(tried[-1], x, len(tried) - 1, rng)

    task = Task(measure, problem.start, problem.step, problem.budget, problem.box, seed)
    task.recommend(problem.start)
    began = time.process_time()
    solve(solver, task)
    seconds = time.process_time() - began
    taken = [when for when, _ in task.course]
    at = np.searchsorted(taken, np.linspace(0, problem.budget, CURVE_POINTS + 1), side="right") - 1
    with np.errstate(all="ignore"):
        mean_tried = np.nan_to_num(np.mean(tried) / problem.loss(problem.start), nan=np.inf)
    figures = {
        "left": problem.share_left(task.course[-1][1]),
        "curve": [problem.share_left(task.course[i][1]) for i in at],
        "tried": float(min(mean_tried, 1e9)),
        "milliseconds": 1000 * seconds / len(tried),
    }
    return figures | (_coverage(problem, task) if task.document else {})


def _coverage(problem: Problem, task: Task) -> dict:
    """How many of the stated intervals hold the truth: (held, stated)."""
    intervals, improvement = task.document["intervals"] or {}, task.document["improvement"]
    held = []
    if problem.optimum is not None:
        pairs = zip(intervals.values(), problem.optimum, strict=False)
        held = [
            ends["low"] - 1e-9 <= truth <= ends["high"] + 1e-9
            for ends, truth in pairs
            if ends["low"] is not None
        ]
    gained = problem.unit * (problem.loss(problem.start) - problem.loss(task.course[-1][1]))
    return {
        "intervals": [int(sum(held)), len(held)],
        "improvement": [int(improvement["low"] <= gained <= improvement["high"]), 1]
        if improvement
        else [0, 0],
    }
