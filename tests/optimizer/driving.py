"""Specs, losses and workers that the tests of the methods share."""

import heapq

import numpy as np

from spsa_service import Optimizer

FAMILY = ["spsa", "2spsa", "spsa1", "fdsa", "sg", "2sg"]
HESSIAN = np.array([[4.0, 1.0, 0.0], [1.0, 3.0, -1.0], [0.0, -1.0, 2.0]])


def spec(method, start, budget, options=None, constraints=(), seed=0, direction="minimize", **fields):
    """A study of parameters x0, x1, …, which all have `fields`."""
    return {
        "name": "test",
        "method": method,
        "budget": budget,
        "seed": seed,
        "direction": direction,
        "parameters": [{"name": f"x{i}", "start": x, **fields} for i, x in enumerate(start)],
        "constraints": list(constraints),
        "options": options or {},
    }


def vector(params):
    return np.array(list(params.values()), dtype=float)


def sphere(x):
    return x @ x


def bowl(x):
    return x @ HESSIAN @ x / 2


def skewed_quartic(x):
    y = np.cumsum(x[::-1]) / len(x)
    return y @ y + 0.1 * np.sum(y**3) + 0.01 * np.sum(y**4)


def noisy(loss, sigma, seed=0):
    rng = np.random.default_rng(seed)

    def measure(x):
        exact = loss(x)
        return exact + sigma * rng.normal(size=np.shape(exact))

    return measure


def for_method(method, loss):
    """`loss`, or its gradient for a method that takes gradients."""
    if method not in ("sg", "2sg"):
        return loss
    return lambda x: np.array([(loss(x + h) - loss(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))])


def tell(optimizer, trial, result):
    if np.ndim(result):
        return optimizer.tell(trial.id, gradient=result.tolist())
    return optimizer.tell(trial.id, float(result))


def run(study, measure, limit=None):
    """One worker. Returns the optimizer, and each trial with its result."""
    optimizer, log = study if isinstance(study, Optimizer) else Optimizer(study), []
    while len(log) != limit and (trials := optimizer.ask()):
        log.append((trials[0], measure(vector(trials[0].params))))
        tell(optimizer, *log[-1])
    return optimizer, log


def solve(study, measure):
    return vector(run(study, measure)[0].estimate)


def solve_in_parallel(study, measure, workers, seed=0):
    """Each measurement takes a random time, so results arrive out of order."""
    optimizer, rng, busy, now = Optimizer(study), np.random.default_rng(seed), [], 0.0
    while True:
        for trial in optimizer.ask(workers - len(busy)):
            heapq.heappush(busy, (now + rng.exponential(), trial.id, trial))
        if not busy:
            return vector(optimizer.estimate)
        now, _, trial = heapq.heappop(busy)
        tell(optimizer, trial, measure(vector(trial.params)))


def groups(log):
    """Each group of a log as {role: (point, result)}."""
    by_group = {}
    for trial, result in log:
        by_group.setdefault(trial.group, {})[trial.role] = (vector(trial.params), result)
    return list(by_group.values())


def warning_codes(optimizer):
    return {warning["code"] for warning in optimizer.describe()["warnings"]}
