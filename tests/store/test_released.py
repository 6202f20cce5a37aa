"""What a released version stored opens whole, shows what it showed, and continues."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from spsa_service import __version__
from spsa_service.store.backup import copy_database
from spsa_service.studies.persistence import rows
from tests.store.released import FOLDER, ask_again, measure, run_plates
from tests.support.api import Remote, bowl, ok, serving

SAVED = pytest.mark.parametrize("saved", sorted(FOLDER.glob("*.db")), ids=lambda path: path.stem)
SINCE_CHOICES = [path for path in sorted(FOLDER.glob("*.db")) if path.stem not in ("1.0.0", "1.1.0")]


def revision_of(path):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as connection:
        return connection.execute("SELECT version_num FROM alembic_version").fetchall()


def test_this_release_has_a_saved_database_of_its_own_schema(tmp_path):
    with serving(tmp_path / "new.db"):
        pass
    assert "dev" in __version__ or revision_of(FOLDER / f"{__version__}.db") == revision_of(
        tmp_path / "new.db"
    )


def assert_whole(study, saved, keys=None):
    present = study.get()
    for key in keys or saved["study"]:
        before = saved["study"][key]
        assert present[key] == (
            pytest.approx(before, rel=1e-9) if key in ("gains", "noise") and before else before
        ), key
    for trial, before in zip(study.get("trials")["trials"], saved["trials"], strict=True):
        assert trial.items() >= before.items()


@pytest.fixture
def opened(saved, db, monkeypatch):
    monkeypatch.setattr(rows, "RELEASE", "a later one")
    expected = json.loads(saved.with_suffix(".json").read_text())
    copy_database(str(saved), db)
    with serving(db) as http:
        http.headers["Authorization"] = f"Bearer {expected['token']}"
        yield http, expected


@SAVED
def test_saved_database_opens_whole_and_continues(opened):
    http, expected = opened
    assert {each["reason_code"] for each in ok(http.get("/v1/studies"))["studies"]} == {None}
    for method, before in expected["studies"].items():
        study = Remote(http, method)
        assert_whole(study, before)
        held = ask_again(study)
        assert [trial["id"] for trial in held] == [trial["id"] for trial in before["trials"][-3:]]
        study.post("release", trials=[trial["id"] for trial in held])
        measure(study, method, 1000, np.random.default_rng(1))
        ended = study.get()
        assert (ended["status"], ended["measurements"]) == ("finished", 150)
        assert bowl(ended["estimate"]) < bowl({each["name"]: each["start"] for each in ended["parameters"]})


@pytest.mark.parametrize("saved", SINCE_CHOICES, ids=lambda path: path.stem)
@pytest.mark.parametrize("is_imported", [False, True], ids=["database", "export"])
def test_saved_study_with_choices_blocks_and_goals_opens_whole_and_continues(opened, is_imported):
    http, before = opened[0], opened[1]["bench"]
    assert all(before["study"][key] for key in ("front", "blocks", "context", "choices"))
    if is_imported:
        assert http.delete("/v1/studies/bench").status_code == 204
        ok(http.post("/v1/imports", json=before["export"]), 201)
    assert_whole(study := Remote(http, "bench"), before)
    run_plates(study, [40, 60])
    assert (study.get()["status"], study.get()["measurements"]) == ("finished", 40)
    assert study.get()["front"]


@SAVED
def test_saved_export_is_imported_whole(opened):
    http, expected = opened
    assert http.delete("/v1/studies/auto").status_code == 204
    ok(http.post("/v1/imports", json=expected["export"]), 201)
    study, before = Remote(http, "auto"), expected["studies"]["auto"]
    if expected["export"]["version"] > 1:
        assert_whole(study, before)
        return
    # An export of format 1 holds no result, so the study must say that it has another.
    lacks = {"estimate", "intervals", "no_intervals", "noise", "improvement", "importance", "interactions"}
    assert_whole(study, before, before["study"].keys() - {*lacks, "warnings"})
    assert study.get()["warnings"][-1]["code"] == "recomputed"
    assert study.get()["estimate"] == pytest.approx(before["study"]["estimate"], abs=0.05)
