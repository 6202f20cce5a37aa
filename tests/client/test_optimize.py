"""`optimize` against a real server, with threads, asyncio, processes and Dask."""

import asyncio
import multiprocessing
import os
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import count

import httpx
import numpy as np
import pytest

from spsa_client import AccessError, AsyncClient, Client, InvalidError, PausedError
from tests.client.scripted import problem
from tests.client.waiting import until
from tests.support.api import bowl


class Meddler(httpx.HTTPTransport):
    """Lets `meddle(route, send)` stand between the client and the server."""

    def __init__(self, meddle):
        super().__init__(verify=False)
        self._meddle = meddle

    def handle_request(self, request):
        def send():
            response = httpx.HTTPTransport.handle_request(self, request)
            response.read()
            return response

        return self._meddle(request.url.path.rpartition("/")[2], send)


@pytest.fixture
def through(client, tmp_path):
    return lambda meddle, study: Client(
        client.url, spool=tmp_path / "spool", transport=Meddler(meddle)
    ).study(study.name)


def states(study):
    return sorted(record["state"] for record in study.records())


def test_one_worker_stays_in_this_thread_and_makes_one_request_a_trial(new_study, through, capsys):
    routes, threads = [], set()
    study = through(lambda route, send: routes.append(route) or send(), new_study())
    status = study.optimize(lambda params: threads.add(threading.current_thread()) or bowl(params))
    assert (status["status"], threads) == ("finished", {threading.current_thread()})
    assert routes[1:-1] == ["ask", *["tell"] * 12]
    assert "[####################] 12/12" in capsys.readouterr().err


def test_workers_measure_side_by_side_up_to_the_limit(new_study):
    together = threading.Barrier(4, timeout=60)
    study = new_study(budget=None)
    assert study.optimize(lambda params: together.wait(), workers=4, limit=8)["measurements"] == 8
    assert states(study) == ["measured"] * 8


def test_async_measurements_run_side_by_side(client, new_study):
    async def main(name):
        together = asyncio.Barrier(4)

        async def measure(params):
            await together.wait()
            return bowl(params)

        async with AsyncClient(client.url) as other:
            await other.study(name).optimize(measure, workers=4, limit=8)
            return await other.study(name).optimize(bowl, workers=2)

    study = new_study()
    assert asyncio.run(main(study.name))["status"] == "finished"
    assert states(study) == ["measured"] * 12


def test_what_measure_raises_or_returns_wrongly_is_a_failed_trial(new_study):
    troubles = {0: lambda: 1 / 0, 3: lambda: np.nan, 6: lambda: None, 9: lambda: "1.5"}
    calls, study = count(), new_study()
    assert study.optimize(lambda params: troubles.get(next(calls), lambda: 1)())["measurements"] == 12
    reasons = [record["failed"] for record in study.records(state="failed")]
    expected = ["ZeroDivisionError", "not finite", "returned None", "returned '1.5'"]
    assert [part in reason for part, reason in zip(expected, reasons, strict=True)] == [True] * 4
    assert "test_optimize.py" in reasons[0]


@pytest.mark.parametrize("workers", [1, 3])
def test_function_that_always_fails_ends_with_the_reason(new_study, workers):
    study = new_study()
    with pytest.raises(PausedError, match="KeyError: 'typo'"):
        study.optimize(lambda params: params["typo"], workers)
    assert set(states(study)) == {"failed"}


def test_repeats_fields_and_the_seed(new_study):
    study = new_study(budget=2)
    study.optimize(
        lambda params, trial: {"value": np.array([trial.seed, 1]), "note": trial.id}, pass_trial=True
    )
    assert [(r["values"], r["note"]) for r in study.records()] == [
        ([r["seed"], 1], r["id"]) for r in study.records()
    ]


@pytest.mark.parametrize("shape", [np.array, lambda g: {"x1": g[1], "x0": g[0]}, lambda g: {"gradient": g}])
def test_gradient_method_takes_a_gradient(new_study, shape):
    study = new_study(method="sg", budget=20, options={"gains": {"a": 20}})
    status = study.optimize(lambda params: shape([params["x0"] - 2, params["x1"]]))
    assert status["estimate"] == pytest.approx({"x0": 2, "x1": 0}, abs=0.2)


def test_refused_result_does_not_cost_the_others(new_study):
    together, study = threading.Barrier(4, timeout=60), new_study()
    with pytest.raises(InvalidError, match="takes a value"):
        study.optimize(lambda params: 1 if together.wait() else {"gradient": [1, 1]}, workers=4, limit=4)
    assert states(study).count("measured") == 3 and "open" not in states(study)


def test_ctrl_c_in_a_measurement_releases_it(new_study):
    def interrupted(params):
        raise KeyboardInterrupt

    study = new_study()
    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted)
    assert states(study) == ["released"]


@pytest.mark.parametrize("served", [False, True])
def test_ctrl_c_in_a_request_delivers_the_result_and_leaves_no_lease(new_study, through, served):
    tells = count()

    def interrupt(route, send):
        if route == "tell" and next(tells) == 0:
            if served:
                send()
            raise KeyboardInterrupt
        return send()

    study = new_study()
    with pytest.raises(KeyboardInterrupt):
        through(interrupt, study).optimize(bowl)
    assert states(study) == ["measured", "released"]


def test_cancelling_the_task_releases_its_trials(client, new_study):
    async def main(name):
        started = asyncio.Barrier(4)

        async def measure(params):
            await started.wait()
            await asyncio.Event().wait()

        async with AsyncClient(client.url) as other:
            task = asyncio.create_task(other.study(name).optimize(measure, workers=3))
            await started.wait()
            task.cancel()
            await asyncio.wait([task])

    study = new_study()
    asyncio.run(main(study.name))
    assert states(study) == ["released"] * 3


def one_at_once_and_the_rest_after(event):
    calls = count()
    return lambda params: 1 if next(calls) == 0 or event.wait(60) else None


def test_revoked_token_loses_no_measurement_under_way(client, new_study, through):
    revoked, study = threading.Event(), new_study()

    def revoke(route, send):
        if route == "tell":
            revoked.set()
        return problem(401) if revoked.is_set() else send()

    with pytest.raises(AccessError):
        through(revoke, study).optimize(one_at_once_and_the_rest_after(revoked), workers=3)
    assert client.deliver() == 3 and states(study) == ["measured"] * 3


def test_every_result_reaches_the_disk_during_an_outage(new_study, through, tmp_path):
    down, over, study = threading.Event(), threading.Event(), new_study()

    def outage(route, send):
        if len(list(tmp_path.rglob("*.json"))) == 3:
            over.set()
        if route != "tell" or over.is_set():
            return send()
        down.set()
        return problem(503)

    through(outage, study).optimize(one_at_once_and_the_rest_after(down), workers=3)
    assert states(study) == ["measured"] * 12 and not list(tmp_path.rglob("*.json"))


def test_mistaken_calls_spend_no_trial(new_study):
    async def awaited(params):
        return 1

    study = new_study()
    for arguments in [(bowl, 0), (1.5,), (awaited,)]:
        with pytest.raises(InvalidError):
            study.optimize(*arguments)
    assert states(study) == []


def test_thread_pool_is_filled_and_left_open(new_study):
    together = threading.Barrier(3, timeout=60)
    with ThreadPoolExecutor(3) as pool:
        assert new_study().optimize(lambda params: together.wait(), executor=pool)["measurements"] == 12
        assert pool.submit(abs, -1).result() == 1


def test_process_pool_measures_and_its_troubles_leave_no_lease(new_study):
    study = new_study()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert study.optimize(len, executor=pool, limit=6)["measurements"] == 6
        with pytest.raises(Exception, match=r"pickle|local object"):
            study.optimize(lambda params: 1, executor=pool)
        assert set(states(study)) == {"measured", "released"}
        pool.submit(os._exit, 1).exception()
        with pytest.raises(BrokenExecutor):
            study.optimize(len, executor=pool)
    assert "open" not in states(study)


def test_dask_cluster_goes_on_when_a_worker_is_killed(new_study, tmp_path):
    distributed = pytest.importorskip("distributed")
    victim = tmp_path / "victim"

    def measure(params, trial):
        import os
        import time

        if trial.id.startswith("t5-") and not victim.exists():
            victim.with_suffix(".new").write_text(str(os.getpid()))
            victim.with_suffix(".new").replace(victim)
            time.sleep(99)
        return int(trial.id[1:].partition("-")[0])

    study = new_study(budget=20)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as dask,
        ThreadPoolExecutor(1) as beside,
    ):
        killed = beside.submit(lambda: until(victim.exists) and os.kill(int(victim.read_text()), 9))
        status = study.optimize(measure, workers=4, executor=dask.get_executor(), pass_trial=True)
        killed.result()
    assert status["status"] == "finished"
    assert [record["value"] for record in study.records()] == list(range(1, 21))
