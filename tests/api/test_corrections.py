"""Mending mistakes, and moving a study to another server."""

import json

import pytest

from tests.support.api import Remote, bowl, ok, serving, spec

PLAIN = {"method": "spsa", "options": {"gains": {"a": 0.1, "c": 0.5}}}


@pytest.mark.parametrize("method", [PLAIN, {"method": "2spsa"}, {"method": "auto"}])
def test_corrected_typo_gives_the_estimate_of_the_right_value(http, db, method):
    right, mended = (Remote.create(http, spec(name, budget=60, **method)) for name in ("right", "mended"))
    right.measure(60)
    mended.measure(59)
    (last,) = mended.ask()
    mended.tell(last, 1234)
    fix = {"trial": last["id"], "value": bowl(last["params"])}
    estimate = mended.post("corrections", corrections=[fix], reason="typo")["estimate"]
    assert estimate == right.get()["estimate"]
    assert ok(http.get("/v1/studies"))["studies"][1]["estimate"] == estimate
    with serving(db) as other:
        assert Remote(other, "mended").get()["estimate"] == estimate


def test_original_stays_in_the_log_and_retries_change_nothing(http):
    study = Remote.create(http, spec(**PLAIN))
    (trial,) = study.ask()
    study.tell(trial, 12, note="kept")
    for _ in "12":
        study.post("corrections", corrections=[{"trial": trial["id"], "value": 1.2}], reason="slipped")
    assert [study.tell(trial, value) for value in (12, 1.2)] == ["duplicate", "duplicate"]
    stored = study.get(f"trials/{trial['id']}")
    assert (stored["value"], stored["note"]) == (1.2, "kept")
    assert [(each["previous_value"], each["reason"]) for each in stored["corrections"]] == [(12, "slipped")]


def test_retracting_a_worker_undoes_its_values_on_a_running_server_too(http, db):
    study = Remote.create(http, spec(**PLAIN))
    study.measure(10, worker="good")
    before = study.get()["estimate"]
    study.measure(2, worker="broken", loss=lambda params: 50 * params["x0"])
    assert study.get()["estimate"] != before
    with serving(db) as other:
        Remote(other).post("corrections", corrections=[{"worker": "broken", "retract": True}])
    assert study.get()["estimate"] == pytest.approx(before)
    assert [trial["worker"] for trial in study.get("trials", state="retracted")["trials"]] == ["broken"] * 2


def test_value_retracted_from_an_open_group_is_measured_again(http):
    study = Remote.create(http, spec(**PLAIN))
    (first,) = study.measure(1)
    study.post("corrections", corrections=[{"trial": first["id"], "retract": True}])
    assert study.measure(2)[0]["params"] == first["params"]
    assert study.get()["iteration"] == 1


def test_only_a_value_can_be_corrected(http):
    study = Remote.create(http, spec(**PLAIN))
    (trial,) = study.ask()
    for correction, status in (
        ({"trial": trial["id"], "value": 1}, 409),
        ({"worker": "x", "retract": True}, 404),
    ):
        ok(http.post(f"{study.path}/corrections", json={"corrections": [correction]}), status)


@pytest.fixture
def eventful(http, clock):
    study = Remote.create(http, spec(budget=80))
    study.post("tell", results=[{"params": {"x0": 0, "x1": 0}, "value": 0.3}])
    told = study.measure(30, batch=3, worker="a")
    failed, _expired, held = study.ask(3, lease_seconds=10)
    study.tell(failed, failed="jam")
    study.post("heartbeat", trials=[held["id"]], lease_seconds=1000)
    clock.advance(20)
    fixes = [{"trial": told[3]["id"], "value": 2}, {"trial": told[4]["id"], "retract": True}]
    study.post("corrections", corrections=fixes)
    study.measure(5)
    return study, held


def test_imported_study_is_the_same_and_continues_alike(eventful, clock, tmp_path):
    study, held = eventful
    with serving(tmp_path / "other.db", clock) as other:
        ok(other.post("/v1/imports", content=study.http.get(f"{study.path}/export").content), 201)
        copy = Remote(other)
        assert copy.get() == study.get()
        assert copy.get("trials") == study.get("trials")
        for each in (study, copy):
            assert each.tell(held, 1.0) == "accepted"
        assert copy.measure(20) == study.measure(20)
        assert copy.get("export") == study.get("export")


def test_long_study_refitted_after_a_correction_is_the_same_wherever_it_is_rebuilt(http, clock, tmp_path):
    study = Remote.create(http, spec(budget=200))
    told = study.measure(140, batch=10)
    study.post("corrections", corrections=[{"trial": told[20]["id"], "retract": True}])
    study.measure(10)
    study.post("pause")
    with serving(tmp_path / "other.db", clock) as other:
        ok(other.post("/v1/imports", json=study.get("export")), 201)
        assert Remote(other).get() == study.get()
    assert bowl(study.get()["estimate"]) < 1e-4


def test_import_takes_a_new_name_but_never_an_existing_one(eventful):
    study, _ = eventful
    export = study.get("export")
    assert ok(study.http.post("/v1/imports", json=export), 409)["code"] == "study_exists"
    assert ok(study.http.post("/v1/imports?name=copy", json=export), 201)["name"] == "copy"


def test_damaged_export_is_refused_whole(eventful):
    study, _ = eventful
    export = study.get("export")
    log, wider = export["log"], spec(size=3)
    damaged = [
        json.dumps(export)[:-40],
        json.dumps({**export, "version": export["version"] + 1}),
        json.dumps({**export, "defaults": {**export["defaults"], "axes": [[1, 0, 0]] * 2}}),
        json.dumps({**export, "spec": wider}),
        json.dumps({**export, "log": log[:1] + log[2:]}),
        json.dumps({**export, "log": log[:3] + log[2:]}),
        json.dumps({**export, "log": log[:1] + log}),
        json.dumps(export).replace('"points": [[', '"points": [["x", '),
        json.dumps(export).replace('"points": [[', '"points": [[{}, '),
    ]
    for text in damaged:
        ok(study.http.post("/v1/imports?name=copy", content=text), 422)
    assert len(ok(study.http.get("/v1/studies"))["studies"]) == 1
