"""Creating, reading and steering studies."""

from urllib.parse import quote

import pytest

from tests.support.api import Remote, ok, serving, spec

ANNEAL = {
    "name": "anneal",
    "budget": 40,
    "seed": 7,
    "parameters": [
        {"name": "temperature", "start": 180, "step": 5, "min": 120, "max": 240, "unit": "°C"},
        {"name": "passes", "type": "int", "start": 4, "min": 1, "max": 12},
        {"name": "rate", "start": 0.01, "min": 0.0001, "max": 1, "log": True},
        {"name": "Ø nozzle", "min": 0.4, "max": 0.4},
    ],
    "constraints": [{"terms": {"temperature": 1, "passes": 10}, "op": "<=", "value": 300}],
    "options": {},
}


def test_create_is_safe_to_repeat_and_refuses_another_spec(http):
    created = ok(http.post("/v1/studies", json=ANNEAL), 201)
    assert created["estimate"] == {"temperature": 180, "passes": 4, "rate": 0.01, "Ø nozzle": 0.4}
    assert (created["status"], created["iteration"], created["measurements"]) == ("running", 0, 0)
    assert ok(http.post("/v1/studies", json={**ANNEAL, "method": "auto"}), 200) == created
    refused = ok(http.post("/v1/studies", json={**ANNEAL, "seed": 8}), 409)
    assert refused["code"] == "study_exists"
    assert "seed" in refused["detail"]


def test_whole_parameters_travel_as_integers(http):
    trials = Remote.create(http, ANNEAL).ask(8)
    assert {type(trial["params"]["passes"]) for trial in trials} == {int}


@pytest.mark.parametrize("name", ["Ø 50% a+b?#&", "'; DROP TABLE studies; --", "<script>", "a\\b"])
def test_any_printable_name_is_only_text(http, name):
    ok(http.post("/v1/studies", json=spec(name)), 201)
    study = Remote(http, quote(name, safe=""))
    study.measure(2, worker=name)
    assert study.get()["name"] == name
    assert len(study.get("trials", worker=name)["trials"]) == 2


def test_list_pages_through_current_summaries(http):
    for name in "abc":
        Remote.create(http, spec(name, method="spsa"))
    Remote(http, "b").measure(4)
    first = ok(http.get("/v1/studies?limit=2"))
    last = ok(http.get(f"/v1/studies?limit=2&cursor={first['cursor']}"))
    assert [study["name"] for study in first["studies"] + last["studies"]] == ["a", "b", "c"]
    assert last["cursor"] is None
    assert first["studies"][1].items() <= Remote(http, "b").get().items()
    assert first["studies"][1]["measurements"] == 4


def test_pause_stops_lending_but_takes_results(http):
    study = Remote.create(http, spec())
    (trial,) = study.ask()
    assert study.post("pause")["status"] == "paused"
    reply = study.post("ask")
    assert (reply["status"], reply["trials"]) == ("paused", [])
    assert study.tell(trial, 1.0) == "accepted"
    assert study.post("resume")["status"] == "running"
    assert study.ask()


def test_budget_is_spent_exactly_and_can_be_raised(http):
    study = Remote.create(http, spec(method="2spsa", budget=11))
    trials = study.ask(100)
    assert len(trials) == 11
    waiting = study.post("ask")
    assert waiting["status"] == "wait"
    assert waiting["retry_after"] > 0
    for trial in trials:
        study.tell(trial, 1.0)
    assert study.post("ask")["status"] == "finished"
    assert "11 measurements made" in ok(http.patch(study.path, json={"budget": 10}), 422)["detail"]
    assert ok(http.patch(study.path, json={"budget": 15}))["status"] == "running"
    assert len(study.measure(100)) == 4


def test_deleted_study_is_gone_on_every_server_and_its_trials_fit_no_successor(http, db):
    study = Remote.create(http, spec())
    (old,) = study.ask()
    with serving(db) as other:
        assert other.delete(study.path).status_code == 204
        assert ok(other.get(study.path), 404)["code"] == "study_not_found"
        Remote.create(other, spec()).ask(3)
    assert study.get()["open_trials"] == 3
    refused = http.post(f"{study.path}/tell", json={"results": [{"trial": old["id"], "value": 1}]})
    assert ok(refused, 404)["code"] == "trial_not_found"


def test_trials_page_both_ways_and_filter(http, clock):
    study = Remote.create(http, spec(method="spsa"))
    told = study.measure(5, worker="a")
    (overdue,) = study.ask(lease_seconds=5)
    (held,) = study.ask(lease_seconds=500)
    clock.advance(10)

    def ids(**query):
        page = study.get("trials", limit=2, **query)
        found = [trial["id"] for trial in page["trials"]]
        return found + (ids(**{**query, "cursor": page["cursor"]}) if page["cursor"] else [])

    everything = [trial["id"] for trial in (*told, overdue, held)]
    assert ids() == everything
    assert ids(order="desc") == everything[::-1]
    assert ids(worker="a") == ids(state="measured") == everything[:5]
    assert (ids(state="expired"), ids(state="open")) == ([overdue["id"]], [held["id"]])


def test_history_runs_from_the_start_to_the_present(http):
    study = Remote.create(http, spec(method="spsa", options={"gains": {"a": 0.1, "c": 0.1}}))
    estimates = [1.0]
    for _ in range(9):
        study.measure(2)
        estimates.append(study.get()["estimate"]["x1"])
    history = study.get("history", parameter="x1")
    assert history["iteration"] == list(range(10))
    assert history["parameters"].keys() == {"x1"}
    assert history["parameters"]["x1"]["estimate"] == estimates
    assert study.get("history", points=4)["iteration"] == [0, 1, 8, 9]


def test_trend_ignores_an_outlier(http):
    study = Remote.create(http, spec(method="spsa"))
    values = [5.0] * 4 + [1e6] + [5.0] * 4
    for value in values:
        study.tell(study.ask()[0], value)
    assert study.get("measurements") == {"trial": list(range(1, 10)), "value": values, "trend": [5.0] * 9}


def test_hessian_is_that_of_the_measured_value_when_maximizing(http):
    study = Remote.create(http, spec(size=1, method="2spsa", direction="maximize"))
    study.measure(120, loss=lambda params: -3 * params["x0"] ** 2, batch=4)
    assert study.get("hessian")["matrix"] == [[pytest.approx(-6 * 0.2**2)]]
