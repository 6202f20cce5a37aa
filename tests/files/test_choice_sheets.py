"""Choices and periodic parameters in run sheets, earlier measurements and exports."""

import io
import zipfile
from datetime import datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_service.files.cells import guarded, tidy
from spsa_service.files.labels import Labels, for_csv
from tests.files.support import Bench, as_csv, as_xlsx, put, refusal, rows_of
from tests.support.api import ok

AWKWARD = [
    *("007", "7", "1-2", "TRUE", "=A1", "-OMe", "+", "-", "@x", "1,4-dioxane", "NA", "none", "#N/A", "1e3"),
    *("5%", "1:1", "MAR1", "'007", "a;=b", '1/4"', "α-pinene", "mean", "_x0041_"),
]
SOLVENT = {"name": "solvent", "choices": ["THF", "1,4-dioxane", "MeCN"]}
AMOUNT = {"name": "amount", "choices": [0.057, 1 / 3, 1.25, 125], "unit": "mM"}
PHASE = {"name": "phase", "min": 0, "max": 360, "periodic": True}
HEAT = {"name": "heat", "min": 20, "max": 110}


def study(api, *parameters):
    return Bench.new(api, list(parameters), method="auto", options={})


def fixed(api, choice):
    """A study whose every trial has this choice."""
    return study(api, {"name": "x", "choices": [choice]}, HEAT)


def settings_of(bench, name):
    return [params[name] for params in bench.told("params")]


@pytest.mark.parametrize("label", AWKWARD)
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_sheet_brings_back_the_text_that_it_lent(api, form, label):
    bench = fixed(api, label)
    content = bench.sheet(1, format=form)
    if form == "csv":
        filled = as_csv(put(rows_of(content), "value", 1))
    else:
        book = openpyxl.load_workbook(io.BytesIO(content))
        assert (book.active["B2"].data_type, book.active["B2"].number_format) == ("s", "@")
        assert book.active["B2"].value == label or label == "_x0041_"
        book.active["D2"] = 1
        book.save(file := io.BytesIO())
        filled = file.getvalue()
    assert bench.take(filled) == {"accepted": 1}
    assert settings_of(bench, "x") == [label]
    assert bench.take(filled) == bench.take(bench.export()) == {"duplicates": 1}


def test_no_choice_becomes_a_formula_and_the_workbook_offers_them_all(api):
    content = study(api, HEAT, {"name": "x", "choices": AWKWARD[:-1]}).sheet(8, format="xlsx")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    book = openpyxl.load_workbook(io.BytesIO(content))
    (offer,) = book.active.data_validations.dataValidation
    title, cells = offer.formula1.replace("$", "").split("!")
    assert (str(offer.sqref), [cell.value for cell in book[title][cells][0]]) == ("C2:C9", AWKWARD[:-1])


def test_a_csv_marks_only_the_texts_that_a_spreadsheet_would_change():
    changed = ["007", "1-2", "1/2", "TRUE", "=A1", "-OMe", "1e3", "5%", "1:1", "0.10", "MAR1", "2-Jan", "1,5"]
    kept = ["THF", "1,4-dioxane", "NA", "none", "7", "0.1", "3a", "2-MeTHF", "decane", "Mayer 2"]
    assert [guarded(for_csv(label)) for label in changed] == [f"'{label}" for label in changed]
    assert [guarded(for_csv(label)) for label in kept] == kept


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.text("'\"=-; 07a", min_size=1, max_size=4).filter(lambda t: t == t.strip()), unique=True))
def test_texts_that_look_alike_stay_apart(known):
    from_csv, from_workbook = Labels(known, in_workbook=False), Labels(known, in_workbook=True)
    assert [from_csv.read(tidy(guarded(for_csv(label)))) for label in known] == known
    assert [from_workbook.read(label) for label in known] == known


def test_an_export_carries_every_text_into_another_study(api):
    first, second = (study(api, {"name": "x", "choices": AWKWARD}) for _ in range(2))
    results = [{"params": {"x": label}, "value": 1 + at / 100} for at, label in enumerate(AWKWARD)]
    ok(api.post(f"{first.path}/tell", json={"results": results}))
    rows = [row[2:] for row in rows_of(first.export())]
    assert second.take(rows)["earlier"] == len(AWKWARD)
    assert settings_of(second, "x") == AWKWARD
    assert second.take(rows[:1] + rows[:0:-1])["duplicates"] == len(AWKWARD)


def test_another_known_choice_is_what_was_really_set(api):
    bench = study(api, SOLVENT, AMOUNT)
    rows = put(bench.rows(1), "value", 1)
    solvent = next(each for each in SOLVENT["choices"] if each != rows[1][1])
    amount = 1.25 if rows[1][2] == "125" else 125
    edited = [rows[0], [rows[1][0], solvent, amount, *rows[1][3:]]]
    assert bench.take(edited) == {"accepted": 1}
    assert bench.told("params") == [{"solvent": solvent, "amount": amount}]
    assert bench.take(edited) == {"duplicates": 1}
    assert f"column 'solvent': trial {rows[1][0]} already has the setting {solvent!r}" in refusal(
        bench.send(rows), 409
    )


@pytest.mark.parametrize("cell", ["DMSO", "none", "0"])
def test_an_unknown_choice_is_refused_with_its_row_and_the_known_ones(api, cell):
    bench = study(api, SOLVENT, HEAT)
    problem = refusal(bench.send(put(put(bench.rows(2), "value", 1, 2), "solvent", "THF", cell)))
    assert problem.startswith("row 3, column 'solvent': ")
    assert all(word in problem for word in (cell, *SOLVENT["choices"]))
    assert bench.told("value") == []


def test_an_emptied_cell_leaves_the_planned_choice(api):
    bench = study(api, SOLVENT, HEAT)
    rows = put(bench.rows(2), "value", 1, 2)
    planned = [row[1] for row in rows[1:]]
    assert bench.take(put(rows, "solvent", "", "-")) == {"accepted": 2}
    assert settings_of(bench, "solvent") == planned


def test_other_letter_case_or_spacing_is_taken_with_one_note(api):
    bench = study(api, SOLVENT)
    report = bench.take([["solvent", "value"], ["thf", 1], ["thf", 2], ["1,4 - Dioxane", 3], [" MeCN ", 4]])
    assert settings_of(bench, "solvent") == ["THF", "THF", "1,4-dioxane", "MeCN"]
    assert report["notices"] == [
        "row 2, column 'solvent': 'thf' is read as 'THF'",
        "row 4, column 'solvent': '1,4 - Dioxane' is read as '1,4-dioxane'",
    ]


def test_texts_that_a_spreadsheet_converted_are_recovered_or_refused(api):
    bench = study(api, {"name": "x", "choices": ["007", "0.50", "true", "5%", "1-2", "01", "001"]})
    report = bench.take(as_xlsx([["x", "value"], [7, 1], [0.5, 2], [True, 3], [0.05, 4]], {"A5": "0%"}))
    assert settings_of(bench, "x") == ["007", "0.50", "true", "5%"]
    assert "row 2, column 'x': '7' is read as '007'" in report["notices"]
    assert "format the cell as text" in refusal(
        bench.send(as_xlsx([["x", "value"], [datetime(2026, 1, 2), 1]]))
    )
    assert "001" in refusal(bench.send(as_xlsx([["x", "value"], [1, 1]])))


def test_a_withdrawn_choice_that_is_out_on_a_sheet_still_comes_back(api):
    bench = study(api, SOLVENT, HEAT)
    rows = put(bench.rows(1), "value", 1)
    others = [each for each in SOLVENT["choices"] if each != rows[1][1]]
    ok(api.patch(bench.path, json={"parameters": [{"name": "solvent", "choices": ["DMF", *others]}]}))
    assert bench.take(rows) == {"accepted": 1}
    assert settings_of(bench, "solvent") == [rows[1][1]]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_listed_number_is_written_with_all_its_digits(api, form):
    bench = study(api, {"name": "x", "choices": [0.1234567890123456, 1000.000123]}, HEAT)
    written = [float(row[1]) for row in bench.rows(8, format=form)[1:]]
    assert set(written) <= {0.1234567890123456, 1000.000123}


def test_a_listed_number_gets_back_the_digits_that_a_spreadsheet_cut(api):
    bench = study(api, AMOUNT)
    bench.take([["amount", "value"], ["0.333333333", 1], ["0,057 mM", 2], [0.3, 3]])
    assert settings_of(bench, "amount") == [1 / 3, 0.057, 0.3]


def test_a_number_off_the_list_is_kept_and_pointed_out(api):
    bench = fixed(api, 0.057)
    (notice,) = bench.take(put(put(bench.rows(1), "value", 1), "x", 0.06))["notices"]
    assert (settings_of(bench, "x"), "0.06" in notice, "choices" in notice) == ([0.06], True, True)


def test_a_whole_turn_is_the_same_setting(api):
    bench = study(api, PHASE, HEAT)
    rows = put(bench.rows(2), "value", 1, 2)
    planned = [float(row[1]) for row in rows[1:]]
    turned = put([list(row) for row in rows], "phase", planned[0] + 360, planned[1] - 360)
    assert bench.take(turned) == {"accepted": 2}
    assert settings_of(bench, "phase") == planned
    assert bench.take(rows) == {"duplicates": 2}
    refusal(bench.send(put(rows, "phase", planned[0] + 180)), 409)


def test_earlier_measurements_are_known_again_around_the_circle(api):
    bench = study(api, PHASE, SOLVENT)
    rows = [["phase", "solvent", "value"], [360, "THF", 1], [-10, "MeCN", 1], [350, "THF", 1]]
    assert bench.take(rows) == {"earlier": 3}
    assert bench.take(rows) == bench.take(put(rows, "phase", 0, 350, -10)) == {"duplicates": 3}
    assert bench.take(put(rows, "solvent", "1,4-dioxane")) == {"earlier": 1, "duplicates": 2}


def test_a_first_row_of_words_is_no_row_of_units(api):
    bench = study(api, SOLVENT)
    assert "row 2, column 'value'" in refusal(
        bench.send([["solvent", "value"], ["THF", "trace"], ["MeCN", 1]])
    )
    assert bench.take([["solvent", "value"], ["-", "%"], ["MeCN", 1]]) == {"earlier": 1}


def test_a_name_with_a_comma_does_not_settle_the_decimal_mark(api):
    bench = study(api, SOLVENT)
    assert "'1,250' is ambiguous" in refusal(bench.send(b"solvent;value\n1,4-dioxane;1,250"))
    assert "'1,4-dioxane'" in refusal(bench.send(b"value,solvent\n5,1,4-dioxane"))


def test_choices_under_an_unknown_heading_are_asked_about(api):
    bench, rows = study(api, SOLVENT, HEAT), [["Medium", "Who", "heat", "value"], ["THF", "Ann", 50, 1]]
    assert ok(bench.send(rows), 422)["answers"] == ["Medium=solvent"]
    assert bench.take(rows, column="Medium=solvent")["earlier"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "number,value,params_heat,params_solvent,state\n0,1.5,50,MeCN,COMPLETE\n1,,60,THF,FAIL",
        "trial_index,arm_name,trial_status,yield,solvent,heat\n0,0_0,COMPLETED,1.5,MeCN,50",
    ],
)
def test_exports_of_optuna_and_ax_bring_their_choices(api, text):
    bench = study(api, SOLVENT, HEAT)
    bench.take(text.encode())
    assert (bench.told("value"), bench.told("params")) == ([1.5], [{"solvent": "MeCN", "heat": 50}])


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_sheets_carry_a_study_of_mixed_parameters_through_several_rounds(api, form):
    bench, lent = study(api, SOLVENT, AMOUNT, PHASE, HEAT), []
    for _ in range(3):
        rows = bench.rows(5, format=form)
        assert rows_of(api.get(f"{bench.path}/sheet", params={"format": form}).content) == rows
        lent += [(row[1], float(row[2])) for row in rows[1:]]
        put(rows, "value", *(float(row[4]) / 100 + len(row[1]) for row in rows[1:]))
        assert bench.take(as_csv(rows) if form == "csv" else as_xlsx(rows))["accepted"] == 5
    assert [(each["solvent"], each["amount"]) for each in bench.told("params")] == lent
    assert "wide" in bench.told("role")
    assert bench.take(bench.export()) == {"duplicates": 15}


def test_an_earlier_measurement_may_leave_out_an_only_choice(api):
    bench = fixed(api, "THF")
    assert bench.take([["heat", "value"], [50, 1]]) == {"earlier": 1}
    assert bench.told("params") == [{"x": "THF", "heat": 50}]
