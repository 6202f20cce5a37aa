"""The plots and the report of a study with choices and a periodic parameter."""

import math
import re
from xml.etree import ElementTree

import pytest

from spsa_service.web.svg import Axis, Row, dot_plot
from tests.studies.test_results import Tags
from tests.support.api import Remote, serving
from tests.web.coupling import BEST, LIGANDS, MARKUP, coupling, harvest, survey


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("shape") / "spsa.db") as client:
        yield client


@pytest.fixture(scope="module")
def surveyed(service):
    study = Remote.create(service, {"name": "surveyed", **coupling()})
    survey(study)
    study.measure(5, harvest)
    return study


def marks(svg, kind):
    return [each for each in ElementTree.fromstring(svg).iter() if kind in each.get("class", "").split()]


def names(svg):
    return [each.text for each in marks(svg, "name")]


def cut(study, name):
    (found,) = study.get("shape", parameter=name)["slices"]
    return found


def test_each_choice_has_a_dot_and_an_interval_with_the_best_on_top(surveyed):
    found = cut(surveyed, "ligand")
    svg = found["svg"]
    assert sorted(names(svg)) == sorted(LIGANDS)
    assert names(svg)[:2] == [BEST, "SPhos"] and names(svg)[-1] == "none"
    counts = [len(marks(svg, kind)) for kind in ("mark", "point", "range", "safe")]
    assert counts == [1, len(LIGANDS) - 1, len(LIGANDS), 1]
    assert (found["leeway"], found["tolerance"]) == (f"only {BEST}", {"low": None, "high": None})


def test_listed_numbers_stay_in_order(surveyed):
    assert names(cut(surveyed, "strength")["svg"]) == ["0.057 M", "0.1 M", "0.153 M"]


def test_periodic_leeway_goes_round(surveyed):
    found, noticeable = cut(surveyed, "phase"), surveyed.get("shape")["noticeable"]
    low, high = found["tolerance"]["low"], found["tolerance"]["high"]
    assert low < surveyed.get()["estimate"]["phase"] < high and (low < 0 or high > 360)
    assert high - low == pytest.approx(2 * math.degrees(math.acos(1 - noticeable / 8)), rel=0.35)
    assert re.fullmatch(r"3\d\d through 360 to \d\d? °", found["leeway"])
    assert len(marks(found["svg"], "safe")) == 2


def test_contour_has_only_parameters_without_choices(surveyed):
    contour = surveyed.get("shape")["contour"]
    assert {contour["x"], contour["y"]} == {"heat", "phase"}
    assert surveyed.get("shape", x="ligand", y="heat")["contour"] is None


def test_report_names_the_best_choice_and_keeps_labels_as_text(surveyed, service):
    page = Tags(service.get(f"{surveyed.path}/report").text)
    assert "b" not in page.names and MARKUP in page.text
    assert f"{BEST} is recommended. Its chance of being the best is" in page.text
    assert "Search: exploring" in page.text


def test_long_names_that_differ_only_at_an_end_are_told_apart():
    stem = "2-Dicyclohexylphosphino-2',4',6'-triisopropyl-3,6-dimethoxybiphenyl"
    rows = [Row(f"{first}{stem}{last}", 1, 0, 2) for first, last in ("a1", "a2", "b1")]
    shown = names(dot_plot("", Axis("yield", 0, 2), rows))
    assert len(set(shown)) == 3 and max(map(len, shown)) < len(stem)


TEXTS, MANY = {"name": "t", "choices": ["a", "b", "c"]}, [f"c{number}" for number in range(200)]
RANGE, TURN = {"name": "x", "min": 0, "max": 1}, {"name": "p", "min": -1, "max": 1, "periodic": True}
TOTAL = {"terms": {"x": 1, "n": 1}, "op": "<=", "value": 1}


@pytest.mark.parametrize("search", ["wide", "local"])
@pytest.mark.parametrize(
    ("case", "parameters", "constraints"),
    [
        ("only texts", [TEXTS], []),
        ("one choice", [{"name": "t", "choices": ["a"]}, RANGE], []),
        ("many choices", [{"name": "t", "choices": MANY}, RANGE], []),
        ("every kind", [TEXTS, RANGE, TURN], []),
        ("whole hours", [{"name": "p", "type": "int", "min": 0, "max": 24, "periodic": True}], []),
        ("constrained", [{"name": "n", "choices": [0.9, 0.1, 0.5]}, RANGE], [TOTAL]),
    ],
)
def test_every_study_with_choices_or_periods_has_a_report(service, case, parameters, constraints, search):
    spec = {"parameters": parameters, "constraints": constraints, "options": {"search": search}}
    study = Remote.create(service, {"name": f"{case} {search}", **spec})

    def loss(params):
        return sum(ord(each[-1]) % 7 if isinstance(each, str) else math.sin(each) for each in params.values())

    for count in (0, 30):
        trials = study.measure(count, loss, 5)
        report = service.get(f"{study.path}/report").text
        assert report.rstrip().endswith("</html>") and all(trial["id"] in report for trial in trials)
        assert not re.search(r"\b(nan|None|inf)\b", report)
