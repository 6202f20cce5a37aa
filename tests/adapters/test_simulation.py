import numpy as np
import pytest

from spsa_service import Optimizer
from spsa_service.adapters.simulation import Simulation


@pytest.mark.parametrize("method", ["sg", "2sg"])
def test_simulation_has_the_defaults_of_a_study(method):
    """With one parameter and no noise, the random directions make no difference."""
    optimizer = Optimizer(
        {
            "name": "slope",
            "method": method,
            "budget": 15,
            "parameters": [{"name": "x", "start": 50, "step": 1}],
        }
    )
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, gradient=[2 * trials[0].params["x"]])
    (end,) = Simulation(method, np.array([50.0]), 15, {}).end(lambda x, _: 2 * x, seed=0)
    assert end == pytest.approx(optimizer.estimate["x"])
