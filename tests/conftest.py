import os

# Before numpy loads: tests run side by side, and BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.support.api import Clock, serving
from tests.support.needs import missing
from tests.support.postgres import Cluster, find_programs
from tests.support.servers import Server


@pytest.fixture(scope="session", autouse=True)
def _own_environment(tmp_path_factory):
    """No test reaches the user's server, database or spool."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("SPSA_")]:
            patch.delenv(name)
        patch.setenv("SPSA_SPOOL", str(tmp_path_factory.mktemp("spool")))
        yield


@pytest.fixture(scope="session")
def postgres():
    """A cluster shared by many tests. One that stops PostgreSQL makes its own `Cluster`."""
    if find_programs() is None:
        missing("PostgreSQL's initdb")
    with Cluster() as cluster:
        yield cluster


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    """The location of an empty database, once for each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "spsa.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def http(db, clock):
    """An HTTP client of the application in this process, on each kind of database."""
    with serving(db, clock) as client:
        yield client


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real server shared by many tests, so each must name its own studies."""
    with Server(tmp_path_factory.mktemp("server") / "spsa.db") as running:
        yield running
