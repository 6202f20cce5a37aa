"""`auto` finds the optimum with nothing tuned."""

import numpy as np
import pytest

from tests.auto.studies import bowl, finish, study, study_of, vector

pytestmark = pytest.mark.filterwarnings("error")


def test_optimum_beyond_a_bound_ends_exactly_on_it():
    optimizer = study_of([{"name": "x", "min": 0, "max": 1}], 40)
    assert finish(optimizer, lambda x: (x[0] - 5) ** 2).tolist() == [1]


@pytest.mark.parametrize(("unit", "offset"), [(1000, 0), (1e-200, 0), (1e300, 0), (1e-3, 1e6)])
def test_unit_and_offset_of_the_loss_do_not_matter(unit, offset):
    assert abs(finish(study(2, 60), lambda x: offset + unit * bowl(x))).max() < 1e-3


def test_parameters_in_very_different_units_need_no_steps():
    optimizer = study_of([{"name": "x", "start": 1000}, {"name": "y", "start": 0.001}], 80)
    assert (
        abs(finish(optimizer, lambda x: (x[0] / 1000) ** 2 + (1000 * x[1]) ** 2) / [1000, 0.001]).max() < 1e-4
    )


@pytest.mark.parametrize(("size", "budget", "left"), [(50, 200, 0.01), (64, 300, 0.01), (520, 1000, 0.2)])
def test_many_parameters(size, budget, left):
    x = finish(study(size, budget), lambda x: x @ x, 0.01)
    assert x @ x < left * size


def test_curved_valley_is_followed_to_its_end():
    optimizer = study_of(
        [{"name": "x", "start": -1.2, "step": 0.2}, {"name": "y", "start": 1, "step": 0.2}], 400
    )
    assert finish(optimizer, lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2) == pytest.approx(
        1, abs=0.02
    )


@pytest.mark.parametrize("step", [0.3 / 15, 0.3 * 5])
def test_wrong_step_is_outgrown(step):
    assert bowl(finish(study(3, 200, step=step, start=0.5), lambda x: 1 - np.exp(-bowl(x)), 0.02)) < 0.02


def test_long_slope_is_crossed_on_a_small_budget():
    assert np.linalg.norm(finish(study(5, 120, start=10), lambda x: np.sqrt(1 + x @ x), 0.1)) < 1


def test_wide_probes_do_not_bias_a_lopsided_loss():
    assert abs(finish(study(3, 400), lambda x: np.sum(np.exp(x) - x), 0.01)).max() < 0.03


def test_noise_that_grows_with_the_loss():
    rng = np.random.default_rng(0)
    assert bowl(finish(study(3, 200), lambda x: bowl(x) * (1 + 0.2 * rng.normal()))) < 1e-3
    assert bowl(finish(study(3, 200), lambda x: bowl(x) * (1 + 0.02 * rng.normal()))) < 1e-7


def test_a_hundred_trials_out_before_any_result():
    assert bowl(finish(study(4, 400), noise=0.01, out=100)) < 1e-3


def test_integer_with_a_tiny_step_still_moves():
    assert finish(study(3, 100, type="int", start=7, step=0.1), lambda x: bowl(x - 3)).tolist() == [3, 3, 3]


def _sum(size, op, value):
    return [{"terms": {f"x{i}": 1 for i in range(size)}, "op": op, "value": value}]


def test_fractions_that_sum_to_one():
    optimizer = study(3, 120, start=1 / 3, step=0.1, min=0, max=1, constraints=_sum(3, "==", 1))
    x = finish(optimizer, lambda x: np.sum((x - [0.8, 0.4, -0.3]) ** 2), 0.01)
    assert x == pytest.approx([0.7, 0.3, 0], abs=0.03)


def test_whole_seconds_that_sum_to_a_cycle():
    optimizer = study(4, 100, type="int", start=20, step=3, min=5, max=60, constraints=_sum(4, "==", 80))
    assert finish(optimizer, lambda x: np.sum((x - [40, 20, 14, 10]) ** 2), 1).tolist() == [39, 19, 13, 9]


def test_estimate_slides_along_an_active_constraint():
    optimizer = study(2, 120, start=2, constraints=_sum(2, ">=", 2))
    assert finish(optimizer, noise=0.01) == pytest.approx([1.5, 0.5], abs=0.02)


def test_safety_limits_hold_at_every_trial_and_update():
    optimizer = study(3, 160, start=2, max_move=0.2, max_perturbation=0.3)
    while trials := optimizer.ask():
        before, x = vector(optimizer.estimate), vector(trials[0].params)
        optimizer.tell(trials[0].id, bowl(x))
        assert abs(x - before).max() <= 0.3
        assert abs(vector(optimizer.estimate) - before).max() <= 0.2
    assert bowl(vector(optimizer.estimate)) < 1e-3


@pytest.mark.parametrize("seed", [4, 7, 11])
def test_search_returns_from_a_step_up_the_wall_of_a_narrow_valley(seed):
    def loss(x):
        return (np.arange(1, 8) @ x / 28) ** 2

    rng = np.random.default_rng(seed)
    x = finish(
        study(7, 160, seed=seed, step=0.1),
        loss,
        result=lambda _, y: {"value": y + 0.05 * (y + 0.01) * rng.normal()},
    )
    assert loss(x) < 0.01
