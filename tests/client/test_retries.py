"""One request against a scripted server, through both drivers."""

import asyncio
import inspect
import json
import random
import ssl
import time
from email.utils import formatdate

import httpx
import pytest

from spsa_client import (
    AccessError,
    AsyncClient,
    Client,
    ConflictError,
    InvalidError,
    NotFoundError,
    SpsaError,
    UnavailableError,
)
from tests.client.scripted import Script, problem

NO_TRIALS = {"status": "wait", "trials": []}


@pytest.fixture(params=[Client, AsyncClient])
def kind(request):
    return request.param


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """Sleeping moves a false clock."""
    slept = []

    async def sleep(seconds):
        slept.append(seconds)

    monkeypatch.setattr(time, "sleep", slept.append)
    monkeypatch.setattr(asyncio, "sleep", sleep)
    monkeypatch.setattr(time, "monotonic", lambda: sum(slept))
    return slept


def done(result):
    return asyncio.run(result) if inspect.iscoroutine(result) else result


def test_retried_ask_keeps_its_idempotency_key_and_the_next_gets_another(kind):
    script = Script(httpx.ReadError("reset"), problem(503), httpx.ReadTimeout(""), NO_TRIALS)
    study = script.client(kind).study("s")
    done(study.ask())
    done(study.ask())
    *retried, fresh = [request.headers["Idempotency-Key"] for request in script.requests]
    assert len(retried) == 4 and len(set(retried)) == 1 and fresh not in retried


def test_backoff_grows_to_a_cap_and_ends_in_time(kind, pauses):
    state = random.getstate()
    with pytest.raises(UnavailableError, match=r"cannot reach http://127\.0\.0\.1:8000.*spsa serve"):
        done(Script(httpx.ConnectError("refused")).client(kind, retry_seconds=60).studies())
    assert pauses[0] < 0.1 and 2.5 <= max(pauses) <= 5 and 55 <= sum(pauses) <= 60
    assert random.getstate() == state


@pytest.mark.parametrize(
    ("header", "least", "most"),
    [("7", 7, 7.1), ("date", 10, 21), ("soon", 0, 0.1), ("-3", 0, 0.1), ("nan", 0, 0.1)],
)
def test_retry_after_is_obeyed(kind, pauses, header, least, most):
    header = formatdate(time.time() + 20, usegmt=True) if header == "date" else header
    done(Script(problem(429, {"Retry-After": header}), NO_TRIALS).client(kind).study("s").ask())
    assert least <= sum(pauses) <= most


@pytest.mark.parametrize(
    ("status", "error", "attempts"),
    [
        (401, AccessError, 1),
        (403, AccessError, 1),
        (404, NotFoundError, 1),
        (409, ConflictError, 1),
        (413, InvalidError, 1),
        (422, InvalidError, 1),
        (500, SpsaError, 4),
    ],
)
def test_problem_document_becomes_its_error(kind, status, error, attempts):
    script = Script(problem(status))
    with pytest.raises(error, match="the detail") as caught:
        done(script.client(kind).study("s").status())
    assert (caught.value.code, caught.value.status, len(script.requests)) == ("the_code", status, attempts)


def test_failing_fast_makes_one_attempt_and_keeps_nothing(kind):
    script = Script(problem(503))
    with pytest.raises(UnavailableError):
        done(script.client(kind, retry_seconds=0, spool=False).study("s").tell("t1", 1.0))
    assert len(script.requests) == 1


def test_untrusted_certificate_is_not_retried():
    error = httpx.ConnectError("self-signed")
    error.__cause__ = ssl.SSLCertVerificationError()
    script = Script(error)
    with pytest.raises(SpsaError, match="SSL_CERT_FILE"):
        script.client().studies()
    assert len(script.requests) == 1


def test_something_else_at_the_address_is_named():
    with pytest.raises(SpsaError, match="did not answer in JSON"):
        Script(httpx.Response(200, text="<html>")).client().studies()
    with pytest.raises(SpsaError, match="points to /login"):
        Script(httpx.Response(302, headers={"Location": "/login"})).client().studies()


def test_delete_whose_reply_was_lost_succeeds():
    Script(httpx.ReadError("reset"), problem(404)).client().study("s").delete()
    with pytest.raises(NotFoundError):
        Script(problem(404)).client().study("s").delete()


def test_address_and_token_come_from_the_environment(monkeypatch):
    monkeypatch.setenv("SPSA_URL", "http://127.0.0.1:9/lab/")
    monkeypatch.setenv("SPSA_TOKEN", "secret\n")
    script = Script(httpx.Response(200, content=b"\xff\x00"))
    client = script.client()
    assert client.request("post", "/v1/x", content=b"\x01", params={"a": 1, "b": None}).content == b"\xff\x00"
    [request] = script.requests
    assert (str(request.url), request.content) == ("http://127.0.0.1:9/lab/v1/x?a=1", b"\x01")
    assert request.headers["Authorization"] == "Bearer secret" and "secret" not in repr(client)


@pytest.mark.parametrize("url", ["localhost:8000", "ftp://127.0.0.1", "http://", "http://127.0.0.1:99999"])
def test_bad_address_is_refused_at_once(url):
    with pytest.raises(InvalidError, match="write it like"):
        Client(url)


@pytest.mark.parametrize("name", ["", ".", "..", "a/pause"])
def test_name_that_would_reach_another_route_is_refused(name):
    with pytest.raises(InvalidError):
        Client().study(name)


def test_every_page_is_read():
    script = Script({"trials": [1, 2], "cursor": "2"}, {"trials": [3], "cursor": None})
    assert script.client().study("s").records() == [1, 2, 3]
    assert script.requests[1].url.params["cursor"] == "2"


def test_doubles_are_sent_exactly():
    rng = random.Random(1)
    values = [
        5e-324,
        1.7976931348623157e308,
        *(rng.gauss(0, 1) * 10 ** rng.randint(-300, 300) for _ in range(99)),
    ]
    script = Script({"results": [{"outcome": "accepted"}]})
    script.client().study("s").tell("t1", values)
    assert json.loads(script.requests[0].content)["results"][0]["values"] == values
