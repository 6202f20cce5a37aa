"""No finite reading, however wild, leaves a study unusable."""

import json

import numpy as np
import pytest

from spsa_service import Optimizer
from tests.support.api import bowl, spec
from tests.support.methods import METHODS, result_for

EXTREMES = [1e308, -1e308, 1.7976931348623157e308, 1e-320, 5e-324, 0.0, 1e154, -1e200]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share", [0.05, 0.5, 1])
@pytest.mark.parametrize("method", METHODS)
def test_study_stays_finite_whatever_it_is_told(method, share):
    optimizer, rng = Optimizer(spec(size=3, method=method, budget=120)), np.random.default_rng(1)
    while trials := optimizer.ask(3):
        for trial in trials:
            assert np.isfinite(list(trial.params.values())).all()
            result = result_for(method, trial.params)
            if rng.random() < share:
                wild = rng.choice(EXTREMES, 3)
                result = (
                    {"gradient": wild} if "gradient" in result else {"values": wild[: rng.integers(1, 4)]}
                )
            optimizer.tell(trial.id, **result)
    assert optimizer.status == "finished"
    json.dumps([optimizer.describe(), optimizer.hessian()], allow_nan=False)


@pytest.mark.parametrize("position", [0, 5, 150])
@pytest.mark.parametrize("extreme", [1e308, -1e308, 1e-320])
@pytest.mark.parametrize("method", ["auto", "spsa", "2spsa"])
def test_one_wild_reading_does_not_stop_convergence(method, extreme, position):
    optimizer = Optimizer(spec(method=method, budget=300))
    start = bowl(optimizer.estimate)
    while trials := optimizer.ask():
        optimizer.tell(
            trials[0].id, extreme if optimizer.measurements == position else bowl(trials[0].params)
        )
    assert bowl(optimizer.estimate) < 0.02 * start
