"""Targets and several goals, as a study states, revises, confirms and keeps them."""

import copy
from functools import cache

import numpy as np
import pytest

from spsa_service import InvalidError, Optimizer
from spsa_service.optimizer import constants
from spsa_service.studies.persistence import rows
from spsa_service.studies.rules.prediction import Shape
from tests.studies.test_mending import moved, result
from tests.support.api import Remote, ok, serving

X = {"name": "x", "min": 0, "max": 10, "start": 1}
COST = {"name": "cost", "direction": "minimize"}
NOISE = 0.05
SPECS = {
    "target": {"objective": {"name": "pH", "target": 7.4}, "direction": "maximize"},
    "trade-off": {"outcomes": [COST], "direction": "maximize"},
}


def read(kind, params, rng):
    x = params["x"]
    if kind == "target":
        return {"value": 12 - x + rng.normal(0, NOISE)}
    return {"value": x + rng.normal(0, NOISE), "outcomes": {"cost": x**2 / 10 + rng.normal(0, NOISE)}}


@cache
def _finished(kind):
    optimizer = Optimizer({"name": "s", "parameters": [X], "budget": 16, **SPECS[kind]})
    rng = np.random.default_rng(0)
    while trials := optimizer.ask(4):
        for trial in trials:
            optimizer.tell(trial.id, **read(kind, trial.params, rng))
    return optimizer


def finished(kind):
    return copy.deepcopy(_finished(kind))


def confirmed(kind, change=lambda fields: fields, seed=0, **request):
    optimizer, rng = finished(kind), np.random.default_rng([seed, 1])
    for trial in optimizer.confirm(**request):
        optimizer.tell(trial.id, **change(read(kind, trial.params, rng)))
    return optimizer.describe()


def objection(status):
    return "".join(each["message"] for each in status["warnings"] if each["code"] == "not_confirmed")


def test_with_a_target_gains_are_steps_towards_it_whatever_the_direction():
    status = confirmed("target")
    assert status["expected"]["value"] == pytest.approx(7.4, abs=0.1) and status["front"] is None
    assert status["improvement"]["value"] == pytest.approx(3.6, abs=0.3)
    assert status["confirmation"]["value"] == pytest.approx(3.6, abs=0.2) and not objection(status)
    low, high = Shape(finished("target")._study).slice("x").tolerance
    assert 4.3 < low < status["estimate"]["x"] < high < 4.9


def test_target_outlives_a_new_name_or_direction_and_a_new_one_moves_the_estimate_at_once():
    optimizer = finished("target")
    before = result(optimizer)
    optimizer.revise(direction="minimize", objective={"name": "acidity"})
    optimizer.revise(objective={"target": 7.4 + 1e-9})
    assert moved(before, result(optimizer)).keys() == {"/direction"}
    optimizer.revise(objective={"target": 6})
    status = optimizer.describe()
    assert status["estimate"]["x"] == pytest.approx(6, abs=0.3) and status["measurements"] == 16
    assert status["spec"]["objective"] == {"name": "acidity", "target": 6}
    optimizer.revise(objective={"target": None})
    assert optimizer.describe()["revisions"][-1]["changes"] == ["target: 6 → none"]
    assert optimizer.estimate["x"] > 6.5


def test_heavier_weight_moves_the_compromise_at_once():
    optimizer = finished("trade-off")
    before = optimizer.estimate["x"]
    optimizer.revise(outcomes=[COST | {"weight": 5}])
    assert optimizer.estimate["x"] < before - 1 and optimizer.measurements == 16
    assert optimizer.describe()["revisions"][0]["changes"] == ["outcomes: cost (minimize, weight 5)"]


def test_goal_in_the_other_direction_is_not_taken_for_a_renamed_one():
    optimizer = finished("trade-off")
    optimizer.revise(outcomes=[{"name": "purity", "direction": "maximize"}])
    assert optimizer.describe()["outcomes"]["purity"]["value"] is None


def test_point_of_the_front_is_judged_against_what_is_expected_there():
    front = finished("trade-off").describe()["front"]
    values = [point["expected"]["value"] for point in front]
    assert len(values) > 3 and values == sorted(values, reverse=True)
    params = front[1]["params"]
    statuses = [confirmed("trade-off", seed=seed, params=params) for seed in range(10)]
    assert sum(bool(objection(each)) for each in statuses) <= 1
    found = statuses[0]["confirmation"]
    assert (found["params"], found["current"]) == (params, True)
    assert found["value"] == pytest.approx(params["x"] - 1, abs=0.2)
    lower = confirmed("trade-off", lambda told: told | {"value": told["value"] - 3}, params=params)
    assert "The reading averaged" in objection(lower) and "at the chosen setting" in objection(lower)
    dearer = confirmed(
        "trade-off", lambda told: told | {"outcomes": {"cost": told["outcomes"]["cost"] + 5}}, params=params
    )
    assert "The outcome cost averaged" in objection(dearer)
    with pytest.raises(InvalidError, match="do not allow this setting"):
        finished("trade-off").confirm(params={"x": 11})


def test_compromise_that_reads_worse_than_the_start_is_confirmed():
    optimizer, rng = finished("trade-off"), np.random.default_rng(1)
    optimizer.revise(parameters=[{"name": "x", "start": 9}])
    for trial in optimizer.confirm():
        optimizer.tell(trial.id, **read("trade-off", trial.params, rng))
    assert (status := optimizer.describe())["confirmation"]["high"] < 0 and not objection(status)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"outcomes": [COST | {"target": 1}]}, "a direction or a target, not both"),
        ({"outcomes": [{"name": "cost", "weight": 2}]}, "a weight belongs to a goal"),
        ({"outcomes": [COST | {"name": name} for name in "abcd"]}, "5 goals.*the limit is 4"),
        ({"outcomes": [COST], "context": [{"name": "cost"}]}, "already named cost"),
        ({"objective": {"target": 1}, "options": {"stop": {"target": 1}}}, "stop.target: does not apply"),
    ],
)
def test_goals_that_make_no_sense_are_refused(fields, cause):
    with pytest.raises(InvalidError, match=cause):
        Optimizer({"name": "s", "parameters": [X], **fields})


def test_front_and_blocks_are_in_the_readings_sign_and_outlive_an_upgrade_and_an_export(
    tmp_path, monkeypatch
):
    db, rng = tmp_path / "spsa.db", np.random.default_rng(0)
    with serving(db) as http:
        study = Remote.create(http, {"name": "s", "parameters": [X], **SPECS["trade-off"]})
        assert (study.get()["front"], study.get()["blocks"]) == ([], [])
        for block, offset in (("low", -1), ("high", 1), (None, 0)):
            results = [
                told | {"trial": trial["id"], "value": told["value"] + offset, "block": block}
                for trial in study.ask(8)
                for told in [read("trade-off", trial["params"], rng)]
            ]
            study.post("tell", results=results)
        before, export = study.get(), study.get("export")
    blocks = {(each["block"], each["first_trial"]): each["offset"]["value"] for each in before["blocks"]}
    assert blocks == pytest.approx({("low", None): -1, ("high", None): 1, (None, 17): 0}, abs=0.3)
    monkeypatch.setattr(rows, "RELEASE", "a later one")
    monkeypatch.setattr(constants, "WIDER", constants.WIDER + 1)
    with serving(db) as http:
        assert before["front"] and Remote(http).get() == before
        renamed = ok(http.patch("/v1/studies/s", json={"outcomes": [COST | {"name": "price"}]}))
        assert renamed["outcomes"] == {"price": before["outcomes"]["cost"]}
        assert renamed["front"][0]["outcomes"] == {"price": before["front"][0]["outcomes"]["cost"]}
        http.delete("/v1/studies/s")
        assert ok(http.post("/v1/imports", json=export), 201) == before
