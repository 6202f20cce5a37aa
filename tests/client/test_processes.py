"""A client across fork and spawn, behind proxy variables, through a restore, and under Ctrl-C."""

import itertools
import multiprocessing
import os
import pickle
import subprocess
import sys

import pytest

import spsa_client
from spsa_client import AsyncClient, Client, InvalidError
from tests.support.api import bowl, spec

FORKS = """
import multiprocessing, os, sys
from spsa_client import Client

def work(study, name):
    for trial in study.trials(worker=name):
        trial.tell(trial.params["x0"], note=trial.id)

if __name__ == "__main__":
    url, name, how = sys.argv[1:]
    with Client(url) as client:
        study = client.study(name)
        loop = study.trials(worker="parent")
        held = next(loop)
        if how == "fork" and not os.fork():
            sys.exit()  # runs every cleanup that the child has inherited
        context = multiprocessing.get_context(how)
        workers = [context.Process(target=work, args=(study, str(i))) for i in range(4)]
        for worker in workers:
            worker.start()
        while study.status()["measurements"] < 59:
            assert all(worker.exitcode is None for worker in workers)
        held.tell(held.params["x0"], note=held.id)
        for worker in workers:
            worker.join()
        sys.exit(any(worker.exitcode for worker in workers))
"""


@pytest.mark.parametrize("how", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_workers_in_other_processes_get_their_own_replies(server, new_study, tmp_path, how):
    study = new_study(budget=60)
    (tmp_path / "main.py").write_text(FORKS)
    subprocess.run(
        [sys.executable, tmp_path / "main.py", server.url, study.name, how], check=True, timeout=200
    )
    records = study.records()
    assert [(each["value"], each["note"]) for each in records] == [
        (each["params"]["x0"], each["id"]) for each in records
    ]
    assert len(records) == 60


@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_pickled_client_keeps_its_settings(kind, monkeypatch):
    pickled = pickle.dumps(kind("http://127.0.0.1:9", "secret", retry_seconds=3).study("s"))
    monkeypatch.setenv("SPSA_TOKEN", "another")
    connection = pickle.loads(pickled)._connection
    assert (connection.url, connection.retry_seconds) == ("http://127.0.0.1:9", 3)
    assert connection._headers["Authorization"] == "Bearer secret"


@pytest.mark.parametrize(
    ("variables", "error"),
    [
        ({"NO_PROXY": "[::1],*.lab,10.0.0.0/8"}, None),
        ({"ALL_PROXY": "socks4://127.0.0.1:9", "NO_PROXY": "[::1], .example"}, None),
        ({"ALL_PROXY": "socks4://127.0.0.1:9", "HTTP_PROXY": "127.0.0.1:9"}, None),
        ({"ALL_PROXY": "socks4://127.0.0.1:9"}, "ALL_PROXY is no http"),
        ({"ALL_PROXY": "socks5://127.0.0.1:9"}, r"httpx\[socks\].*NO_PROXY"),
    ],
)
def test_proxy_variables_work_or_are_named(monkeypatch, variables, error):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setattr(os, "environ", variables)
    if error is None:
        Client("http://spsa.example:8000", spool=False).close()
    else:
        with pytest.raises(InvalidError, match=error):
            Client("http://spsa.example:8000", spool=False)


@pytest.mark.parametrize("way", ["tell", "spool", "optimize"])
def test_reading_of_a_trial_lost_to_a_restore_is_kept_with_its_setting(client, new_study, way):
    study, lent = new_study(), []
    backup = study.export()

    def restore_and_measure(params):
        lent.append(dict(params))
        params["x0"] = 1000  # the user's own business
        study.delete()
        client.import_study(backup)
        return 7

    if way == "optimize":
        study.optimize(restore_and_measure, limit=1, progress=False)
    else:
        (trial,) = study.ask()
        value = restore_and_measure(trial.params)
        if way == "spool":
            study._batch([{"trial": trial, "value": value}]).write()
            assert client.deliver() == 1
        else:
            assert trial.tell(value) == "accepted"
    assert [(each["params"], each["value"], each["group"]) for each in study.records()] == [
        (lent[0], 7, None)
    ]


@pytest.mark.parametrize("way", ["optimize", "tell"])
def test_ctrl_c_at_any_line_after_a_measurement_loses_no_reading(client, way):
    """The interrupt is raised at each line of the client in turn, until the request is on its way."""
    study, home = (
        client.create_study(spec(f"ctrl-c {way}", method="spsa")),
        spsa_client.__path__[0],
    )
    # Before that, the reading is still in the hands of the call that the user made.
    first = "_tell" if way == "tell" else "__call__"
    for line in itertools.count(1 if way == "optimize" else 3, 3):
        lines, measured = [], []

        def interrupt(frame, event, _, lines=lines, measured=measured, line=line):
            if event == "line" and measured and (lines or frame.f_code.co_name == first):
                lines.append(frame.f_code.co_name)
                if len(lines) == line:
                    raise KeyboardInterrupt
            return interrupt if frame.f_code.co_filename.startswith(home) else None

        def measure(params, measured=measured):
            measured.append(bowl(params))
            return measured[0]

        sys.settrace(interrupt)
        try:
            with pytest.raises(KeyboardInterrupt):
                if way == "optimize":
                    study.optimize(measure, limit=1, progress=False)
                else:
                    (trial,) = study.ask()
                    trial.tell(measure(trial.params))
        finally:
            sys.settrace(None)
        client.deliver()
        assert study.records(state="measured")[-1]["value"] == measured[0], lines[-1]
        if "fetch" in lines:
            break
    assert line > 30
