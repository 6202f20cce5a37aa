"""`python -m tests.store.released` saves this release's database, for later releases to open."""

import json
import tempfile
from pathlib import Path

import numpy as np

from spsa_service import __version__
from spsa_service.store.backup import copy_database
from tests.support.api import Clock, Remote, serving, spec
from tests.support.methods import METHODS, result_for

FOLDER = Path(__file__).with_name("releases")
PARAMETERS = [
    {"name": "x", "start": 1, "step": 0.2},
    {"name": "Ø y", "start": 1.5, "min": -1, "max": 2, "unit": "mm", "max_perturbation": 1},
    {"name": "rate", "start": 0.8, "min": 0.01, "max": 2, "log": True},
    {"name": "n", "type": "int", "start": 3, "min": -5, "max": 5},
]
CONSTRAINTS = [{"terms": {"x": 1, "Ø y": 1}, "op": "<=", "value": 4}]


def measure(study, method, count, rng):
    told = []
    while len(told) < count and (trials := study.ask(3, worker="rig-1")):
        results = [
            {"trial": t["id"], **result_for(method, t["params"], rng.uniform(0.98, 1.02))} for t in trials
        ]
        study.post("tell", results=results)
        told += trials
    return told


def ask_again(study):
    reply = study.http.post(f"{study.path}/ask", json={"count": 3}, headers={"Idempotency-Key": "held"})
    return reply.json()["trials"]


def leave_in_mid_flight(http, clock, method):
    """A study whose log has every kind of event, and which has trials out."""
    study = Remote.create(
        http, spec(method, method=method, budget=100, parameters=PARAMETERS, constraints=CONSTRAINTS)
    )
    start, rng = study.get()["estimate"], np.random.default_rng(0)
    study.post("tell", results=[{"params": start, **result_for(method, start)}])
    told = measure(study, method, 45, rng)
    for _ in range(3):
        study.tell(study.ask()[0], failed="jam")
    late, released = study.ask(2, lease_seconds=10)
    study.post("release", trials=[released["id"]])
    clock.advance(20)
    measure(study, method, 9, rng)
    extras = {"note": "late", "metadata": {"k": [1]}, "covariates": {"load": 2}, "params": {"x": 0.5}}
    study.tell(
        late, **result_for(method, {**late["params"], "x": 0.5}), measured_at="2027-01-15T08:00Z", **extras
    )
    fixes = [{"trial": told[-1]["id"], **result_for(method, told[-1]["params"])}]
    study.post("corrections", corrections=[*fixes, {"trial": told[-9]["id"], "retract": True}], reason="typo")
    study.post("pause")
    study.post("resume")
    http.patch(study.path, json={"budget": 150})
    http.patch(
        study.path, json={"parameters": [{"name": "rate", "max": 3}, {"name": "Ø y", "max_perturbation": 3}]}
    )
    confirming = study.post("confirm", count=4)["trials"]
    study.post("tell", results=[{"trial": t["id"], **result_for(method, t["params"])} for t in confirming])
    held = ask_again(study)
    study.post("heartbeat", trials=[trial["id"] for trial in held], lease_seconds=1e6)
    return study


def save():
    clock, stem = Clock(), FOLDER / __version__
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder, "spsa.db"), clock) as http:
        studies = {method: leave_in_mid_flight(http, clock, method) for method in METHODS}
        expected = {
            "studies": {name: {"study": each.get(), **each.get("trials")} for name, each in studies.items()},
            "export": studies["auto"].get("export"),
            "token": http.app.state.services.access.create("admin", label="fixture")[1],
        }
        copy_database(str(Path(folder, "spsa.db")), f"{stem}.db")
    Path(f"{stem}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    save()
