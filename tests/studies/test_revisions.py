"""A study is revised, and loses nothing."""

import numpy as np
import pytest

from spsa_service import InvalidError, Optimizer
from tests.auto.studies import finish, study, vector
from tests.support.api import Remote, bowl, ok, spec
from tests.support.methods import result_for


def test_twenty_trials_after_a_bound_is_widened_reach_the_new_optimum_with_honest_intervals():
    held = []
    for seed in range(8):
        optimizer = study(2, 40, seed=seed, min=0.6, max=2)
        assert finish(optimizer, noise=0.05, seed=seed) == pytest.approx([0.6, 0.6])
        optimizer.revise(parameters=[{"name": name, "min": -2} for name in ("x0", "x1")], budget=60)
        assert finish(optimizer, noise=0.05, seed=seed + 100) == pytest.approx([0, 0], abs=0.12)
        intervals = (optimizer.describe()["intervals"] or {}).values()
        held += [ends["low"] <= 0 <= ends["high"] for ends in intervals if ends["low"] is not None]
    assert len(held) >= 12
    assert np.mean(held) >= 0.8


def test_fixed_parameter_keeps_its_earlier_readings_and_can_be_freed():
    def loss(x):
        return (x[0] - x[1]) ** 2 + x[1] ** 2

    optimizer = study(2, 40)
    finish(optimizer, loss, 0.01)
    optimizer.revise(parameters=[{"name": "x1", "min": 0.3, "max": 0.3}])
    assert optimizer.estimate == {"x0": pytest.approx(0.3, abs=0.05), "x1": 0.3}
    optimizer.set_budget(60)
    assert {trial.params["x1"] for trial in optimizer.ask(8)} == {0.3}
    optimizer.revise(parameters=[{"name": "x1", "min": None, "max": None}])
    assert vector(optimizer.estimate) == pytest.approx([0, 0], abs=0.05)


REVISIONS = [
    {"parameters": [{"name": "x0", "min": 0.5, "max": 0.9, "max_perturbation": 0.1}]},
    {"parameters": [{"name": "new", "start": 1, "step": 0.2}, {"name": "x1", "step": 0.1}]},
    {"constraints": [{"terms": {"x0": 1, "x1": 1}, "op": "<=", "value": 1}]},
    {"parameters": [{"name": "x1", "resolution": 0.05}, {"name": "x0", "min": 0.6, "max": 0.6}]},
]


@pytest.mark.parametrize("method", ["auto", "spsa", "2spsa"])
def test_revisions_survive_restart_correction_and_export_with_the_numbers_of_the_optimizer(http, method):
    local, remote = Optimizer(spec(method=method)), Remote.create(http, spec(method=method))
    first = None
    for revision in [*REVISIONS, {"budget": 500}]:
        pairs = list(zip(local.ask(24), remote.ask(24), strict=True))
        first = first or pairs[0]
        for index, (trial, twin) in enumerate(pairs):
            if index == 20:
                local.revise(**revision)
                ok(http.patch(remote.path, json=revision))
                http.app.state.services.studies.repository.forget("s")
            assert trial.params == twin["params"]
            value = bowl({"new": 1} | trial.params | {"new": trial.params.get("new", 1)})
            assert local.tell(trial.id, value) == remote.tell(twin, value) == "accepted"
    assert all(t.params["x0"] == 0.6 and round(20 * t.params["x1"], 9) % 1 == 0 for t, _ in pairs)
    assert all(t.params["x0"] + t.params["x1"] <= 1 + 1e-9 for t, _ in pairs)
    copy = ok(http.post("/v1/imports?name=copy", json=remote.get("export")), 201)
    assert copy["estimate"] == remote.get()["estimate"] == local.estimate
    local.correct(first[0].id, 0.5, params={"x0": 1})
    document = remote.post(
        "corrections", corrections=[{"trial": first[1]["id"], "value": 0.5, "params": {"x0": 1}}]
    )
    assert (document["estimate"], document["measurements"]) == (local.estimate, 120)
    assert [each["measurements"] for each in remote.get("history")["revisions"]] == [20, 44, 68, 92]
    assert remote.get("trials")["trials"][0]["params"]["new"] == 1
    assert http.get(f"{remote.path}/trials.csv").text.count("\n") == 121
    ok(http.post("/v1/studies", json=spec(method=method)))


def test_lent_points_that_became_unsafe_are_withdrawn_and_can_still_be_told(http):
    study = Remote.create(http, spec())
    lent = study.ask(6)
    document = ok(http.patch(study.path, json={"parameters": [{"name": "x0", "max": 1}]}))
    assert document["revisions"][0]["changes"] == ["x0: max none → 1"]
    unsafe = [trial["id"] for trial in lent if trial["params"]["x0"] > 1]
    assert unsafe == study.post("heartbeat", trials=[trial["id"] for trial in lent])["lost"] != []
    assert [trial["id"] for trial in study.get("trials", state="withdrawn")["trials"]] == unsafe
    assert all(trial["params"]["x0"] <= 1 for trial in study.ask(12))
    assert {study.tell(trial, 1) for trial in lent} == {"accepted"}


@pytest.mark.parametrize(
    ("method", "revision", "message"),
    [
        ("auto", {"parameters": [{"name": "x9", "min": 0, "max": 1}]}, "x9 is a new parameter"),
        ("auto", {"parameters": [{"name": "x0", "log": True}]}, r"parameters\[0\]\.log: cannot change"),
        ("auto", {"parameters": [{"name": "x0", "min": 3, "max": 2}], "budget": 99}, "min 3 is above max 2"),
        ("auto", {"parameters": [{"name": "x0"}, {"name": "x0"}]}, "listed twice"),
        ("auto", {}, "give a budget"),
        ("spsa", {"outcomes": [{"name": "waste"}]}, "method spsa"),
        ("sg", {"parameters": [{"name": "x9", "start": 0}]}, "method sg cannot add"),
    ],
)
def test_bad_revision_is_named_and_changes_nothing(method, revision, message):
    optimizer = Optimizer(spec(method=method))
    for trial in optimizer.ask(6):
        optimizer.tell(trial.id, **result_for(method, trial.params))
    before = optimizer.describe()
    with pytest.raises(InvalidError, match=message):
        optimizer.revise(**revision)
    assert optimizer.describe() == before
