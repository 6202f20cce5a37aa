"""Contexts, blocks, targets and the front in the commands."""

import re
import sys

import pytest

from tests.support.api import Remote
from tests.web import surveys
from tests.web.surveys import COST, HUMIDITY, survey


def test_context_is_asked_for_and_recommended_for(run, api):
    study = survey(Remote.create(api, {"name": "weather", **surveys.WEATHER}), surveys.weather)
    for command in (["ask"], ["recommend"], ["confirm"], ["run", "--", "true"]):
        said = run(command[0], "weather", *command[1:], fails=True)
        assert f'add --context "{HUMIDITY}=NUMBER"' in said
    assert "no context named wind" in run("ask", "weather", "--context", "wind=3", fails=True)

    said = run("recommend", "weather", "--context", f"{HUMIDITY}=70")
    assert float(re.search(r"70%, use heat ([\d.]+) °C", said)[1]) == pytest.approx(90, abs=3)
    assert "is not known" in run("recommend", "weather", "--context", f"{HUMIDITY}=500")
    said = run("predict", "weather", "--set", "heat=70", "--set", f"{HUMIDITY}=30")
    assert float(re.search(r"about ([\d.]+)%", said)[1]) == pytest.approx(82, abs=1)

    trial = run("ask", "weather", "--context", f"{HUMIDITY}=40").split()[0]
    run("tell", "weather", trial, "80", "--block", "Monday")
    assert study.get(f"trials/{trial}")["block"] == "Monday"
    run("correct", "weather", trial, "--block", "007")
    told = study.get(f"trials/{trial}")
    assert (told["value"], told["block"], told["covariates"]) == (80, "007", {HUMIDITY: 40})


def test_program_gets_the_context_and_its_readings_a_block(run, api):
    study = Remote.create(api, {"name": "load", "parameters": [surveys.HEAT], "context": [{"name": "load"}]})
    options = (
        "run",
        "load",
        "--limit",
        "1",
        "--context",
        "load=3",
        "--block",
        "day 1",
        "--",
        sys.executable,
        "-c",
    )
    run(*options, "import os; print({load} + float(os.environ['SPSA_CONTEXT_LOAD']))")
    run(*options, """print('{"value": 1, "block": "day 2"}')""")
    run(*options, """print('{"value": 2, "block": 256}')""")
    told = [(each["value"], each["block"], each["metadata"]) for each in study.get("trials")["trials"]]
    assert told == [(6, "day 1", None), (1, "day 2", None), (2, "day 1", {"block": 256})]


def test_front_is_printed_and_a_point_of_it_confirmed(run, api):
    study = survey(Remote.create(api, {"name": "trade", **surveys.TRADE_OFF}), surveys.trade_off)
    status = study.get()
    marks = re.findall(r"^(\d+)(\*?) .* dose [\d.]+ *$", run("status", "trade"), re.M)
    assert marks == [
        (str(n), "*" * (each["params"] == status["estimate"])) for n, each in enumerate(status["front"], 1)
    ]
    assert f"has {len(marks)} points" in run("confirm", "trade", "--point", "999", fails=True)
    assert run("confirm", "trade", "--point", "1", "--count", "2").startswith("Point 1: heat")
    assert status["front"][0]["params"] in [
        each["params"] for each in study.get("trials", state="open")["trials"]
    ]


def test_targets_and_weights_are_revised(run, api):
    study = Remote.create(api, {"name": "aims", **surveys.TRADE_OFF})
    run("revise", "aims", "--target", "80,5", "--set", f"{COST}.target=9", "--set", f"{COST}.weight=2")
    spec = study.get()["spec"]
    assert spec["objective"] == {"name": "yield", "unit": "%", "target": 80.5}
    assert spec["outcomes"] == [{"name": COST, "target": 9, "weight": 2}]
    assert f"yield: target 80.5%, {COST}: target 9" in run("status", "aims")
    assert "--target none" in run("revise", "aims", "--direction", "minimize", fails=True)
    run("revise", "aims", "--target", "none", "--set", f"{COST}.target=none")
    assert "only a study with several goals" in run("confirm", "aims", "--point", "1", fails=True)
