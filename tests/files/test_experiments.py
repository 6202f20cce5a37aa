"""Sheets and commands for studies with outcomes, error bars and revisions."""

import csv
import io
import json
import sys

import pytest

from spsa_client import Client
from tests.support.api import Remote, ok, spec
from tests.support.servers import spsa

MIXTURE = [{"name": name, "min": 0, "max": 100, "step": 5} for name in "abc"]


@pytest.mark.parametrize("constraints", [[], [{"terms": dict.fromkeys("abc", 1), "op": "==", "value": 100}]])
def test_sheet_shows_few_digits_and_the_study_uses_them_however_they_are_told(http, constraints):
    study = Remote.create(http, spec(parameters=MIXTURE, constraints=constraints))
    study.measure(12, lambda p: (p["a"] - 30) ** 2 + (p["b"] - 40) ** 2)
    for row in csv.DictReader(io.StringIO(http.post(f"{study.path}/sheet").text)):
        assert all(len(row[name].partition(".")[2]) <= 4 for name in "abc"), row
        assert not constraints or sum(float(row[name]) for name in "abc") == pytest.approx(100, abs=1e-9)
        study.tell({"id": row["trial"]}, 1)
        assert study.get(f"trials/{row['trial']}")["params"] == {name: float(row[name]) for name in "abc"}
    copy = ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)
    assert copy["estimate"] == study.get()["estimate"]


def test_error_bars_and_outcomes_are_read_from_a_sheet_and_exported(http):
    fields = {"objective": {"name": "yield", "unit": "%"}, "outcomes": [{"name": "waste", "unit": "g"}]}
    study = Remote.create(http, spec(**fields))
    sheet = "x0;x1;Yield (%);waste (g);Standard error\n1;1;11,5 ± 0,3;2;\n1;2;12+/-1;;\n2;1;13;4 g;0,5\n"
    assert ok(http.post(f"{study.path}/results", content=sheet))["earlier"] == 3
    told = [
        (each["value"], each["standard_error"], each["outcomes"]) for each in study.get("trials")["trials"]
    ]
    assert told == [(11.5, 0.3, {"waste": 2}), (12, 1, {}), (13, 0.5, {"waste": 4})]
    assert (
        ok(http.post(f"{study.path}/results", content=http.get(f"{study.path}/trials.csv").content))[
            "duplicates"
        ]
        == 3
    )
    clash = http.post(f"{study.path}/results", content="x0,x1,value,standard_error\n3,3,1 ± 2,3\n")
    assert "differs from the error" in ok(clash, 422)["detail"]


def test_commands_revise_tell_and_run_with_outcomes(server):
    def run(*arguments):
        return spsa(*arguments, env={"SPSA_URL": server.url}, check=True).stdout

    with Client(server.url) as client:
        study = client.create_study(spec("by command", budget=2, outcomes=[{"name": "waste", "max": 1}]))
        changes = run("revise", study.name, "--set", "x0.max=3", "--set", "waste.max=2")
        assert changes.splitlines() == ["x0: max none → 3", "outcomes: waste ≤ 2"]
        run("tell", study.name, study.ask()[0].id, "1", "--outcome", "waste=0.5", "--standard-error", "0.1")
        line = json.dumps({"value": 1, "standard_error": 0.1, "outcomes": {"waste": 0.5}})
        assert "waste not known yet; must be at most 2" in run(
            "run", study.name, "--", sys.executable, "-c", f"print({line!r})"
        )
        assert [(each["standard_error"], each["outcomes"]) for each in study.records()] == [
            (0.1, {"waste": 0.5})
        ] * 2


def test_pair_as_a_tuple_is_told_as_repeats_with_a_warning(server):
    with Client(server.url) as client, pytest.warns(UserWarning, match='"standard_error"'):
        study = client.create_study(spec("a tuple", budget=1))
        study.optimize(lambda _: (12.58, 0.1), progress=False)
        assert study.records()[0]["values"] == [12.58, 0.1]
