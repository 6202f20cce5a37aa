"""`python -m benchmarks.dashboard` prints how long large studies take to open. Run it on an idle machine."""

import argparse
import random
import statistics
import tempfile
from pathlib import Path

import httpx
from playwright.sync_api import Page

from tests.support.api import Remote, bowl, spec
from tests.support.servers import Server
from tests.web.browser import address, chromium, find_chromium

# Method, parameters, trials, and trials a request.
STUDIES = [
    ("spsa", 4, 100, 10),
    ("spsa", 4, 100_000, 2_000),
    ("2spsa", 412, 2_000, 40),
    ("auto", 412, 1_000, 40),
]
OPENINGS = 5

# Runs in the page, so that the time of driving the browser is left out. Each clock starts at navigation.
STOPWATCH = """
const until = (isShown) => new Promise((resolve) => {
  const look = () => (isShown() ? resolve(performance.now() / 1000) : requestAnimationFrame(look));
  look();
});
const has = (...selectors) => () => selectors.every((selector) => document.querySelector(selector));
window.answered = until(has(".setting .value", ".headline"));
window.complete = until(has("[aria-label='Readings by trial'] canvas", ".paths canvas",
  "[aria-label=Trials] td", "[aria-label='Open trials'] td"));
window.mapped = window.complete.then(async () => {
  document.querySelector(".halves").scrollIntoView();
  return until(has("[aria-label=Hessian]"));
});
"""


def fill(http: httpx.Client, name: str, method: str, parameters: int, trials: int, batch: int) -> bool:
    """Makes the study, and says whether it has a Hessian."""
    noise = random.Random(1)
    study = Remote.create(http, spec(name, parameters, method=method))
    study.measure(trials, lambda params: bowl(params) + noise.gauss(0, 0.1), batch)
    study.ask(4, worker="rig")
    return study.get("hessian")["diagonal"] is not None


def opening(page: Page, url: str, clocks: list[str]) -> list[float]:
    """With an empty browser cache, as on a first visit."""
    page.context.new_cdp_session(page).send("Network.clearBrowserCache")
    page.goto(url)
    seconds = [page.evaluate(f"window.{clock}") for clock in clocks]
    page.goto("about:blank")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if find_chromium() is None:
        parser.error("needs chromium on PATH")
    print("| method | parameters | trials | answers | plots and tables | then the heat map | slowest plots |")
    print("| --- " * 7 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder, "spsa.db")) as server,
        httpx.Client(base_url=server.url, timeout=600) as http,
        chromium() as browser,
    ):
        page = browser.new_page()
        page.add_init_script(STOPWATCH)
        for number, (method, parameters, trials, batch) in enumerate(STUDIES):
            name = f"study-{number}"
            has_hessian = fill(http, name, method, parameters, trials, batch)
            clocks = ["answered", "complete", *(["mapped"] if has_hessian else [])]
            runs = [opening(page, address(server, "study", name), clocks) for _ in range(OPENINGS)]
            medians = [f"{statistics.median(times):.2f} s" for times in zip(*runs, strict=True)]
            cells = [f"`{method}`", f"{parameters}", f"{trials:,}", *[*medians, "none"][:3]]
            print("|", " | ".join(cells), f"| {max(run[1] for run in runs):.2f} s |", flush=True)


if __name__ == "__main__":
    main()
