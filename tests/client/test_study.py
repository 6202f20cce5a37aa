"""A study's methods and its `trials()` loop, against a real server."""

import asyncio
import pickle
import re
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from spsa_client import AsyncClient, ConflictError, InvalidError, NotFoundError, PausedError, SpsaError
from spsa_service import Optimizer
from tests.client.waiting import until
from tests.support.api import bowl, spec


def states(study):
    return [record["state"] for record in study.records()]


def test_loops_give_the_numbers_of_the_optimizer_in_process(client):
    def named(name):
        return spec(name, method="2spsa", budget=48, seed=5)

    async def awaited():
        async with AsyncClient(client.url) as other:
            study = await other.create_study(named("same: async"))
            async for trial in study.trials():
                await trial.tell(bowl(trial.params))
            return await study.estimate

    optimizer = Optimizer(named("same"))
    while trials := optimizer.ask():
        optimizer.tell(trials[0].id, bowl(trials[0].params))
    study = client.create_study(named("same: loop"))
    for trial in study.trials():
        trial.tell(bowl(trial.params))
    optimized = client.create_study(named("same: optimize")).optimize(bowl)["estimate"]
    assert study.estimate == optimized == asyncio.run(awaited()) == optimizer.estimate != {"x0": 1, "x1": 1}


def test_any_text_names_a_study_or_a_worker(client):
    name, worker = "Ø 100% a?b#c&d+e%2F\\ 炉", "José's rig\n№ 2/3 & co"
    study = client.create_study(spec(name, method="spsa"))
    study.ask(worker=worker)[0].tell(1)
    assert [record["worker"] for record in client.study(name).records(worker=worker)] == [worker]
    assert name in [summary["name"] for summary in client.studies()]


def test_study_is_steered_mended_read_and_moved(client, new_study):
    study = new_study()
    first, second, third = study.ask(3, worker="rig")
    assert (
        study.tell_many([{"trial": first, "value": 1}, {"trial": second.id, "value": 9}]) == ["accepted"] * 2
    )
    assert study.tell(first, 1) == "duplicate"
    with pytest.raises(ConflictError):
        first.tell(2)
    assert study.estimate != study.correct(second, 2, reason="typo")["estimate"]
    third.release()
    assert [study.add({"x0": 1, "x1": 2}, 3, key=key) for key in "aab"] == [
        "accepted",
        "duplicate",
        "accepted",
    ]
    assert (study.pause()["status"], study.ask(), study.resume()["status"]) == ("paused", [], "running")
    assert study.set_budget(20)["budget"] == 20
    assert list(study.history("x1", points=10)["parameters"]) == ["x1"]
    assert study.hessian()["parameters"] == ["x0", "x1"]
    assert client.import_study(study.export(), "a moved study").estimate == study.estimate
    study.retract(first)
    assert states(study)[:3] == ["retracted", "measured", "released"]
    study.retract_worker("rig")
    assert [record["id"] for record in study.records(state="retracted", limit=5)] == [first.id, second.id]
    study.delete()
    with pytest.raises(NotFoundError):
        study.status()


def test_batch_with_one_bad_result_changes_nothing(client, new_study):
    study = new_study()
    first, second = study.ask(2)
    with pytest.raises(InvalidError, match="vaule"):
        study.tell_many([{"trial": first, "value": 1}, {"trial": second, "vaule": 1}])
    assert (client.deliver(), states(study)) == (0, ["open", "open"])


def test_trial_travels_to_another_process_as_its_point(new_study):
    study = new_study()
    [trial] = study.ask()
    point = pickle.loads(pickle.dumps(trial))
    assert (point.params, point.seed, study.tell(point, 1)) == (trial.params, trial.seed, "accepted")


def test_leaving_the_loop_releases_the_trial(new_study):
    study = new_study()
    for _ in study.trials():
        break
    with pytest.raises(KeyboardInterrupt):
        for _ in study.trials():
            raise KeyboardInterrupt
    assert states(study) == ["released", "released"]


def test_leaving_an_async_loop_releases_the_trial(client, new_study):
    study = new_study()

    async def leave():
        async with AsyncClient(client.url) as other:
            async for _ in other.study(study.name).trials():
                break

    asyncio.run(leave())
    assert states(study) == ["released"]


def test_loop_that_never_tells_does_not_spin_for_ever(new_study):
    study = new_study()
    with pytest.raises(SpsaError, match=r"trial\.tell or trial\.fail"):
        list(study.trials())
    assert set(states(study)) == {"released"}


def test_loop_that_only_fails_says_why_the_study_paused(new_study):
    with pytest.raises(PausedError, match="OSError: no such port"):
        for trial in new_study().trials():
            trial.fail(OSError("no such port"))


def test_loop_waits_through_a_pause(new_study, caplog):
    study = new_study(budget=4)
    study.pause()
    resumer = threading.Thread(
        target=lambda: until(lambda: "paused on request" in caplog.text) and study.resume()
    )
    resumer.start()
    assert [trial.tell(1) for trial in study.trials()] == ["accepted"] * 4
    resumer.join()


def wait_for_renewals(study):
    ends = set()
    until(lambda: ends.add(study.records()[0]["lease_expires_at"]) or len(ends) > 3)


def test_heartbeats_hold_a_lease_until_the_worker_is_killed(client, new_study):
    study = new_study()
    code = (
        "import sys, time, spsa_client; study = spsa_client.Client(sys.argv[1]).study(sys.argv[2])\n"
        "for _ in study.trials(lease_seconds=0.5): time.sleep(99)"
    )
    with subprocess.Popen([sys.executable, "-c", code, client.url, study.name]) as worker:
        try:
            [record] = until(study.records)
            wait_for_renewals(study)
        finally:
            worker.kill()
    until(lambda: states(study) == ["expired"])
    assert study.ask()[0].params == record["params"]


def test_async_heartbeats_renew_the_lease(client, new_study):
    study = new_study()

    async def hold():
        async with AsyncClient(client.url) as other:
            async for _ in other.study(study.name).trials(lease_seconds=0.2):
                await asyncio.to_thread(wait_for_renewals, study)
                break

    asyncio.run(hold())
    assert states(study) == ["released"]


def test_examples_in_the_manual_run(server, monkeypatch, capsys):
    monkeypatch.setenv("SPSA_URL", server.url)
    page = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    examples = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    exec(examples.replace('"budget": 200', '"budget": 40').replace('"name": "bowl"', '"name": "manual"'), {})
    assert capsys.readouterr().out.count("{'x': ") == 3
