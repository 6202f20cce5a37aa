"""`python -m benchmarks.pictures` runs the walk-through's study, and renews its pictures and headline."""

import re
import sys
import tempfile
from pathlib import Path

import httpx
import numpy as np
from playwright.sync_api import Browser, expect

from benchmarks.markdown import DOCS, publish
from examples.reaction.chemistry import measured_yield
from spsa_service.web import words
from tests.support.api import Remote
from tests.support.servers import Server
from tests.web.browser import address, chromium, find_chromium

NAME, BUDGET, CONFIRMATION_RUNS = "coupling", 40, 8
BEFORE_THE_BENCH = 12  # runs made when the bench page is pictured
NOT_VARIED = {"base": "K3PO4", "solvent": "dioxane"}


def create(browser: Browser, server: Server) -> None:
    """As the walk-through tells the reader to, from the table in its text."""
    (table,) = re.findall(r"^```csv\n(.*?)^```", (DOCS / "walkthrough.md").read_text("utf-8"), re.S | re.M)
    page = browser.new_page()
    page.goto(address(server, "new"))
    typed = {
        "Paste a table": table,
        "What you measure": "yield",
        "Its unit": "%",
        "Name": NAME,
        "Budget": BUDGET,
    }
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(str(text))
    page.get_by_label("Goal", exact=True).select_option(label="The highest reading")
    expect(page.get_by_role("region", name="What the study will do")).to_be_visible()
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    page.close()


def picture_bench(browser: Browser, server: Server, study: Remote) -> None:
    page = browser.new_page(viewport={"width": 390, "height": 700}, is_mobile=True, has_touch=True)
    page.goto(address(server, "bench", NAME))
    page.get_by_role("button", name="Take the next trial").click()
    expect(page.get_by_role("button", name="Save reading")).to_be_visible()
    page.screenshot(path=DOCS / "images/dashboard-bench.png", full_page=True)
    page.close()
    study.post("release", trials=[each["id"] for each in study.get("trials", state="open")["trials"]])


def picture_study(browser: Browser, server: Server) -> None:
    """Down to the end of the plot of progress."""
    page = browser.new_page(viewport={"width": 1180, "height": 2000})
    page.goto(address(server, "study", NAME))
    progress = page.get_by_role("region", name="Progress of yield")
    expect(progress).to_contain_text("Expected at the recommended setting")
    page.wait_for_timeout(300)  # for the canvas to be drawn
    box = progress.bounding_box()
    clip = {"x": 0, "y": 0, "width": 1180, "height": box["y"] + box["height"] + 12}
    page.screenshot(path=DOCS / "images/dashboard.png", clip=clip)


def main() -> None:
    if find_chromium() is None:
        sys.exit("needs chromium on PATH")
    rng = np.random.default_rng(0)

    def run(params: dict[str, object]) -> float:
        return measured_yield(params | NOT_VARIED, rng)

    expect.set_options(timeout=60_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "spsa.db")) as server,
        httpx.Client(base_url=server.url, timeout=600) as http,
        chromium() as browser,
    ):
        create(browser, server)
        study = Remote(http, NAME)
        study.measure(BEFORE_THE_BENCH, run)
        picture_bench(browser, server, study)
        study.measure(BUDGET, run)
        study.post("confirm", count=CONFIRMATION_RUNS, queue=True)
        study.measure(CONFIRMATION_RUNS, run)
        picture_study(browser, server)
        status = study.get()
    result = f"> {words.headline(status)}"
    publish("walkthrough.md", {"headline": result})
    print(result, words.setting_line(status, status["estimate"]), words.confirmation(status), sep="\n")


if __name__ == "__main__":
    main()
