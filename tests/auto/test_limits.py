"""Limits on outcomes that no smooth curve with even noise describes."""

import numpy as np
import pytest
from scipy.special import ndtr

from spsa_service.optimizer.model import passes
from tests.auto.coupling import holds
from tests.auto.studies import study_of, warnings

pytestmark = pytest.mark.filterwarnings("error")
SEARCHES = pytest.mark.parametrize("step", [None, 1], ids=["wide", "local"])


def gain(p):
    return p["x"] + p["y"] - p["y"] ** 2 / 20


def strain(p):
    """The best setting with none above 0 gains 10.25, and the start 5.55."""
    return p["x"] + p["y"] / 2 - 9


def finished(seed, step, limit, reading, budget=60):
    parameters = [{"name": name, "min": 0, "max": 10, "start": 3, "step": step} for name in "xy"]
    study = study_of(parameters, budget, seed=seed, direction="maximize", outcomes=[{"name": "o", **limit}])
    rng = np.random.default_rng(seed)
    while trials := study.ask(4):
        for trial in trials:
            outcomes = {"o": float(reading(trial.params, rng))}
            study.tell(trial.id, gain(trial.params) + rng.normal(0, 0.05), outcomes=outcomes)
    return study


@SEARCHES
def test_setting_that_must_always_pass_does_and_is_said_to(step):
    studies = [finished(seed, step, {"min": 1}, lambda p, _: strain(p) <= 0) for seed in range(5)]
    assert all(strain(study.estimate) <= 0 for study in studies)
    assert np.mean([gain(study.estimate) > 9 for study in studies]) >= 0.8
    for study in studies:
        said = study.describe()["outcomes"]["o"]
        assert 0 <= said["low"] <= said["value"] == said["high"] == 1
        assert "limits_not_met" not in warnings(study)


@SEARCHES
def test_chance_of_failing_that_grows_gradually_stays_under_its_limit(step):
    def rate(p):
        return ndtr(strain(p) / 2)

    studies = [
        finished(seed, step, {"max": 0.2}, lambda p, rng: rng.random() < rate(p)) for seed in range(12)
    ]
    assert np.mean([rate(study.estimate) <= 0.2 for study in studies]) >= 0.66
    assert np.mean([holds(each.describe()["outcomes"]["o"], rate(each.estimate)) for each in studies]) >= 0.6


def test_run_of_passes_leaves_room_for_a_few_failures():
    said = finished(0, None, {"min": 0.8}, lambda p, _: 1, budget=20).describe()["outcomes"]["o"]
    assert (said["low"], said["value"], said["high"]) == (pytest.approx(0.1 ** (1 / 20)), 1, 1)


@SEARCHES
def test_impurity_that_grows_exponentially_stays_under_its_limit(step):
    def impurity(p, rng):
        return 0.5 * np.exp(3 * strain(p)) * (1 + 0.15 * rng.normal())

    ends = [finished(seed, step, {"max": 0.5}, impurity, budget=80).estimate for seed in range(6)]
    assert np.mean([strain(end) <= 0 and gain(end) > 9.5 for end in ends]) >= 0.8


def test_no_outcome_is_stated_for_a_step_past_the_readings():
    past = 0
    for seed in range(6):
        parameters = [{"name": name, "start": 0, "step": 1} for name in "xy"]
        study = study_of(parameters, 12, seed=seed, outcomes=[{"name": "o", "max": 1000}])
        for trial in (trials := study.ask(12)):
            study.tell(trial.id, -trial.params["x"], outcomes={"o": trial.params["x"] + trial.params["y"]})
        tried = [trial.params["x"] for trial in trials]
        if study.estimate["x"] > max(tried) + np.ptp(tried) / 5:
            past += 1
            assert study.describe()["outcomes"]["o"]["value"] is None
            assert "limits_unknown" in warnings(study)
    assert past >= 3


def test_rare_spikes_count_in_the_mean_of_an_outcome_in_the_wide_search():
    def waste(_, rng):
        return rng.normal(1, 0.1) + 50 * (rng.random() < 0.15)

    studies = [finished(seed, None, {"max": 2}, waste, budget=32) for seed in range(6)]
    warned = [any(code.startswith("limits") for code in warnings(study)) for study in studies]
    assert np.mean(warned) >= 0.8


@pytest.mark.parametrize("softness", [1.0, 0.2])
def test_expectation_propagation_agrees_with_weighted_draws_from_the_prior(softness, monkeypatch):
    monkeypatch.setattr(passes.c, "EDGES", (softness,))
    x, values = np.linspace(-1, 1, 6), np.array([0.0, 0, 1, 0, 1, 1])
    prior = np.exp(-(np.subtract.outer(x, x) ** 2) * 2) + 1e-9 * np.eye(6)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(6), prior, 200_000)
    likelihood = ndtr((2 * values - 1) * draws / softness).prod(axis=1)
    _, _, weights = passes.classified(prior, values)
    assert prior @ weights == pytest.approx(likelihood @ draws / likelihood.sum(), abs=0.03)
