"""The product and its peers behind one signature. Peers keep their defaults but start with `step`."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spsa_service import Optimizer


@dataclass
class Task:
    """What a solver is given, and where it leaves its recommendations."""

    measure: Callable[[np.ndarray], float]
    start: np.ndarray
    step: float
    budget: int
    box: float | None
    seed: int
    taken: int = 0
    course: list[tuple[int, np.ndarray]] = field(default_factory=list)
    document: dict | None = None  # the product's account of the finished study

    def read(self, x: np.ndarray) -> float:
        self.taken += 1
        return float(self.measure(self._inside(x)))

    def recommend(self, x: np.ndarray) -> None:
        self.course.append((self.taken, self._inside(x)))

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return np.array(x) if self.box is None else np.clip(x, -self.box, self.box)

    def spec(self) -> dict:
        bounds = {} if self.box is None else {"min": -self.box, "max": self.box}
        parameters = [
            {"name": f"x{i}", "start": start, "step": self.step, **bounds}
            for i, start in enumerate(self.start.tolist())
        ]
        return {"name": "benchmark", "budget": self.budget, "seed": self.seed, "parameters": parameters}


def _vector(params: dict[str, float]) -> np.ndarray:
    return np.fromiter(params.values(), float)


def auto(task: Task, in_flight: int = 1, method: str = "auto") -> None:
    """With several trials out, a random one of them finishes next and is replaced at once."""
    optimizer, rng = Optimizer(task.spec() | {"method": method}), np.random.default_rng([task.seed, 1])
    out = optimizer.ask(in_flight)
    while out:
        trial = out.pop(rng.integers(len(out)))
        optimizer.tell(trial.id, task.read(_vector(trial.params)))
        out += optimizer.ask(in_flight - len(out))
        if task.taken % max(task.budget // 200, 1) == 0 or not out:
            task.recommend(_vector(optimizer.estimate))
    task.document = dict(optimizer.describe())


def qiskit_spsa(task: Task) -> None:
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    unit = task.step / 0.2  # its first perturbation is 0.2
    algorithm_globals.random_seed = task.seed
    # Calibration takes 50 measurements. A callback would cost one more in each iteration; this hook does not.
    spsa = SPSA(
        maxiter=(task.budget - 50) // 2,
        termination_checker=lambda _, z, *rest: bool(task.recommend(task.start + unit * z)),
    )
    found = spsa.minimize(lambda z: task.read(task.start + unit * z), np.zeros(task.start.size))
    task.recommend(task.start + unit * found.x)


def noisyopt_spsa(task: Task) -> None:
    from noisyopt import minimizeSPSA

    np.random.seed(task.seed)  # noqa: NPY002 (its only source of randomness)
    limits = limits_in_steps(task)
    found = minimizeSPSA(
        lambda z: task.read(task.start + task.step * z),
        np.zeros(task.start.size),
        bounds=None if limits is None else limits.T,
        niter=task.budget // 2,
        paired=False,
        callback=lambda z: task.recommend(task.start + task.step * z),
    )
    task.recommend(task.start + task.step * found.x)


def cma_es(task: Task) -> None:
    import cma

    options = {"seed": task.seed + 1, "verbose": -9, "CMA_diagonal": task.start.size > 100}
    if (limits := limits_in_steps(task)) is not None:
        options["bounds"] = limits.tolist()
    strategy = cma.CMAEvolutionStrategy(np.zeros(task.start.size), 1.0, options)
    while task.taken + strategy.popsize <= task.budget:
        generation = strategy.ask()
        strategy.tell(generation, [task.read(task.start + task.step * z) for z in generation])
        task.recommend(task.start + task.step * strategy.result.xfavorite)


def limits_in_steps(task: Task) -> np.ndarray | None:
    """The lower and upper bounds, in steps from the start."""
    return None if task.box is None else (np.array([[-task.box], [task.box]]) - task.start) / task.step


SOLVERS: dict[str, Callable[[Task], None]] = {
    "auto": auto,
    "auto, 32 out": lambda task: auto(task, in_flight=32),
    "CMA-ES": cma_es,
    "Qiskit SPSA": qiskit_spsa,
    "noisyopt": noisyopt_spsa,
}
