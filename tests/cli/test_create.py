"""What `spsa create` and `spsa revise` ask and remark on, and what a command leaves behind."""

import io
import json

import pytest

from spsa_client import Client
from spsa_service import Optimizer
from tests.support.api import Remote, spec

RUNS = "heat,yield\n50,52\n70,64"
DROPS = {"name": "drops", "type": "int", "min": 1, "max": 7, "resolution": 2}
REMARK = "drops: a resolution of 2 tries only its multiples, 2, 4 and 6. To try other values, such as 1, list"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def table(folder, name, content):
    (file := folder / f"{name}.csv").write_text(content)
    return file


def remarks(study):
    return [each["message"] for each in study["warnings"] if each["code"] == "bound_off_grid"]


def test_direction_of_past_runs_is_never_guessed(run, api, tmp_path, monkeypatch):
    file = table(tmp_path, "which way", RUNS)
    assert "--direction maximize for the highest yield" in run("create", file, fails=True)
    assert api.get("/v1/studies/which way").status_code == 404
    assert "no direction seeks the lowest" in run("create", file, "--dry-run", notes=True)
    monkeypatch.setattr("sys.stdin", Terminal("highest\n"))
    run("create", file)
    assert Remote(api, "which way").get()["direction"] == "maximize"


@pytest.mark.parametrize(
    ("content", "query", "is_noted"),
    [(RUNS, {}, True), (RUNS, {"direction": "minimize"}, False), ("name,start\nx,1", {}, False)],
)
def test_spec_from_past_runs_says_that_it_lacks_a_direction(api, content, query, is_noted):
    reply = api.post("/v1/specs", params={"name": "n", **query}, content=content)
    assert any("no direction" in each for each in json.loads(reply.headers["X-Notices"])) == is_noted


def test_table_of_parameters_still_minimizes_by_default(run, tmp_path):
    assert "minimize" in run("create", table(tmp_path, "as released", "name,start\nx,1"))


def test_every_question_gets_a_line_with_the_answers_that_fit_it(run, tmp_path):
    rows = [f"{heat},~{heat}" for heat in range(20)]
    file = table(tmp_path, "odd", "\n".join([RUNS, "rt,3", *rows]))
    lines = run("create", file, fails=True).splitlines()
    assert '  --cell "heat:rt=MEANING", where MEANING is a number or skip' in lines
    assert sum(line.endswith("a number, failed or skip") for line in lines) == len(rows)


def test_values_that_a_resolution_leaves_out_are_pointed_out_however_a_study_is_made(api, server, caplog):
    written = {"name": "off grid", "parameters": [DROPS]}
    for study in (api.post("/v1/studies", json=written).json(), Optimizer(written).describe()):
        assert remarks(study) == [f"{REMARK} them as choices"]
    with Client(server.url) as client:
        client.create_study(written)
    assert REMARK in caplog.text


def test_remark_on_a_revised_resolution_stays_until_the_next_measurement(run, server):
    with Client(server.url) as client:
        study = client.create_study({"name": "regridded", "parameters": [DROPS | {"min": 2}]})
        assert remarks(study.status()) == []
        study.ask()[0].tell(1)
        assert REMARK in run("revise", study.name, "--set", "drops.min=1", notes=True)
        assert len(remarks(study.status())) == 1
        study.ask()[0].tell(2)
        assert remarks(study.status()) == []


@pytest.mark.parametrize("arguments", [["list"], ["status", "closing"], ["status", "no such study"]])
def test_command_closes_its_client_whether_it_succeeds_or_fails(run, api, monkeypatch, arguments):
    api.post("/v1/studies", json=spec("closing"))
    closed, close = [], Client.close
    monkeypatch.setattr(Client, "close", lambda client: closed.append(close(client)))
    run(*arguments, fails="no such study" in arguments)
    assert len(closed) == 1
