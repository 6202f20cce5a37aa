"""Same spec, seed and order of calls: same numbers, wherever and however the study runs."""

import copy

import httpx
import numpy as np
import pytest

from spsa_client import Client
from spsa_service import InvalidError, NotFoundError, Optimizer
from spsa_service.studies.persistence import repository
from tests.support.api import Remote, bowl, serving, spec
from tests.support.methods import METHODS, result_for
from tests.support.servers import Server


@pytest.mark.parametrize("method", METHODS)
def test_in_process_equals_a_server_that_forgets_everything_between_requests(http, monkeypatch, method):
    monkeypatch.setattr(repository, "_EVENTS_PER_SNAPSHOT", 25)
    study_spec = spec(size=3, method=method, budget=90, seed=5, direction="maximize")
    study_spec["parameters"] += [
        {"name": "n", "type": "int", "min": 0, "max": 9},
        {"name": "rate", "min": 0.01, "max": 2, "log": True},
    ]
    local, remote, rng = Optimizer(study_spec), Remote.create(http, study_spec), np.random.default_rng(0)
    while trials := local.ask(5):
        pairs = list(zip(trials, remote.ask(5), strict=True))
        results = []
        for trial, twin in pairs[::-1]:
            assert (trial.params, trial.role, trial.seed) == (twin["params"], twin["role"], twin["seed"])
            result = result_for(method, trial.params, scale=-rng.uniform(0.95, 1.05))
            local.tell(trial.id, **result)
            results.append({"trial": twin["id"], **result})
        remote.post("tell", results=results)
        http.app.state.services.studies.repository.forget("s")
    assert local.describe() == {**remote.get(), "created_at": None}


def test_server_killed_between_the_tells_of_a_pair_ends_where_an_unkilled_one_does(db, tmp_path):
    study_spec = spec(method="spsa", budget=40)
    with serving(tmp_path / "calm.db") as http:
        calm = Remote.create(http, study_spec)
        calm.measure(40, batch=2)
        expected = calm.get()["estimate"]
    with Server(db) as server, httpx.Client(base_url=server.url) as http:
        study = Remote.create(http, study_spec)
        study.measure(30, batch=2)
        first, second = study.ask(2)
        assert first["group"] == second["group"]
        study.tell(first, bowl(first["params"]))
        server.kill()
        server.start()
        study.tell(second, bowl(second["params"]))
        study.measure(8, batch=2)
        assert (study.get()["status"], study.get()["estimate"]) == ("finished", expected)


@pytest.mark.parametrize("method", ["auto", "2spsa"])
def test_two_interleaved_studies_with_one_seed_match_one_run_apart(method):
    def run(*optimizers):
        for _ in range(40):
            for optimizer, (trial,) in [(each, each.ask()) for each in optimizers]:
                optimizer.tell(trial.id, bowl(trial.params))
        return [optimizer.estimate for optimizer in optimizers]

    def new(seed):
        return Optimizer(spec(size=4, method=method, seed=seed))

    assert run(new(3), new(3)) == run(new(3)) * 2
    assert run(new(3)) != run(new(4))


def test_optimizer_takes_numpy_and_a_refused_call_changes_nothing():
    optimizer = Optimizer(spec(method="spsa", budget=np.int64(10), options={"gains": {"a": 0.1, "c": 1}}))
    first, second, third = optimizer.ask(np.int32(3))
    assert optimizer.tell(first.id, np.float32(1.5), metadata={"raw": np.arange(2)}) == "accepted"
    before = optimizer.describe()
    with pytest.raises(InvalidError, match="failed"):
        optimizer.tell(second.id, np.nan)
    with pytest.raises(NotFoundError):
        optimizer.tell("t99-bbbb", 1)
    assert optimizer.describe() == before
    optimizer.tell(second.id, values=np.array([1, 2]))
    optimizer.release(third.id)
    assert optimizer.ask()[0].params == third.params
    assert optimizer.add(first.params, 1.5) != optimizer.add(first.params, 1.5)
    assert (optimizer.measurements, optimizer.iteration, optimizer.status) == (2, 1, "running")


def test_copy_of_an_optimizer_goes_its_own_way_with_the_same_numbers():
    optimizer = Optimizer(spec())
    (trial,) = optimizer.ask()
    twin = copy.deepcopy(optimizer)
    assert [each.tell(trial.id, 1.0) for each in (optimizer, twin)] == ["accepted", "accepted"]
    assert twin.ask(9) == optimizer.ask(9)


@pytest.mark.parametrize("method", METHODS)
def test_sdk_gives_the_numbers_of_the_optimizer(server, method):
    study_spec = spec(f"same-{method}", size=3, method=method, budget=50)
    optimizer, noise = Optimizer(study_spec), np.random.default_rng(0).uniform(0.95, 1.05, 50)
    with Client(server.url) as client:
        study = client.create_study(study_spec)
        for trial, scale in zip(study.trials(), noise, strict=True):
            (twin,) = optimizer.ask()
            assert trial.params == twin.params
            trial.tell(**result_for(method, trial.params, scale))
            optimizer.tell(twin.id, **result_for(method, twin.params, scale))
        assert study.estimate == optimizer.estimate
