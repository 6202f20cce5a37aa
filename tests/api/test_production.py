"""No wrong value is stored, whatever is retried, restored or queued together."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from spsa_service.store.backup import copy_database
from spsa_service.store.study_rows import StudyRows
from spsa_service.studies import commands
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema.requests import Ask, Tell
from tests.support.api import Remote, bowl, ok, serving, spec


@pytest.fixture
def restored(tmp_path):
    """A study set back to a backup, a trial lent since then, and the trial that now has its number."""
    with serving(tmp_path / "live.db") as http:
        study = Remote.create(http, spec())
        study.measure(2)
        copy_database(str(tmp_path / "live.db"), str(tmp_path / "backup.db"))
        study.measure(4)
        lost = next(trial for trial in study.ask(2))
    with serving(tmp_path / "backup.db") as http:
        study = Remote(http)
        study.measure(4, lambda params: -bowl(params))
        yield study, lost, study.ask()[0]


def test_id_lent_before_a_restore_never_stands_for_the_new_point(restored):
    study, lost, new = restored
    assert lost["id"].partition("-")[0] == new["id"].partition("-")[0]
    assert lost["params"] != new["params"]
    refusal = study.http.post(f"{study.path}/tell", json={"results": [{"trial": lost["id"], "value": 7}]})
    assert "`params`" in ok(refusal, 404)["detail"]
    assert study.http.get(f"{study.path}/trials/{lost['id']}").status_code == 404
    assert study.post("heartbeat", trials=[lost["id"], new["id"]])["lost"] == [lost["id"]]
    assert study.post("release", trials=[lost["id"]])["released"] == []
    assert [study.tell(lost, 7, params=lost["params"]) for _ in range(2)] == ["accepted", "duplicate"]
    assert study.tell(new, 1) == "accepted"
    kept = study.get("trials")["trials"][-1]
    assert (kept["params"], kept["value"], kept["group"]) == (lost["params"], 7, None)


def test_sheet_row_of_a_lost_trial_becomes_an_earlier_measurement(restored):
    study, lost, _ = restored
    sheet = "trial,x0,x1,value\n{},{x0},{x1},7\n".format(lost["id"], **lost["params"])
    first, again = (ok(study.http.post(f"{study.path}/results", content=sheet)) for _ in range(2))
    assert (first["earlier"], again["duplicates"]) == (1, 1)
    assert "restored" in first["notices"][0]


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        *(
            (day, "2026-03-01T00:00")
            for day in ("20260301", 20260301, 20260301.0, 1772323200, "1772323200000")
        ),
        *((hour, "2026-03-01T08:30") for hour in ("202603010830", 20260301083000, "20260301T0930+01")),
        *(
            (unclear, None)
            for unclear in ("2026", "260301", "46082", "20261301", "1e3", "1.2.3", "20260301Tx")
        ),
    ],
)
def test_digits_are_never_taken_for_a_day_in_1970(tmp_path, given, stored):
    with serving(tmp_path / "spsa.db") as http:
        study = Remote.create(http, spec())
        result = {"trial": study.ask()[0]["id"], "value": 1, "measured_at": given}
        reply = ok(http.post(f"{study.path}/tell", json={"results": [result]}), 200 if stored else 422)
        if stored:
            assert study.get("trials")["trials"][0]["measured_at"].startswith(stored)
        else:
            assert "measured_at" in reply["detail"]


def test_idempotency_key_is_refused_with_another_request(http):
    study, key = Remote.create(http, spec()), {"Idempotency-Key": "k"}
    (trial,) = ok(http.post(f"{study.path}/ask", json={"worker": "a"}, headers=key))["trials"]
    told = {"results": [{"trial": trial["id"], "value": 1}], "ask": {"worker": "a"}}
    for route, body in [("ask", {"worker": "b"}), ("ask", {"worker": "a", "count": 2}), ("tell", told)]:
        refusal = ok(http.post(f"{study.path}/{route}", json=body, headers=key), 422)
        assert refusal["code"] == "idempotency_key_reused"
    assert ok(http.post(f"{study.path}/ask", json={"count": 1, "worker": "a"}, headers=key))["trials"] == [
        trial
    ]
    assert (study.get()["measurements"], study.get()["open_trials"]) == (0, 1)


def test_each_reason_has_a_code(http):
    study = Remote.create(http, spec(budget=1))
    (trial,) = study.ask()
    codes = [study.get()["reason_code"], study.post("ask")["reason_code"], study.post("pause")["reason_code"]]
    study.post("resume")
    for _ in range(20):
        study.tell(trial, failed="jam")
        (trial,) = study.ask() or [trial]
    codes.append(study.post("ask")["reason_code"])
    study.tell(trial, 1)
    assert [*codes, study.get()["reason_code"]] == [
        None,
        "all_lent",
        "requested",
        "trials_failing",
        "budget_spent",
    ]


def test_queued_requests_share_one_commit_see_each_other_and_fail_alone(http, monkeypatch):
    study, commits, commit = Remote.create(http, spec()), [], StudyRows.commit
    first, second = study.ask(2)
    monkeypatch.setattr(StudyRows, "commit", lambda *given: commits.append(1) or commit(*given))

    def tell(*results):
        return commands.tell(Tell(results=results))

    earlier = {"params": first["params"], "value": 5}
    answers = http.app.state.services.studies.repository.transact_all(
        "s",
        [
            tell({"trial": first["id"], "value": 1}, earlier),
            tell({"trial": second["id"], "value": 2}, {"trial": first["id"], "value": 9}),
            tell({"trial": first["id"], "value": 1}, earlier),
            commands.ask(Ask(), "k"),
            commands.ask(Ask(), "k"),
        ],
    )
    assert [each["outcome"] for each in answers[0]["results"] + answers[2]["results"]] == ["accepted"] * 2 + [
        "duplicate"
    ] * 2
    assert (answers[1].code, answers[3], len(commits)) == ("conflicting_result", answers[4], 1)
    assert [trial["value"] for trial in study.get("trials")["trials"]] == [1, None, 5, None]


def test_heartbeats_are_answered_during_a_replay_and_keep_their_leases(http, clock, monkeypatch):
    study = Remote.create(http, spec())
    told, (live, dead) = study.measure(6), study.ask(2, lease_seconds=60)
    replaying, done, replay = threading.Event(), threading.Event(), Study.replay

    def slow(*given):
        replaying.set()
        assert done.wait(60)
        return replay(*given)

    monkeypatch.setattr(Study, "replay", slow)
    with ThreadPoolExecutor(2) as pool:
        correction = pool.submit(
            study.post, "corrections", corrections=[{"trial": told[0]["id"], "value": 3}]
        )
        assert replaying.wait(60)
        waiting = pool.submit(study.ask)
        for _ in range(2):
            clock.advance(45)
            assert study.post("heartbeat", trials=[live["id"]], lease_seconds=60)["held"] == [live["id"]]
        done.set()
        assert (correction.result()["measurements"], waiting.result()[0]["params"]) == (6, dead["params"])
    assert study.post("heartbeat", trials=[live["id"], dead["id"]])["lost"] == [dead["id"]]


@pytest.mark.parametrize("path", ["/healthz", "/readyz"])
def test_head_is_answered(http, path):
    assert http.head(path).status_code == 200
