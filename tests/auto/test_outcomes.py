"""Limits on other outcomes, and readings that come with their standard errors."""

import numpy as np
import pytest

from spsa_service import InvalidError
from tests.auto.studies import bowl, finish, study, study_of, vector, warnings

pytestmark = pytest.mark.filterwarnings("error")


def limited(start, outcome, limit, seed=0, budget=80, **parameter):
    """Minimizes |x − 2|². Gives the optimizer, its estimate, and each trial's true outcome."""
    parameters = [{"name": f"x{i}", "start": start, "step": 0.3, **parameter} for i in range(2)]
    optimizer = study_of(
        parameters, budget, seed=seed, outcomes=[{"name": "waste", **limit}, {"name": "cost"}]
    )
    rng, tried = np.random.default_rng([seed, 1]), []

    def result(trial, value):
        tried.append(outcome(vector(trial.params)))
        return {"value": value, "outcomes": {"waste": tried[-1] + 0.05 * rng.normal(), "cost": 7}}

    x = finish(optimizer, lambda x: np.sum((x - 2) ** 2), 0.05, seed=seed, result=result)
    return optimizer, x, np.array(tried)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_estimate_and_probes_keep_to_a_curved_limit_that_binds(seed, sign):
    optimizer, x, tried = limited(0.0, lambda x: sign * x @ x, {"max": 2} if sign > 0 else {"min": -2}, seed)
    assert 1.8 < x @ x <= 2
    assert np.sum((x - 2) ** 2) < 2.25
    assert np.mean(sign * tried > 2.1) <= 0.15
    document = optimizer.describe()
    assert document["outcomes"]["waste"]["binds"]
    assert document["outcomes"]["waste"]["value"] == pytest.approx(sign * x @ x, abs=0.05)
    assert document["outcomes"]["cost"] == {"value": 7, "low": 7, "high": 7, "binds": False}
    assert document["expected"]["value"] == pytest.approx(np.sum((x - 2) ** 2), abs=0.06)
    assert (document["intervals"], warnings(optimizer)) == (None, {})


def test_start_that_breaks_the_limit_finds_its_way_in():
    assert 1.8 < limited(2.5, np.sum, {"max": 2})[1].sum() <= 2


def test_rounding_does_not_carry_the_estimate_over_a_limit():
    assert limited(0, np.sum, {"max": 2.3}, resolution=0.25)[1].sum() in (2, 2.25)


def test_limit_that_does_not_bind_changes_nothing():
    optimizer, x, _ = limited(0.0, np.sum, {"max": 9})
    assert x == pytest.approx([2, 2], abs=0.1)
    assert not optimizer.describe()["outcomes"]["waste"]["binds"]


def test_limit_that_no_setting_meets_is_said():
    optimizer, x, _ = limited(1.0, lambda x: 1 + x @ x, {"max": 0.5})
    assert "waste" in warnings(optimizer)["limits_not_met"]
    assert x @ x < 0.1


def test_outcome_that_is_never_told_is_not_taken_for_met():
    optimizer = study_of([{"name": "x", "start": 1}], 20, outcomes=[{"name": "waste", "max": 1}])
    finish(optimizer)
    assert "limits_unknown" in warnings(optimizer)
    assert optimizer.describe()["outcomes"]["waste"] == {
        "value": None,
        "low": None,
        "high": None,
        "binds": False,
    }


def test_telling_standard_errors_at_least_halves_the_loss_left():
    def left(seed, told):
        rng = np.random.default_rng([seed, 1])

        def result(_, value):
            error = rng.choice([0.1, 2])
            return {"value": value + error * rng.normal(), "standard_error": error if told else None}

        return np.log(bowl(finish(study(4, 80, seed=seed), result=result)))

    assert np.mean([left(seed, True) - left(seed, False) for seed in range(6)]) < np.log(0.5)


def test_published_methods_refuse_both_by_name():
    with pytest.raises(InvalidError, match="outcomes: method spsa"):
        study_of([{"name": "x", "start": 1}], 9, method="spsa", outcomes=[{"name": "waste"}])
    optimizer = study_of([{"name": "x", "start": 1}], 9, method="2spsa")
    with pytest.raises(InvalidError, match="standard_error: method 2spsa"):
        optimizer.tell(optimizer.ask()[0].id, 1, standard_error=0.1)
    with pytest.raises(InvalidError, match=r"outcomes\.waste: the study has no such"):
        optimizer.tell(optimizer.ask()[0].id, 1, outcomes={"waste": 1})


def test_readings_at_the_estimate_that_keep_reading_high_draw_the_limit_in():
    """Probes slide along a limit, so the estimate is not the middle of its group."""
    parameters = [{"name": f"x{i}", "start": 0, "step": 0.3} for i in range(2)]
    optimizer = study_of(parameters, 160, seed=0, outcomes=[{"name": "waste", "max": 2}])
    rng = np.random.default_rng(0)

    def result(trial, value):
        unforeseen = 0.3 * (trial.role == "center" and optimizer.measurements > 40)
        return {
            "value": value,
            "outcomes": {"waste": vector(trial.params).sum() + unforeseen + 0.05 * rng.normal()},
        }

    x = finish(optimizer, lambda x: np.sum((x - 2) ** 2), 0.05, seed=0, result=result)
    assert 1.5 < x.sum() < 1.8
    assert optimizer.describe()["outcomes"]["waste"]["value"] == pytest.approx(x.sum() + 0.3, abs=0.1)
