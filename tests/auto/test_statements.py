"""Nothing is said beyond the readings, and no warning is lost."""

import numpy as np
import pytest

from tests.auto.coupling import holds, run
from tests.auto.studies import bowl, finish, study, study_of, vector, warnings

WASTE = [{"name": "waste", "max": 2}]
PLANE = [{"name": name, "start": 1, "step": 0.3} for name in "xy"]
RANGES = [{"name": name, "min": -2, "max": 2, "start": 1} for name in "xy"]


def peak(x):
    return float(-10 * np.exp(-x @ x))


@pytest.mark.parametrize(("parameters", "budget"), [(PLANE, 60), (RANGES, 11)], ids=["local", "wide"])
def test_no_improvement_is_claimed_over_a_start_that_was_moved_past_the_data(parameters, budget):
    finish(optimizer := study_of(parameters, budget), peak, 0.05)
    assert optimizer.describe()["improvement"]
    optimizer.revise(parameters=[{"name": "x", "start": -20, "min": -20}])
    assert optimizer.describe()["improvement"] is None


@pytest.mark.parametrize(("parameters", "budget"), [(PLANE, 60), (RANGES, 11)], ids=["local", "wide"])
def test_nothing_is_expected_where_a_bound_has_moved_the_estimate_past_the_data(parameters, budget):
    optimizer = study_of(parameters, budget, outcomes=WASTE)
    finish(optimizer, peak, 0.05, result=lambda t, y: {"value": y, "outcomes": {"waste": t.params["y"] / 9}})
    optimizer.revise(parameters=[{"name": "x", "min": 30, "max": 40}])
    status = optimizer.describe()
    assert not (status["expected"] or status["improvement"] or status["outcomes"]["waste"])
    # Programs written for release 1.1 look these keys up.
    assert status["outcomes"]["waste"] == {"value": None, "low": None, "high": None, "binds": False}
    assert "limits_unknown" in warnings(optimizer)


def test_parameter_that_never_varied_has_no_importance():
    finish(optimizer := study(2, 60), noise=0.01)
    optimizer.revise(parameters=[{"name": "idle", "start": 5}])
    assert optimizer.describe()["importance"]["idle"] == 0


def test_failures_do_not_erase_the_doubt_about_a_limit():
    optimizer = study_of(PLANE, None, outcomes=WASTE)
    for trial in (optimizer.ask()[0] for _ in range(30)):
        optimizer.tell(trial.id, bowl(vector(trial.params)), outcomes={"waste": 5 + trial.params["x"] ** 2})
    for _ in range(15):
        optimizer.tell(optimizer.ask()[0].id, failed="jam")
        assert {"limits_not_met", "limits_unknown"} & warnings(optimizer).keys()


def test_rare_spikes_count_in_the_mean_of_an_outcome():
    right = 0
    for seed in range(4):
        optimizer, rng = study_of(PLANE, 150, seed=seed, outcomes=WASTE), np.random.default_rng(seed)

        def result(_, value, rng=rng):
            return {"value": value, "outcomes": {"waste": rng.normal(1, 0.1) + 50 * (rng.random() < 0.08)}}

        finish(optimizer, noise=0.05, seed=seed, result=result)
        right += holds(optimizer.describe()["outcomes"]["waste"], 5) and "limits_not_met" in warnings(
            optimizer
        )
    assert right >= 3


def test_one_distrusted_reading_leaves_the_others_as_they_were():
    def width(seed, error):
        optimizer = study(2, 60, seed=seed)
        optimizer.add({"x0": 0.5, "x1": 0.5}, np.exp(2), standard_error=error)
        finish(optimizer, lambda x: np.exp(2 * bowl(x)), 0.05, seed=seed)
        expected = optimizer.describe()["expected"]
        return expected["high"] - expected["low"]

    assert np.median([width(seed, 1e4) / width(seed, None) for seed in range(5)]) < 2


def test_error_of_zero_for_a_count_of_zero_does_no_harm():
    def rate(params):
        return 0.002 + 0.03 * np.exp(-((params["x"] + 1) ** 2 + (params["y"] + 0.5) ** 2) / 3)

    found = 0
    for seed in range(6):
        optimizer, rng = study_of(RANGES, 80, seed=seed, direction="maximize"), np.random.default_rng(seed)

        def result(_, true_rate, rng=rng):
            share = rng.binomial(100, true_rate) / 100
            return {"value": share, "standard_error": np.sqrt(share * (1 - share) / 100)}

        run(optimizer, rate, 0, batch=8, result=result)
        found += rate(optimizer.estimate) > 0.025
    assert found >= 5


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
@pytest.mark.parametrize("parameters", [PLANE, [{"name": "x", "choices": [0, 1, 2]}]], ids=["local", "wide"])
def test_rate_of_passes_lies_between_0_and_1(parameters, direction):
    optimizer, rng = study_of(parameters, 60, direction=direction), np.random.default_rng(0)
    run(optimizer, lambda p: float((rng.random() < 0.02 + p["x"] ** 2 / 4) == (direction == "minimize")), 0)
    expected = optimizer.describe()["expected"]
    assert 0 <= expected["low"] <= expected["value"] <= expected["high"] <= 1


def miss(figure, truth):
    """By how many of its widths the interval misses the truth."""
    return max(figure["low"] - truth, truth - figure["high"]) / (figure["high"] - figure["low"])


def test_predictions_beside_a_cliff_that_the_readings_show_are_seldom_far_off():
    def loss(x):
        return bowl(x / 2) + 2 * (x[0] - x[1] > 1.2)

    grid, misses = np.random.default_rng(0).uniform(-2, 2, (100, 2)), []
    for seed in range(8):
        finish(optimizer := study_of(RANGES, 32, seed=seed), loss, 0.04, out=4, seed=seed)
        said = optimizer.predict([{"x": x, "y": y} for x, y in grid.tolist()])
        misses += [miss(each, loss(x)) for each, x in zip(said, grid, strict=True) if each]
    assert len(misses) > 400
    assert np.mean(np.array(misses) > 1) < 0.02


@pytest.mark.parametrize("parameters", [PLANE, RANGES], ids=["local", "wide"])
def test_no_statement_rests_on_one_lucky_reading(parameters):
    far_off = 0
    for seed in range(8):
        optimizer, rng = study_of(parameters, 20, seed=seed), np.random.default_rng(seed)
        for x, y in rng.uniform(-2, 0.5, (14, 2)).tolist():
            optimizer.add({"x": x, "y": y}, x + 0.1 * rng.normal())
        optimizer.add(lucky := {"x": 0.0, "y": 2.0}, -1.5)
        said = optimizer.predict([lucky])[0]
        far_off += said is not None and miss(said, 0) > 1
    assert far_off <= 1


def test_rounded_readings_have_at_least_the_noise_of_their_rounding():
    for seed in range(12):
        optimizer = study(4, 24, seed=seed)
        finish(
            optimizer, lambda x: bowl(x) / 200, 0.04, seed=seed, result=lambda _, y: {"value": round(y, 1)}
        )
        assert optimizer.describe()["noise"] >= 0.99 * 0.1 / np.sqrt(12)


def test_unlucky_readings_of_the_start_do_not_overrule_all_others():
    held = 0
    for seed in range(10):

        def result(trial, value):
            return {"value": 4.3 if set(trial.params.values()) == {1} else value}

        end = finish(optimizer := study(2, 30, seed=seed), noise=0.1, seed=seed, result=result)
        held += holds(optimizer.describe()["improvement"], bowl(np.ones(2)) - bowl(end))
    assert held >= 7


def test_readings_that_are_only_noise_predict_nothing_between_them():
    withheld = 0
    for seed in range(10):
        optimizer, rng = study_of(RANGES, 20, seed=seed), np.random.default_rng(seed)
        for angle in np.linspace(0, 2 * np.pi, 24, endpoint=False):
            optimizer.add(read := {"x": 2 * np.cos(angle), "y": 2 * np.sin(angle)}, rng.normal())
        between, there = optimizer.predict([{"x": 0, "y": 0}, read])
        withheld += between is None and there is not None
    assert withheld >= 7
