"""After an upgrade, what the present model draws or predicts says when it differs from the kept result."""

import numpy as np
import pytest

from spsa_service import Optimizer
from spsa_service.optimizer import constants
from spsa_service.studies.persistence import rows
from spsa_service.studies.rules import views
from spsa_service.studies.rules.prediction import caveats
from tests.support.api import Remote, bowl, serving, spec


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A finished study, for the next release to open."""
    rng = np.random.default_rng(0)
    with serving(tmp_path / "spsa.db") as http:
        study = Remote.create(http, spec(budget=40))
        study.measure(40, lambda params: bowl(params) + rng.normal(0, 0.05), 4)
        assert said(study) == ([], [], False)
    monkeypatch.setattr(rows, "RELEASE", "a later one")
    return tmp_path / "spsa.db"


@pytest.fixture
def another_model(stored, monkeypatch):
    monkeypatch.setattr(constants, "WIDER", constants.WIDER + 1)


def said(study):
    replies = study.post("predict", points=[{}]), study.get("shape")
    codes = ([each["code"] for each in reply.get("warnings", ())] for reply in replies)
    return *codes, "kept from an earlier release" in study.http.get(f"{study.path}/report").text


@pytest.mark.usefixtures("another_model")
def test_predictions_plots_and_report_say_so_until_the_next_measurement(stored):
    with serving(stored) as http:
        study = Remote(http)
        assert said(study) == (["model_changed"], ["model_changed"], True)
        study.post("tell", results=[{"params": {"x0": 0.3, "x1": 0.3}, "value": 0}])
        assert said(study) == ([], [], False)


def test_kept_result_that_the_model_agrees_with_needs_no_warning():
    optimizer, rng = Optimizer(spec(budget=40)), np.random.default_rng(0)
    while trials := optimizer.ask(4):
        for trial in trials:
            optimizer.tell(trial.id, bowl(trial.params) + rng.normal(0, 0.05))
    study = optimizer._study
    study.state, study.ledger.published = study.shown, views.result(study)
    assert study.ledger.published.findings["expected"] and caveats(study) == []


@pytest.mark.usefixtures("another_model")
def test_history_ends_at_the_kept_result(stored):
    with serving(stored) as http:
        study = Remote(http)
        ends = {key: course[-1] for key, course in study.get("history")["expected"].items()}
        assert ends == study.get()["expected"]
