"""One odd cell or row never refuses a file with no way on."""

import pytest

from spsa_service import InvalidError
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Upload
from tests.files.support import Bench, as_xlsx, put, refusal
from tests.support.api import ok

HEADER = ["heat", "solvent", "yield"]
ODD = [
    HEADER,
    [50, "THF", 52],
    [60, "THF", "n.d."],
    ["rt", "THF", "<5"],
    [30, "DMF", "<5"],
    [80, "DMSO", "inf"],
    ["", "DMF", 12],
    [70, "DMF", "PENDING"],
]


@pytest.fixture
def bench(api):
    parameters = [{"name": "heat", "min": 20, "max": 110}, {"name": "solvent", "choices": ["THF", "DMF"]}]
    fields = {"objective": {"name": "yield"}, "outcomes": [{"name": "purity"}]}
    return Bench.new(api, parameters, method="auto", options={}, **fields)


def test_every_odd_cell_is_asked_about_at_once_and_each_cause_is_said_once(bench):
    problem = ok(bench.send(ODD), 422)
    assert {each["cell"]: each["rows"] for each in problem["cells"]} == {
        "yield:n.d.": [3],
        "yield:<5": [4, 5],
        "heat:rt": [4],
        "yield:inf": [6],
        "solvent:DMSO": [6],
        "heat:": [7],
    }
    assert "rows 3, 4, 5, 6, column 'yield': each of 'n.d.', '<5', 'inf' is not a number" in problem["cause"]
    assert (problem["detail"].count("write the number alone"), "cell=yield:<5=" in problem["detail"]) == (
        1,
        True,
    )
    assert bench.told("value") == []


def test_answers_take_the_place_of_their_cells_and_what_was_written_is_kept(bench):
    answers = ["yield:n.d.=failed", "<5=2,5", "HEAT:RT=22", "yield:inf=skip", "heat:=40"]
    report = bench.take(ODD, cell=answers)
    assert (report["earlier"], report["skipped"], "blank" in report) == (4, 3, False)
    assert bench.told("value") == [52, 2.5, 2.5, 12]
    assert [each["heat"] for each in bench.told("params")] == [50, 22, 30, 40]
    assert bench.told("note")[1] == "heat was written as rt; yield was written as <5"
    assert {"skipped row 8: not yet run", "skipped row 6: 'inf' in column 'yield'"} < {*report["notices"]}
    assert bench.take(ODD, cell=answers)["duplicates"] == 4


def test_one_answer_leaves_out_whatever_else_is_asked_about(bench):
    report = bench.take(ODD, cell=["*=skip", "<5=1"])
    assert (bench.told("value"), report["skipped"]) == ([52, 1], 5)
    assert any(notice.startswith("skipped rows 3, 4, 6, 7: as you asked") for notice in report["notices"])


def test_a_preview_keeps_listing_a_question_that_is_answered(bench):
    preview = ok(bench.send(ODD[:3], cell="n.d.=0", preview=True))
    assert (preview["problem"], [each["cell"] for each in preview["cells"]]) == (None, ["yield:n.d."])
    again = ok(bench.send(ODD[:3], cell="n.d.=zero"), 422)
    assert ("'zero' is not a number" in again["cause"], again["cells"]) == (True, preview["cells"])


def test_a_trial_can_be_answered_as_failed_and_an_outcome_as_not_measured(bench):
    rows = put(put(bench.rows(4), "yield", "tar", 40, "not yet run"), "purity", "", "n.d.")
    report = bench.take(rows, cell=["tar=failed", "purity:n.d.=empty"])
    assert [report[key] for key in ("accepted", "failed", "skipped", "blank")] == [1, 1, 1, 1]
    trials = bench.get("trials")["trials"]
    assert [each["state"] for each in trials] == ["failed", "measured", "open", "open"]
    assert (trials[0]["failed"], trials[1]["outcomes"]) == ("yield was written as tar", {})


def test_an_answer_for_empty_cells_leaves_a_trial_its_planned_setting(bench):
    header, row = put(bench.rows(1), "yield", 1)
    bench.take([header, [row[0], "", *row[2:]], ["", "", "THF", 2]], cell="heat:=21")
    assert [each["heat"] for each in bench.told("params")] == [float(row[1]), 21]


def test_a_number_that_stands_for_something_else_can_be_answered_unasked(bench):
    report = bench.take(as_xlsx([HEADER, [50, "THF", -999], [60, "THF", 3]]), cell=["-999=skip", "-99=skip"])
    assert bench.told("value") == [3]
    assert "no cell matches '-99', so that answer was not used" in report["notices"]


def test_rows_that_contradict_the_study_are_all_named_and_can_be_left_out(bench):
    rows = put(bench.rows(4), "yield", 1, 2)
    bench.take(rows)
    put(rows, "yield", 5, 6, 7, 8)
    rows[4][0] = "t4-aaaaaaaa"
    problem = bench.send(rows).json()
    assert sorted(each["cell"] for each in problem["cells"]) == ["row 2", "row 3", "row 5"]
    assert (problem["detail"].count("spsa correct"), bench.told("value")) == (1, [1, 2])
    assert ok(bench.send(rows, cell=["row 5=skip", "row 2=skip"]), 409)["code"] == "conflicting_result"
    report = bench.take(rows, cell="*=skip")
    assert (report["accepted"], report["skipped"], bench.told("value")) == (1, 3, [1, 2, 7])


@pytest.mark.parametrize(
    "row",
    ["1e300,THF,1,,", "50,THF,1,jammed,", "50,THF,1,,soon", "50,5,THF,1,,,x", "50,THF,1 ± 5%,,"],
)
def test_any_bad_row_can_be_left_out_by_its_number_or_with_all_others(bench, row):
    content = f"heat,solvent,yield,failed,measured_at\n40,THF,2,,\n{row}\n60,DMF,3,,".encode()
    assert [each["rows"] for each in ok(bench.send(content), 422)["cells"]] == [[3]]
    assert ok(bench.send(content, cell="row 3=skip", preview=True))["result"]["earlier"] == 2
    assert (bench.take(content, cell="*=skip")["skipped"], bench.told("value")) == (1, [2, 3])


@pytest.mark.parametrize("answer", ["<5", "<5=", "*=0", "row 2=failed"])
def test_a_malformed_answer_is_refused(bench, answer):
    assert refusal(bench.send(ODD, cell=answer)).startswith("cell: ")


def test_rows_that_are_no_measurements_are_listed_wherever_they_stand(bench):
    rows = [["who", *HEADER], ["Max", 50, "THF", 1], ["Subtotal", 50, "", 1], ["Ann", 60, "DMF", ""]]
    report = bench.take([*rows, ["SD", 70, "DMF", 3], ["Mittelwert:", 60, "", 2], ["SD", 14, "", 1.4]])
    assert (bench.told("value"), report["skipped"], report["blank"]) == ([1, 3], 3, 1)
    assert report["notices"] == [
        "skipped rows 3, 6, 7: no measurement ('Subtotal', 'Mittelwert:', 'SD')",
        "row 4: not yet run, since the reading is empty",
    ]


def test_a_parameter_table_says_a_cause_once_too():
    with pytest.raises(InvalidError, match=r"^rows 2, 3, 4, column 'start': each of '~1', '~2' is not a"):
        read_spec(Upload(b"name,start\na,~1\nb,~2\nc,~1", "t.csv"))
