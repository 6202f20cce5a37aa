from contextlib import closing

import httpx
import pytest
from playwright.sync_api import expect

from spsa_service.auth import Access
from spsa_service.store.upgrade import open_database
from tests.support.api import Remote, spec
from tests.support.servers import Server
from tests.web.browser import address


@pytest.fixture(scope="module")
def locked(tmp_path_factory, _desktop):
    """A server that requires tokens. It has `access`, and the study `s`."""
    location = str(tmp_path_factory.mktemp("locked") / "spsa.db")
    with closing(open_database(location)) as database, Server(location) as server:
        server.access = Access(database, exposed=False)
        headers = {"Authorization": f"Bearer {server.access.create('admin')[1]}"}
        with httpx.Client(base_url=server.url, headers=headers, timeout=120, verify=False) as http:
            server.study = Remote.create(http, spec(method="spsa"))
            server.study.measure(4)
            yield server
            _desktop.goto("about:blank")  # or the next test would see this page lose its server


@pytest.fixture(autouse=True)
def _signed_out(page, watch):
    page.goto("about:blank")
    watch.expect_failed_requests("401")


def sign_in(page, secret):
    page.get_by_label("Token").fill(secret)
    page.keyboard.press("Enter")


@pytest.mark.parametrize(
    ("role", "controls"),
    [
        ("viewer", ["Report", "Download"]),
        ("worker", ["Measure", "Run sheets", "Report", "Download"]),
        ("admin", ["Measure", "Pause", "Set budget", "Revise", "Run sheets", "Report", "Download"]),
    ],
)
def test_a_role_sees_only_the_controls_it_may_use(page, locked, role, controls):
    page.goto(address(locked, "study", "s"))
    sign_in(page, locked.access.create(role)[1])
    expect(page.locator(".actions > *")).to_have_text(controls)
    expect(page.get_by_role("button", name="Delete this study")).to_have_count(int(role == "admin"))
    page.get_by_role("button", name="t1-").click()
    expect(page.get_by_role("dialog")).to_contain_text("measured")
    expect(page.get_by_role("button", name="Save correction")).to_have_count(int(role == "admin"))


def test_a_token_opens_downloads_until_signing_out(page, locked):
    page.goto(address(locked))
    sign_in(page, "spsa_wrong")
    expect(page.get_by_role("alert")).to_contain_text("unknown")
    _, secret = locked.access.create("admin", study="s")
    page.get_by_label("Stay signed in").check()
    sign_in(page, secret)
    expect(page.get_by_role("heading", name="Studies")).to_be_visible()
    expect(page.get_by_role("link", name="New study")).to_have_count(0)
    page.reload()
    page.get_by_role("link", name="s", exact=True).click()
    page.get_by_role("button", name="Download").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Trials (CSV)").click()
    assert "t1-" in download.value.path().read_text(encoding="utf-8")
    assert page.context.cookies() == []
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    assert secret not in page.evaluate("JSON.stringify([localStorage, sessionStorage])")


def test_a_token_for_another_study_is_told_what_it_can_see(page, locked, watch):
    watch.expect_failed_requests("403")
    page.goto(address(locked, "study", "s"))
    sign_in(page, locked.access.create("viewer", study="other")[1])
    expect(page.get_by_role("heading", level=1)).to_have_text("Your token does not open this")
    page.get_by_role("link", name="See all studies").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("No studies yet")


def test_a_reading_outlives_a_revoked_token(page, locked):
    token_id, secret = locked.access.create("worker")
    page.goto(address(locked, "bench", "s"))
    sign_in(page, secret)
    page.get_by_role("button", name="Take the next trial").click()
    page.get_by_label("Reading").fill("8.5")
    page.route("**/tell", lambda caught: (locked.access.revoke(token_id), caught.continue_()), times=1)
    page.keyboard.press("Enter")
    expect(page.get_by_text("no longer accepted")).to_be_visible()
    sign_in(page, locked.access.create("worker")[1])
    expect(page.get_by_text("Saved 8.5")).to_be_visible()
    assert locked.study.get("trials", order="desc")["trials"][0]["value"] == 8.5
