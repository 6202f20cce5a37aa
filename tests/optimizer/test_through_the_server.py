import numpy as np
import pytest

from spsa_client import Client
from tests.optimizer.driving import FAMILY, bowl, for_method, run, spec, vector


@pytest.mark.parametrize("method", FAMILY)
def test_the_server_and_the_sdk_give_the_numbers_of_the_optimizer(server, method):
    options = {"iterate_averaging": 2, "global_search": 0.1, "stop": {"iterations": 100}}
    rule = {"terms": {"x0": 1, "x1": 1}, "op": ">=", "value": 2.5}
    study = spec(method, [1.0, 2.0, 3.0], 24, options, [rule]) | {"name": f"family-{method}"}
    measure = for_method(method, bowl)
    with Client(server.url) as client:
        remote = client.create_study(study)
        for trial in remote.trials():
            result = measure(vector(trial.params))
            trial.tell(**{"gradient" if np.ndim(result) else "value": result.tolist()})
        local, _ = run(study, measure)
        assert remote.estimate == local.estimate != {"x0": 1.0, "x1": 2.0, "x2": 3.0}
        assert remote.hessian() == local.hessian()
