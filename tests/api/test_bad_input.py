"""Bad input gets a problem document that names the cause, and changes nothing."""

import json

import pytest

from spsa_service import limits
from tests.support.api import Remote, ok, serving, spec


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("bad") / "spsa.db") as http:
        study = Remote.create(http, spec(method="spsa"))
        study.trial = study.ask()[0]["id"]
        yield study


def refused(study, path, text, status):
    before = study.get("export")
    response = study.http.post(path, content=text.replace("TRIAL", study.trial))
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    assert study.get("export") == before
    assert len(ok(study.http.get("/v1/studies"))["studies"]) == 1
    return problem


def one(**parameter):
    return {"name": "new", "parameters": [{"name": "t", **parameter}]}


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (one(start=250, max=240), "t: start 250 is above max 240"),
        (one(min=3, max=2), "t: min 3 is above max 2"),
        (one(min=3), "t: needs a start, or both min and max"),
        (one(start=0, log=True), "t: start 0 must be above 0"),
        (one(start=1.5, type="int"), "t: start 1.5 must be whole"),
        (one(start=1, step=0), "parameters[0].step"),
        (one(start=1e9, step=1e-12), "t: step is too small"),
        (one(start=1e308), "t: start 1e+308 is past"),
        (one(start=True), "parameters[0].start"),
        (one(start=1, stpe=2), "parameters[0].stpe: unknown key"),
        (one(min=1, max=1), "all are fixed"),
        (spec("new", parameters=[{"name": "a", "start": 1}] * 2), "a is listed 2 times"),
        (spec("new", constraints=[{"terms": {"y": 1}, "op": "<=", "value": 1}]), "no parameter is named y"),
        (spec("new", method="newton"), "method"),
        (spec("new", budget=0), "budget"),
        (spec("a/b"), "no '/'"),
        (spec("\ud800"), "name"),
        ({"name": "new"}, "parameters: field required"),
    ],
)
def test_bad_spec(study, bad, cause):
    assert cause in refused(study, "/v1/studies", json.dumps(bad), 422)["detail"]


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ('"value": NaN', '"failed"'),
        ('"value": 1e999', '"failed"'),
        ('"values": [1, -Infinity]', '"failed"'),
        (f'"value": {10**400}', "results[0].value"),
        ('"value": "1,5"', "results[0].value"),
        ('"value": true', "results[0].value"),
        ('"value": null', '"failed"'),
        ('"value": 1, "failed": "x"', "give one of"),
        ('"value": 1, "values": [1]', "not both"),
        ('"gradient": [1, 2]', "takes a value"),
        ('"value": 1, "params": {"y": 1}', "no parameter is named y"),
        ('"value": 1, "params": {"x0": 1e300}', "params.x0"),
        ('"value": 1, "note": "a\\u0000"', "NUL"),
        ('"value": 1, "metadata": {"a": NaN}', "metadata"),
        ('"value": 1, "metadata": {"a": "\\ud800"}', "metadata"),
        ('"value": 1, "measured_at": "0001-01-01T00:00+10:00"', "measured_at"),
    ],
)
def test_bad_result(study, result, cause):
    text = f'{{"results": [{{"trial": "TRIAL", {result}}}]}}'
    assert cause in refused(study, f"{study.path}/tell", text, 422)["detail"]


@pytest.mark.parametrize("text", ["{", '{"count": 1, "count": 2}', "count=1", "9" * 5000])
def test_malformed_json(study, text):
    assert refused(study, f"{study.path}/ask", text, 400)["code"] == "malformed_json"


@pytest.mark.parametrize("trial", ["t1", "t1-aaaa", "1", "t" + "9" * 30 + "-bbbb"])
def test_mistyped_trial_id(study, trial):
    text = json.dumps({"results": [{"trial": trial, "value": 1}]})
    assert trial in refused(study, f"{study.path}/tell", text, 404)["detail"]


def result(**fields):
    return json.dumps({"results": [{"trial": "TRIAL", "value": 1, **fields}]})


@pytest.mark.parametrize(
    ("route", "make", "status", "limit"),
    [
        ("tell", lambda: " " * (limits.BODY_BYTES + 1), 413, "32 MiB"),
        ("tell", lambda: "[" * 100_000, 422, limits.NESTING),
        ("ask", lambda: json.dumps({"count": limits.BATCH + 1}), 422, limits.BATCH),
        ("ask", lambda: json.dumps({"lease_seconds": 1e300}), 422, limits.LEASE_SECONDS),
        ("ask", lambda: json.dumps({"worker": "w" * 201}), 422, limits.NAME_LENGTH),
        ("release", lambda: json.dumps({"trials": ["t"] * (limits.BATCH + 1)}), 422, limits.BATCH),
        ("tell", lambda: result(note="n" * (limits.TEXT_LENGTH + 1)), 422, limits.TEXT_LENGTH),
        ("tell", lambda: result(metadata={"m": "m" * limits.METADATA_BYTES}), 422, limits.METADATA_BYTES),
        ("tell", lambda: result(covariates={str(i): 1 for i in range(17)}), 422, limits.COVARIATES),
        (None, lambda: json.dumps(spec("new", limits.PARAMETERS + 1)), 422, limits.PARAMETERS),
    ],
)
def test_limit_is_named(study, route, make, status, limit):
    problem = refused(study, f"{study.path}/{route}" if route else "/v1/studies", make(), status)
    assert problem["code"] == "limit_exceeded"
    assert str(limit) in problem["detail"]


def test_body_limit_holds_without_a_stated_length(study):
    chunks = (b" " * 2**20 for _ in range(limits.BODY_BYTES // 2**20 + 1))
    assert study.http.post(f"{study.path}/ask", content=chunks).status_code == 413


def test_open_trials_are_limited_but_results_always_get_in(http, monkeypatch):
    monkeypatch.setattr(limits, "OPEN_TRIALS", 3)
    study = Remote.create(http, spec(method="spsa"))
    trials = study.ask(5)
    assert len(trials) == 3
    assert "limit of 3 open trials" in ok(http.post(f"{study.path}/ask"), 422)["detail"]
    earlier = {"params": trials[0]["params"], "value": 1}
    assert study.post("tell", results=[earlier], ask={})["next"]["status"] == "wait"


def test_brackets_in_text_are_not_nesting(http):
    study = Remote.create(http, spec())
    assert study.tell(study.ask()[0], 1, note='\\"' + "[{" * 100) == "accepted"


def test_unknown_route_and_method_are_problem_documents(study):
    assert ok(study.http.get("/v1/nothing"), 404)["code"] == "not_found"
    assert ok(study.http.get(f"{study.path}/ask"), 405)["code"] == "method_not_allowed"
