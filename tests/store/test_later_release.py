"""An upgrade changes no published result. A later release is played by this one with another model."""

import pytest

from spsa_service.optimizer import constants
from spsa_service.optimizer.classic import gains
from spsa_service.studies.persistence import rows
from spsa_service.studies.rules import methods
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema.parameter import Parameter
from tests.support.api import Remote, bowl, ok, serving, spec


@pytest.fixture
def upgrade(monkeypatch):
    def to(release="9.0"):
        monkeypatch.setattr(rows, "RELEASE", release)
        monkeypatch.setattr(constants, "CAUTION", constants.CAUTION + 1)
        monkeypatch.setattr(constants, "WIDER", constants.WIDER + 1)
        monkeypatch.setattr(methods, "ALPHA", gains.ALPHA + 0.2)
        monkeypatch.setattr(Parameter, "_step", lambda *_: 0.77)

    return to


def rough(params):
    return bowl(params) + 0.05 * (hash(tuple(params.values())) % 100 / 50 - 1)


@pytest.mark.parametrize("method", ["auto", "2spsa"])
@pytest.mark.parametrize(
    "ending", [{"budget": 60}, {"options": {"stop": {"settled": {"tolerance": 2, "iterations": 5}}}}]
)
def test_finished_study_shows_what_it_showed_through_two_upgrades_and_an_export(db, upgrade, method, ending):
    with serving(db) as http:
        study = Remote.create(http, spec(method=method, **ending))
        study.measure(200, rough)
        before, export, listed = study.get(), study.get("export"), ok(http.get("/v1/studies"))
    assert before["status"] == "finished"
    for release in ("9.0", "10.0"):
        upgrade(release)
        with serving(db) as http:
            assert Remote(http).get() == before
            assert ok(http.get("/v1/studies")) == listed
    with serving(db) as http:
        for document in (Remote(http).get("export"), export):
            http.delete("/v1/studies/s")
            assert ok(http.post("/v1/imports", json=document), 201) == before


def test_running_study_goes_on_from_its_estimate_until_a_correction_recomputes_it(db, upgrade):
    with serving(db) as http:
        study = Remote.create(http, spec(budget=22))
        told, before = study.measure(22, rough), study.get()
    upgrade()
    with serving(db) as http:
        study = Remote(http)
        assert ok(http.patch(study.path, json={"budget": 90}))["intervals"] == before["intervals"]
        pair = [trial for trial in study.ask(4) if trial["role"] in ("plus", "minus")]
        middle = {name: sum(trial["params"][name] for trial in pair) / 2 for name in before["estimate"]}
        assert middle == pytest.approx(before["estimate"], abs=1e-12)
        study.post("corrections", corrections=[{"trial": told[-1]["id"], "retract": True}])
        assert study.get()["estimate"] != before["estimate"]
        study.measure(40, rough)
        ended = study.get()
        assert ended["parameters"] == before["parameters"]
        assert ok(http.post("/v1/imports?name=twin", json=study.get("export")), 201)[
            "estimate"
        ] == pytest.approx(ended["estimate"], abs=0.05)


def test_log_is_replayed_once_after_an_upgrade_though_the_study_is_only_read(db, upgrade, monkeypatch):
    with serving(db) as http:
        Remote.create(http, spec()).measure(20)
    upgrade()
    replays, replay = [], Study.replay
    monkeypatch.setattr(Study, "replay", lambda *given: replays.append(1) or replay(*given))
    for _ in range(3):
        with serving(db) as http:
            assert Remote(http).get()["measurements"] == 20
    assert len(replays) == 1


@pytest.mark.parametrize(("version", "search"), [(1, "local"), (2, "local"), (3, "wide")])
def test_study_stored_before_the_wide_search_stays_local(db, version, search):
    with serving(db) as http:
        export = Remote.create(http, spec(parameters=[{"name": "x", "min": 0, "max": 1}])).get("export")
        if version == 2:
            del export["defaults"]["fields"]["options"]["search"]
        if version == 1:
            export = {key: export[key] for key in ("format", "spec", "salt", "created_at", "log")}
        http.delete("/v1/studies/s")
        ok(http.post("/v1/imports", json=export | {"version": version}), 201)
    with serving(db) as http:
        assert Remote(http).get()["search"] == search
