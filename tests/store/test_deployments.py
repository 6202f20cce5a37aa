"""Databases as they are found in the field: old SQLite, poolers, other encodings, several hosts."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy as sa

from spsa_service.errors import InvalidError
from spsa_service.store.database import Database
from tests.support.api import Remote, ok, serving, spec
from tests.support.daemons import pgbouncer
from tests.support.postgres import free_port
from tests.support.servers import Server, spsa


def test_sqlite_of_rhel_9_is_sent_nothing_that_it_lacks(tmp_path, monkeypatch):
    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "sqlite_version_info", (3, 34, 1))
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement)

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        with serving(tmp_path / "spsa.db") as http:
            Remote.create(http, spec()).measure(8)
            http.app.state.services.access.create("admin")
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert len(statements) > 50
    assert not [each for each in statements if "RETURNING" in each or "DROP COLUMN" in each]
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    with pytest.raises(InvalidError, match=r"3\.32 or later"):
        Database(str(tmp_path / "spsa.db"))


def test_behind_pgbouncer_in_transaction_mode(postgres):
    with pgbouncer(postgres, postgres.new_database()) as url, serving(url) as http:
        studies = [Remote.create(http, spec(f"s{i}", method="2spsa")) for i in range(6)]
        with ThreadPoolExecutor(6) as pool:
            list(pool.map(lambda study: study.measure(16), studies))
        assert [study.get()["measurements"] for study in studies] == [16] * 6


def test_sql_ascii_database_takes_any_name(postgres):
    with serving(postgres.new_database("SQL_ASCII")) as http:
        assert Remote.create(http, spec("温度")).measure(2, worker="炉")
        assert ok(http.get("/v1/studies"))["studies"][0]["name"] == "温度"


def test_latin1_database_names_what_it_cannot_store_and_fails_no_other_request(postgres):
    with serving(postgres.new_database("LATIN1")) as http:
        assert "LATIN1" in ok(http.post("/v1/studies", json=spec("温度")), 422)["detail"]
        study = Remote.create(http, spec("Ø", parameters=[{"name": "温度", "start": 1}]))
        with ThreadPoolExecutor(8) as pool:
            asks = pool.map(lambda who: http.post(f"{study.path}/ask", json={"worker": who}), ["é", "炉"] * 8)
            assert [reply.status_code for reply in asks] == [200, 422] * 8
        assert study.get()["open_trials"] == 8


def test_url_with_several_hosts_finds_the_one_that_answers(postgres):
    url = postgres.new_database().replace("spsa@", f"spsa:hunter2@127.0.0.1:{free_port()},")
    with serving(url) as http:
        assert Remote.create(http, spec()).ask()
        shown = str(http.app.state.services.database)
    assert str(postgres.port) in shown
    assert "hunter2" not in shown


def test_command_outlasts_a_dropped_connection(postgres):
    with Server(url := postgres.new_database()) as server:
        with psycopg.connect(url, autocommit=True) as connection:
            others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            assert connection.execute(f"SELECT pg_terminate_backend(pid, 5000) {others}").fetchall()
        assert "No studies yet" in spsa("list", "--url", server.url).stdout
        assert " 503 " in server.log()
