"""Studies whose every trial is a match."""

import sys

import numpy as np
import pytest

from spsa_client import Client
from spsa_service import InvalidError, Optimizer
from spsa_service.optimizer.search.local import trust_region
from tests.auto.studies import warnings
from tests.support.api import Remote, bowl, ok, spec
from tests.support.servers import spsa


def difference(params, against):
    return bowl(params) - bowl(against)


@pytest.mark.parametrize("method", ["auto", "spsa", "2spsa"])
def test_matches_alone_lead_to_the_optimum_and_count_once_each(method):
    optimizer, rng = (
        Optimizer(spec(size=3, method=method, budget=151, comparison=True)),
        np.random.default_rng(0),
    )
    while trials := optimizer.ask(4):
        for trial in trials:
            optimizer.tell(trial.id, difference(trial.params, trial.against) + 0.05 * rng.normal())
    start, document = bowl({"x0": 1, "x1": 1, "x2": 1}), optimizer.describe()
    assert (optimizer.measurements, bowl(optimizer.estimate) < 0.02 * start) == (151, True)
    if method == "auto":
        gain = document["improvement"]
        assert 0.95 * start < gain["low"] < gain["high"] < 1.05 * start
        assert (document["noise"], document["expected"]) == (pytest.approx(0.05, rel=0.3), None)


def played(optimizer, result):
    while trials := optimizer.ask(4):
        for trial in trials:
            optimizer.tell(trial.id, result(difference(trial.params, trial.against)))
    return optimizer


def test_interval_of_the_gain_holds_about_nine_times_in_ten():
    rng, held = np.random.default_rng(1), 0
    for seed in range(100, 120):
        optimizer = Optimizer(spec(size=3, method="auto", budget=45, comparison=True, seed=seed))
        gain = played(optimizer, lambda lead: lead + 0.05 * rng.normal()).describe()["improvement"]
        held += gain["low"] <= bowl({"x0": 1, "x1": 1, "x2": 1}) - bowl(optimizer.estimate) <= gain["high"]
    assert held >= 16


@pytest.mark.parametrize("seed", range(3))
def test_games_that_are_all_luck_and_often_drawn_neither_pass_for_exact_nor_carry_the_estimate_away(seed):
    rng, luck = np.random.default_rng(seed), [-1, 0, 0, 1]
    optimizer = Optimizer(spec(size=6, method="auto", budget=150, comparison=True, seed=seed))
    results = iter([0, 0, 0, *rng.choice(luck, 147)])
    document = played(optimizer, lambda _: next(results)).describe()
    steps = [(optimizer.estimate[p["name"]] - p["start"]) / p["step"] for p in document["parameters"]]
    assert document["noise"] == pytest.approx(np.std(luck), rel=0.3)
    assert np.sqrt(np.mean(np.square(steps))) < 4


def test_search_does_not_jump_to_a_probe_that_won_by_luck(monkeypatch):
    chosen, jumps, rng = trust_region.incumbent, [], np.random.default_rng(0)

    def watched(model, space, z, *limits, **named):
        origin = chosen(model, space, z, *limits, **named)
        if len(model.rows) > 100 and origin.any():
            jumps.append(model.frame.length(origin - z))
        return origin

    monkeypatch.setattr(trust_region, "incumbent", watched)
    played(
        Optimizer(spec(size=6, method="auto", budget=200, comparison=True, seed=0)), lambda _: rng.normal()
    )
    assert max(jumps) < 1e-9


def test_match_is_one_lease_through_sheet_late_result_correction_and_export(http):
    study = Remote.create(http, spec(comparison=True))
    (late,) = study.ask()
    study.post("release", trials=[late["id"]])
    header, *rows = (line.split(",") for line in http.post(f"{study.path}/sheet").text.split())
    assert header[:6] == ["trial", "x0", "x1", "against:x0", "against:x1", "value"]
    assert float(rows[0][3]) == pytest.approx(late["against"]["x0"], abs=0.01)
    filled = "\n".join(
        ",".join(row[:6]) for row in [header, *([*row[:5], str(i)] for i, row in enumerate(rows))]
    )
    assert [
        ok(http.post(f"{study.path}/results", content=filled))[key] for key in ("accepted", "duplicates")
    ] == [8, 8]
    assert study.tell(late, 1, against={"x0": 0.5}) == "accepted"
    study.post("tell", results=[{"params": late["params"], "against": late["against"], "value": 2}])
    document = study.post("corrections", corrections=[{"trial": late["id"], "value": -1}])
    assert study.get(f"trials/{late['id']}")["against"] == late["against"] | {"x0": 0.5}
    assert (
        ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)["estimate"]
        == document["estimate"]
    )
    lacking = http.post(f"{study.path}/tell", json={"results": [{"params": late["params"], "value": 2}]})
    assert "against: x0 is missing" in ok(lacking, 422)["detail"]


def test_sdk_and_spsa_run_get_both_sides(server):
    with Client(server.url) as client:
        study = client.create_study(spec("matches", comparison=True, budget=36))
        study.optimize(difference, limit=30, progress=False)
        program = "import json,os,sys;g=json.load(sys.stdin);assert g['against']['x0']==float(sys.argv[1])"
        program += "==float(os.environ['SPSA_AGAINST_X0']);f=lambda p:(p['x0']-.3)**2+2*(p['x1']-.3)**2"
        program += ";print(f(g['params'])-f(g['against']))"
        spsa(
            "run",
            "matches",
            "--url",
            server.url,
            "--",
            sys.executable,
            "-c",
            program,
            "{against.x0}",
            check=True,
        )
        assert (study.status()["failures"], bowl(study.estimate)) == (0, pytest.approx(0, abs=0.01))


def test_ordinary_study_that_is_told_differences_says_so():
    optimizer, rng = Optimizer(spec(budget=80)), np.random.default_rng(0)
    for _ in range(80):
        (trial,) = optimizer.ask()
        wins = np.random.default_rng([trial.group, len(trial.role.partition("_")[2])]).integers(-3, 4)
        optimizer.tell(trial.id, {"p": wins, "m": -wins, "c": rng.integers(2)}[trial.role[0]])
    assert "comparison" in warnings(optimizer)["looks_like_differences"]


@pytest.mark.parametrize(
    "fields", [{"method": "fdsa"}, {"outcomes": [{"name": "y"}]}, {"options": {"stop": {"target": 0}}}]
)
def test_what_needs_a_level_is_refused(fields):
    with pytest.raises(InvalidError, match="comparison"):
        Optimizer(spec(comparison=True, **fields))
