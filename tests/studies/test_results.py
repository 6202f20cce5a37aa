"""Acting on a result: predictions, the shape, a confirmation and the report."""

import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

from spsa_client import Client
from spsa_service import ConflictError, InvalidError, Optimizer
from spsa_service.optimizer.model.posterior import left_out_shifts
from spsa_service.studies.rules.prediction import Shape
from spsa_service.web import words
from tests.support.api import Remote, bowl, ok, serving, spec
from tests.support.servers import spsa

HEAT, TIME = "<b>heat</b>", "time & tide"


def reactor(name="reactor", **fields):
    parameters = [
        {"name": HEAT, "start": 50, "min": 20, "max": 110, "unit": "°C"},
        {"name": TIME, "start": 30, "min": 5, "max": 90},
    ]
    given = {"name": name, "direction": "maximize", "budget": 40, "objective": {"name": "yield", "unit": "%"}}
    return given | {"parameters": parameters} | fields


def harvest(params):
    return 88 - 25 * ((params[HEAT] - 75) / 25) ** 2 - 9 * ((params[TIME] - 50) / 20) ** 2


def finished(seed=0, **fields):
    optimizer, rng = Optimizer(reactor(seed=seed, **fields)), np.random.default_rng(seed)
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, harvest(trials[0].params) + rng.normal())
    return optimizer


def served(http, **fields):
    study, rng = Remote.create(http, reactor(**fields)), np.random.default_rng(0)
    while trials := study.ask(count=4):
        study.post(
            "tell", results=[{"trial": t["id"], "value": harvest(t["params"]) + rng.normal()} for t in trials]
        )
    return study


def test_predictions_hold_the_truth_and_are_withheld_far_from_the_data():
    rng, held = np.random.default_rng(0), []
    for seed in range(6):
        optimizer = finished(seed)
        points = [{HEAT: heat, TIME: time} for heat, time in rng.uniform([55, 35], [95, 65], (10, 2))]
        held += [
            p["low"] <= harvest(x) <= p["high"]
            for x, p in zip(points, optimizer.predict(points), strict=True)
            if p
        ]
    assert len(held) > 50 and np.mean(held) > 0.85
    here, far = optimizer.predict([{}, {HEAT: 500}])
    assert (here["value"], far) == (pytest.approx(optimizer.describe()["expected"]["value"], abs=0.2), None)
    assert Optimizer(reactor()).predict([{}]) == finished(method="spsa").predict([{}]) == [None]
    with pytest.raises(InvalidError, match=r"points\[0\]"):
        optimizer.predict([{"cold": 1}])


def test_left_out_prediction_is_that_of_a_dense_solve_without_the_reading():
    surface = finished()._study.surface()
    model = surface.model
    covariance, warped = model.factor @ model.factor.T, model.warp(model.rows.value)
    for at in (0, 7, 39):
        rest = np.arange(len(warped)) != at
        dense = covariance[at, rest] @ np.linalg.solve(covariance[np.ix_(rest, rest)], warped[rest])
        assert surface.left_out()[at, 1] == pytest.approx(model.warp.value(np.array([dense]))[0], rel=1e-6)


def test_shift_of_a_prediction_without_a_reading_is_that_of_a_dense_solve():
    model = finished()._study.surface().model
    points = model.rows.z[:3] + 0.3
    covariance, warped = model.factor @ model.factor.T, model.warp(model.rows.value)
    for at in (0, 7, 39):
        rest = np.arange(len(warped)) != at
        dense = np.linalg.solve(covariance[np.ix_(rest, rest)], warped[rest]) @ model.with_rows(points)[rest]
        assert left_out_shifts(model, points)[:, at] == pytest.approx(model.mean(points) - dense, abs=1e-6)


def test_headline_has_the_digits_that_its_interval_warrants():
    study = {
        "spec": reactor(),
        "direction": "maximize",
        "expected": {"value": 88.123, "low": 85.9, "high": 90.3},
    }
    assert (
        words.headline(study | {"improvement": {"value": 34.2, "low": 31, "high": 37}})
        == "yield about 88% (86 to 90), from 54%"
    )


@pytest.mark.parametrize("method", ["auto", "2spsa"])
def test_confirmation_is_students_interval_of_its_own_pairs_and_moves_nothing(method):
    optimizer, rng = finished(method=method), np.random.default_rng(1)
    before, trials, gains = optimizer.describe(), optimizer.confirm(8), {}
    is_start = [trial.params == {HEAT: 50, TIME: 30} for trial in trials]
    assert [trial.params == before["estimate"] for trial in trials] == [not each for each in is_start]
    assert sum(is_start) == 4 and len(set(is_start[::2])) == 2
    for trial, start in zip(trials, is_start, strict=True):
        optimizer.tell(trial.id, value := harvest(trial.params) + rng.normal())
        gains[trial.group] = gains.get(trial.group, 0) + (-value if start else value)
    after, gains = optimizer.describe(), list(gains.values())
    found = after.pop("confirmation")
    assert (found["value"], found["low"], found["high"]) == pytest.approx(
        (np.mean(gains), *stats.ttest_1samp(gains, 0).confidence_interval(0.9))
    )
    assert after | {"confirmation": None} == before
    optimizer.retract(trials[0].id)
    assert optimizer.describe()["confirmation"]["pairs"] == 3


def test_confirmation_costs_a_running_study_no_budget_and_says_when_it_is_out_of_date():
    optimizer = Optimizer(reactor())
    with pytest.raises(ConflictError, match="still the start"):
        optimizer.confirm()
    for told in range(40):
        if told == 12:
            out = optimizer.confirm(6)
            for trial in out[:4]:
                optimizer.tell(trial.id, harvest(trial.params))
        (trial,) = optimizer.ask()
        optimizer.tell(trial.id, harvest(trial.params))
    assert (optimizer.status, optimizer.describe()["confirmation"]["current"]) == ("finished", False)
    optimizer.confirm(2)
    optimizer.tell(out[4].id, 1e6)
    optimizer.tell(out[5].id, 0)
    assert (optimizer.measurements, optimizer.describe()["confirmation"]) == (40, None)


def test_matches_are_confirmed_from_both_sides():
    optimizer = Optimizer(spec(comparison=True, method="auto", budget=20))
    for ask in [optimizer.ask] * 20 + [lambda: optimizer.confirm(4)]:
        for trial in (trials := ask()):
            optimizer.tell(trial.id, bowl(trial.params) - bowl(trial.against) + 5 * (len(trials) > 1))
    gain = bowl({"x0": 1, "x1": 1}) - bowl(optimizer.estimate)
    assert optimizer.describe()["confirmation"]["value"] == pytest.approx(gain)


def test_confirmation_survives_retries_release_sheets_correction_revision_and_export(http):
    study, key = served(http), {"Idempotency-Key": "k"}
    first, again = (ok(http.post(f"{study.path}/confirm", json={"count": 4}, headers=key)) for _ in range(2))
    assert first == again and first["status"] == "ok"
    study.post("release", trials=[trial["id"] for trial in first["trials"][2:]])
    study.post(
        "tell", results=[{"trial": t["id"], "value": harvest(t["params"])} for t in first["trials"][:2]]
    )
    header, *rows = (line.split(",") for line in http.post(f"{study.path}/sheet").text.splitlines())
    filled = "".join(f"{row[0]},{54 if row[1] == '50' else 90}\n" for row in rows)
    assert ok(http.post(f"{study.path}/results", content=f"{header[0]},value\n{filled}"))["accepted"] == 2
    found = study.get()["confirmation"]
    assert (found["pairs"], found["value"], study.ask()) == (2, pytest.approx(35, abs=0.5), [])
    study.post("corrections", corrections=[{"trial": rows[0][0], "params": {HEAT: 110}}])
    revised = ok(http.patch(study.path, json={"parameters": [{"name": "stirring", "start": 3}]}))
    copy = ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)
    assert (copy["confirmation"], copy["measurements"], copy["confirmation"]["pairs"]) == (
        revised["confirmation"],
        40,
        1,
    )


def test_shape_gives_the_true_leeway_and_history_ends_at_what_is_expected(http):
    study = served(http)
    shape, status = study.get("shape"), study.get()
    heat = shape["slices"][0]["tolerance"]
    half = 25 * (shape["noticeable"] / 25) ** 0.5
    assert (heat["low"], heat["high"]) == pytest.approx((75 - half, 75 + half), abs=1.5)
    for svg in (shape["slices"][0]["svg"], shape["contour"]["svg"], shape["left_out"]):
        assert ElementTree.fromstring(svg).find(".//{*}b") is None and "nan" not in svg
    assert [course[-1] for course in study.get("history")["expected"].values()] == list(
        status["expected"].values()
    )


def test_leeway_ends_where_an_outcome_meets_its_limit_or_a_constraint_holds():
    optimizer = Optimizer(
        reactor(
            outcomes=[{"name": "tar", "max": 70}], constraints=[{"terms": {TIME: 1}, "op": "<=", "value": 45}]
        )
    )
    rng = np.random.default_rng(0)
    while trials := optimizer.ask():
        params = trials[0].params
        optimizer.tell(
            trials[0].id, harvest(params) + rng.normal(), outcomes={"tar": params[HEAT] + 0.1 * rng.normal()}
        )
    shape = Shape(optimizer._study)
    assert [shape.slice(name).tolerance[1] for name in (HEAT, TIME)] == pytest.approx([70, 45], abs=0.5)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names |= {tag, *(name for name, _ in attributes)}

    def handle_data(self, data):
        self.text += data


def test_report_stands_alone_and_has_everything(http):
    study = served(http)
    trials = study.get("trials")["trials"]
    study.post(
        "corrections", corrections=[{"trial": trials[3]["id"], "params": {TIME: 31}}], reason="<script>"
    )
    ok(http.patch(study.path, json={"parameters": [{"name": TIME, "max": 95}]}))
    page = Tags(http.get(f"{study.path}/report").text)
    assert not page.names & {"script", "b", "src", "href", "link"} and "svg" in page.names
    assert re.search(r"yield about 8[78](\.\d)?% \(.*\), from 5[345]", page.text)
    assert all(
        part in page.text
        for part in [HEAT, "(<script>)", f"{TIME} was", "max 90 → 95", *(t["id"] for t in trials)]
    )


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({}, 0),
        ({"method": "spsa"}, 12),
        ({"method": "auto", "comparison": True}, 20),
        ({"method": "auto", "size": 1, "outcomes": [{"name": "dust", "max": 1}]}, 20),
        ({"method": "auto", "size": 14}, 40),
    ],
)
@pytest.mark.parametrize("scale", [1, 1e300])
def test_every_kind_of_study_has_a_report(tmp_path, fields, told, scale):
    with serving(tmp_path / "spsa.db") as http:
        study = Remote.create(http, spec(**fields))
        for trial in study.ask(count=told) if told else ():
            study.tell(
                trial, scale * (bowl(trial["params"]) - (bowl(trial["against"]) if "against" in trial else 0))
            )
        page = http.get(f"{study.path}/report").text
    assert page.count("<tr>") == 2 + told + fields.get("size", 2) and "nan" not in page


def test_sdk_and_commands_confirm_predict_and_report(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SPSA_URL", server.url)
    with Client() as client:
        study = client.create_study(reactor("handed over"))
        study.optimize(harvest, progress=False)
        assert study.predict([{HEAT: 70, TIME: 50}])[0]["value"] == pytest.approx(87, abs=0.2)
        for trial in study.confirm(2):
            trial.tell(harvest(trial.params))
        spsa("confirm", study.name, "--count", "4", "--queue", check=True)
        study.optimize(harvest, progress=False)
    said = spsa("status", study.name, check=True).stdout
    assert (
        re.search(r"yield about 88%|yield about 8[78]\.", said)
        and "measured in 3 pairs" in said
        and "Warning" not in said
    )
    spsa("report", study.name, check=True)
    assert "measured in 3 pairs" in (tmp_path / "handed over-report.html").read_text(encoding="utf-8")
