import re

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from spsa_service import InvalidError, Optimizer
from spsa_service.optimizer.space import Axis, Linear, Space
from tests.optimizer.driving import FAMILY, HESSIAN, for_method, groups, run, solve, spec, tell, vector

METHODS = [*FAMILY, "auto"]


def total(size, op, value):
    return {"terms": {f"x{i}": 1 for i in range(size)}, "op": op, "value": value}


def budget(method, usual):
    return 2 * usual if method == "spsa1" else usual


@pytest.mark.parametrize("method", METHODS)
def test_green_times_stay_whole_and_sum_to_the_cycle(method):
    best = np.array([40, 12, 31, 7])
    study = spec(
        method, [22, 23, 22, 23], budget(method, 160), None, [total(4, "==", 90)], type="int", min=5, max=60
    )
    optimizer, log = run(study, for_method(method, lambda x: np.sum((x - best - 3) ** 2)))
    for params in [optimizer.estimate, *(trial.params for trial, _ in log)]:
        assert sum(params.values()) == 90
        assert all(type(green) is int and 5 <= green <= 60 for green in params.values())
    assert np.abs(vector(optimizer.estimate) - best).max() <= (4 if method == "spsa1" else 1)


@pytest.mark.parametrize("method", METHODS)
def test_fractions_sum_to_one_and_leave_a_corner(method):
    study = spec(method, [1.0, 0.0, 0.0], budget(method, 160), None, [total(3, "==", 1)], min=0, max=1)
    optimizer, log = run(study, for_method(method, lambda x: np.sum((x - [-0.2, 0.4, 0.8]) ** 2)))
    points = np.array([vector(trial.params) for trial, _ in log])
    assert points.min() >= 0 and np.abs(points.sum(axis=1) - 1).max() < 1e-12
    np.testing.assert_allclose(vector(optimizer.estimate), [0, 0.3, 0.7], atol=0.07)


@pytest.mark.parametrize("method", ["2sg", "2spsa"])
@pytest.mark.parametrize("form", ["sqrt", "diagonal"])
def test_newton_steps_end_at_the_constrained_optimum(method, form):
    def loss(x):
        return (x - 2) @ (HESSIAN + np.diag([8, 0, 0])) @ (x - 2) / 2

    limit = LinearConstraint([[1, 1, 1]], ub=4.5)
    best = minimize(loss, np.zeros(3), constraints=limit, bounds=[(None, 1.7)] * 3).x
    study = spec(
        method, [0.0] * 3, 360, {"hessian": {"form": form}}, [total(3, "<=", 4.5)], max=1.7, step=0.3
    )
    np.testing.assert_allclose(solve(study, for_method(method, loss)), best, atol=0.1)


@pytest.mark.parametrize("kind", ["int", "float"])
def test_perturbations_stay_informative_under_an_equality(kind):
    study = spec("spsa", [30, 30], 60, {"gains": {"a": 0.01, "c": 0.05}}, [total(2, "==", 60)], type=kind)
    for group in groups(run(study, lambda x: x[0])[1]):
        assert np.abs(group["plus"][0] - group["minus"][0]).min() > 0.1


def test_integers_that_only_move_together_still_get_perturbed():
    rule = {"terms": {"x0": 3, "x1": 5}, "op": "==", "value": 100}
    optimizer, log = run(
        spec("spsa", [5, 17], 40, None, [rule], type="int", min=0), lambda x: (x[0] - 20) ** 2
    )
    assert all(vector(trial.params) @ [3, 5] == 100 for trial, _ in log)
    assert all(g["plus"][0][0] != g["minus"][0][0] for g in groups(log) if "plus" in g)
    assert optimizer.estimate["x0"] > 5


@pytest.mark.parametrize(
    ("start", "constraints", "message"),
    [
        (
            [4, 4],
            [total(2, "<=", 5) | {"name": "cap"}],
            "the start breaks cap (x0 + x1 <= 5), where the left side is 8",
        ),
        ([4, 4], [total(2, ">=", 0), total(2, ">=", 21)], "constraints[1]: no setting within"),
        ([None, None], [total(2, ">=", 9), total(2, "<=", 8)], "meets x0 + x1 <= 8 together with"),
        ([None, None], [total(2, "==", 7.5)], "meets x0 + x1 == 7.5"),
        ([0, None], [total(2, "==", 15)], "the start breaks x0 + x1 == 15"),
        ([4, 4], [{"terms": {"x0": 0}, "op": "==", "value": 1}], "no setting"),
    ],
)
def test_an_infeasible_start_or_an_empty_region_is_refused_by_name(start, constraints, message):
    with pytest.raises(InvalidError, match=re.escape(message)):
        Optimizer(spec("spsa", start, 10, None, constraints, type="int", min=0, max=10))


def test_starts_that_were_left_out_are_moved_to_meet_the_constraints():
    study = spec("spsa", [10, None, None], 10, None, [total(3, "==", 91)], type="int", min=5, max=60)
    first, *rest = Optimizer(study).estimate.values()
    assert (first, sorted(rest)) == (10, [40, 41])


def random_study(method, rng):
    """Mixed types, safety limits and constraints that the start meets, some of them only just."""
    parameters = []
    for i in range(rng.integers(2, 7)):
        whole = bool(rng.random() < 0.5)
        start = int(rng.integers(3, 30)) if whole else float(rng.uniform(3, 30))
        fields = {"min": start - int(rng.integers(0, 3)), "max": start + int(rng.integers(i == 0, 20))}
        fields |= {
            "log": True,
            "step": 3,
            "max_perturbation": rng.uniform(1, 4),
            "max_move": rng.uniform(1, 3),
        }
        chosen = {key: value for key, value in fields.items() if rng.random() < 0.5}
        parameters.append({"name": f"x{i}", "type": "int" if whole else "float", "start": start, **chosen})
    constraints = []
    for _ in range(rng.integers(0, 4)):
        terms = {
            p["name"]: float(rng.choice([1, 1, 1, -1, 2, 0.3])) for p in parameters if rng.random() < 0.7
        }
        op, left = (
            rng.choice(["==", "<=", ">="]),
            sum(terms.get(p["name"], 0) * p["start"] for p in parameters),
        )
        slack = rng.choice([0, 2]) * {"==": 0, "<=": 1, ">=": -1}[op]
        constraints += [{"terms": terms, "op": str(op), "value": left + slack}] if terms else []
    averaged = method != "auto" and rng.random() < 0.3
    study = spec(method, [], 40, {"iterate_averaging": 3} if averaged else None, constraints)
    return study | {"parameters": parameters}


def assert_feasible(study, params, estimate, limit):
    for p in study["parameters"]:
        x = params[p["name"]]
        assert p.get("min", -np.inf) <= x <= p.get("max", np.inf) and (x > 0 or not p.get("log"))
        assert p["type"] == "float" or type(x) is int
        assert abs(x - estimate[p["name"]]) <= p.get(limit, np.inf)
    for constraint in study["constraints"]:
        excess = (
            sum(factor * params[name] for name, factor in constraint["terms"].items()) - constraint["value"]
        )
        assert {"==": abs(excess), "<=": excess, ">=": -excess}[constraint["op"]] < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_every_trial_and_estimate_is_feasible_and_within_the_safety_limits(method, seed):
    rng = np.random.default_rng([seed, METHODS.index(method)])
    study = random_study(method, rng)
    optimizer, goal = Optimizer(study), rng.uniform(-20, 60, len(study["parameters"]))
    assert list(optimizer.estimate.values()) == [p["start"] for p in study["parameters"]]
    while trials := optimizer.ask():
        before, x = optimizer.estimate, vector(trials[0].params)
        assert_feasible(study, trials[0].params, before, "max_perturbation")
        tell(optimizer, trials[0], 2 * (x - goal) if method in ("sg", "2sg") else np.sum((x - goal) ** 2))
        assert_feasible(study, optimizer.estimate, before, "max_move")


@pytest.mark.parametrize("seed", range(20))
def test_projection_finds_the_nearest_point(seed):
    rng = np.random.default_rng(seed)
    rows, target = rng.normal(size=(5, 6)), rng.normal(size=6) * 3
    low, high = np.array([0, *[-np.inf] * 4]), np.array([0, *rng.uniform(0, 1, 4)])
    axes = [Axis(f"x{i}", 0.0, 1.0, -1.0, 1.0) for i in range(6)]
    terms = [{f"x{i}": factor for i, factor in enumerate(row)} for row in rows]
    space = Space(axes, [Linear("", *parts) for parts in zip(terms, low, high, strict=True)])
    limits = [LinearConstraint(rows[:1], 0, 0), LinearConstraint(rows[1:], ub=high[1:])]
    best = minimize(
        lambda x: np.sum((x - target) ** 2), np.zeros(6), bounds=[(-1, 1)] * 6, constraints=limits, tol=1e-12
    )
    np.testing.assert_allclose(space.project(target), best.x, atol=1e-4)


def test_a_constraint_over_very_many_parameters_is_met():
    size = 20_000
    axes = [Axis(f"x{i}", 1 / size, 1 / size, 0.0, 1.0) for i in range(size)]
    halves = [{axis.name: 1.0 for axis in axes[i::6]} for i in range(5)]
    rules = [Linear("", {axis.name: 1.0 for axis in axes}, 1, 1), *(Linear("", h, 0, 0.17) for h in halves)]
    space = Space(axes, rules)
    x = space.realize(space.project(np.random.default_rng(0).normal(size=size) * 3))
    assert x.min() == 0 and abs(x.sum() - 1) < 1e-10 and max(x[i::6].sum() for i in range(5)) < 0.17 + 1e-10
