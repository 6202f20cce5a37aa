"""A measurement that cannot be delivered is kept, and delivered later."""

import subprocess
import sys
import time

import httpx
import pytest

from spsa_client import AccessError, ConflictError, SpsaError, UnavailableError
from tests.client.scripted import Inbox, Script, problem

DOWN = httpx.ConnectError("refused")


def keep(spool, *results, study="s", **settings):
    client = Script(DOWN).client(spool=spool, retry_seconds=0, **settings)
    return client.study(study).tell_many(results)


def test_kept_result_goes_out_with_the_next_tell_and_only_once(tmp_path, caplog):
    assert keep(tmp_path, {"trial": "t1", "value": 0.1}) == ["kept"]
    assert str(tmp_path) in caplog.text
    inbox = Inbox()
    client = inbox.client(spool=tmp_path)
    client.study("s").tell("t2", 2)
    assert client.deliver() == 0
    assert inbox.results == [{"trial": "t2", "value": 2}, {"trial": "t1", "value": 0.1}]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (problem(401), AccessError),
        (problem(500), SpsaError),
        (KeyboardInterrupt(), KeyboardInterrupt),
        (httpx.Response(404, text="a proxy with no backend"), SpsaError),
        (httpx.Response(200, text="<html>Sign in to the Wi-Fi"), SpsaError),
    ],
)
def test_result_outlives_any_error_that_is_not_about_it(tmp_path, reply, error):
    with pytest.raises(error):
        Script(reply).client(spool=tmp_path, retry_seconds=0).study("s").tell("t1", 1.5)
    assert Inbox().client(spool=tmp_path).deliver() == 1


def test_result_is_on_disk_while_it_is_retried_and_not_after(tmp_path):
    seen = []

    def look(body):
        seen.extend(tmp_path.rglob("*.json"))
        return problem(409)

    with pytest.raises(ConflictError):
        Script(DOWN, look).client(spool=tmp_path).study("s").tell("t1", 1.5)
    assert len(seen) == 1 and not seen[0].exists()


def test_results_go_only_to_their_own_server_and_study(tmp_path):
    keep(tmp_path, {"trial": "t1", "value": 1}, url="http://127.0.0.1:9")
    keep(tmp_path, {"trial": "t2", "value": 2}, study="Ø: other?")
    inbox = Inbox()
    assert inbox.client(spool=tmp_path).deliver() == 1
    assert [request.url.path for request in inbox.requests] == ["/v1/studies/Ø: other?/tell"]


def test_refused_result_does_not_take_its_batch_with_it(tmp_path):
    keep(tmp_path, *({"trial": trial, "value": 1} for trial in ["t1", "t2", "bad", "t4", "t5"]))
    inbox = Inbox()
    assert inbox.client(spool=tmp_path).deliver() == 4
    assert [result["trial"] for result in inbox.results] == ["t1", "t2", "t4", "t5"]
    [aside] = tmp_path.rglob("*.*")
    assert aside.suffix == ".refused" and '"bad"' in aside.read_text()


@pytest.mark.parametrize(
    "damage", [lambda whole: whole[:-9], lambda _: b"", lambda _: b"\xff\0", lambda _: b"[]"]
)
def test_torn_file_costs_no_other_result(tmp_path, damage):
    for trial in ("t1", "t2", "t3"):
        keep(tmp_path, {"trial": trial, "value": 1})
    torn = sorted(tmp_path.rglob("*.json"))[1]
    torn.write_bytes(damage(torn.read_bytes()))
    assert Inbox().client(spool=tmp_path).deliver() == 2
    assert torn.with_suffix(".refused").exists()


def test_unwritable_spool_is_never_reported_as_kept(tmp_path, caplog):
    (tmp_path / "file").touch()
    with pytest.raises(UnavailableError):
        keep(tmp_path / "file", {"trial": "t1", "value": 0.125})
    assert "0.125" in caplog.text


WRITER = """
import os, sys, httpx, spsa_client
down = httpx.MockTransport(lambda request: httpx.Response(503))
study = spsa_client.Client(spool=sys.argv[1], retry_seconds=0, transport=down).study("s")
for number in range(20):
    assert study.tell(f"{sys.argv[2]}{number}", number) == "kept"
os._exit(0)
"""


def test_processes_write_while_another_delivers_and_nothing_is_lost(tmp_path):
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, name]) for name in "ab"]
    inbox = Inbox()
    client = inbox.client(spool=tmp_path)
    for writer in writers:
        while writer.poll() is None:
            client.deliver()
            time.sleep(0.005)
        assert writer.returncode == 0
    client.deliver()
    assert sorted(r["trial"] for r in inbox.results) == sorted(f"{w}{n}" for w in "ab" for n in range(20))
