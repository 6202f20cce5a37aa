"""A totals row of a parameter table is no parameter, and a resolution says what it leaves out."""

import pytest

from spsa_service import Optimizer
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Upload

PARTS = "water,,0,80,%\nethanol,,0,70,%\n"
STARTED = "water,60,0,80,%\nethanol,40,0,70,%\n"
HEAT = "heat,,20,90,°C\n"


def read(rows, header="name,start,min,max,unit\n"):
    upload = Upload((header + rows).encode(), "t.csv")
    return read_spec(upload), " | ".join(upload.notices)


@pytest.mark.parametrize(
    ("rows", "limits"),
    [
        (f"{PARTS}Total,,100,100,%", {"==": 100}),
        (f"{HEAT}{PARTS}Summe:,,100,100,", {"==": 100}),
        (f"{PARTS}合计,100,,,%\n{HEAT}", {"==": 100}),
        (f"TOTAL (%),,100,100,%\n{PARTS}", {"==": 100}),
        (f"{PARTS}Total volume,,100,100,percent", {"==": 100}),
        (f"{STARTED}Sum,100,0,150,%", {"==": 100}),
        (PARTS.replace("%", "wt%") + "Total,,100,100,%", {"==": 100}),
        (f"{PARTS}Total,,,90,%", {"<=": 90}),
        (f"{PARTS}Total,,50,90,%", {">=": 50, "<=": 90}),
    ],
)
def test_a_total_that_is_given_holds_in_every_trial(rows, limits):
    spec, notes = read(rows)
    assert {each["name"] for each in spec["parameters"]} - {"heat"} == {"water", "ethanol"}
    assert {each["op"]: each["value"] for each in spec["constraints"]} == limits
    assert "is no parameter. In every trial, 'water', 'ethanol' will add up to" in notes
    for trial in Optimizer(spec).ask(2):
        total = round(trial.params["water"] + trial.params["ethanol"], 6)
        assert limits.get(">=", limits.get("==", 0)) <= total <= limits.get("<=", 100)


def test_each_mixture_has_its_own_total():
    spec, _ = read(f"{PARTS}Total,,100,100,%\nsalt,,0,90,%\nsugar,,0,90,%\nTotal,,100,100,%")
    assert [[*each["terms"]] for each in spec["constraints"]] == [["water", "ethanol"], ["salt", "sugar"]]


@pytest.mark.parametrize(
    "rows",
    [
        f"{PARTS}Total,,0,150,%",
        "water,1,,,\nethanol,2,,,\nTotal,3",
        f"{PARTS}Total",
        f"{HEAT}time,,5,60,min\nTotal,,25,150",
    ],
)
def test_a_total_that_only_adds_up_its_columns_is_skipped(rows):
    spec, notes = read(rows)
    assert (len(spec["parameters"]), "constraints" in spec, "skipped row 4" in notes) == (2, False, True)


@pytest.mark.parametrize("row", ["Total flow,,1,5,%", "mean,,1,5,%", "Total,,10,60,min"])
def test_a_parameter_that_only_sounds_like_a_total_stays(row):
    assert len(read(PARTS + row)[0]["parameters"]) == 3


@pytest.mark.parametrize(
    ("row", "tried"),
    [
        ("n,1,7,2", "2, 4 and 6. To try other values, such as 1, list"),
        ("n,5,95,10", "10, 20, 30 and so on up to 90"),
    ],
)
def test_a_resolution_that_misses_the_lower_bound_says_what_is_tried(row, tried):
    notes = read(row, "name,min,max,resolution\n")[1]
    assert (tried in notes, notes.endswith("as choices")) == (True, True)
    assert read("n,2,8,2", "name,min,max,resolution\n")[1] == ""
