"""Behind a real reverse proxy, under a sub-path."""

from playwright.sync_api import expect

from spsa_client import Client
from tests.support.daemons import nginx


def test_dashboard_docs_and_sdk_stay_under_the_prefix(browser, server, new_study):
    study = new_study(budget=8)
    with nginx(server.url) as url, browser.new_context() as context, Client(url) as client:
        assert client.study(study.name).optimize(lambda _: 1, progress=False)["status"] == "finished"
        page, replies = context.new_page(), []
        page.on("response", lambda reply: replies.append((reply.url, reply.status)))
        page.goto(study.page.replace(server.url, url))
        expect(page.get_by_role("heading", level=1)).to_contain_text(study.name)
        page.goto(f"{url}/docs#/server/whoami")
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{url}/v1/whoami"):
            page.get_by_role("button", name="Execute").click()
    assert [
        (at, status) for at, status in replies if status >= 400 or not at.startswith((url, "data:"))
    ] == []
