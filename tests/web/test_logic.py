"""The dashboard's pure modules, run in the browser."""

import math
import random

import pytest

from spsa_service import Optimizer
from spsa_service.web.words import with_unit
from tests.support import numbers

PARSE = "(numbers, [texts, comma]) => texts.map((text) => numbers.parseNumber(text, comma))"
CLEAR = numbers.CLEAR | numbers.CLEAR_ALONE
NOT_NUMBERS = [
    *numbers.NO_NUMBERS,
    *numbers.AMBIGUOUS,
    "",
    "-",
    ".",
    "12 mm",
    "1,2,3",
    "1 2",
    "1.2.3",
    "1,234,5",
    "0x10",
    "NaN",
    "10²",
    "1e999",
    "1e-999",
]


@pytest.mark.parametrize("comma_is_decimal", [False, True])
def test_a_clear_number_is_read_the_same_in_every_language(script, comma_is_decimal):
    parsed = script("lib/numbers.js", PARSE, [[*CLEAR, *NOT_NUMBERS], comma_is_decimal])
    assert [each.get("value") for each in parsed] == [*CLEAR.values(), *[None] * len(NOT_NUMBERS)]


@pytest.mark.parametrize(
    ("text", "comma_is_decimal", "meanings"),
    [("1,250", False, [1.25, 1250]), ("-12,345", True, [-12.345, -12345]), ("1.253", True, [1.253, 1253])],
)
def test_an_ambiguous_number_offers_two_clear_ones(script, text, comma_is_decimal, meanings):
    [parsed] = script("lib/numbers.js", PARSE, [[text], comma_is_decimal])
    assert "value" not in parsed
    chosen = script("lib/numbers.js", PARSE, [parsed["choices"], comma_is_decimal])
    assert [each["value"] for each in chosen] == meanings


def test_any_double_survives_being_shown_and_typed_back(script):
    rng = random.Random(1)
    values = [round(rng.uniform(-999, 999), rng.randrange(6)) for _ in range(300)]
    values += [rng.uniform(-1, 1) * 10.0 ** rng.randrange(-320, 308) for _ in range(300)]
    source = "(n, values) => values.map((value) => n.parseNumber(n.typeable(value)).value)"
    assert [float(each) for each in script("lib/numbers.js", source, values)] == values


def test_a_rounded_setting_is_short_feasible_and_the_same_experiment(script):
    parameters = [
        {"name": "heat", "start": 180, "step": 5, "min": 120, "max": 181.2345},
        {"name": "rate", "start": 0.01, "min": 1e-6, "max": 1, "log": True},
        {"name": "careful", "start": 1.23456, "step": 1, "max_perturbation": 0.3},
        {"name": "passes", "type": "int", "start": 1234, "step": 500},
        {"name": "fixed", "min": math.pi, "max": math.pi},
        *({"name": name, "min": 0, "max": 1} for name in "abc"),
    ]
    mixture = {"terms": dict.fromkeys("abc", 1), "op": "==", "value": 1}
    optimizer = Optimizer({"name": "s", "method": "spsa", "parameters": parameters, "constraints": [mixture]})
    cases = []
    for _ in range(60):
        [trial] = optimizer.ask()
        cases.append([optimizer.describe(), {"params": trial.params, "role": trial.role}])
        optimizer.tell(
            trial.id, trial.params["a"] ** 2 + trial.params["careful"] ** 2 - trial.params["heat"] / 9
        )
    source = "(rounding, cases) => cases.map((each) => rounding.roundedSetting(...each))"
    settings = script("bench/rounding.js", source, cases)
    for (study, trial), setting in zip(cases, settings, strict=True):
        planned = trial["params"]
        shown = dict(zip(planned, setting, strict=True))
        assert shown["heat"] <= 181.2345
        assert abs(shown["careful"] - study["estimate"]["careful"]) <= 0.3 + 1e-12
        assert shown["a"] + shown["b"] + shown["c"] == pytest.approx(1, abs=1e-8)
        assert (shown["passes"], shown["fixed"]) == (planned["passes"], math.pi)
        assert shown["heat"] == pytest.approx(planned["heat"], abs=0.5)
        assert shown["rate"] == pytest.approx(planned["rate"], rel=0.1)
    assert max(len(str(setting[0])) for setting in settings if setting[0] != 181.2345) <= len("180.123")


def warning(code):
    return {"warnings": [{"code": code, "message": ""}]}


def gain(value, low, high):
    return {"improvement": {"value": value, "low": low, "high": high}}


def ranges(**widths):
    return {"intervals": {name: {"low": 1 - w if w else None, "high": 1 + w} for name, w in widths.items()}}


SPENT = {"status": "finished", "reason": "the budget of 50 measurements is spent", "budget": 50}
ANSWERS = [
    ("howMuchBetter", {"measurements": 0}, "Nothing measured yet"),
    ("howMuchBetter", {"method": "spsa"}, "Not known"),
    ("howMuchBetter", gain(2.5, 2, 3), "2.5 lower"),
    ("howMuchBetter", gain(2.5, 2, 3) | {"direction": "maximize"}, "2.5 higher"),
    ("howMuchBetter", gain(2.5, None, None), "Perhaps 2.5 lower"),
    ("howMuchBetter", gain(2.5, -1, 6), "No clear gain yet"),
    ("howMuchBetter", gain(-2, -3, -1), "Worse than the start"),
    ("howSure", {"measurements": 0}, "Too early to say"),
    ("howSure", {}, "No range for the setting"),
    ("howSure", ranges(x=0.1, y=0.9), "Pinned down"),
    ("howSure", ranges(x=0.1, y=0), "1 of 2 parameters pinned down"),
    ("howSure", ranges(x=3, y=3), "Not sure yet"),
    ("shouldGoOn", {"measurements": 0}, "Yes, take the first trial"),
    ("shouldGoOn", {}, "Yes"),
    ("shouldGoOn", {"method": "spsa"}, "While the paths still move"),
    ("shouldGoOn", warning("settled"), "You can stop"),
    ("shouldGoOn", warning("noise_dominates"), "Yes, but expect slow progress"),
    ("shouldGoOn", warning("diverged") | SPENT, "Check the warning first"),
    (
        "shouldGoOn",
        {"status": "paused", "reason": "jams", "reason_code": "trials_failing"},
        "Fix the failures first",
    ),
    ("shouldGoOn", SPENT, "If you can afford more"),
    ("shouldGoOn", SPENT | warning("settled"), "No, it has settled"),
    ("shouldGoOn", SPENT | warning("noise_dominates"), "Only with more or steadier readings"),
    ("shouldGoOn", {"status": "finished", "reason": "the target is reached"}, "No, its stopping rule is met"),
]


def answer(script, question, changes):
    parameters = [{"name": name, "start": 1, "step": 1} for name in "xy"]
    study = Optimizer({"name": "s", "parameters": parameters}).describe()
    study |= {"measurements": 50, "improvement": None, "intervals": None, "warnings": [], **changes}
    described = script("lib/parameters.js", "(module, study) => module.describeParameters(study)", study)
    arguments = [study, described] if question == "howSure" else [study]
    return script("study/verdicts.js", f"(verdicts, given) => verdicts.{question}(...given)", arguments)


@pytest.mark.parametrize(("question", "changes", "headline"), ANSWERS)
def test_an_answer_claims_only_what_the_study_shows(script, question, changes, headline):
    assert answer(script, question, changes)["headline"] == headline


@pytest.mark.parametrize(
    ("question", "changes", "words"),
    [
        ("shouldGoOn", warning("at_bound"), "A limit is in the way"),
        ("shouldGoOn", {}, "no budget"),
        ("shouldGoOn", {"budget": 51}, "1 measurement left"),
        ("shouldGoOn", {"status": "paused", "reason": "paused on request"}, "is paused"),
        ("howSure", {"no_intervals": "the loss is not smooth"}, "The loss is not smooth."),
    ],
)
def test_an_answer_gives_its_reason(script, question, changes, words):
    assert words in " ".join(answer(script, question, changes)["details"])


def test_page_and_report_write_a_unit_alike(script):
    cases = [["1", "points"], ["1.5", "points"], ["1", "%"], ["2", "mm"], ["2", None]]
    written = script(
        "lib/format.js", "(format, cases) => cases.map((each) => format.withUnit(...each))", cases
    )
    assert written == [with_unit(*each) for each in cases] == ["1 point", "1.5 points", "1%", "2 mm", "2"]
