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


BENCH = {
    "name": "bench",
    "budget": 40,
    "direction": "maximize",
    "objective": {"name": "yield", "unit": "%"},
    "parameters": [
        {"name": "ligand", "choices": ["XPhos", "SPhos", "dppf"], "start": "SPhos"},
        {"name": "concentration", "choices": [0.057, 0.1, 0.153]},
        {"name": "temperature", "min": 30, "max": 110, "per_block": True},
        {"name": "phase", "min": 0, "max": 360, "periodic": True},
    ],
    "outcomes": [
        {"name": "cost", "direction": "minimize", "weight": 2},
        {"name": "pH", "target": 7.4, "min": 6},
    ],
    "context": [{"name": "humidity", "unit": "%"}],
}


def bench_result(params, humidity, offset=0.0):
    dear, heat = params["ligand"] == "XPhos", params["temperature"] - 50 - humidity / 2
    value = 60 + 20 * dear - heat**2 / 80 + 3 * np.cos(np.radians(params["phase"])) + offset
    outcomes = {"cost": 5 * dear + params["temperature"] / 20, "pH": 6.5 + 9 * params["concentration"]}
    return {"value": value, "outcomes": outcomes}


def run_plates(study, humidities):
    for humidity in humidities:
        trials = study.ask(8, context={"humidity": humidity})
        told = [{"trial": t["id"], **bench_result(t["params"], humidity, humidity % 7)} for t in trials]
        study.post("tell", results=[each | {"block": f"plate at {humidity}"} for each in told])


def leave_at_the_bench(http):
    """A study with choices, blocks, an earlier campaign, a context and several goals."""
    study = Remote.create(http, BENCH)
    settings = [study.get()["estimate"] | {"temperature": x} for x in range(35, 110, 10)]
    earlier = {"block": "last year", "covariates": {"humidity": 50}}
    study.post("tell", results=[{"params": p, **bench_result(p, 50, 25), **earlier} for p in settings])
    run_plates(study, [30, 70, 50])
    return study


def save():
    clock, stem = Clock(), FOLDER / __version__
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder, "spsa.db"), clock) as http:
        studies = {method: leave_in_mid_flight(http, clock, method) for method in METHODS}
        bench = leave_at_the_bench(http)
        expected = {
            "bench": {"study": bench.get(), **bench.get("trials"), "export": bench.get("export")},
            "studies": {name: {"study": each.get(), **each.get("trials")} for name, each in studies.items()},
            "export": studies["auto"].get("export"),
            "token": http.app.state.services.access.create("admin", label="fixture")[1],
        }
        copy_database(str(Path(folder, "spsa.db")), f"{stem}.db")
    Path(f"{stem}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    save()
