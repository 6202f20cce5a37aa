import re

import numpy as np
import pytest

from spsa_service import InvalidError, Optimizer
from spsa_service.studies.persistence import codec
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Spec
from tests.optimizer.driving import (
    FAMILY,
    bowl,
    for_method,
    groups,
    noisy,
    run,
    solve,
    solve_in_parallel,
    spec,
    sphere,
    vector,
    warning_codes,
)

START = [1.0, -0.5, 2.0]


@pytest.mark.parametrize("method", FAMILY)
def test_every_method_maximizes_on_defaults_with_mixed_parameters(method):
    def gain(x):
        return 5 - (x[0] - 2) ** 2 - (x[1] - 7) ** 2 / 4 - np.log(x[2] / 0.05) ** 2 + x[3]

    study = spec(method, [], 600 if method == "spsa1" else 200, direction="maximize")
    study["parameters"] = [
        {"name": "float", "start": 0, "step": 0.5},
        {"name": "int", "type": "int", "start": 3, "min": 0, "max": 10},
        {"name": "log", "start": 0.5, "min": 0.001, "max": 1, "log": True},
        {"name": "fixed", "min": 3, "max": 3},
    ]
    np.testing.assert_allclose(solve(study, for_method(method, gain)), [2, 7, 0.05, 3], rtol=0.14)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("spsa", {"hessian": {"window": 5}}, "options.hessian.window: does not apply to method spsa"),
        ("spsa", {"gains": {"c_tilde": 1}}, "options.gains.c_tilde: does not apply"),
        ("sg", {"gains": {"c": 1}}, "options.gains.c: does not apply"),
        ("auto", {"gains": {"a": 1}}, "options.gains.a: does not apply to method auto"),
        ("auto", {"tracking": 0.5}, "options.tracking: does not apply"),
        ("2spsa", {"baseline": 1}, "set method to spsa1"),
        ("fdsa", {"perturbation": "bernoulli"}, "options.perturbation: does not apply"),
        ("spsa", {"one_sided": True}, "options.one_sided"),
        ("2spsa", {"root_finding": True}, "options.root_finding"),
        ("2sg", {"blocking": {"tolerance": 1}}, "options.blocking.tolerance"),
        ("sg", {"stop": {"target": 1}}, "options.stop.target"),
        ("spsa", {"perturbation": "normal"}, "infinite inverse moments"),
        ("spsa", {"perturbation": "uniform"}, "infinite inverse moments"),
        ("spsa", {"gains": {"a": {"x0": 1}}}, "options.gains.a: x1 is missing"),
        ("spsa", {"gains": {"c": {"y": 1}}}, "options.gains.c: no parameter is named y"),
        ("spsa", {"gains": {"a": -1}}, "greater than 0"),
        ("spsa", {"gains": {"a": [1]}}, "options.gains.a: must be a number"),
        ("spsa", {"iterate_averaging": 10**8}, "options.iterate_averaging: with 3 parameters the limit"),
        ("2spsa", {"hessian": {"prior": [[1]]}}, "needs 3 rows of 3"),
        ("2spsa", {"hessian": {"feedback": True, "window": 3}}, "feedback does not apply with a window"),
    ],
)
def test_a_wrong_option_is_refused_by_name(method, options, message):
    with pytest.raises(InvalidError, match=re.escape(message)):
        Optimizer(spec(method, START, 100, options))


def test_many_parameters_get_the_diagonal_form_and_no_finite_differences():
    wide = [1.0] * 1001
    assert run(spec("2spsa", wide, 10), sphere)[0].hessian()["matrix"] is None
    with pytest.raises(InvalidError, match='set form to "diagonal"'):
        Optimizer(spec("2spsa", wide, 10, {"hessian": {"form": "sqrt"}}))
    with pytest.raises(InvalidError, match="use spsa"):
        Optimizer(spec("fdsa", wide, 10))


@pytest.mark.parametrize(
    ("method", "gains", "warned"),
    [
        ("spsa", {}, False),
        ("2spsa", {"alpha": 1, "gamma": 1 / 6}, False),
        ("sg", {"alpha": 0.55}, False),
        ("spsa", {"alpha": 0.55}, True),
        ("spsa", {"alpha": 1.2}, True),
        ("spsa", {"gamma": 0}, True),
        ("2spsa", {"alpha": 1, "gamma": 0.3}, True),
    ],
)
def test_gains_outside_the_convergence_conditions_get_a_warning(method, gains, warned):
    codes = warning_codes(Optimizer(spec(method, START, 100, {"gains": gains})))
    assert ("gains_outside_conditions" in codes) == warned


def test_a_budget_too_small_for_a_group_is_spent_at_the_centre():
    optimizer, log = run(spec("fdsa", START, 3, {"gains": {"a": 1, "c": 1}}), bowl)
    assert [(trial.role, list(trial.params.values())) for trial, _ in log] == [("center", START)] * 3
    assert "budget_too_small" in warning_codes(optimizer)


def test_tracking_follows_a_moving_optimum_where_decaying_gains_fall_behind():
    def lag(options):
        clock = iter(np.arange(800) / 200)
        gains = {"a": 0.3, "A": 1, "alpha": 1, "c": 0.5}
        study = spec("spsa", [0.0, 0.0], 800, {"gains": gains, **options}, step=1)
        return np.abs(solve(study, noisy(lambda x: sphere(x - next(clock)), 0.01)) - 4).max()

    assert lag({"tracking": 0.5}) < 0.2 and lag({}) > 1.5


def test_global_search_finds_the_best_basin_more_often():
    def rippled(x):
        return 0.2 * x @ x + np.sum(1 - np.cos(2 * np.pi * x)) / 4

    def successes(options):
        options = {"gains": {"a": 0.6, "c": 0.1}, **options}
        ends = [solve(spec("spsa", [2.0], 100, options, seed=seed, step=1), rippled) for seed in range(8)]
        return sum(abs(end[0]) < 0.5 for end in ends)

    assert successes({"global_search": 0.6}) >= successes({}) + 4


def test_a_step_that_is_too_long_is_blocked_while_the_hessian_still_learns():
    options = {"gains": {"a": 1, "c": 0.1, "c_tilde": 0.2}, "blocking": {"max_step": 1e-9}}
    optimizer, _ = run(spec("2spsa", [1.0], 100, options, step=1), sphere)
    assert optimizer.estimate == {"x0": 1.0}
    assert optimizer.hessian()["diagonal"] == [pytest.approx(2)]
    assert "mostly_blocked" in warning_codes(optimizer)


def test_blocking_by_measurement_only_takes_steps_that_improve():
    options = {"gains": {"a": 3, "c": 0.1}}
    assert bowl(solve(spec("spsa", START, 200, options, step=1), bowl)) > 1e3
    optimizer = Optimizer(spec("spsa", START, 400, options | {"blocking": {"tolerance": 1e-6}}, step=1))
    losses = [bowl(vector(run(optimizer, bowl, limit=2)[0].estimate)) for _ in range(200)]
    assert losses == sorted(losses, reverse=True) and losses[-1] < losses[0] / 100


def test_a_warm_up_steps_along_the_gradient_estimate_and_feeds_the_hessian():
    gains = {"a": 0.3, "c": 0.1, "c_tilde": 0.2}
    optimizer = Optimizer(spec("2spsa", START, 100, {"gains": gains, "warm_up": 5}, step=1))
    along_delta = []
    for _ in range(8):
        before = vector(optimizer.estimate)
        (group,) = groups(run(optimizer, bowl, limit=4)[1])
        ratios = (vector(optimizer.estimate) - before) / (group["plus"][0] - before)
        along_delta.append(np.allclose(ratios, ratios[0]))
        assert optimizer.hessian()["matrix"] is not None
    assert along_delta == [True] * 5 + [False] * 3


@pytest.mark.parametrize("method", ["spsa", "auto"])
@pytest.mark.parametrize(
    ("stop", "reason"),
    [
        ({"iterations": 12}, "12 iterations"),
        ({"target": 4.99}, "target"),
        ({"settled": {"tolerance": 0.05, "iterations": 10}}, "settled"),
    ],
)
def test_a_stopping_rule_ends_the_study_and_says_why(method, stop, reason):
    study = spec(method, START, None, {"stop": stop}, direction="maximize", step=0.5)
    optimizer, _ = run(study, lambda x: 5 - bowl(x), limit=1000)
    assert optimizer.status == "finished" and reason in optimizer.describe()["reason"]
    assert optimizer.iteration == 12 if "iterations" in stop else bowl(vector(optimizer.estimate)) < 0.01


def test_a_large_gain_that_converges_for_one_worker_does_not_diverge_for_32():
    study = spec("spsa", [1.0], 1000, {"gains": {"a": 8, "c": 0.5}}, step=1)
    assert abs(solve_in_parallel(study, noisy(sphere, 0.01), 32)[0]) < 0.1


EVERYTHING = {
    "gradient_averaging": 2,
    "gradient_smoothing": 0.3,
    "iterate_averaging": 3,
    "tracking": 0.3,
    "global_search": 0.1,
    "stop": {"iterations": 1000},
}
GIVEN = {"gains": {"a": 1, "c": 1}, "guards": False}
VARIANTS = [
    *((method, {}) for method in FAMILY),
    *((method, EVERYTHING) for method in FAMILY),
    *((method, GIVEN) for method in FAMILY if method != "sg"),
    ("2spsa", GIVEN | {"hessian": {"feedback": True}, "blocking": {"tolerance": 0}}),
    ("2spsa", GIVEN | {"hessian": {"window": 3, "form": "diagonal", "prior": 1}}),
    ("2sg", GIVEN | {"root_finding": True}),
    ("fdsa", GIVEN | {"one_sided": True}),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize(("method", "options"), VARIANTS)
def test_extreme_readings_leave_a_finite_state_that_can_be_stored(method, options, limited):
    study, rng = spec(method, [3.0, 2.0, 4.0], 32, options), np.random.default_rng(0)
    if limited:
        study["parameters"][0] |= {"type": "int"}
        study["parameters"][1] |= {"log": True}
        study["constraints"] = [{"terms": {"x0": 1, "x1": 1, "x2": 1}, "op": "==", "value": 9}]
    shape = 3 if method in ("sg", "2sg") else None
    optimizer, log = run(study, lambda x: rng.choice([1.7e308, -1.7e308, 5e-324, 0, 1, 2], shape))
    assert all(np.isfinite(vector(trial.params)).all() for trial, _ in log)
    assert b"null" not in codec.to_json([optimizer.estimate, optimizer.describe()["gains"] or {}])
    stored = codec.pack(optimizer._study.state)
    restored = codec.unpack(stored, Plan(parse(Spec, study)).method.state_type)
    assert codec.pack(restored) == stored
    assert not re.search(r"\b(nan|inf)\b", repr(restored))
