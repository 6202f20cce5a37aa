"""The peers at their defaults, in coordinates where a parameter's `step` is their customary first step."""

import warnings
from collections.abc import Callable
from itertools import count

import numpy as np
from numpy.typing import NDArray

from spsa_service.traffic.timing import Json, Params

Vector = NDArray[np.float64]
Measure = Callable[[Params], float]


class _Coordinates:
    def __init__(self, parameters: list[Json], first_step: float) -> None:
        self._parameters = parameters
        self._start = np.array([p["start"] for p in parameters], dtype=float)
        self._scale = np.array([p["step"] for p in parameters], dtype=float) / first_step
        self._limits = np.array([[p.get("min", -np.inf), p.get("max", np.inf)] for p in parameters], float).T
        self._limits[:, [bool(p.get("periodic")) for p in parameters]] = [[-np.inf], [np.inf]]
        self.bounds = ((self._limits - self._start) / self._scale).tolist()
        self.zero = np.zeros(len(parameters))

    def params(self, z: Vector) -> dict[str, float]:
        point = np.clip(self._start + self._scale * z, self._limits[0], self._limits[1]).tolist()
        pairs = zip(self._parameters, point, strict=True)
        return {p["name"]: round(x) if p.get("type") == "int" else x for p, x in pairs}


def qiskit_spsa(parameters: list[Json], measure: Measure, budget: int, run: int) -> Params:
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    space, taken = _Coordinates(parameters, first_step=0.2), count()
    algorithm_globals.random_seed = run
    spsa = SPSA(maxiter=(budget - 50) // 2)  # it calibrates with 50

    def loss(z: Vector) -> float:
        # It ends by measuring its answer, which is past the budget and changes nothing.
        return measure(space.params(z)) if next(taken) < budget else np.nan

    return space.params(spsa.minimize(loss, space.zero).x)


def cma_es(parameters: list[Json], measure: Measure, budget: int, run: int) -> Params:
    with warnings.catch_warnings(action="ignore"):
        import cma

    space = _Coordinates(parameters, first_step=1.0)
    strategy = cma.CMAEvolutionStrategy(
        space.zero, 1.0, {"seed": run + 1, "verbose": -9, "bounds": space.bounds}
    )
    for _ in range(budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [measure(space.params(z)) for z in points])
    return space.params(strategy.result.xfavorite)


PEERS = {"qiskit-spsa": qiskit_spsa, "cma-es": cma_es}
