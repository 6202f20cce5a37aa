"""A reaction with choices, whose best setting is known."""

import numpy as np

from spsa_service import Optimizer

PARAMETERS = [
    {"name": "ligand", "choices": ["dppf", "SPhos", "XPhos", "P(t-Bu)3"], "start": "dppf"},
    {"name": "loading", "choices": [1, 2, 5]},
    {"name": "temperature", "min": 30, "max": 110},
]
# The yield of each ligand at its best, and the temperature that it needs for that.
LIGANDS = {"dppf": (40, 60), "SPhos": (65, 50), "XPhos": (90, 85), "P(t-Bu)3": (20, 70), "new": (120, 80)}


def true_yield(params):
    height, best = LIGANDS[params["ligand"]]
    loading = 1 - 0.3 * np.log(params["loading"] / 2) ** 2
    return float(height * loading * np.exp(-(((params["temperature"] - best) / 45) ** 2)))


def coupling(budget=40, seed=0, parameters=PARAMETERS, **fields):
    spec = {"name": "coupling", "direction": "maximize", "budget": budget, "seed": seed}
    return Optimizer(spec | {"parameters": parameters, **fields})


def run(optimizer, truth=true_yield, noise=2.0, *, batch=5, seed=0, result=None):
    """Returns the trials. `result(trial, value)` may give the fields to tell in place of the value."""
    rng, tried = np.random.default_rng(seed), []
    while trials := optimizer.ask(batch):
        for trial in trials:
            value = truth(trial.params) + noise * rng.normal()
            optimizer.tell(trial.id, **(result(trial, value) if result else {"value": value}))
        tried += trials
    return tried


def standing(optimizer, name="ligand"):
    return {each["choice"]: each for each in optimizer.describe()["choices"][name]}


def holds(figure, truth):
    return figure["low"] <= truth <= figure["high"]
