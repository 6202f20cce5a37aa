"""What `auto` says about its estimate can be trusted."""

import numpy as np
import pytest
from scipy.optimize import rosen

from tests.auto.studies import bowl, finish, study, study_of, vector, warnings

pytestmark = pytest.mark.filterwarnings("error")
UNKNOWN = {f"x{i}": {"low": None} for i in range(4)}


def test_ninety_percent_intervals_hold_about_that_often():
    optimum, improvement, widths, errors = [], [], [], []
    for seed in range(12):
        optimizer = study(4, 80, seed=seed)
        x, document = finish(optimizer, noise=0.3, seed=seed), optimizer.describe()
        optimum += [ends["low"] <= 0 <= ends["high"] for ends in document["intervals"].values()]
        widths += [(ends["high"] - ends["low"]) / 2 for ends in document["intervals"].values()]
        errors += x.tolist()
        improvement.append(document["improvement"]["low"] <= 8 - bowl(x) <= document["improvement"]["high"])
    assert np.mean(optimum) >= 0.8
    assert np.median(widths) < 3.5 * np.std(errors)  # 1.64 deviations would be exact
    assert np.mean(improvement) >= 0.75


def test_intervals_reach_an_optimum_toward_which_the_estimate_still_creeps():
    """They may be withheld. The estimate is still some tenths from the optimum, and its noise is far less."""
    holds = []
    for seed in range(4):
        optimizer = study(5, 1000, seed=seed, start=0, step=0.2)
        finish(optimizer, rosen, 0.01, out=24, seed=seed)
        stated = [e for e in (optimizer.describe()["intervals"] or {}).values() if e["low"] is not None]
        holds += [ends["low"] < 1 < ends["high"] for ends in stated]
    assert len(holds) >= 3
    assert np.mean(holds) >= 0.8


@pytest.mark.parametrize("parameter", [{}, {"step": None, "min": -2, "max": 2}], ids=["local", "wide"])
def test_interval_that_was_shown_is_not_gone_a_few_runs_later(parameter):
    shown, lost = 0, 0
    for seed in range(6):
        optimizer, rng, before = study(2, None, seed=seed, **parameter), np.random.default_rng(seed), set()
        for _ in range(10):
            for trial in optimizer.ask(4):
                optimizer.tell(trial.id, -np.exp(-bowl(vector(trial.params)) / 4) + rng.normal(0, 0.02))
            now = {n for n, e in (optimizer.describe()["intervals"] or {}).items() if e["low"] is not None}
            shown, lost, before = shown + len(before), lost + len(before - now), now
    assert shown >= 30
    assert lost <= 0.05 * shown


def test_finished_bowl_is_settled_with_its_noise_and_curvature():
    optimizer = study(2, 200, step=1)
    finish(optimizer, noise=0.1)
    assert list(warnings(optimizer)) == ["settled"]
    assert optimizer.describe()["noise"] == pytest.approx(0.1, rel=0.2)
    assert np.array(optimizer.hessian()["matrix"]) == pytest.approx(np.diag([2, 6]), abs=0.2)


def test_noise_free_loss_reports_no_noise():
    optimizer = study(2, 40)
    finish(optimizer)
    assert optimizer.describe()["noise"] == 0


def test_pure_noise_is_called_that_and_claims_nothing():
    optimizer = study(3, 120)
    finish(optimizer, lambda x: 0, 1)
    document = optimizer.describe()
    assert "noise_dominates" in warnings(optimizer)
    assert document["improvement"]["low"] <= 0 <= document["improvement"]["high"]
    assert (document["intervals"], document["importance"], document["interactions"]) == (None, None, [])
    assert document["no_intervals"]


def test_bound_that_holds_the_estimate_is_named():
    optimizer = study(2, 80, min=-1, max=2)
    finish(optimizer, lambda x: bowl(x - [0, 3]), 0.05)
    assert "x1" in warnings(optimizer)["at_bound"]
    assert "x0" not in warnings(optimizer)["at_bound"]


def test_no_intervals_while_the_estimate_travels():
    optimizer = study(2, 40)
    finish(optimizer, lambda x: x.sum(), 0.01)
    assert optimizer.describe()["intervals"] is None
    assert "settled" not in warnings(optimizer)


def test_parameters_that_matter_and_interact_are_found_and_an_idle_one_stays_put():
    stated = []
    for seed in range(8):
        optimizer = study(4, 300, seed=seed)
        x = finish(optimizer, lambda x: x[:3] @ x[:3] + 1.2 * x[0] * x[1], 0.05, out=8, seed=seed)
        document = optimizer.describe()
        assert document["importance"]["x3"] < 0.02
        assert document["interactions"] == [
            {"parameters": ["x0", "x1"], "strength": pytest.approx(0.6, abs=0.1)}
        ]
        assert abs(x[3] - 1) < 1
        stated.append([ends["low"] is not None for ends in (document["intervals"] or UNKNOWN).values()])
    # A flat direction that is not known to lie along x3 withholds the other intervals too.
    assert np.mean(stated, axis=0)[:3].mean() >= 0.5
    assert np.mean(stated, axis=0)[3] <= 0.25


def test_drift_is_pointed_out():
    optimizer, drift = study(2, 200), iter(np.linspace(0, 4, 200))
    finish(optimizer, lambda x: bowl(x) + next(drift), 0.05)
    assert "drift" in warnings(optimizer)


@pytest.mark.parametrize("size", [2, 520])
def test_equal_readings_are_called_flat(size):
    optimizer = study(size, 30)
    finish(optimizer, lambda x: 0.0)
    assert list(warnings(optimizer)) == ["flat"]


def test_interval_of_the_improvement_holds_after_two_dozen_measurements():
    held = []
    for seed in range(20):
        optimizer = study(3, 20 + seed % 5, seed=seed)
        gain = 6 - bowl(finish(optimizer, noise=0.5, seed=seed))
        held.append(
            optimizer.describe()["improvement"]["low"] <= gain <= optimizer.describe()["improvement"]["high"]
        )
    assert np.mean(held) >= 0.85


def add(optimizer, points, loss, noise, rng):
    for x in points:
        optimizer.add({f"x{i}": value for i, value in enumerate(x.tolist())}, loss(x) + noise * rng.normal())


@pytest.mark.parametrize("seed", range(4))
def test_scattered_earlier_measurements_show_their_noise_and_no_drift(seed):
    optimizer, rng = study(3, 100), np.random.default_rng(seed)
    add(optimizer, rng.uniform(-3, 3, (60, 3)), bowl, 1, rng)
    assert optimizer.describe()["noise"] == pytest.approx(1, rel=0.35)
    assert "drift" not in warnings(optimizer)


@pytest.mark.parametrize("seed", range(4))
def test_earlier_measurements_near_a_peak_lead_there(seed):
    def peak(x):
        return 90 * np.exp(-np.sum((x - [7, 3]) ** 2) / 4)

    parameters = [{"name": f"x{i}", "min": 0, "max": 10, "start": 2} for i in range(2)]
    optimizer, rng = study_of(parameters, 40, direction="maximize"), np.random.default_rng(seed)
    points = np.vstack([rng.uniform(0, 10, (20, 2)), rng.normal([7, 3], 0.7, (5, 2))])
    add(optimizer, rng.permutation(points), peak, 1, rng)
    assert peak(vector(optimizer.estimate)) > 0.9 * max(map(peak, points))


def test_intervals_hold_after_importing_a_study_that_a_bound_held_back():
    held = []
    for seed in range(8):
        rng, tried = np.random.default_rng(seed), []
        finish(
            study(2, 40, seed=seed, min=0.6, max=2), lambda x, tried=tried: tried.append(x) or bowl(x), 0.1
        )
        wider = study(2, 20, seed=seed, min=-2, max=2)
        add(wider, tried, bowl, 0.1, rng)
        finish(wider, noise=0.1, seed=seed)
        intervals = (wider.describe()["intervals"] or {}).values()
        held += [ends["low"] <= 0 <= ends["high"] for ends in intervals if ends["low"] is not None]
    assert len(held) >= 10
    assert np.mean(held) >= 0.8


@pytest.mark.parametrize("seed", range(3))
def test_improvement_rests_on_the_readings_of_a_start_that_the_model_cannot_fit(seed):
    """The loss levels off toward the start, where a bowl fitted near the optimum would go on rising."""

    def funnel(x):
        return float(10 * np.tanh(np.abs(x).sum() / 8))

    optimizer = study(8, 300, seed=seed, start=2)
    gain = funnel(np.full(8, 2)) - funnel(finish(optimizer, funnel, 0.02, seed=seed))
    improvement = optimizer.describe()["improvement"]
    assert improvement["low"] <= gain <= improvement["high"]
    assert improvement["value"] == pytest.approx(gain, rel=0.05)
