"""Spall (1997), section 4: at these budgets, theory gives `spsa1` and `spsa` the same error."""

import numpy as np

from benchmarks.papers.tables import ratio_of_means, row, table
from spsa_service.adapters.simulation import Simulation

RUNS, FULL_RUNS = 40, 500


def measure(x: np.ndarray, rng: np.random.Generator) -> float:
    return float(x @ (x * (1 + x * (0.1 + 0.01 * x))) + 0.01 * rng.normal())


def squared_errors(method: str, a: float, budget: int, runs: int) -> list[float]:
    gains = {"a": a, "A": 20, "alpha": 1, "c": 0.06, "gamma": 1 / 6}
    simulation = Simulation(method, np.full(5, 0.1), budget, {"gains": gains})
    return [float(np.sum(simulation.end(measure, budget * 1000 + run) ** 2)) for run in range(runs)]


def report(runs: int) -> None:
    title = f"Spall (1997): mean squared error of spsa1 over that of spsa, {runs} runs"
    table(title, "a", "measurements, spsa1 and spsa", "published", "ours")
    for a, one, two, published in ((0.17, 3042, 4000, 0.98), (0.27, 4000, 2828, 0.91)):
        ours = ratio_of_means(squared_errors("spsa1", a, one, runs), squared_errors("spsa", a, two, runs))
        row(a, f"{one} and {two}", published, ours)
