"""Discrete variables of a VOCS as parameters with choices."""

import subprocess
import sys

import numpy as np
import pytest
from gest_api.vocs import VOCS, DiscreteVariable

from spsa_service import InvalidError, SpsaGenerator

GASES = {"helium": 4, "argon": 0, "air": 9}


def generator(variables=None, **spec):
    variables = variables or {"gas": set(GASES), "flow": {0.7, 0.1, 2.0}, "x": [-5, 5]}
    return SpsaGenerator(VOCS(variables=variables, objectives={"f": "MINIMIZE"}), **spec)


def test_it_finds_the_best_text_and_listed_number():
    made = generator()
    for _ in range(15):
        points = made.suggest(4)
        assert all(
            p["gas"] in GASES and p["flow"] in (0.1, 0.7, 2) and type(p["flow"]) is float for p in points
        )
        made.ingest(
            [p | {"f": GASES[p["gas"]] + 5 * abs(p["flow"] - 0.7) + (p["x"] - 1) ** 2} for p in points]
        )
    assert made.optimizer.estimate == {"gas": "argon", "flow": 0.7, "x": pytest.approx(1, abs=0.3)}


def test_choices_are_sorted_and_start_where_asked():
    variables = {"gas": set(GASES), "n": DiscreteVariable(values={8, 1, 64}, default_value=64)}
    made = generator(variables, parameters={"gas": {"start": "helium"}})
    listed = [each["choices"] for each in made.optimizer.describe()["parameters"]]
    assert listed == [["air", "argon", "helium"], [1, 8, 64]]
    assert made.suggest() == [{"gas": "helium", "n": 64, "_id": 0}]


def test_mixed_values_come_back_as_they_were_given():
    losses = {None: 3, "auto": 2, 5: 0, (1, 2): 1}
    made = generator({"mode": set(losses)})
    for _ in range(12):
        made.ingest([point | {"f": losses[point["mode"]]} for point in made.suggest()])
    assert made.optimizer.estimate == {"mode": "5"}


@pytest.mark.parametrize("gas", [np.str_("argon"), np.array(["argon"]), np.bytes_(b"argon"), "Argon "])
def test_values_from_a_hosts_columns_are_recognized(gas):
    made, plain = generator(), generator()
    for x in range(-4, 5):
        made.ingest([{"gas": gas, "flow": np.float32(0.7), "x": x, "f": x * x}])
        plain.ingest([{"gas": "argon", "flow": 0.7, "x": x, "f": x * x}])
    assert made.optimizer.describe()["earlier_measurements"] == 9
    assert made.suggest(3) == plain.suggest(3)


def test_an_unknown_choice_is_refused_before_anything_is_taken_in():
    made = generator()
    first, second = (point | {"f": 1} for point in made.suggest(2))
    with pytest.raises(InvalidError, match=r"gas: .*air.*argon.*helium"):
        made.ingest([first, second | {"gas": "neon"}])
    assert made.optimizer.measurements == 0


def test_a_published_method_refuses_choices_and_names_auto():
    with pytest.raises(InvalidError, match="auto"):
        generator(method="spsa")


ENSEMBLE = """
from gest_api.vocs import VOCS, DiscreteVariable
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from spsa_service import SpsaGenerator

def simulate(point):
    return {"f": (point["x"] - 1) ** 2 + {"air": 9, "argon": 0, "helium": 4}[point["gas"]]}

gas = DiscreteVariable(values={"air", "argon", "helium"}, dtype="U10")
vocs = VOCS(variables={"x": [-5, 5], "gas": gas}, objectives={"f": "MINIMIZE"})
generator = SpsaGenerator(vocs)
Ensemble(
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=4),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=48),
    libE_specs=LibeSpecs(comms="threads", nworkers=3, disable_log_files=True),
).run()
print(*generator.optimizer.estimate.values())
"""


def test_libensemble_drives_it_with_texts(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", ENSEMBLE], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    x, gas = done.stdout.split()[-2:]
    assert (float(x), gas) == (pytest.approx(1, abs=0.5), "argon")
