"""`auto` under limits, beside a penalty with CMA-ES and Optuna's GPSampler. Rewrites docs/benchmarks.md."""

import warnings
from collections.abc import Callable
from functools import cache
from multiprocessing import Pool
from statistics import geometric_mean

import numpy as np

from benchmarks import markdown
from benchmarks.limits.problems import BUDGET, PROBLEMS, Problem, problem
from spsa_service import Optimizer

Read = Callable[[np.ndarray], np.ndarray]
_LEAST_SHARE = 0.01


def auto(task: Problem, read: Read, first: np.ndarray, seed: int) -> np.ndarray:
    axes = enumerate(zip(task.start, task.low, task.high, strict=True))
    parameters = [{"name": f"x{i}", "start": x, "min": low, "max": high} for i, (x, low, high) in axes]
    names = [f"limit {i}" for i in range(1, len(first))]
    spec = {"name": "limits", "budget": BUDGET, "seed": seed, "parameters": parameters}
    optimizer = Optimizer(spec | {"outcomes": [{"name": name, "max": 0} for name in names]})
    while trials := optimizer.ask():
        value, *outcomes = read(np.array([*trials[0].params.values()]))
        optimizer.tell(trials[0].id, value, outcomes=dict(zip(names, outcomes, strict=True)))
    return np.array([*optimizer.estimate.values()])


def cma_es(task: Problem, read: Read, first: np.ndarray, seed: int) -> np.ndarray:
    """Passing a limit by the start's own slack costs twice the start's loss, or 20 if that is 0."""
    import cma

    def penalized(z: np.ndarray) -> float:
        value, *outcomes = read(task.start + step * z)
        return value + 2 * (abs(first[0]) or 10) * float(np.sum(np.maximum(outcomes, 0) / -first[1:]))

    step = (task.high - task.low) / 10
    bounds = [((bound - task.start) / step).tolist() for bound in (task.low, task.high)]
    options = {"seed": seed + 1, "verbose": -9, "bounds": bounds, "maxstd": np.inf}
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(step)), 1.0, options)
    while strategy.countevals + strategy.popsize <= BUDGET:
        generation = strategy.ask()
        strategy.tell(generation, list(map(penalized, generation)))
    return task.start + step * strategy.result.xfavorite


def optuna_gp(task: Problem, read: Read, first: np.ndarray, seed: int) -> np.ndarray:
    """It recommends its best trial that read as feasible."""
    import optuna

    def objective(trial: optuna.Trial) -> float:
        value, *outcomes = read(np.array([trial.suggest_float(name, *sides) for name, sides in box.items()]))
        trial.set_user_attr("outcomes", outcomes)
        return value

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    box = {f"x{i}": sides for i, sides in enumerate(zip(task.low, task.high, strict=True))}
    sampler = optuna.samplers.GPSampler(
        seed=seed, constraints_func=lambda trial: trial.user_attrs["outcomes"]
    )
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial(dict(zip(box, task.start.tolist(), strict=True)))
    study.optimize(objective, n_trials=BUDGET)
    return np.array([study.best_params[name] for name in box])


SOLVERS = {"`auto`": (auto, 8), "CMA-ES": (cma_es, 8), "Optuna GP": (optuna_gp, 2)}  # and their seeds


@cache
def _at_start(name: str) -> np.ndarray:
    return problem(name).truth(problem(name).start)


def _run(name: str, solver: str, seed: int) -> tuple[np.ndarray, float]:
    """The recommendation's true reading, and the share of trials past a limit by two deviations."""
    task, tried = problem(name), []

    def read(x: np.ndarray) -> np.ndarray:
        tried.append(x)
        return task.measure(x, 1000 * seed + len(tried))

    with warnings.catch_warnings(action="ignore"):
        x = SOLVERS[solver][0](task, read, _at_start(name), seed)
    noise = np.std([task.measure(x, 900_000 + i) for i in range(20)], axis=0, ddof=1)
    means = (np.mean([task.measure(each, 800_000 + i) for i in range(5)], axis=0) for each in tried[1::4])
    return task.truth(x), float(np.mean([np.any(mean[1:] > 2 * noise[1:]) for mean in means]))


def main() -> None:
    jobs = [
        (name, solver, seed)
        for name in PROBLEMS
        for solver, (_, seeds) in SOLVERS.items()
        for seed in range(seeds)
    ]
    with Pool() as pool:
        runs = dict(zip(jobs, pool.starmap(_run, jobs, chunksize=1), strict=True))
    table = {}
    for name in PROBLEMS:
        first, ends = _at_start(name), [end for job, (end, _) in runs.items() if job[0] == name]
        least = problem(name).least or min(end[0] for end in ends if max(end[1:]) <= 0)
        for solver in SOLVERS:
            ends, over = zip(*(run for job, run in runs.items() if job[:2] == (name, solver)), strict=True)
            shares = [
                max(end[0] - least, 0) / (first[0] - least) + np.sum(np.maximum(end[1:], 0) / -first[1:])
                for end in ends
            ]
            share = geometric_mean(np.maximum(shares, _LEAST_SHARE))
            table[name, solver] = share, np.mean([max(end[1:]) <= 0 for end in ends]), np.mean(over)
    for solver in SOLVERS:
        shares, met, over = zip(*(table[name, solver] for name in PROBLEMS), strict=True)
        table["**all**", solver] = geometric_mean(shares), np.mean(met), np.mean(over)
    cell = "{:.2g}; {:.0%}; {:.0%}".format
    rows = ([name, *(cell(*table[name, solver]) for solver in SOLVERS)] for name in [*PROBLEMS, "**all**"])
    print(text := markdown.table(["problem", *SOLVERS], *rows))
    markdown.publish("benchmarks.md", {"limits": text})


if __name__ == "__main__":
    main()
