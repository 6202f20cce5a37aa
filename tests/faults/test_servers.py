"""Servers that die, stop, lose replies or start together. Each test runs on both databases."""

import http.client
import json
import os
import random
import socket
import sqlite3
import time
from contextlib import ExitStack, closing, contextmanager

import psutil
import psycopg
import pytest

from spsa_client import Client
from tests.client.waiting import until
from tests.faults.crew import SPEC, Crew
from tests.faults.proxy import Proxy
from tests.support.servers import Server


def test_server_killed_at_random_moments_and_replies_lost_after_commit(db):
    rng = random.Random(1)
    with Server(db) as server, Proxy(server.url, loss=0.3) as proxy, Crew(server.url, proxy.url) as crew:
        for _ in range(2):
            crew.advance()
            time.sleep(rng.uniform(0, 0.05))
            server.kill()
            server.start()
        until(lambda: proxy.lost["ask"] and proxy.lost["tell"])
        crew.finish_and_audit()


@contextmanager
def held_at_the_first_table(db, servers):
    """Stalls the migrations until every server has begun its own, so that they truly collide."""
    if db.startswith("postgresql"):
        waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        with psycopg.connect(db) as connection:
            connection.execute("CREATE TABLE studies ()")
            yield
            until(lambda: connection.execute(waiting).fetchone()[0] >= len(servers))
            connection.rollback()
    else:
        with closing(sqlite3.connect(db)) as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield
            for process in [psutil.Process(server.process.pid) for server in servers]:
                until(lambda process=process: any(f.path.endswith(".db") for f in process.open_files()))


def test_two_servers_migrate_at_once_and_one_is_killed(db):
    one, other = servers = Server(db), Server(db)
    with ExitStack() as running:
        with held_at_the_first_table(db, servers):
            for server in servers:
                server.launch()
                running.push(server)
        for server in servers:
            server.wait_until_ready()
        with Proxy(one.url, other.url, loss=0.1) as proxy, Crew(one.url, proxy.url) as crew:
            crew.advance(60)
            assert Client(other.url).study("s").status()["measurements"] > 0
            other.kill()
            crew.finish_and_audit()


def is_closed(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


@pytest.mark.skipif(os.name != "posix", reason="needs SIGTERM")
def test_sigterm_finishes_the_request_in_flight(db):
    with Server(db) as server, Crew(server.url) as crew:
        study = crew.client.create_study({**SPEC, "name": "slow"})
        body = json.dumps({"results": [{"trial": study.ask()[0].id, "value": 1.25}]}).encode()
        crew.advance()
        with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as slow:
            headers = {
                "Content-Type": "application/json",
                "Content-Length": len(body),
                "Expect": "100-continue",
            }
            slow.request("POST", f"{study.path}/tell", headers=headers)
            assert slow.sock.recv(12, socket.MSG_PEEK) == b"HTTP/1.1 100"
            server.process.terminate()
            until(lambda: is_closed(server.port))
            slow.send(body)
            assert json.load(slow.getresponse())["results"][0]["outcome"] == "accepted"
        server.process.wait(60)
        assert "Traceback" not in server.log()
        server.start()
        assert [record["value"] for record in study.records()] == [1.25]
        crew.finish_and_audit()
