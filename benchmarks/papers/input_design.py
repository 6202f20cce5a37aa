"""Sadegh and Spall, table 1: the size of the perturbation, in designing the input of an ARX model."""

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import t as student

from benchmarks.papers.tables import interval, row, table
from spsa_service import best_bernoulli_magnitude

RUNS, FULL_RUNS = 20, 100
PUBLISHED = {0.15: 0.0063, 0.25: 0.0052, 0.4: 0.0073, 1.0: 0.1061}
_PHASES = np.arange(64) % 10


def loss(u: np.ndarray, disturbance: np.ndarray | float) -> float:
    y = lfilter([1], [1, -1.45, 0.475], u[_PHASES] + disturbance)
    last, before = y[7:63], y[6:62]  # y at t − 1 and t − 2, for t = 9 … 64
    return float(-np.log((last @ last) * (before @ before) - (last @ before) ** 2) + u @ u / 2)


def measure(u: np.ndarray, rng: np.random.Generator) -> float:
    return loss(u, 0.05 * rng.normal(size=64))


def best_input() -> np.ndarray:
    """The minimum of the mean loss over fixed disturbances. A long run of `spsa` locates it less well."""
    rng = np.random.default_rng(0)
    rough = min(
        (minimize(loss, u, args=(0.0,)) for u in rng.normal(size=(5, 10))), key=lambda found: found.fun
    )
    disturbances = 0.05 * rng.normal(size=(100, 64))
    return minimize(lambda u: np.mean([loss(u, s * e) for e in disturbances for s in (1, -1)]), rough.x).x


def report(runs: int) -> None:
    best, gains = best_input(), {"a": 0.1, "A": 0, "alpha": 0.9, "c": 0.1, "gamma": 0.17}
    search = best_bernoulli_magnitude(
        measure, best, gains=gains, iterations=1200, runs=runs, magnitudes=list(PUBLISHED), optimum=best
    )
    table(f"Sadegh and Spall: mean squared error by magnitude, {runs} runs", "magnitude", "published", "ours")
    for magnitude, published in PUBLISHED.items():
        error, margin = (
            search.errors[magnitude],
            student.ppf(0.95, runs - 1) * search.standard_errors[magnitude],
        )
        row(magnitude, published, interval(error, error - margin, error + margin))
    row("first guess", 0.19, f"{search.first_guess:.2f}")
    row("best", 0.25, search.best)
