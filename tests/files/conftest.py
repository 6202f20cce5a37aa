import pytest

from tests.support.api import serving


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """One application for all tests of files, which do not depend on the kind of database."""
    with serving(tmp_path_factory.mktemp("files") / "spsa.db") as client:
        yield client
