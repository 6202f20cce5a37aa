"""A database that is full, gone or restarted: 503, never a false acknowledgement, and no harm after."""

import sys
from contextlib import contextmanager

import httpx
import psutil
import psycopg
import pytest

from tests.faults.crew import SPEC, Crew
from tests.support.postgres import Cluster
from tests.support.servers import Server

# Deferred, so that it strikes at COMMIT, after every statement has seemed to succeed.
FILL_DISK = """
CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS
$$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
CREATE CONSTRAINT TRIGGER no_space AFTER INSERT ON log INITIALLY DEFERRED
FOR EACH ROW EXECUTE FUNCTION no_space()
"""


@contextmanager
def full_disk(server):
    if server.db.startswith("postgresql"):
        with psycopg.connect(server.db, autocommit=True) as connection:
            connection.execute(FILL_DISK)
            yield
            connection.execute("DROP FUNCTION no_space CASCADE")
        return
    if sys.platform != "linux":
        pytest.skip("needs to limit another process's file size")
    process = psutil.Process(server.process.pid)
    soft, hard = process.rlimit(psutil.RLIMIT_FSIZE)
    # Every write past this offset fails, also inside a file that is already longer.
    process.rlimit(psutil.RLIMIT_FSIZE, (1000, hard))
    yield
    process.rlimit(psutil.RLIMIT_FSIZE, (soft, hard))


class Probe:
    """One trial of a study of its own, told by hand so that each reply can be seen."""

    def __init__(self, crew):
        self._study = crew.client.create_study({**SPEC, "name": "probe"})
        [self._trial] = self._study.ask()

    def is_turned_away_by(self, server):
        tell = {"results": [{"trial": self._trial.id, "value": 1.25}]}
        # The second tell would be a false `duplicate` if the server remembered the first.
        for route, body in [("tell", tell), ("tell", tell), ("ask", {})]:
            reply = httpx.post(f"{server.url}{self._study.path}/{route}", json=body, timeout=60, verify=False)
            assert (reply.status_code, reply.json()["code"]) == (503, "database_unavailable")
            assert float(reply.headers["Retry-After"]) > 0

    def is_taken_now(self):
        assert self._trial.tell(1.25) == "accepted"
        assert [record["value"] for record in self._study.records()] == [1.25]


def test_full_disk_is_503_and_the_study_goes_on_when_there_is_room(db):
    with Server(db) as server, Crew(server.url) as crew:
        probe = Probe(crew)
        crew.advance()
        with full_disk(server):
            probe.is_turned_away_by(server)
            assert crew.study.status()["measurements"] > 0
        probe.is_taken_now()
        crew.finish_and_audit()


@pytest.mark.usefixtures("postgres")  # for its skip where PostgreSQL is missing
def test_postgresql_stopped_and_restarted_under_two_servers():
    with Cluster() as cluster:
        db = cluster.new_database()
        with Server(db) as one, Server(db) as other, Crew(one.url, other.url) as crew:
            probe = Probe(crew)
            for mode in ("immediate", "fast"):
                crew.advance()
                cluster.stop(mode)
                for server in (one, other):
                    probe.is_turned_away_by(server)
                    assert httpx.get(f"{server.url}/readyz", verify=False).status_code == 503
                cluster.start()
            probe.is_taken_now()
            crew.finish_and_audit()
            assert "Traceback" not in one.log() + other.log()
