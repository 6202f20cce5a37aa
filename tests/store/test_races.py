"""The database settles races; no lock in a process does."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import sqlalchemy as sa

from spsa_service.store.upgrade import open_database
from spsa_service.studies.persistence.batch import Command
from spsa_service.studies.rules import ask
from spsa_service.studies.schema.requests import Ask, Tell
from spsa_service.studies.schema.spec import Spec
from spsa_service.studies.service import Studies
from tests.support.api import Remote, bowl, spec


@pytest.fixture
def servers(db):
    """Three servers that share nothing but the database."""
    with closing(open_database(db)) as a, closing(open_database(db)) as b, closing(open_database(db)) as c:
        made = [Studies(database) for database in (a, b, c)]
        made[0].create(Spec(**spec(method="2spsa", budget=120)))
        yield made


def test_racing_servers_lend_and_count_each_trial_once(servers):
    def work(index):
        outcomes = []
        while trials := servers[index % 3].ask("s", Ask())["trials"]:
            tell = Tell(results=[{"trial": trials[0]["id"], "value": bowl(trials[0]["params"])}])
            outcomes += [server.tell("s", tell)["results"][0]["outcome"] for server in servers[:2]]
        return outcomes

    with ThreadPoolExecutor(6) as pool:
        outcomes = [outcome for each in pool.map(work, range(6)) for outcome in each]
    assert (outcomes.count("accepted"), outcomes.count("duplicate")) == (120, 120)
    assert servers[0].read.study("s") == servers[1].read.study("s") == servers[2].read.study("s")


def test_racing_retries_of_one_ask_and_one_create_take_effect_once(servers):
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda server: server.ask("s", Ask(count=2), "key")["trials"], servers * 2))
        created = list(pool.map(lambda server: server.create(Spec(**spec("new"))), servers * 2))
    assert replies == [replies[0]] * 6
    assert servers[0].read.study("s")["open_trials"] == 2
    assert created.count(True) == 1


def test_request_that_keeps_losing_gets_its_turn(servers):
    attempts = []

    def slow(tx):
        attempts.append(tx.ledger.trials)
        if len(attempts) < 3:
            servers[1].ask("s", Ask())
        return ask.lend(tx, Ask())

    assert [record.number for record in servers[0].repository.transact("s", Command(slow))] == [3]
    assert attempts == [0, 1, 2]


def test_slow_fit_of_one_study_stalls_no_other(http, monkeypatch):
    slow, quick = (Remote.create(http, spec(name)) for name in ("slow", "quick"))
    method = http.app.state.services.studies.read.plan("slow").method
    fitting, done, observe = threading.Event(), threading.Event(), method.observe

    def long_fit(*arguments):
        fitting.set()
        assert done.wait(60)
        return observe(*arguments)

    monkeypatch.setattr(method, "observe", long_fit)
    trials = slow.ask(50)
    # More waiting requests than the server has threads.
    with ThreadPoolExecutor(50) as pool:
        tells = [pool.submit(slow.tell, trial, 1.0) for trial in trials]
        assert fitting.wait(60)
        assert len(quick.measure(4)) == 4
        assert slow.get()["measurements"] == 0
        done.set()
    assert {tell.result() for tell in tells} == {"accepted"}


def test_a_request_runs_the_same_statements_however_old_the_study(http):
    study, statements = Remote.create(http, spec(method="spsa", options={"gains": {"a": 0.1, "c": 1}})), []

    def note(_connection, _cursor, statement, *_):
        if "snapshots" not in statement and "tokens" not in statement:
            statements.append(statement)

    def statements_of_one_iteration():
        statements.clear()
        sa.event.listen(sa.Engine, "before_cursor_execute", note)
        study.measure(2)
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
        return list(statements)

    study.measure(2)
    young = statements_of_one_iteration()
    study.measure(2000, batch=200)
    assert statements_of_one_iteration() == young
    ledger = http.app.state.services.studies.repository.load("s").study.ledger
    assert (ledger.groups, ledger.leases) == ({}, {})
