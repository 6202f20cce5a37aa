"""What a released version stored opens whole, and continues."""

import json
from importlib.metadata import version

import numpy as np
import pytest

from spsa_service.store.backup import copy_database
from spsa_service.studies.persistence import rows
from tests.store.released import FOLDER, measure
from tests.support.api import Remote, bowl, ok, serving

KEPT = (
    "status",
    "budget",
    "iteration",
    "measurements",
    "earlier_measurements",
    "failures",
    "open_trials",
    "spec",
)


def test_this_release_has_a_saved_database():
    assert (FOLDER / f"{version('spsa-service')}.db").exists()


def assert_whole(study, saved):
    present = study.get()
    assert [present[key] for key in KEPT] == [saved["study"][key] for key in KEPT]
    for trial, before in zip(study.get("trials")["trials"], saved["trials"], strict=True):
        assert trial.items() >= before.items()
    # A later `auto` may make more of the same measurements; the published recursions may not change.
    if present["method"] != "auto":
        assert present["estimate"] == pytest.approx(saved["study"]["estimate"], rel=1e-6)


@pytest.mark.parametrize("saved", sorted(FOLDER.glob("*.db")), ids=lambda path: path.stem)
def test_saved_database_opens_whole_and_continues(saved, db, monkeypatch):
    monkeypatch.setattr(rows, "_RELEASE", "a later one")
    expected = json.loads(saved.with_suffix(".json").read_text())
    copy_database(str(saved), db)
    with serving(db) as http:
        http.headers["Authorization"] = f"Bearer {expected['token']}"
        for method, before in expected["studies"].items():
            study = Remote(http, method)
            assert_whole(study, before)
            held = ok(http.post(f"{study.path}/ask", headers={"Idempotency-Key": "held"}))["trials"]
            assert [trial["id"] for trial in held] == [trial["id"] for trial in before["trials"][-3:]]
            study.post("release", trials=[trial["id"] for trial in held])
            measure(study, method, 1000, np.random.default_rng(1))
            ended = study.get()
            assert (ended["status"], ended["measurements"]) == ("finished", 150)
            assert bowl(ended["estimate"]) < bowl(
                {each["name"]: each["start"] for each in ended["parameters"]}
            )
        assert http.delete("/v1/studies/auto").status_code == 204
        ok(http.post("/v1/imports", json=expected["export"]), 201)
        assert_whole(Remote(http, "auto"), expected["studies"]["auto"])
