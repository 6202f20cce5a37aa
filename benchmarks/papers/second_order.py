"""Spall (2000), section V: second order against first order on the skewed quartic."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.papers.tables import mean, ratio_of_means, row, table
from spsa_service.adapters.simulation import Model, Simulation

RUNS, FULL_RUNS = 8, 50
_START = np.ones(10)
_SKEW = np.triu(np.ones((10, 10))) / 10

_SPSA = {"gains": {"a": 10, "A": 100, "c": 0.2}}
_2SPSA = {"gains": {"a": 1.5, "A": 50, "c": 0.2, "c_tilde": 0.3}, "warm_up": 20, "blocking": {"max_step": 1}}
_SG = {"gains": {"a": 12, "A": 50, "alpha": 0.501}}
_2SG = {"gains": {"a": 1, "A": 0, "alpha": 1, "c": 0.05, "gamma": 0.49}}
_2SG_SLOW_DECAY = {"gains": {"a": 4, "A": 10, "c": 0.05}}


def loss(x: np.ndarray) -> float:
    y = _SKEW @ x
    return float(y @ (y * (1 + y * (0.1 + 0.01 * y))))


def measure(x: np.ndarray, rng: np.random.Generator) -> float:
    return loss(x) + 0.001 * float(np.append(x, 1) @ rng.normal(size=11))


def gradient(x: np.ndarray, _: np.random.Generator) -> np.ndarray:
    y = _SKEW @ x
    return (y * (2 + y * (0.3 + 0.04 * y))) @ _SKEW


def losses(method: str, options: Mapping[str, Any], model: Model, marks: list[int], runs: int) -> np.ndarray:
    """(marks, runs): the share of the starting loss that is left."""
    simulation = Simulation(method, _START, marks[-1], options)
    return np.array([[loss(x) for x in simulation.at(model, run, marks)] for run in range(runs)]).T / loss(
        _START
    )


def report(runs: int) -> None:
    marks = list(range(500, 20_001, 500))
    first = dict(zip(marks, losses("spsa", _SPSA, measure, marks, runs), strict=True))
    averaged = losses("spsa", _SPSA | {"iterate_averaging": 200}, measure, [2000, 10_000], runs)
    second = losses("2spsa", _2SPSA, measure, [2000, 10_000], runs)
    title = f"Spall (2000): share of the starting loss left, {runs} runs"
    table(title, "measurements", "spsa", "spsa, 200 iterates averaged", "2spsa", "spsa matches 2spsa after")
    for i, budget in enumerate((2000, 10_000)):
        matched = (f"{mark:,}" for mark in marks if first[mark].mean() <= second[i].mean())
        needed = next(matched, f"more than {marks[-1]:,}")
        row(f"{budget:,}", mean(first[budget]), mean(averaged[i]), mean(second[i]), needed)

    runs *= 3
    plain = losses("sg", _SG, gradient, [500], 1)[0, 0]  # nothing in it is random
    table(
        f"Spall (2000): 500 noise-free gradients, {runs} runs", "method", "share left", "median", "sg over it"
    )
    row("sg", f"{plain:.3g}", f"{plain:.3g}", 1)
    for name, options in {
        "2sg, a_k = 1/k as published": _2SG,
        "2sg, slow decay": _2SG_SLOW_DECAY,
        "2sg, slow decay and feedback": _2SG_SLOW_DECAY | {"hessian": {"feedback": True}},
        "2sg, nothing given": {},
    }.items():
        (left,) = losses("2sg", options, gradient, [500], runs)
        row(name, mean(left), f"{np.median(left):.3g}", ratio_of_means([plain] * 2, left))
