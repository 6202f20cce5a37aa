"""The commands on a study with choices and a periodic parameter."""

import shlex

import pytest

from spsa_client import Client
from spsa_service.cli.settings import written
from spsa_service.web import words

GAINS = {"none": 0, "ethyl acetate": 30, "007": 10, "CC(=O)C": 5}


@pytest.fixture
def study(server, request):
    parameters = [
        {"name": "additive", "choices": list(GAINS), "start": "007"},
        {"name": "molarity", "choices": [0.05, 0.1, 0.4], "unit": "M"},
        {"name": "phase", "min": 0, "max": 360},
    ]
    with Client(server.url) as client:
        yield client.create_study(
            {"name": request.node.name, "direction": "maximize", "budget": 40, "parameters": parameters}
        )


def parameter(study, name):
    return next(each for each in study.status()["parameters"] if each["name"] == name)


def measure(params):
    return GAINS[params["additive"]] + 20 * params["molarity"] - ((params["phase"] - 100) / 100) ** 2


@pytest.mark.parametrize("choice", [*GAINS, "it's", 'a "b" $(c); d', "-x", "α-pinene"])
def test_printed_setting_can_be_typed_back(choice):
    assert shlex.split(written({"a": choice, "b": 0.5})) == [f"a={choice}", "b=0.5"]


@pytest.mark.parametrize("command", ["ask", "confirm"])
def test_trials_are_printed_with_their_choices(run, study, command):
    study.optimize(measure, limit=20, progress=False)
    lines = [shlex.split(line) for line in run(command, study.name, "--count", 4).splitlines()]
    assert len(lines) == 4
    assert {line[0]: line[1:3] for line in lines} == {
        r["id"]: [f"additive={r['params']['additive']}", f"molarity={r['params']['molarity']}"]
        for r in study.records(state="open")
    }


@pytest.mark.parametrize("choice", GAINS)
def test_tell_and_correct_take_any_choice_as_it_is_spelled(run, study, choice):
    first, second = study.ask(2)
    told = run("tell", study.name, first.id, 1, "--set", f"additive={choice}", notes=True)
    assert told == f"{first.id}: accepted\n"
    second.tell(2)
    run("correct", study.name, second.id, "--set", f"additive={choice}", "--set", "molarity=0,4")
    settings = [record["params"] for record in study.records()]
    assert [each["additive"] for each in settings] == [choice] * 2 and settings[1]["molarity"] == 0.4


def test_tell_refuses_an_unknown_choice_and_notes_a_respelled_one(run, study):
    tell = ["tell", study.name, study.ask()[0].id, 1, "--set"]
    refusal = run(*tell, "additive=water", fails=True)
    assert all(choice in refusal for choice in GAINS)
    assert "aditive" in run(*tell, "aditive=none", fails=True)
    assert "write the number alone" in run(*tell, "phase=none", fails=True)
    accepted, note = run(*tell, "additive=Ethyl Acetate", notes=True).splitlines()
    assert accepted.endswith("accepted") and "ethyl acetate" in note and "typo" not in note


def test_correct_notes_a_respelled_choice(run, study):
    [trial] = study.ask()
    trial.tell(1)
    shown = run("correct", study.name, trial.id.upper(), "--set", "additive=NONE", notes=True)
    assert shown.endswith("note: additive 'NONE' was taken as 'none'.\n")
    assert study.records()[0]["params"]["additive"] == "none"


def test_status_says_how_the_study_searches_and_which_choice_is_best(run, study):
    assert "Exploring" in run("status", study.name)
    status = study.optimize(measure, progress=False)
    shown = run("status", study.name).splitlines()
    assert ["additive", "ethyl", "acetate", "007"] in [line.split()[:4] for line in shown]
    assert set(words.choice_lines(status)) < set(shown)
    assert any(line.startswith("additive: ethyl acetate is recommended. Its chance") for line in shown)
    assert words.search_text(status) not in shown  # a finished study searches no more


def test_revise_adds_and_withdraws_choices(run, study):
    added = ["--add-choice", "additive=C=C; 2", "--add-choice", "additive=12", "--add-choice", "molarity=0.2"]
    run("revise", study.name, *added, "--withdraw-choice", "additive=cc(=o)c")
    run("revise", study.name, "--withdraw-choice", "molarity=0.40")
    assert parameter(study, "additive")["choices"] == ["none", "ethyl acetate", "007", "C=C; 2", "12"]
    assert sorted(parameter(study, "molarity")["choices"]) == [0.05, 0.1, 0.2]
    assert run("revise", study.name, "--add-choice", "additive=NONE") == "Nothing changed.\n"


@pytest.mark.parametrize(
    ("listed", "start", "choices"),
    [
        ("THF; 1,4-dioxane", "THF", ["THF", "1,4-dioxane"]),
        ("1;2.5", "1", [1, 2.5]),
        ("007;12", "007", ["007", "12"]),
        ("none;LiCl", "none", ["none", "LiCl"]),
    ],
)
def test_revise_adds_a_parameter_with_choices(run, study, listed, start, choices):
    run("revise", study.name, "--set", f"new.start={start}", "--set", f"new.choices={listed}")
    assert (parameter(study, "new")["choices"], parameter(study, "new")["start"]) == (choices, choices[0])


def test_revise_adds_a_periodic_parameter(run, study):
    keys = ["min=0", "max=24", "start=6", "periodic=true", "unit=h"]
    run("revise", study.name, *(word for key in keys for word in ("--set", f"hour.{key}")))
    assert (parameter(study, "hour")["periodic"], parameter(study, "hour")["unit"]) == (True, "h")


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--withdraw-choice", "additive=water", "ethyl acetate"),
        ("--withdraw-choice", "molarity=0.3", "0.3 is not one of 0.05, 0.1, 0.4"),
        ("--add-choice", "molarity=high", "'high' is not a number"),
        ("--add-choice", "phase=3", "no parameter with choices is named 'phase'"),
        ("--add-choice", "water", "write it like ligand=XPhos"),
        ("--set", "additive.start=water", "ethyl acetate"),
        ("--set", "phase.periodic=perhaps", "write true or false"),
    ],
)
def test_revise_says_what_is_wrong_and_changes_nothing(run, study, option, value, message):
    assert message in run("revise", study.name, option, value, fails=True)
    assert study.status()["revisions"] == []
