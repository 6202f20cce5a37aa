"""The documentation runs, and fails here when it goes stale."""

import ast
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from benchmarks.simulators.problems import SETS
from spsa_service import Optimizer, limits
from spsa_service.api.app import ROUTERS
from spsa_service.cli.main import app
from spsa_service.studies.schema.requests import Ask, Corrections, Tell
from tests.support.needs import missing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", read(page), re.DOTALL | re.MULTILINE)


def run_example(interpreter, language, server):
    (code,) = blocks("README.md", language)
    command = [interpreter, "-c", code.replace("http://127.0.0.1:8000", server.url)]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8", timeout=300).stdout


def test_readme_python_example_finds_the_optimum(server):
    estimate = ast.literal_eval(run_example(sys.executable, "python", server))
    assert estimate == {"ligand": "XPhos", "temperature": pytest.approx(80, abs=8)}


def test_readme_curl_example_finds_the_optimum(server):
    if sys.platform == "win32" or not all(map(shutil.which, ("bash", "curl", "awk"))):
        missing("bash, curl and awk")
    study = json.loads(run_example("bash", "bash", server))
    assert (study["status"], study["estimate"]) == ("finished", pytest.approx({"x": 2}, abs=0.05))


def test_readme_counts_the_problems_that_each_peer_ran_on():
    runs = map(json.loads, read("benchmarks/simulators/recorded.jsonl").splitlines())
    ran = {(run["problem"], run["solver"]) for run in runs}
    rows = re.findall(r"^\| (\d+) [a-z ]+ development \| \S+ \| \d+ \| (.*) \|$", read("README.md"), re.M)
    peers = ("CMA-ES", "BADS", "Qiskit SPSA", "Optuna GP")
    assert rows == [
        (str(len(names)), " | ".join(str(sum((name, peer) in ran for name in names)) for peer in peers))
        for names in (SETS["main"], SETS["aside"])
    ]


def test_json_examples_are_accepted():
    for spec in map(json.loads, blocks("docs/studies.md", "json")):
        assert Optimizer(spec).ask(context={each["name"]: 1 for each in spec.get("context", ())})
    ask, _, tell, corrections, _ = map(json.loads, blocks("docs/http.md", "json"))
    assert (Ask(**ask).count, Tell(**tell).ask.count, len(Corrections(**corrections).corrections)) == (
        2,
        2,
        3,
    )


def test_every_route_is_listed_with_its_role():
    listed = set(re.findall(r"^\| `([A-Z]+) (\S+)` \| (\w+) ", read("docs/http.md"), re.MULTILINE))
    assert listed == {
        (method, route.path, route.openapi_extra["x-role"].replace("nothing", "none"))
        for each in ROUTERS
        for route in each.routes
        for method in route.methods
    }


def test_every_command_is_listed():
    listed = re.findall(r"`spsa (\w+)`", read("docs/studies.md").partition("## Commands")[2])
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)


def test_every_limit_is_listed():
    table = read("docs/operations.md").partition("## Limits")[2]
    rows = re.findall(r"\| ([\d,]+)( MiB)? \|$", table, re.MULTILINE)
    listed = [int(number.replace(",", "")) * (2**20 if unit else 1) for number, unit in rows]
    assert sorted(listed) == sorted(value for name, value in vars(limits).items() if name.isupper())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_the_readme_leads_here(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
    assert page.name == "README.md" or f"(docs/{page.name})" in read("README.md")
