import itertools
import json
import re
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.api import Remote, ok, spec
from tests.support.needs import missing
from tests.web.browser import Watch, address, chromium, find_chromium

_numbers = itertools.count(1)
expect.set_options(timeout=30_000)


# Not for the session: while Playwright runs, its event loop would break other tests' `asyncio.run`.
@pytest.fixture(scope="package")
def browser():
    if find_chromium() is None:
        missing("chromium")
    with chromium() as running:
        yield running


@pytest.fixture(scope="package")
def _watch():
    return Watch()


@pytest.fixture
def watch(_watch):
    _watch.clear()
    yield _watch
    assert _watch.complaints() == []


@pytest.fixture(scope="package")
def _desktop(browser, _watch):
    page = browser.new_context(locale="en-GB").new_page()
    _watch.follow(page.context)
    page.clock.install()
    return page


@pytest.fixture(scope="package")
def _phone(browser, _watch):
    screen = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
    page = browser.new_context(locale="de-DE", color_scheme="dark", **screen).new_page()
    _watch.follow(page.context)
    # As on a phone that reaches the server over plain http.
    page.context.add_init_script("delete Crypto.prototype.randomUUID")
    return page


def _lend(page):
    """A new window costs Chromium seconds, so each device is tidied and used again."""
    yield page
    page.unroute_all(behavior="ignoreErrors")
    page.context.set_offline(False)
    page.evaluate("localStorage.clear(); sessionStorage.clear(); location.hash = '#/nowhere'")
    expect(page.get_by_role("heading", level=1)).to_have_text(re.compile("no such page|Sign in"))


@pytest.fixture
def page(_desktop, watch):
    """A desktop in English and light colours, with a clock that tests can move on."""
    yield from _lend(_desktop)


@pytest.fixture
def phone(_phone, watch):
    """A small phone in German and dark colours."""
    yield from _lend(_phone)


@pytest.fixture(scope="package")
def api(server):
    with httpx.Client(base_url=server.url, timeout=120, verify=False) as client:
        yield client


@pytest.fixture
def new_study(server, api):
    """Makes a study on the shared server. It has a `name`, and the addresses `page` and `bench`."""

    def create(name="", **fields):
        name = f"web {next(_numbers)}{name}"
        ok(api.post("/v1/studies", json=spec(name, **{"method": "spsa", **fields})), 201)
        study = Remote(api, quote(name, safe=""))
        study.name, study.page, study.bench = name, *(address(server, at, name) for at in ("study", "bench"))
        return study

    return create


@pytest.fixture(scope="module")
def script(_desktop, server):
    """`script(module, source, argument)` runs `source`, a function of the module and the argument."""
    _desktop.goto(address(server, "nowhere"))

    def run(module, source, argument=None):
        call = f"async (json) => ({source})(await import('./static/{module}'), JSON.parse(json))"
        return _desktop.evaluate(call, json.dumps(argument))

    return run
