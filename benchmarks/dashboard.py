"""`python -m benchmarks.dashboard` prints how long large studies take to open. Run it on an idle machine."""

import argparse
import random
import statistics
import tempfile
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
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
  const panel = document.querySelector(".halves > :first-child");
  panel.scrollIntoView();
  return until(() => !panel.textContent.includes("Loading"));
});
"""


def fill(http: httpx.Client, name: str, method: str, parameters: int, trials: int, batch: int) -> None:
    """Makes the study, or what it lacks."""
    noise = random.Random(1)
    http.post("/v1/studies", json=spec(name, parameters, method=method)).raise_for_status()
    study = Remote(http, name)
    lacking = trials - study.get()["measurements"]
    study.measure(lacking, lambda params: bowl(params) + noise.gauss(0, 0.1), batch)
    study.ask(4, worker="rig")


def processor_seconds(server: Server) -> tuple[float, float]:
    """Used so far by the server and by the browser. Other work on the machine adds little to these."""
    browser = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            browser += sum(process.cpu_times()[:4]) if "chrom" in process.name() else 0
    return sum(psutil.Process(server.process.pid).cpu_times()[:2]), browser


def opening(page: Page, server: Server, name: str) -> list[float]:
    """With an empty browser cache, as on a first visit."""
    page.goto("about:blank")
    page.context.new_cdp_session(page).send("Network.clearBrowserCache")
    before = processor_seconds(server)
    page.goto(address(server, "study", name))
    seconds = page.evaluate("Promise.all([answered, complete, mapped])")
    return seconds + [now - then for now, then in zip(processor_seconds(server), before, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", help="Keep the studies here, to spare the next run from filling them.")
    arguments = parser.parse_args()
    if find_chromium() is None:
        parser.error("needs chromium on PATH")
    print(
        "| method | parameters | trials | answers | plots and tables | Hessian | server CPU | browser CPU |"
    )
    print("| --- " * 8 + "|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(arguments.db or Path(folder, "spsa.db")) as server,
        httpx.Client(base_url=server.url, timeout=600) as http,
        chromium() as browser,
    ):
        page = browser.new_page()
        page.add_init_script(STOPWATCH)
        for number, (method, parameters, trials, batch) in enumerate(STUDIES):
            name = f"study-{number}"
            fill(http, name, method, parameters, trials, batch)
            runs = [opening(page, server, name) for _ in range(OPENINGS)]
            medians = [f"{statistics.median(times):.2f} s" for times in zip(*runs, strict=True)]
            print(f"| `{method}` | {parameters} | {trials:,} |", " | ".join(medians), "|", flush=True)
    print(f"Load average over the last minute: {psutil.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
