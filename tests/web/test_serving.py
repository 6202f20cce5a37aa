import mimetypes
import re
from pathlib import Path

import pytest

from spsa_service import web
from tests.support.api import serving

STATIC = Path(web.__file__).with_name("static")


@pytest.fixture
def exposed(tmp_path):
    with serving(tmp_path / "spsa.db", exposed=True) as client:
        yield client


def test_the_page_needs_no_token_and_may_load_only_from_its_server(exposed):
    response = exposed.get("/")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    policy = response.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert not re.search(r"unsafe|\*|https?:|data:", policy.replace("img-src 'self' data:", ""))


def test_media_types_do_not_come_from_the_system(exposed, monkeypatch):
    mimetypes.init()
    for suffix in (".js", ".css"):
        monkeypatch.setitem(mimetypes.types_map, suffix, "text/plain")
    assert exposed.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert exposed.get("/static/styles/base.css").headers["content-type"].startswith("text/css")


def test_an_unchanged_file_is_checked_and_not_sent_again(exposed):
    first = exposed.get("/static/main.js")
    assert first.headers["cache-control"] == "no-cache"
    assert exposed.get("/static/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304


@pytest.mark.parametrize(
    "path", ["/v1/nothing", "/nothing", "/static/nothing.js", "/static/%2e%2e/__init__.py"]
)
def test_unknown_paths_stay_problem_documents(exposed, path):
    response = exposed.get(path)
    assert (response.status_code, response.headers["content-type"]) == (404, "application/problem+json")


def test_every_bundled_library_keeps_its_licence():
    libraries = [folder for folder in (STATIC / "vendor").iterdir() if folder.is_dir()]
    assert libraries
    assert all((folder / "LICENSE").is_file() for folder in libraries)
