"""Trials and estimates lie on the grid, as the decimals that a person would write."""

from collections import defaultdict
from decimal import Decimal

import pytest

from spsa_service import InvalidError, Optimizer
from tests.optimizer.driving import FAMILY, for_method, run, sphere

PARAMETERS = [
    {"name": "a", "start": 0.7, "min": -1.03, "max": 2.01, "resolution": 0.1},
    {"name": "b", "start": 0.3, "step": 0.2, "resolution": 0.05, "max_perturbation": 0.3},
    {"name": "n", "type": "int", "min": -95, "max": 200, "step": 10, "resolution": 10},
    {"name": "rate", "min": 0.001, "max": 2, "log": True, "resolution": 0.002},
]


@pytest.mark.parametrize("method", ["auto", *FAMILY])
@pytest.mark.parametrize("constraints", [[], [{"terms": {"a": 1, "b": 1}, "op": "==", "value": 1}]])
def test_every_point_is_a_multiple_without_dust_and_feasible(method, constraints):
    optimizer, log = run(
        {"name": "s", "method": method, "budget": 60, "parameters": PARAMETERS, "constraints": constraints},
        for_method(method, lambda x: sphere(x / [1, 1, 50, 1])),
    )
    pairs = defaultdict(dict)
    for params in [optimizer.estimate, *(trial.params for trial, _ in log)]:
        assert all(Decimal(repr(params[p["name"]])) % Decimal(repr(p["resolution"])) == 0 for p in PARAMETERS)
        assert -1 <= params["a"] <= 2 and params["rate"] >= 0.002 and isinstance(params["n"], int)
        assert not constraints or params["a"] + params["b"] == pytest.approx(1, abs=1e-12)
    for trial, _ in log:
        if method != "fdsa":  # whose groups have many pairs
            pairs[trial.group][trial.role] = trial.params
    assert all(pair["plus"] != pair["minus"] for pair in pairs.values() if {"plus", "minus"} <= pair.keys())
    assert abs(optimizer.estimate["n"]) < 50 or method in ("spsa1", "fdsa")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": 0.35, "resolution": 0.1}, "start 0.35 is no multiple"),
        ({"min": 0.11, "max": 0.29, "resolution": 0.1}, "fewer than two multiples"),
        ({"start": 1, "type": "int", "resolution": 0.5}, "resolution 0.5 must be whole"),
        ({"start": 1, "resolution": 0.5, "max_move": 0.2}, "at least the resolution"),
        ({"start": 1e9, "resolution": 1e-9}, "finer than"),
        ({"min": 0, "max": 1, "resolution": 0.5}, "resolutions meets x == 0.7"),
    ],
)
def test_grid_that_cannot_work_is_refused_with_the_reason(fields, message):
    constraints = [{"terms": {"x": 1}, "op": "==", "value": 0.7}]
    with pytest.raises(InvalidError, match=message):
        Optimizer({"name": "s", "parameters": [{"name": "x", **fields}], "constraints": constraints})
