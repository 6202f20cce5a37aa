"""A reading is the loss, then each outcome, whose mean must be 0 at most. Every start is feasible."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.simulators.sources import replications

BUDGET = 80
_JUDGING_SEED = 1_000_000


@dataclass(frozen=True)
class Problem:
    start: np.ndarray
    low: np.ndarray
    high: np.ndarray
    measure: Callable[[np.ndarray, int], np.ndarray]
    truth: Callable[[np.ndarray], np.ndarray]  # the mean reading
    least: float | None = None  # the lowest feasible loss, where it is known


def _formula(
    truth: Callable, start: list[float], box: tuple[float, float], noise: list[float], least: float | None
) -> Problem:
    def measure(x: np.ndarray, seed: int) -> np.ndarray:
        return np.array(truth(*x)) + np.array(noise) * np.random.default_rng(seed).normal(size=len(noise))

    low, high = (np.full(len(start), float(bound)) for bound in box)
    return Problem(np.array(start, dtype=float), low, high, measure, lambda x: np.array(truth(*x)), least)


def _simopt(
    name: str, box: tuple[float, float], runs: int, judged_by: int, start: float | None = None
) -> Problem:
    from simopt.directory import problem_directory

    source = problem_directory[name]()

    def measure(x: np.ndarray, seed: int, count: int = runs) -> np.ndarray:
        solution = replications(source, x, seed, count)
        return np.append(-source.minmax[0] * solution.objectives_mean[0], solution.stoch_constraints_mean)

    x = np.array(source.factors["initial_solution"] if start is None else [start] * source.dim, dtype=float)
    low, high = (np.full(len(x), float(bound)) for bound in box)
    return Problem(x, low, high, measure, lambda x: measure(x, _JUDGING_SEED, judged_by))


def _rosen_suzuki(a: float, b: float, c: float, d: float) -> list[float]:
    return [
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    ]


def _reactor(heat: float, time: float) -> list[float]:
    """A → B → C: the yield of B, with C under 10%."""
    first, second = np.exp(2 * heat - 1), 0.15 * np.exp(4 * heat - 2.5)
    product = first / (first - second) * (np.exp(-second * 4 * time) - np.exp(-first * 4 * time))
    return [-product, 1 - np.exp(-first * 4 * time) - product - 0.1]


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "chess-matchmaking-1": lambda: _simopt("CHESS-1", (1, 600), 1, 40, start=300),
    "facility-size-3": lambda: _simopt("FACSIZE-1", (50, 400), 100, 4000),
    "activity-network-13": lambda: _simopt("SAN-2", (0.1, 5), 10, 2000, start=0.5),
    "rosen-suzuki-4": lambda: _formula(_rosen_suzuki, [0] * 4, (-3, 3), [0.5, 0.2, 0.2, 0.2], -44),
    "disc-6": lambda: _formula(lambda *x: [sum(x), np.dot(x, x) - 6], [0] * 6, (-3, 3), [0.1, 0.2], -6),
    "reactor-2": lambda: _formula(_reactor, [0.3, 0.1], (0.01, 1), [0.01, 0.005], None),
}


@cache
def problem(name: str) -> Problem:
    return PROBLEMS[name]()
