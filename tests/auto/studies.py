"""Run a whole study in a line."""

import numpy as np

from spsa_service import Optimizer


def study(size, budget, *, seed=0, constraints=(), **parameter):
    """`size` parameters alike, by default starting at 1 with a step of 0.3."""
    parameters = [{"name": f"x{i}", "start": 1, "step": 0.3, **parameter} for i in range(size)]
    return study_of(parameters, budget, seed=seed, constraints=list(constraints))


def study_of(parameters, budget, **fields):
    return Optimizer({"name": "test", "budget": budget, "parameters": parameters, **fields})


def vector(params):
    return np.array(list(params.values()), dtype=float)


def bowl(x):
    return float(np.linspace(1, 3, len(x)) @ x**2)


def finish(optimizer, loss=bowl, noise=0.0, *, out=1, seed=0, result=None):
    """Returns the estimate. `result(trial, value)` may give the fields to tell in place of the value."""
    rng = np.random.default_rng(seed)
    while trials := optimizer.ask(out):
        for trial in trials:
            value = loss(vector(trial.params)) + noise * rng.normal()
            optimizer.tell(trial.id, **(result(trial, value) if result else {"value": value}))
    assert optimizer.status == "finished"
    return vector(optimizer.estimate)


def warnings(optimizer):
    return {warning["code"]: warning["message"] for warning in optimizer.describe()["warnings"]}
