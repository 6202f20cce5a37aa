import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

from spsa_service import InvalidError, minimize


def distance(x, goal=1.0):
    return np.sum((x - goal) ** 2)


@pytest.mark.parametrize("method", [None, "spsa", "2spsa"])
def test_scipy_runs_it_as_a_method(method):
    rng, calls = np.random.default_rng(0), []

    def fun(x, goal):
        calls.append(x)
        return distance(x, goal) + rng.normal(0, 0.01)

    options = {"maxfev": 200, "method": method, "step": 0.5}
    result = scipy.optimize.minimize(fun, [0, 3], args=(2.0,), method=minimize, options=options)
    assert isinstance(result, OptimizeResult) and result.success
    assert result.nfev == len(calls) == 200 and result.nit > 10
    np.testing.assert_allclose(result.x, 2, atol=0.05)
    assert abs(result.fun) < 0.05 and np.array_equal(calls[-1], result.x)


@pytest.mark.parametrize("bounds", [Bounds(0, [0.2, 5, np.inf]), [(0, 0.2), (0, 5), (0, None)]])
def test_bounds_constraints_and_integers_hold_at_every_call(bounds):
    def fun(x):
        assert x.min() >= 0 and x[0] <= 0.2 and x[1] + x[2] == 7 and x[1].is_integer()
        return distance(x, np.array([9, 5, 2]))

    result = scipy.optimize.minimize(
        fun,
        [-1, 1, 6],
        method=minimize,
        bounds=bounds,
        constraints=LinearConstraint([[0, 1, 1]], 7, 7),
        options={"method": "spsa", "maxfev": 120, "integrality": [False, True, True], "step": [0.1, 1, 1]},
    )
    np.testing.assert_allclose(result.x, [0.2, 5, 2], atol=0.05)


@pytest.mark.parametrize(
    "through",
    [
        minimize,
        lambda *a, maxiter, **k: scipy.optimize.minimize(
            *a, method=minimize, options={"maxiter": maxiter}, **k
        ),
    ],
)
def test_a_gradient_selects_2sg(through):
    result = through(lambda x: (distance(x), 2 * (x - 1)), [3.0, -2.0], jac=True, maxiter=40)
    assert (result.study["method"], result.nit, result.njev) == ("2sg", 40, 120)
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def test_both_kinds_of_callback_are_called_and_can_halt():
    seen = []

    def halt(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    assert minimize(distance, [3.0], method="spsa", maxiter=5, callback=seen.append).nit == len(seen) == 5
    result = scipy.optimize.minimize(distance, [3.0], method=minimize, callback=halt)
    assert (result.nit, result.success, result.status) == (3, False, 99)


def test_tol_stops_a_settled_run():
    result = scipy.optimize.minimize(distance, [3.0], method=minimize, tol=1e-3, options={"method": "spsa"})
    assert result.success and result.nfev < 200 and "settled" in result.message


@pytest.mark.parametrize(
    ("options", "is_wide"),
    [
        ({}, True),
        ({"search": "local"}, False),
        ({"step": 0.3}, False),
        ({"step": 0.3, "search": "wide"}, True),
    ],
)
def test_bounds_without_a_step_are_searched_in_full_unless_search_says_otherwise(options, is_wide):
    calls = []

    def fun(x):
        calls.append(x)
        return distance(x, -3)

    result = minimize(fun, [-3.5, -2.5], bounds=[(-5, 5)] * 2, maxfev=80, **options)
    assert (np.max(calls) > 2) == is_wide
    np.testing.assert_allclose(result.x, -3, atol=0.01)


def test_maxiter_is_not_used_up_by_the_wide_search():
    result = minimize(distance, [0, 3, 2, 2], bounds=[(-5, 5)] * 4, maxiter=10)
    assert result.nit == 10
    np.testing.assert_allclose(result.x, 1, atol=1e-3)


def test_a_function_that_only_returns_nan_ends_without_success():
    result = minimize(lambda x: np.nan, [1.0], method="spsa")
    assert not result.success and "failed" in result.message and result.x == [1.0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": {"type": "ineq", "fun": distance}}, "LinearConstraint"),
        ({"bounds": [(0, 1)] * 3}, "bounds: needs one entry"),
        ({"method": "sg"}, "jac"),
        ({"maxfun": 3}, "maxfun: unknown key"),
    ],
)
def test_what_it_cannot_do_is_refused(arguments, message):
    with pytest.raises(InvalidError, match=message):
        minimize(distance, [1.0, 2.0], **arguments)
