"""What the page, the report and the terminal say of choices and periods. They must say the same."""

import pytest

from spsa_service.web import words

PHASE = {"name": "p", "type": "float", "start": 180, "step": 36, "min": 0, "max": 360}
PHASE |= {"log": False, "unit": "°", "periodic": True}


def study_of(used, chances, unit=None):
    standings = [
        {
            "choice": choice,
            "chance": chance,
            "measurements": 1,
            "in_running": chance is None or chance >= 0.05,
        }
        for choice, chance in chances.items()
    ]
    parameter = {"name": "p", "choices": list(chances), "unit": unit}
    return {
        "parameters": [parameter],
        "estimate": {"p": used},
        "intervals": None,
        "choices": {"p": standings},
    }


@pytest.mark.parametrize(
    ("study", "opening", "in_the_report", "on_the_page"),
    [
        (
            study_of("a", {"a": 0.72, "b": 0.06, "c": 0.2, "d": 0.02}),
            "a is recommended. Its chance of being the best is 72%.",
            "Still in the running: c (20%) and b (6%).",
            "2 other choices are still in the running.",
        ),
        (
            study_of("a", {"a": 0.3, "b": 0.7}),
            "a is recommended. Its chance of being the best is 30%. "
            "b has a higher chance, so the recommendation may change.",
            "Still in the running: b (70%).",
            "1 other choice is still in the running.",
        ),
        (
            study_of(0.0571234567, {0.0571234567: 1.0, 0.1: 0.0}, "M"),
            "0.0571234567 M is recommended. Its chance of being the best is over 99%.",
            "No other choice is still in the running.",
            "No other choice is still in the running.",
        ),
        (
            study_of("a", dict.fromkeys("abcdefghi")),
            "a is recommended for now. Which choice is best is not known yet.",
            "Still in the running: b, c, d, e, f and 3 more.",
            "8 other choices are still in the running.",
        ),
    ],
)
def test_verdict_on_a_choice_claims_what_the_chances_show(script, study, opening, in_the_report, on_the_page):
    assert words.choice_lines(study) == [f"p: {opening} {in_the_report}"]
    [described] = script("lib/parameters.js", "(module, study) => module.describeParameters(study)", study)
    said = script("study/verdicts.js", "(verdicts, each) => verdicts.whichChoice(each)", described)
    assert said == f"{opening} {on_the_page}"


def test_verdict_owns_up_to_choices_that_were_never_measured(script):
    study = study_of("a", {"a": 0.98, "b": 0.01, "c": 0.01})
    study["choices"]["p"][1]["measurements"] = study["choices"]["p"][2]["measurements"] = 0
    [described] = script("lib/parameters.js", "(module, study) => module.describeParameters(study)", study)
    said = script("study/verdicts.js", "(verdicts, each) => verdicts.whichChoice(each)", described)
    assert words.choice_lines(study) == [f"p: {said}"] and said.endswith("2 choices have not been measured.")


def test_chance_is_never_certain(script):
    chances = [None, 0, 0.009, 0.01, 0.125, 0.99, 0.996, 1]
    written = script("lib/choices.js", "(module, all) => all.map(module.chanceText)", chances)
    wanted = ["not known yet", "under 1%", "under 1%", "1%", "13%", "99%", "over 99%", "over 99%"]
    assert written == [words.chance_text(each) for each in chances] == wanted


@pytest.mark.parametrize(
    ("search", "status", "opening"),
    [
        ("wide", "running", "Exploring: trying settings all over"),
        ("local", "paused", "Refining: trying settings close to"),
        ("wide", "finished", "Ended while exploring"),
    ],
)
def test_page_and_report_name_the_search_alike(script, search, status, opening):
    study = {"search": search, "status": status}
    said = script("study/verdicts.js", "(verdicts, study) => verdicts.whichWay(study)", study)
    assert said == words.search_text(study) and said.startswith(opening)


def test_published_methods_name_no_search():
    assert words.search_text({"search": None, "status": "running"}) is None


@pytest.mark.parametrize(
    ("value", "low", "high", "texts"),
    [
        (20, 10, 30, ("20", "10 to 30")),
        (2, -10, 14, ("2", "350 through 360 to 14")),
        (359.99999, 350, 370, ("0", "350 through 360 to 10")),
        (350, 340, 360, ("350", "340 to 360")),
        (100, -90, 290, ("100", "0 to 360")),
    ],
)
def test_periodic_interval_goes_round(script, value, low, high, texts):
    study = {"parameters": [PHASE], "estimate": {"p": value}, "intervals": {"p": {"low": low, "high": high}}}
    source = """(module, study) => module.describeParameters(study).flatMap(
        (each) => [module.shown(each, each.value), module.rangeText(each, each.low, each.high)])"""
    assert tuple(script("lib/parameters.js", source, study)) == words.setting_texts(study, PHASE) == texts


def test_bench_never_rounds_a_choice_nor_a_periodic_value_up_to_its_max(script):
    listed = {"name": "n", "type": "float", "step": 1, "min": 0.123456789, "max": 9, "log": False}
    parameters = [PHASE, listed | {"choices": [0.123456789, 1.23456789, 9]}]
    study = {"parameters": parameters, "spec": {"parameters": parameters}, "estimate": {"p": 100, "n": 9}}
    trial = {"params": {"p": 359.87, "n": 1.23456789}, "role": "wide"}
    source = "(rounding, given) => rounding.roundedSetting(...given)"
    assert script("bench/rounding.js", source, [study, trial]) == [359, 1.23456789]


@pytest.mark.parametrize(
    ("chances", "headline"),
    [
        ({"a": 0.98, "b": 0.02}, "Pinned down"),
        ({"a": 0.6, "b": 0.4}, "Not sure yet"),
        ({"a": None, "b": None}, "Not sure yet"),
    ],
)
def test_choice_is_pinned_down_only_without_a_rival(script, chances, headline):
    study = study_of("a", chances) | {
        "measurements": 9,
        "earlier_measurements": 0,
        "noise": None,
        "warnings": [],
    }
    described = script("lib/parameters.js", "(module, study) => module.describeParameters(study)", study)
    verdict = script("study/verdicts.js", "(module, given) => module.howSure(...given)", [study, described])
    assert verdict["headline"] == headline
