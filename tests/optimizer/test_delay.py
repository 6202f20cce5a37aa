"""Late groups are carried to the present iterate, and left alone where that is not needed."""

import numpy as np
import pytest

from spsa_service import Optimizer
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Upload
from spsa_service.optimizer.classic.delay import fitted_quadratic
from tests.optimizer.driving import (
    FAMILY,
    HESSIAN,
    bowl,
    for_method,
    noisy,
    solve,
    solve_in_parallel,
    spec,
    sphere,
    vector,
)


@pytest.mark.parametrize("seed", range(5))
def test_fit_recovers_the_hessian_of_a_quadratic_and_keeps_the_trace_that_it_cannot_see(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(40, 3))
    y = np.array([bowl(point - 1) for point in x])
    slope, hessian = fitted_quadratic(x, y, np.zeros((3, 3)))
    assert hessian == pytest.approx(HESSIAN, abs=1e-3)
    assert slope == pytest.approx(-HESSIAN.sum(axis=1), abs=1e-3)
    signs = rng.choice([-1.0, 1.0], (40, 3))
    _, fitted = fitted_quadratic(
        signs, np.array([bowl(point) for point in signs]), np.diag(HESSIAN.diagonal())
    )
    assert fitted == pytest.approx(HESSIAN, abs=0.01)


@pytest.mark.parametrize("method", FAMILY)
def test_every_method_converges_with_32_workers(method):
    study, measure = spec(method, [3.0, -2.0, 1.0], 900, step=0.5), noisy(for_method(method, bowl), 0.01)
    assert bowl(solve_in_parallel(study, measure, 32)) < 0.02 * bowl(np.array([3.0, -2.0, 1.0]))


def test_steps_too_small_to_overshoot_are_not_damped():
    study = spec("spsa", [5.0] * 4, 600, {"gains": {"a": 0.001, "A": 0, "alpha": 0, "c": 1}}, step=1)
    alone, together = solve(study, sphere), solve_in_parallel(study, sphere, 32)
    assert np.sum(5 - together) == pytest.approx(np.sum(5 - alone), rel=0.15)


@pytest.mark.parametrize("comparison", [False, True])
@pytest.mark.parametrize("in_flight", [1, 16, 150])
def test_chess_lines_get_fishtests_update_for_any_number_of_pairs_in_flight(in_flight, comparison):
    matches, c_end, r_end = 300, np.array([6.0, 0.5]), np.array([0.002, 0.02])
    lines = Upload(b"A, float, 100, -900, 900, 6, 0.002\nB, float, 3, -90, 90, 0.5, 0.02", "tune.txt")
    optimizer = Optimizer(read_spec(lines, budget=matches * (2 - comparison), comparison=comparison))
    rng, theta, played, out = np.random.default_rng(0), np.array([100.0, 3.0]), 0, []
    while True:
        while len(out) < in_flight and (trials := optimizer.ask(2 - comparison)):
            c = c_end * (matches / (played + 1)) ** 0.101
            r = r_end * c_end**2 * (1.1 * matches / (matches / 10 + played + 1)) ** 0.602 / c**2
            trials.sort(key=lambda trial: trial.role != "plus")
            flip = np.sign(vector(trials[0].params) - theta)
            assert vector(trials[0].params) == pytest.approx(theta + c * flip, rel=1e-11)
            out.append((trials, r * c * flip))
        if not out:
            break
        (trials, step), result = out.pop(rng.integers(len(out))), int(rng.integers(-2, 3))
        for trial, value in zip(trials, (result, -result), strict=False):
            optimizer.tell(trial.id, value)
        theta, played = theta + step * result, played + 1
        assert vector(optimizer.estimate) == pytest.approx(theta, rel=1e-11)
    assert played == matches
