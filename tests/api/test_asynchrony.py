"""Results that come late, out of order, twice or never."""

import pytest

from spsa_service.studies.rules.tell import FAILURES_TO_DROP, FAILURES_TO_PAUSE
from tests.support.api import Remote, bowl, ok, serving, spec

PLAIN = {"method": "spsa", "options": {"gains": {"a": 0.1, "A": 0, "c": 0.5}}}


@pytest.fixture
def study(http):
    return Remote.create(http, spec(**PLAIN))


def test_ask_with_the_same_key_returns_the_same_trials_on_any_server(study, db):
    request = {"json": {"count": 3}, "headers": {"Idempotency-Key": "k"}}
    first = ok(study.http.post(f"{study.path}/ask", **request))
    with serving(db) as other:
        assert ok(other.post(f"{study.path}/ask", **request)) == first
    assert study.get()["open_trials"] == 3


def test_retried_tell_with_ask_counts_once_and_lends_once(study):
    (trial,) = study.ask()
    body = {"results": [{"trial": trial["id"], "value": 2}], "ask": {"count": 2}}
    first, again = (
        ok(study.http.post(f"{study.path}/tell", json=body, headers={"Idempotency-Key": "k"})) for _ in "12"
    )
    assert [reply["results"][0]["outcome"] for reply in (first, again)] == ["accepted", "duplicate"]
    assert again["next"] == first["next"]
    assert (study.get()["measurements"], study.get()["open_trials"]) == (1, 2)


@pytest.mark.parametrize("other", [{"value": 3}, {"failed": "oops"}, {"value": 2, "params": {"x0": 9}}])
def test_another_result_is_refused_with_its_whole_batch(study, other):
    first, second = study.ask(2)
    study.tell(first, 2)
    results = [{"trial": second["id"], "value": 1}, {"trial": first["id"], **other}]
    refused = ok(study.http.post(f"{study.path}/tell", json={"results": results}), 409)
    assert refused["code"] == "conflicting_result"
    assert "results[1]" in refused["detail"]
    assert "correction" in refused["detail"]
    assert study.get()["measurements"] == 1
    assert study.tell(second, 5) == "accepted"


@pytest.mark.parametrize("method", ["spsa", "2spsa", "auto"])
def test_100_asks_and_one_completed_group_make_one_iteration(http, method):
    study = Remote.create(http, spec(method=method))
    trials = study.ask(100)
    assert (len(trials), study.get()["iteration"]) == (100, 0)
    group = [trial for trial in trials if trial["group"] == trials[50]["group"]]
    for trial in group:
        study.tell(trial, bowl(trial["params"]))
    assert study.get()["iteration"] == 1
    assert len({trial["seed"] for trial in group}) == 1


def test_order_within_groups_is_shuffled(study):
    assert {trial["role"] for trial in study.ask(40)[::2]} == {"plus", "minus"}


@pytest.mark.parametrize("ending", ["expired", "released", "failed"])
def test_lost_trial_is_offered_again_and_its_late_result_still_counts(study, clock, ending):
    (lost,) = study.ask(lease_seconds=60)
    if ending == "expired":
        clock.advance(60)
    elif ending == "released":
        assert study.post("release", trials=[lost["id"]]) == {"released": [lost["id"]]}
    else:
        assert [study.tell(lost, failed="jam") for _ in "12"] == ["accepted", "duplicate"]
    (again,) = study.ask()
    assert again["id"] != lost["id"]
    assert all(again[field] == lost[field] for field in ("params", "group", "role", "seed"))
    assert study.get(f"trials/{lost['id']}")["state"] == ending
    study.tell(again, 1)
    study.measure(1)
    assert study.tell(lost, 1.5) == "accepted"
    assert (study.get()["measurements"], study.get()["iteration"]) == (3, 1)


def test_late_result_is_accepted_after_the_end(http, clock):
    study = Remote.create(http, spec(**PLAIN, budget=2))
    (late,) = study.ask(lease_seconds=3 * 604_800)
    clock.advance(4 * 604_800)
    study.measure(2)
    assert study.get()["status"] == "finished"
    assert study.tell(late, 1) == "accepted"
    assert study.get(f"trials/{late['id']}")["value"] == 1


def test_heartbeat_keeps_a_lease_and_reports_a_lost_one(study, clock):
    kept, lost = study.ask(2, lease_seconds=60)
    clock.advance(50)
    study.post("heartbeat", trials=[kept["id"]])
    clock.advance(50)
    assert study.ask()[0]["params"] == lost["params"]
    reply = study.post("heartbeat", trials=[kept["id"], lost["id"]], lease_seconds=100)
    assert (reply["held"], reply["lost"]) == ([kept["id"]], [lost["id"]])
    assert reply["lease_expires_at"] == "2027-01-15T08:03:20.000Z"


def test_point_that_keeps_failing_is_dropped_and_only_failures_pause_the_study(study):
    groups = []
    while trials := study.ask():
        groups.append(trials[0]["group"])
        study.tell(trials[0], failed="pump is dry")
    assert len(groups) == FAILURES_TO_PAUSE
    assert groups[: FAILURES_TO_DROP + 1] == [1] * FAILURES_TO_DROP + [2]
    paused = study.get()
    assert (paused["status"], paused["iteration"], paused["measurements"]) == ("paused", 0, 0)
    assert "pump is dry" in paused["reason"]
    study.post("resume")
    study.tell(study.ask()[0], failed="once more")
    assert study.get()["status"] == "running"


def test_one_worker_per_group_until_that_worker_is_gone(http, clock):
    study = Remote.create(http, spec(method="2spsa", budget=200, options={"one_worker_per_group": True}))
    assert "worker" in ok(http.post(f"{study.path}/ask"), 422)["detail"]
    for _ in range(9):
        for worker in "ab":
            study.measure(1, worker=worker, lease_seconds=60)
    clock.advance(61)
    study.measure(1000, worker="b", batch=7)
    workers = {}
    for trial in study.get("trials")["trials"]:
        workers.setdefault(trial["group"], set()).add(trial["worker"])
    assert {len(names) for names in workers.values()} == {1}
    assert study.get()["status"] == "finished"


def test_point_is_not_offered_again_once_it_is_unsafe(http):
    parameters = [{"name": "x", "start": 0, "step": 1, "max_perturbation": 1}]
    study = Remote.create(http, spec(**PLAIN, parameters=parameters))
    stale = study.ask(2)
    study.measure(20, loss=lambda params: 10 * params["x"])
    estimate = study.get()["estimate"]["x"]
    assert estimate < -2
    study.post("release", trials=[trial["id"] for trial in stale])
    assert abs(study.ask()[0]["params"]["x"] - estimate) <= 1


@pytest.mark.parametrize("value", [0.1 + 0.2, 1e308, -1e-320, 5e-324])
def test_result_is_stored_exactly_with_all_that_came_with_it(study, db, value):
    (trial,) = study.ask(worker="rig-2")
    extras = {"note": "=1+1 <b>", "metadata": {"a": [1, None, "\0"]}, "covariates": {"load": 2.5}}
    study.tell(trial, values=[value] * 3, params={"x0": 7.5}, measured_at="2026-03-01T10:00+02:00", **extras)
    with serving(db) as other:
        stored = Remote(other).get(f"trials/{trial['id'].upper()}")
    assert stored.items() >= {"value": value, "values": [value] * 3, "worker": "rig-2", **extras}.items()
    assert (stored["params"], stored["planned_params"]) == ({**trial["params"], "x0": 7.5}, trial["params"])
    assert stored["measured_at"] == "2026-03-01T08:00:00.000Z"


def test_earlier_measurements_count_once_and_cost_no_budget(http):
    study = Remote.create(http, spec(budget=4))
    repeat = {"params": {"x0": 0, "x1": 1}, "value": 2}

    def outcomes(*results):
        return [receipt["outcome"] for receipt in study.post("tell", results=results)["results"]]

    assert outcomes(repeat, repeat) == ["accepted", "accepted"]
    assert outcomes(repeat, repeat, {**repeat, "key": "third"}) == ["duplicate", "duplicate", "accepted"]
    assert (study.get()["earlier_measurements"], study.get()["measurements"]) == (3, 0)
    assert len(study.ask(10)) == 4
