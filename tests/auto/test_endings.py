"""However a study ends, pauses or is corrected, its estimate rests on all its readings."""

import numpy as np
import pytest

from spsa_service import minimize
from spsa_service.optimizer.search.local import update
from tests.auto.studies import bowl, finish, study, study_of, vector

pytestmark = pytest.mark.filterwarnings("error")


def measure(optimizer, count, loss=bowl):
    trials = []
    for _ in range(count):
        trials += optimizer.ask()
        optimizer.tell(trials[-1].id, loss(vector(trials[-1].params)))
    return trials


def test_tolerance_does_not_end_a_wide_search_at_its_start():
    result = minimize(lambda x: x @ x, np.ones(60), tol=1e-6, maxfev=300)
    assert result.fun < 1


@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_estimate_that_waits_for_its_next_update_has_not_settled(method):
    options = {"stop": {"settled": {"tolerance": 1e-3, "iterations": 1 if method == "auto" else 5}}}
    options |= {"gradient_averaging": 10, "gains": {"a": 1, "c": 1}} if method == "spsa" else {}
    parameters = [{"name": f"x{i}", "start": 1} for i in range(120)]
    optimizer = study_of(parameters, 60, method=method, options=options)
    finish(optimizer)
    assert optimizer.measurements == 60


def test_few_iterations_of_many_parameters_end_better_than_the_start():
    parameters = [{"name": f"x{i}", "start": 1, "step": 0.3} for i in range(60)]
    x = finish(study_of(parameters, None, options={"stop": {"iterations": 25}}), lambda x: x @ x)
    assert x @ x < 30


@pytest.mark.parametrize("ending", ["pause", "budget"])
def test_ending_in_mid_group_uses_the_last_reading_and_going_on_starts_from_there(ending):
    optimizer = study(60, 1000)
    measure(optimizer, 13)
    before = optimizer.estimate
    optimizer.pause() if ending == "pause" else optimizer.set_budget(13)
    shown = optimizer.describe()["estimate"]
    assert bowl(vector(shown)) < bowl(vector(before))
    optimizer.resume() if ending == "pause" else optimizer.set_budget(50)
    assert optimizer.estimate == shown


def test_late_result_changes_the_estimate_of_a_paused_study():
    optimizer = study(20, None)
    measure(optimizer, 10)
    (late,) = optimizer.ask()
    optimizer.pause()
    before = optimizer.estimate
    optimizer.tell(late.id, bowl(vector(late.params)))
    assert optimizer.estimate != before


def test_correction_refits_from_the_data_at_a_cost_that_history_does_not_raise(monkeypatch):
    optimizer, rng = study(3, None), np.random.default_rng(0)
    trials = measure(optimizer, 700, lambda x: bowl(x) + 0.05 * rng.normal())
    fits, fit = [], update.fit
    monkeypatch.setattr(update, "fit", lambda *arguments: fits.append(1) or fit(*arguments))
    optimizer.retract(trials[9].id)
    assert 0 < len(fits) <= 4
    assert bowl(vector(optimizer.estimate)) < 1e-4
    assert optimizer.describe()["noise"] == pytest.approx(0.05, rel=0.2)
    assert max(bowl(vector(trial.params)) for trial in optimizer.ask(8)) < 6


def test_last_step_of_a_wide_study_stays_within_what_the_probes_reach():
    optimizer = study(60, 1000)
    for _ in range(33):
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, bowl(vector(trial.params)))
    frame = optimizer._study.state.frame
    optimizer.pause()
    step = optimizer._study.shown.step
    assert 0 < frame.length(step.target - step.origin) <= 60**-0.5 + 1e-9
