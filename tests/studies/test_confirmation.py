"""Confirmation runs that contradict a result say so, and those that agree with it seldom do."""

import copy
from functools import cache
from statistics import fmean

import numpy as np
import pytest

from spsa_service import Optimizer
from tests.support.api import bowl, spec

NOISE, SEEDS = 0.02, range(6)
START = {"x0": 1, "x1": 1}


def plain(params, rng):
    return {"value": bowl(params) + rng.normal(0, NOISE)}


def louder_at_the_best(params, rng):
    return {"value": bowl(params) + rng.normal(0, NOISE * (0.5 + 2 * np.exp(-5 * bowl(params))))}


def exact(params, _):
    return {"value": bowl(params)}


def with_waste(params, rng):
    """A limit of 0.5 binds."""
    return plain(params, rng) | {"outcomes": {"waste": 1 - params["x0"] + rng.normal(0, NOISE)}}


@cache
def finished(seed, read=plain, method="auto"):
    outcomes = [{"name": "waste", "max": 0.5}] if read is with_waste else []
    study, rng = (
        Optimizer(spec(seed=seed, budget=60, method=method, outcomes=outcomes)),
        np.random.default_rng(seed),
    )
    while trials := study.ask(4):
        for trial in trials:
            study.tell(trial.id, **read(trial.params, rng))
    return study


def confirmed(study, read, seed=0, count=8):
    study, rng = copy.deepcopy(study), np.random.default_rng([seed, 1])
    for trial in study.confirm(count, "checker"):
        study.tell(trial.id, **read(trial.params, rng))
    return study


def codes(study):
    return [each["code"] for each in study.describe()["warnings"]]


def alarm_rate(read, read_later, method="auto"):
    return fmean(
        "not_confirmed" in codes(confirmed(finished(seed, read, method), read_later, 100 * seed + again))
        for seed in SEEDS
        for again in range(12)
    )


def shifted(by):
    return lambda params, rng: {"value": plain(params, rng)["value"] + by * (params != START)}


@pytest.mark.parametrize(
    ("read", "method"),
    [(plain, "auto"), (louder_at_the_best, "auto"), (exact, "auto"), (with_waste, "auto"), (plain, "spsa")],
)
def test_runs_under_the_same_conditions_seldom_raise_an_alarm(read, method):
    assert alarm_rate(read, read, method) <= 0.05


@pytest.mark.parametrize("by", [5 * NOISE, -5 * NOISE])
def test_runs_that_miss_what_was_expected_are_nearly_always_noticed(by):
    assert alarm_rate(plain, shifted(by)) >= 0.9


def test_runs_that_break_a_limit_are_nearly_always_noticed():
    def dirtier(params, rng):
        return plain(params, rng) | {"outcomes": {"waste": rng.normal(0.5 + 3 * NOISE, NOISE)}}

    assert alarm_rate(with_waste, dirtier) >= 0.9


@pytest.mark.parametrize(("failures", "is_broken"), [(0, False), (2, False), (4, True)])
def test_pass_or_fail_outcome_is_judged_as_a_rate(failures, is_broken):
    left = [1] * failures + [0] * (4 - failures)

    def read(params, rng):
        return plain(params, rng) | {"outcomes": {"waste": 0 if params == START else left.pop()}}

    messages = [each["message"] for each in confirmed(finished(0, with_waste), read).describe()["warnings"]]
    assert any("above its limit of 0.5" in each for each in messages) == is_broken


def test_method_without_a_model_is_not_confirmed_if_the_start_does_better():
    assert alarm_rate(plain, shifted(3), "spsa") >= 0.9


def test_alarm_comes_first_withdraws_settled_and_ends_when_the_runs_are_retracted():
    settled = [study for study in map(finished, SEEDS) if "settled" in codes(study)]
    assert settled
    for before in settled:
        study = confirmed(before, shifted(1))
        assert codes(study)[0] == "not_confirmed" and "settled" not in codes(study)
        study.retract_worker("checker")
        assert "not_confirmed" not in codes(study)


def test_runs_of_an_earlier_estimate_raise_no_alarm():
    study = confirmed(finished(0), shifted(1))
    study.revise(parameters=[{"name": "x0", "min": 0.6}])
    assert "not_confirmed" not in codes(study)


@pytest.mark.parametrize("change", [1e-9, 1e-6])
@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_tiny_correction_keeps_a_confirmation_and_later_pairs_join_it(method, change):
    study, rng = Optimizer(spec(budget=40, method=method)), np.random.default_rng(0)
    while trials := study.ask():
        study.tell((last := trials[0]).id, value := plain(last.params, rng)["value"])
    study = confirmed(study, plain)
    study.correct(last.id, value + change)
    assert study.describe()["confirmation"]["current"]
    found = confirmed(study, plain, count=4).describe()["confirmation"]
    assert (found["pairs"], found["current"]) == (6, True)
