import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gest_api.generator import Generator
from gest_api.vocs import VOCS

from spsa_service import InvalidError, SpsaGenerator


def vocs(**changes):
    fields = {"variables": {"x": [-5, 5], "n": {1, 2, 3, 4, 5, 6}}, "objectives": {"f": "MAXIMIZE"}}
    return VOCS(**fields | {"constants": {"top": 9.0}} | changes)


def evaluated(points):
    return [point | {"f": point["top"] - (point["x"] - 2) ** 2 - (point["n"] - 2) ** 2} for point in points]


@pytest.mark.parametrize("method", ["auto", "spsa", "2spsa"])
def test_it_finds_the_optimum_from_batches_in_any_order(method):
    generator = SpsaGenerator(vocs(), method=method, parameters={"x": {"step": 0.5}})
    assert isinstance(generator, Generator) and generator.returns_id
    for _ in range(40):
        points = generator.suggest(5)
        assert len(points) == 5
        generator.ingest(evaluated(points)[::-1])
    generator.finalize()
    assert generator.optimizer.estimate == {"x": pytest.approx(2, abs=0.2), "n": 2}


def test_results_without_an_id_are_earlier_measurements_and_nan_is_a_failure():
    generator = SpsaGenerator(vocs())
    generator.ingest([{"x": 1.0, "n": 2, "f": 3.0}, generator.suggest()[0] | {"f": np.nan}])
    study = generator.optimizer.describe()
    assert (study["earlier_measurements"], study["failures"], study["measurements"]) == (1, 1, 0)


@pytest.mark.parametrize("method", ["auto", "2spsa"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda generator: pickle.loads(pickle.dumps(generator))])
def test_a_copy_carries_on_by_itself(method, clone):
    generator = SpsaGenerator(vocs(), method=method)
    results = evaluated(generator.suggest(12))
    twin = clone(generator)
    twin.ingest(results)
    assert (generator.optimizer.measurements, twin.optimizer.measurements) == (0, 12)
    generator.ingest(results)
    assert twin.suggest(5) == generator.suggest(5)


def test_an_unknown_id_is_refused_before_anything_is_taken_in():
    generator = SpsaGenerator(vocs())
    (good,) = evaluated(generator.suggest(1))
    with pytest.raises(ValueError, match="_id 7"):
        generator.ingest([good, good | {"_id": 7}])
    assert generator.optimizer.measurements == 0


def test_more_points_than_the_budget_allows_are_refused_and_none_is_lost():
    generator = SpsaGenerator(vocs(), budget=4)
    with pytest.raises(ValueError, match="only 4 of 5"):
        generator.suggest(5)
    generator.ingest(evaluated(generator.suggest(4)))
    assert generator.suggest() == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"objectives": {"f": "MINIMIZE", "g": "MINIMIZE"}}, "exactly one"),
        ({"objectives": {"f": "EXPLORE"}}, "exactly one"),
        ({"constraints": {"c": ["LESS_THAN", 0]}}, "vocs.constraints"),
        ({"variables": {"humidity": "CONTEXTUAL"}}, "vocs.variables.humidity: must be a range or a set"),
        ({"variables": {"n": {1, "1"}}}, "vocs.variables.n: two of its values read the same"),
    ],
)
def test_a_problem_it_cannot_solve_is_refused(changes, message):
    with pytest.raises(InvalidError, match=message):
        SpsaGenerator(vocs(**changes))


ENSEMBLE = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from spsa_service import SpsaGenerator

def simulate(point):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] + 2) ** 2}

vocs = VOCS(variables={"x": [-5, 5], "y": [-5, 5]}, objectives={"f": "MINIMIZE"})
generator = SpsaGenerator(vocs, method="spsa")
Ensemble(
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=100),
    libE_specs=LibeSpecs(comms="threads", nworkers=3, disable_log_files=True),
).run()
print(*generator.optimizer.estimate.values())
"""


def test_libensemble_drives_it(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", ENSEMBLE], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose([float(x) for x in done.stdout.split()[-2:]], [1, -2], atol=0.05)


def test_xopt_drives_it():
    xopt = pytest.importorskip("xopt", reason="Xopt needs PyTorch, so the test extra leaves it out")

    def evaluate(point):
        if point.get("_id") == 5:
            raise RuntimeError("the beam was lost")
        return {"f": evaluated([point])[0]["f"]}

    generator = SpsaGenerator(vocs(), method="spsa")
    study = xopt.Xopt(generator=generator, evaluator=xopt.Evaluator(function=evaluate), strict=False)
    study.evaluate_data({"x": 1.0, "n": 3})
    for _ in range(120):
        study.step()
    assert study.generator.optimizer.estimate == {"x": pytest.approx(2, abs=0.1), "n": 2}
    assert study.generator.optimizer.describe()["earlier_measurements"] == 1
    assert study.generator.optimizer.describe()["failures"] == 1
