"""The installed Chromium, kept off the network, and a watch on what a page does in it."""

import re
import shutil
from contextlib import contextmanager
from urllib.parse import quote, urlsplit

from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


def address(server, page="", name=None):
    return f"{server.url}/#/{page}" + ("" if name is None else f"/{quote(name, safe='')}")


class Watch:
    """Collects console errors, uncaught exceptions and requests that leave this machine."""

    def __init__(self):
        self.clear()

    def clear(self):
        self._seen, self._expected = [], []

    def follow(self, context):
        context.on("console", lambda line: line.type in ("error", "warning") and self._seen.append(line.text))
        context.on("weberror", lambda thrown: self._seen.append(thrown.error.stack))
        context.on("request", self._check)

    def _check(self, request):
        if urlsplit(request.url.removeprefix("blob:")).hostname != "127.0.0.1":
            self._seen.append(f"request to {request.url}")

    def expect_failed_requests(self, cause):
        """Chromium logs every request that fails, also one that the page handles."""
        self._expected.append(f"Failed to load resource: .*{cause}")

    def complaints(self):
        return [text for text in self._seen if not any(re.match(each, text) for each in self._expected)]
