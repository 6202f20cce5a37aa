import pytest

from spsa_client import Client
from tests.support.api import spec


@pytest.fixture
def client(server, tmp_path):
    with Client(server.url, spool=tmp_path / "spool") as connected:
        yield connected


@pytest.fixture
def new_study(client, request):
    """Creates a study named after the test, whose trials are plain pairs."""

    def create(**fields):
        plain = {"method": "spsa", "budget": 12, "options": {"gains": {"a": 0.5, "c": 0.5}}}
        return client.create_study(spec(request.node.name, **plain | fields))

    return create
