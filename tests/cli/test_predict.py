"""What if I set this?"""

import json
import re

import pytest

from tests.support.api import Remote, spec
from tests.web.coupling import BEST, coupling, harvest, survey


def test_prediction_is_of_the_setting_typed(run, api):
    study = Remote.create(api, {"name": "what if", **coupling()})
    survey(study)
    truth = harvest(study.get()["estimate"] | {"ligand": "dppf", "heat": 60.5})
    arguments = ("predict", "what if", "--set", "ligand=dppf", "--set", "heat=60,5")
    said = run(*arguments)
    assert said.startswith("At ligand=dppf  heat=60.5, with the rest as recommended:")
    assert float(re.search(r"yield about ([\d.]+)% \(", said)[1]) == pytest.approx(truth, abs=4)
    assert json.loads(run(*arguments, "--json"))["predictions"][0]["value"] == pytest.approx(truth, abs=4)
    assert "Not known. The readings say too little" in run("predict", "what if", "--set", "heat=900")
    assert "named heet; the study has ligand, " in run("predict", "what if", "--set", "heet=60", fails=True)
    assert BEST in run("predict", "what if", "--set", "ligand=7", fails=True)
    assert run("confirm", "what if", "--count", "2").count("(confirmation)") == 2


def test_method_without_a_model_names_the_one_that_has_one(run, api):
    Remote.create(api, spec("no model", method="spsa"))
    assert "spsa has no model to predict with; auto has one" in run("predict", "no model")
