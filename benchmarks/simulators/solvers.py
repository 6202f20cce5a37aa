"""The product and its peers. A peer keeps its defaults, and gets `step` as its first step size."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.simulators.problems import LAB_BUDGET
from benchmarks.simulators.sources import Problem
from spsa_service import Optimizer


@dataclass
class Task:
    """One seeded run. Peers work in steps from the start, and every measurement has a seed of its own."""

    problem: Problem
    budget: int
    seed: int
    readings: list[float] = field(default_factory=list)
    document: dict | None = None  # the product's account of the finished study

    def limits(self, farthest: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        p = self.problem
        low, high = np.clip((np.array([p.low, p.high]) - p.start) / p.step, -farthest, farthest)
        return low, high

    def point(self, z: np.ndarray) -> np.ndarray:
        p = self.problem
        return np.clip(p.start + p.step * np.ravel(z), p.low, p.high)

    def read_point(self, x: np.ndarray) -> float:
        self.readings.append(self.problem.measure(x, 10_000 * self.seed + len(self.readings)))
        return self.readings[-1]

    def read(self, z: np.ndarray) -> float:
        return self.read_point(self.point(z))

    @property
    def origin(self) -> np.ndarray:
        return np.zeros(self.problem.start.size)


def auto(task: Task) -> np.ndarray:
    p = task.problem
    fields = {"start": p.start, "step": p.step, "min": p.low, "max": p.high}
    parameters = [
        {"name": f"x{i}", **{key: float(row[i]) for key, row in fields.items() if np.isfinite(row[i])}}
        for i in range(p.start.size)
    ]
    optimizer = Optimizer(
        {"name": "case", "seed": task.seed, "budget": task.budget, "parameters": parameters}
    )
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, task.read_point(np.fromiter(trials[0].params.values(), float)))
    task.document = dict(optimizer.describe())
    return np.fromiter(optimizer.estimate.values(), float)


def cma_es(task: Task) -> np.ndarray:
    import cma

    options = {"seed": task.seed + 1, "verbose": -9, "bounds": [side.tolist() for side in task.limits()]}
    if task.origin.size == 1:
        options["maxstd"] = np.inf  # its default fails on one bounded parameter
    strategy = cma.CMAEvolutionStrategy(task.origin, 1.0, options)
    while len(task.readings) + strategy.popsize <= task.budget:
        generation = strategy.ask()
        strategy.tell(generation, list(map(task.read, generation)))
    return task.point(strategy.result.xfavorite)


def qiskit_spsa(task: Task) -> np.ndarray:
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    first_perturbation, overhead = 0.2, 51  # 50 measurements to calibrate, and one at the end
    algorithm_globals.random_seed = task.seed
    spsa = SPSA(maxiter=(task.budget - overhead) // 2)
    return task.point(
        spsa.minimize(lambda v: task.read(v / first_perturbation), task.origin).x / first_perturbation
    )


def bads(task: Task) -> np.ndarray:
    """It needs a box where the optimum plausibly is: five steps each way."""
    from pybads import BADS

    options = {
        "uncertainty_handling": True,
        "max_fun_evals": task.budget,
        "noise_final_samples": 0,
        "random_seed": task.seed,
        "display": "off",
    }
    search = BADS(task.read, task.origin, *task.limits(1000), *task.limits(5), options=options)
    return task.point(search.optimize()["x"])


def optuna_gp(task: Task) -> np.ndarray:
    """It needs a box, ten steps each way, and recommends its best trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    box = {f"z{i}": sides for i, sides in enumerate(zip(*task.limits(10), strict=True))}

    def objective(trial: optuna.Trial) -> float:
        return task.read(np.array([trial.suggest_float(name, *sides) for name, sides in box.items()]))

    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=task.seed))
    study.enqueue_trial(dict.fromkeys(box, 0.0))
    study.optimize(objective, n_trials=task.budget)
    return task.point(np.array([study.best_params[name] for name in box]))


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Task], np.ndarray]
    seeds: int = 5
    suits: Callable[[int, int], bool] = lambda parameters, budget: True


PEERS = {
    "CMA-ES": Solver(cma_es),
    "Qiskit SPSA": Solver(qiskit_spsa, suits=lambda parameters, budget: budget >= 80),
    # Beyond these sizes a run takes minutes.
    "BADS": Solver(bads, 3, lambda parameters, budget: parameters <= 16),
    "Optuna GP": Solver(optuna_gp, 3, lambda parameters, budget: budget <= LAB_BUDGET),
}
SOLVERS = {"auto": Solver(auto), **PEERS}
