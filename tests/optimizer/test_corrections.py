import numpy as np
import pytest

from spsa_service import Optimizer
from tests.optimizer.driving import FAMILY, bowl, for_method, noisy, run, spec, tell, vector

START = [1.0, -0.5, 2.0]
GAINS = {"gains": {"a": 0.3, "c": 0.3}}


def with_typo(study, loss, at, error, limit=None):
    """The optimizer after a run with one wrong result, that trial, and its right result."""
    optimizer, _ = run(study, loss, limit=at)
    (trial,) = optimizer.ask()
    right = loss(vector(trial.params))
    tell(optimizer, trial, right + error)
    run(optimizer, loss, limit=limit)
    return optimizer, trial, right


@pytest.mark.parametrize("method", FAMILY)
def test_correcting_the_latest_group_gives_what_the_right_value_would_have(method):
    study, loss = spec(method, START, 400), for_method(method, bowl)
    clean, log = run(study, loss, limit=80)
    last = max(i for i in range(79) if log[i][0].group != log[i + 1][0].group)
    clean, _ = run(study, loss, limit=last + 1)
    optimizer, trial, right = with_typo(study, loss, last, 0.01, limit=0)
    optimizer.correct(trial.id, **({"gradient": right.tolist()} if np.ndim(right) else {"value": right}))
    assert optimizer.estimate == clean.estimate
    assert run(optimizer, loss, limit=20)[0].estimate == run(clean, loss, limit=20)[0].estimate


@pytest.mark.parametrize("retract", [False, True])
@pytest.mark.parametrize("error", [3, 50, 1e6])
@pytest.mark.parametrize("later", [9, 79])
def test_mending_an_old_typo_leaves_the_estimate_no_worse_than_before_it(error, later, retract):
    study = spec("spsa", START, 240, GAINS, step=1)
    before = bowl(vector(run(study, noisy(bowl, 0.01), limit=40)[0].estimate))
    optimizer, trial, right = with_typo(study, noisy(bowl, 0.01), 40, error, limit=later)
    optimizer.retract(trial.id) if retract else optimizer.correct(trial.id, float(right))
    assert bowl(vector(optimizer.estimate)) <= before
    assert bowl(vector(run(optimizer, noisy(bowl, 0.01))[0].estimate)) < before / 5


def test_correcting_a_typo_that_was_recovered_from_keeps_the_progress():
    optimizer, trial, right = with_typo(spec("spsa", START, 400, GAINS, step=1), bowl, 2, 60)
    optimizer.correct(trial.id, float(right))
    assert bowl(vector(optimizer.estimate)) < 1e-4


def test_groups_measured_astray_and_told_after_the_correction_do_no_harm():
    optimizer, trial, right = with_typo(spec("spsa", START, 400, GAINS, step=1), bowl, 100, 1e6, limit=1)
    astray = optimizer.ask(8)
    optimizer.correct(trial.id, float(right))
    run(optimizer, bowl, limit=4)
    before = optimizer.estimate
    for late in astray:
        tell(optimizer, late, bowl(vector(late.params)))
    assert optimizer.estimate == before and bowl(vector(before)) < 0.1


def test_retracting_the_worker_that_calibrated_still_leaves_a_working_study():
    optimizer = Optimizer(spec("spsa", START, 400))
    for _ in range(24):
        (trial,) = optimizer.ask(worker="broken")
        optimizer.tell(trial.id, 3 * bowl(vector(trial.params)))
    run(optimizer, bowl, limit=40)
    optimizer.retract_worker("broken")
    assert bowl(vector(run(optimizer, bowl)[0].estimate)) < 1e-3


def test_retracting_one_calibration_reading_keeps_the_progress():
    optimizer, log = run(spec("spsa", START, 400), bowl, limit=200)
    before = bowl(vector(optimizer.estimate))
    optimizer.retract(log[4][0].id)
    assert optimizer.describe()["gains"] is not None
    assert bowl(vector(optimizer.estimate)) < 2 * before
