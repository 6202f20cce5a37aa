"""COCO's bbob-noisy suite: 30 functions under Gaussian, uniform and Cauchy noise, moderate and severe."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.quality.problems import bounded_share
from benchmarks.quality.runs import solve
from benchmarks.quality.solvers import Task

FUNCTIONS = range(101, 131)
SOLVERS = ("auto", "CMA-ES", "Qiskit SPSA")
PER_PARAMETER = (50, 200)
BOX, STEP = 5.0, 1.0  # the suite's search box, and the product's default step for it


def run(function: int, size: int, instance: int, solver: str, per_parameter: int) -> dict:
    import cocoex

    cocoex.log_level("error")
    # A new suite restarts COCO's noise, so a run does not depend on those before it.
    suite = cocoex.Suite("bbob-noisy", "", f"dimensions:{size} instance_indices:{instance}")
    problem = suite.get_problem_by_function_dimension_instance(function, size, instance)
    task = Task(problem, np.zeros(size), STEP, per_parameter * size, BOX, instance)
    solve(solver, task)
    problem.free()
    if np.isnan(end := task.course[-1][1]).any():
        return {"left": bounded_share(np.nan)}

    # Only the observer's log reveals a point's noise-free distance from the optimal value.
    with tempfile.TemporaryDirectory() as folder:
        observer = cocoex.Observer("bbob", f'outer_folder: "{folder}" result_folder: log')
        for point in (task.start, end):
            problem = suite.get_problem_by_function_dimension_instance(function, size, instance, observer)
            problem(point)
            problem.free()
        (log,) = Path(folder).rglob("*.dat")
        first, last = (float(line.split()[2]) for line in log.read_text().splitlines() if line[0] != "%")
    return {"left": bounded_share(last / first)}
