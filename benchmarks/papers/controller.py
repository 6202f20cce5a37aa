"""Spall (1998), figure 6: `spsa` against `fdsa` on a neural controller with 412 weights.

The paper's plant is not given there. This one is a stirred tank with Monod growth: its state is biomass
and substrate, its controls are dilution and feed, and the network must reach a target state in one step.
"""

from itertools import pairwise

import numpy as np

from benchmarks.papers.tables import mean, row, table
from spsa_service.adapters.simulation import Simulation

RUNS, FULL_RUNS = 4, 10
_LAYERS = list(pairwise((8, 20, 10, 2)))
_WEIGHTS = sum((inputs + 1) * outputs for inputs, outputs in _LAYERS)
_GAINS = {"gains": {"a": 1, "A": 8, "c": 0.02}}
_ITERATIONS = [2, 10, 20, 40, 80]


def _tank(state: np.ndarray, control: np.ndarray) -> np.ndarray:
    (biomass, substrate), (dilution, feed) = state, control
    growth = 0.5 * substrate / (0.4 + substrate) * biomass
    return state + np.array([growth - dilution * biomass, dilution * (2 * feed - substrate) - growth])


class Plant:
    """32 fixed situations. The network sees the state, the one before, the last control and the target."""

    def __init__(self, rng: np.random.Generator) -> None:
        before, last = rng.uniform(0.5, 1.5, (2, 32)), rng.uniform(0.2, 0.8, (2, 32))
        self._state = _tank(before, last)
        self._target = _tank(self._state, rng.uniform(0.05, 0.35, (2, 32)) + np.array([[0.0], [0.6]]))
        self._inputs = np.vstack([self._state, before, last, self._target]).T - 1

    def loss(self, weights: np.ndarray) -> float:
        signal, used = self._inputs, 0
        for inputs, outputs in _LAYERS:
            layer = weights[used : (used := used + (inputs + 1) * outputs)].reshape(inputs + 1, outputs)
            signal = np.tanh(signal @ layer[:-1] + layer[-1])
        error = _tank(self._state, (1 + signal.T) / 2) - self._target
        return float(np.vdot(error, error)) / 32

    def measure(self, weights: np.ndarray, rng: np.random.Generator) -> float:
        return self.loss(weights) + 1e-4 * rng.normal()


def losses(method: str, group: int, run: int) -> np.ndarray:
    rng = np.random.default_rng(run)
    plant, start = Plant(rng), rng.normal(0, 0.1, _WEIGHTS)
    marks = [group * k for k in _ITERATIONS]
    path = Simulation(method, start, marks[-1], _GAINS).at(plant.measure, run, marks)
    return np.array([plant.loss(weights) for weights in path]) / plant.loss(start)


def report(runs: int) -> None:
    groups = {"spsa": 2, "fdsa": 2 * _WEIGHTS}
    found = [
        np.array([losses(method, group, run) for run in range(runs)]).T for method, group in groups.items()
    ]
    title = f"Spall (1998): share of the starting loss left, {_WEIGHTS} weights, {runs} runs"
    table(title, "iterations", *(f"{method}, {group} measurements each" for method, group in groups.items()))
    for k, spsa, fdsa in zip(_ITERATIONS, *found, strict=True):
        row(k, mean(spsa), mean(fdsa))
