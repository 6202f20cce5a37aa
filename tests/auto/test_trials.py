"""What the trials cost, and how far they go."""

import numpy as np
import pytest

from spsa_service import minimize
from tests.auto.studies import bowl, finish, study, study_of, vector, warnings

pytestmark = pytest.mark.filterwarnings("error")


def test_probes_narrow_once_the_estimate_has_settled():
    optimizer, tried = study(2, 400), []
    finish(optimizer, lambda x: tried.append(bowl(x)) or tried[-1], 0.02)
    assert "settled" in warnings(optimizer)
    assert np.mean(tried[-100:]) < min(0.6 * np.mean(tried[50:150]), 0.35 * bowl(np.ones(2)))


@pytest.mark.parametrize("noise", [1e-4, 100])
def test_no_trial_passes_the_stated_limit_on_a_rotated_ellipsoid(noise):
    rng, optimizer, widest = np.random.default_rng(0), study(6, 200), 0
    root = np.geomspace(0.01, 1, 6)[:, None] * np.linalg.qr(rng.normal(size=(6, 6)))[0]
    while trials := optimizer.ask():
        z, estimate = ((vector(point) - 1) / 0.3 for point in (trials[0].params, optimizer.estimate))
        widest = max(widest, (np.abs(z - estimate) / np.maximum(8, np.abs(estimate))).max())
        optimizer.tell(trials[0].id, np.sum((root @ vector(trials[0].params)) ** 2) + noise * rng.normal())
    assert 0.9 < widest <= 1 + 1e-9


def test_default_steps_keep_to_the_limit_too():
    optimizer, rng = study_of([{"name": name, "start": 1} for name in "xy"], 120), np.random.default_rng(0)
    while trials := optimizer.ask():
        estimate = vector(optimizer.estimate)
        assert np.all(abs(vector(trials[0].params) - estimate) <= np.maximum(0.8, abs(estimate - 1)) + 1e-9)
        optimizer.tell(trials[0].id, rng.normal())


def test_loss_that_turns_within_a_step_narrows_the_probes_and_is_not_called_noise():
    def chance(x):
        return 0.5 + np.sin(4 * x[0]) * np.sin(2 * x[1]) / 4

    reached = []
    for seed in range(6):
        optimizer = study_of([{"name": n, "start": 0} for n in "bg"], 100, seed=seed, direction="maximize")
        reached.append(chance(finish(optimizer, chance, 0.005, seed=seed)))
        assert "noise_dominates" not in warnings(optimizer)
    assert min(reached) > 0.6
    assert np.median(reached) == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize(("tiny", "budget"), [(1e-12, 200), (-1e-30, 280)])
def test_start_that_stands_for_zero_does_not_freeze_its_parameter(tiny, budget):
    assert minimize(lambda x: np.sum((x - 1) ** 2), [tiny, 3], maxfev=budget).x == pytest.approx(1, abs=1e-3)


def test_start_that_is_small_in_earnest_keeps_its_scale():
    tried = []
    result = minimize(
        lambda x: tried.append(x[0]) or (1e12 * x[0] - 2) ** 2 + x[1] ** 2, [1e-12, 3], maxfev=100
    )
    assert result.x[0] == pytest.approx(2e-12, rel=1e-3, abs=0)
    assert np.abs(tried).max() < 1e-11


@pytest.mark.parametrize("seed", range(3))
def test_it_does_not_walk_away_from_a_narrow_peak_on_a_rugged_plain(seed):
    def loss(x):
        return -np.exp(-np.sum((x - 0.6) ** 2) / 0.5) + 0.03 * np.sin(9 * x).sum()

    optimizer, rng, course = study(3, 200, seed=seed), np.random.default_rng(seed), []
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, loss(vector(trials[0].params)) + 0.05 * rng.normal())
        course.append(loss(vector(optimizer.estimate)))
    assert max(course[100:]) < min(course) + 0.2
