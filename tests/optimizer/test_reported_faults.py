"""Faults that users of other SPSA tools have reported, each on default settings."""

import numpy as np
import pytest

from spsa_service import Optimizer
from tests.optimizer.driving import (
    bowl,
    groups,
    noisy,
    run,
    skewed_quartic,
    solve,
    solve_in_parallel,
    spec,
    sphere,
    tell,
    vector,
    warning_codes,
)

pytestmark = pytest.mark.parametrize("method", ["spsa", "2spsa"])


def gains(method, a=0.1, c=0.1):
    return {"gains": {"a": a, "c": c} | ({"c_tilde": 1.5 * c} if method == "2spsa" else {})}


def test_an_optimum_past_a_bound_is_never_probed_and_ends_on_the_bound(method):
    optimizer, log = run(spec(method, [0.5], 200, min=0, max=1), lambda x: (x[0] - 5) ** 2)
    assert all(0 <= trial.params["x0"] <= 1 for trial, _ in log)
    assert optimizer.estimate == {"x0": 1.0}
    assert "at_bound" in warning_codes(optimizer)


def test_a_constant_loss_moves_nothing_and_says_so(method):
    optimizer, _ = run(spec(method, [1.0, 2.0], 100), lambda x: 7.0)
    assert optimizer.estimate == {"x0": 1.0, "x1": 2.0}
    assert "flat" in warning_codes(optimizer)


def test_a_start_at_the_optimum_makes_no_leap(method):
    optimizer, log = run(spec(method, [0.0] * 3, 100), sphere)
    assert np.abs(vector(optimizer.estimate)).max() < 1e-9
    assert max(np.abs(vector(trial.params)).max() for trial, _ in log) <= 2.5


def test_a_steep_loss_converges(method):
    assert abs(solve(spec(method, [1.0], 120), lambda x: 1000 * x[0] ** 2)[0]) < 1e-3


def test_fifty_dimensions_converge(method):
    assert sphere(solve(spec(method, [1.0] * 50, 1600), sphere)) < 0.02 * 50


def test_a_distant_optimum_is_reached(method):
    assert solve(spec(method, [0.0], 300), lambda x: (x[0] - 1000) ** 2)[0] == pytest.approx(1000, abs=1)


def test_parameters_of_very_different_scales_both_improve(method):
    x, y = solve(spec(method, [1000, 0.001], 200), lambda x: (x[0] / 1000) ** 2 + (1000 * x[1]) ** 2)
    assert abs(x) < 10 and abs(y) < 1e-5


def test_asking_does_not_count_as_iterating(method):
    optimizer = Optimizer(spec(method, [1.0, 2.0], 1000))
    trials = [trial for _ in range(100) for trial in optimizer.ask()]
    assert (len(trials), optimizer.iteration) == (100, 0)
    for trial in trials:
        if trial.group == trials[50].group:
            tell(optimizer, trial, sphere(vector(trial.params)))
    assert optimizer.iteration == 1


@pytest.mark.parametrize("bounds", [{}, {"min": 15}, {"min": 14, "max": 15}])
def test_an_integer_differs_across_every_pair(method, bounds):
    study = spec(method, [15], 120, gains(method, c=0.01), type="int", **bounds)
    _, log = run(study, noisy(lambda x: (x[0] - 15.2) ** 2, 0.5))
    for group in groups(log):
        assert group["plus"][0] != group["minus"][0]
        assert method == "spsa" or group["plus_hessian"][0] != group["minus_hessian"][0]


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_order_of_tells_within_a_group_does_not_matter(method, calibrated):
    estimates = []
    for order in (1, -1):
        optimizer = Optimizer(spec(method, [1.0, 2.0, 3.0], 60, None if calibrated else gains(method)))
        while trials := optimizer.ask(
            2 * (1 + (method == "2spsa")) + (optimizer.describe()["gains"] is None)
        ):
            for trial in trials[::order]:
                tell(optimizer, trial, bowl(vector(trial.params)))
        estimates.append(optimizer.estimate)
    assert estimates[0] == estimates[1] != {"x0": 1.0, "x1": 2.0, "x2": 3.0}


@pytest.mark.parametrize("wrong", [[0], [2], [3, 11], [41], [159]])
def test_a_reading_of_a_million_does_not_throw_the_estimate_away(method, wrong):
    honest, count = noisy(lambda x: 1 + sphere(x), 0.01), iter(range(160))
    end = solve(spec(method, [0.5] * 3, 160), lambda x: 1e6 if next(count) in wrong else honest(x))
    assert sphere(end) < 0.75 / 20


def test_interleaved_studies_match_those_run_apart(method):
    study = spec(method, [1.0, 2.0, 3.0], 60, seed=5)
    losses, together = (bowl, sphere), (Optimizer(study), Optimizer(study))
    for _ in range(60):
        for optimizer, loss in zip(together, losses, strict=True):
            run(optimizer, loss, limit=1)
    assert [o.estimate for o in together] == [run(study, loss)[0].estimate for loss in losses]


def test_calibrated_gains_can_be_read_back_and_reused(method):
    first, _ = run(spec(method, [1.0, 2.0, 3.0], 400), noisy(bowl, 0.01))
    found = first.describe()["gains"]
    again, log = run(spec(method, [1.0, 2.0, 3.0], 400, {"gains": found}, seed=1), noisy(bowl, 0.01, 1))
    assert "center" not in {trial.role for trial, _ in log}
    assert again.describe()["gains"] == found
    assert bowl(vector(again.estimate)) < 0.01 * bowl(np.array([1.0, 2.0, 3.0]))
    assert first.describe()["noise"] == pytest.approx(0.01, rel=0.6)


def test_sixteen_workers_with_random_delays_converge_about_as_well_as_one(method):
    def gap(count):
        studies = ({**spec(method, [1.0] * 10, 2000, step=0.3), "seed": seed} for seed in range(3))
        ends = [solve_in_parallel(study, noisy(skewed_quartic, 0.01), count) for study in studies]
        return np.median([skewed_quartic(end) for end in ends]) / skewed_quartic(np.ones(10))

    assert gap(16) < 2 * gap(1)
