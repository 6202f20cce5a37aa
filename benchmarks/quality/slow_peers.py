"""The peers of recorded.json, too slow for every run: `python -m benchmarks.quality.slow_peers NAME`.

Besides the `benchmarks` extra they need Py-BOBYQA, nevergrad and torch.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from benchmarks.quality.problems import PROBLEMS, Problem
from benchmarks.quality.solvers import Task, limits_in_steps

Solver = Callable[[Task], np.ndarray]  # gives its recommendation in steps from the start


def _reader(task: Task, unit: float = 1.0) -> Callable[[np.ndarray], float]:
    return lambda v: task.read(task.start + task.step * np.asarray(v) / unit)


def qiskit_2spsa(task: Task) -> np.ndarray:
    """With blocking, its recommended guard. Calibration takes 76 measurements, and an iteration 5."""
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed = task.seed
    spsa = SPSA(maxiter=max((task.budget - 76) // 5, 1), second_order=True, blocking=True)
    return spsa.minimize(_reader(task, 0.2), np.zeros(task.start.size)).x / 0.2


def py_bobyqa(task: Task) -> np.ndarray:
    import pybobyqa

    np.random.seed(task.seed)  # noqa: NPY002 (its only source of randomness)
    limits, size = limits_in_steps(task), task.start.size
    settings = {"npt": 2 * size + 1, "rhobeg": 1.0, "maxfun": task.budget, "objfun_has_noise": True}
    return pybobyqa.solve(
        _reader(task), np.zeros(size), bounds=None if limits is None else tuple(limits), **settings
    ).x


def ngopt(task: Task) -> np.ndarray:
    import nevergrad

    domain = nevergrad.p.Array(init=np.zeros(task.start.size))
    domain.function.deterministic = False
    domain.random_state.seed(task.seed)
    return nevergrad.optimizers.NGOpt(domain, budget=task.budget).minimize(_reader(task)).value


def optuna_gp(task: Task) -> np.ndarray:
    """It needs a box: six steps each way."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    start, read = {f"z{i}": 0.0 for i in range(task.start.size)}, _reader(task)
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=task.seed))
    study.enqueue_trial(start)
    study.optimize(lambda trial: read([trial.suggest_float(name, -6, 6) for name in start]), task.budget)
    return np.array([study.best_params[name] for name in start])


def plain_spsa(task: Task, first_move: float, c: float) -> np.ndarray:
    rng, read, limits = np.random.default_rng(task.seed + 999), _reader(task), limits_in_steps(task)
    z, iterations = np.zeros(task.start.size), task.budget // 2

    def slope(delta: np.ndarray, width: float) -> float:
        return (read(z + width * delta) - read(z - width * delta)) / (2 * width)

    a = first_move / np.mean([abs(slope(delta, c)) for delta in rng.choice([-1, 1], (10, z.size))])
    for k in range(1, iterations + 1):
        delta, decay = rng.choice([-1, 1], z.size), ((10 + iterations) / (10 * k + iterations)) ** 0.602
        z = z - a * decay * slope(delta, c / k**0.101) * delta
        z = z if limits is None else np.clip(z, *limits)
    return z


def _left(problem: Problem, solver: Solver, seed: int) -> float:
    rng = np.random.default_rng(seed)

    def measure(x: np.ndarray) -> float:
        return problem.instrument(problem.loss(x), x, task.taken - 1, rng)

    task = Task(measure, problem.start, problem.step, problem.budget, problem.box, seed)
    try:
        task.recommend(problem.start + problem.step * solver(task))
    except (ValueError, OverflowError, np.linalg.LinAlgError):  # it diverged
        task.recommend(np.full(problem.start.size, np.nan))
    return problem.share_left(task.course[-1][1])


def _in_hindsight(problem: Problem) -> Solver:
    """The best of 35 pairs of gains, judged on two seeds of their own."""
    grid = product((0.01, 0.03, 0.1, 0.3, 1, 3, 10), (0.1, 0.3, 1, 3, 6))
    tuned = [partial(plain_spsa, first_move=move, c=c) for move, c in grid]
    return min(tuned, key=lambda solver: _left(problem, solver, 100) * _left(problem, solver, 101))


# The solver for a problem, or None where a run takes minutes; and the number of seeds.
PEERS: dict[str, tuple[Callable[[Problem], Solver | None], int]] = {
    "Qiskit 2SPSA": (lambda problem: qiskit_2spsa if problem.start.size <= 50 else None, 7),
    "Py-BOBYQA": (lambda problem: py_bobyqa if problem.start.size <= 14 else None, 3),
    "Nevergrad NGOpt": (lambda problem: ngopt, 3),
    "Optuna GP": (lambda problem: optuna_gp if problem.budget <= 120 else None, 3),
    "SPSA tuned in hindsight": (_in_hindsight, 7),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality.slow_peers", description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    parser.add_argument("--only", default="", metavar="TEXT", help="in the problem's name")
    options = parser.parse_args()
    choose, seeds = PEERS[options.peer]
    warnings.simplefilter("ignore")
    for problem in PROBLEMS:
        if options.only in problem.name and (solver := choose(problem)):
            median = np.median([_left(problem, solver, seed) for seed in range(seeds)])
            print(json.dumps({problem.name: float(f"{median:.3g}")}), flush=True)


if __name__ == "__main__":
    main()
