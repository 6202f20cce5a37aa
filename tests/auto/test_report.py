"""What `auto` says about its estimate can be trusted."""

import numpy as np
import pytest

from tests.auto.studies import bowl, finish, study, warnings

pytestmark = pytest.mark.filterwarnings("error")


def test_ninety_percent_intervals_hold_about_that_often():
    optimum, improvement = [], []
    for seed in range(12):
        optimizer = study(4, 80, seed=seed)
        x, document = finish(optimizer, noise=0.3, seed=seed), optimizer.describe()
        optimum += [ends["low"] <= 0 <= ends["high"] for ends in document["intervals"].values()]
        improvement.append(document["improvement"]["low"] <= 8 - bowl(x) <= document["improvement"]["high"])
    assert 0.8 <= np.mean(optimum) <= 0.99
    assert np.mean(improvement) >= 0.75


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
    assert document["improvement"]["low"] < 0 < document["improvement"]["high"]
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
    optimizer = study(4, 300)
    x = finish(optimizer, lambda x: x[0] ** 2 + x[1] ** 2 + 1.2 * x[0] * x[1] + x[2] ** 2, 0.05)
    document = optimizer.describe()
    assert document["importance"]["x3"] < 0.02
    assert document["interactions"] == [{"parameters": ["x0", "x1"], "strength": pytest.approx(0.6, abs=0.1)}]
    assert document["intervals"]["x3"] == {"low": None, "high": None}
    assert abs(x[3] - 1) < 1


def test_drift_is_pointed_out():
    optimizer, drift = study(2, 200), iter(np.linspace(0, 4, 200))
    finish(optimizer, lambda x: bowl(x) + next(drift), 0.05)
    assert "drift" in warnings(optimizer)
