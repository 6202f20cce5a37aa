import io
from datetime import datetime

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.files.support import OVEN, Bench, as_csv, as_xlsx, column, put, refusal, rows_of
from tests.support.api import ok

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=25)


@pytest.fixture
def bench(api):
    return Bench.new(api)


def shortened(rows, form):
    return [rows[0], *([row[0], *(form % float(cell) for cell in row[1:3]), *row[3:]] for row in rows[1:])]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_sheet_lends_trials_for_a_month(bench, form):
    header, *rows = bench.rows(format=form)
    assert header == ["trial", "Temperatur (°C)", "Düse (mm)", "value", "failed", "note", "measured_at"]
    for row, trial in zip(rows, bench.get("trials")["trials"], strict=True):
        assert (row[0], row[3] or None) == (trial["id"], None)
        assert float(row[1]) == pytest.approx(trial["params"]["Temperatur"], rel=1e-14)
        lease = datetime.fromisoformat(trial["lease_expires_at"]) - datetime.fromisoformat(trial["issued_at"])
        assert lease.days == 30


def test_a_sheet_asked_for_again_holds_the_same_trials(api):
    bench, key = Bench.new(api, budget=4), {"Idempotency-Key": "k"}
    first, again = (api.post(f"{bench.path}/sheet?count=9", headers=key) for _ in range(2))
    assert (first.content, first.headers["X-Trials"]) == (again.content, "4")
    assert ok(api.post(f"{bench.path}/sheet"), 409)["code"] == "no_trials"


def test_a_sheet_gives_the_same_study_as_telling(http):
    by_sheet, by_tell = Bench.new(http), Bench.new(http)
    assert by_sheet.take(put(by_sheet.rows(), "value", 3, 1, 4, 1.5)) == {"accepted": 4}
    for trial, value in zip(by_tell.ask(4), [3, 1, 4, 1.5], strict=True):
        by_tell.tell(trial, value)
    assert by_sheet.get()["iteration"] == 2
    assert by_sheet.get()["estimate"] == by_tell.get()["estimate"]


@pytest.mark.parametrize("save", [as_csv, as_xlsx, lambda rows: as_csv(rows, ";", "cp1252")])
def test_a_sheet_comes_back_in_parts_reordered_and_twice(bench, save):
    rows = put(put(bench.rows(), "value", "1,5", "", "-2"), "failed", "", "jammed")
    extras = [["Operator", "notes", "value (raw)"], *[["Ann", "own", "9"]] * 4]
    rows = [[*row, *extra] for row, extra in zip(rows, extras, strict=True)]
    ignored = {"ignored_columns": extras[0]}
    assert bench.take(save(rows)) == {"accepted": 2, "failed": 1, "blank": 1} | ignored
    rows[4][3] = "7"
    shuffled = [[f" {cell.upper()}" for cell in row[:7][::-1]] for row in [rows[0], *rows[:0:-1]]]
    assert bench.take(save([["Monday"], [], *shuffled])) == {"accepted": 1, "duplicates": 3}
    assert bench.told("value") == [1.5, -2, 7]


def test_notes_times_covariates_and_repeats_are_kept(bench):
    rows = bench.rows(1, covariate="load")
    rows = [[*rows[0], "value:2"], [*rows[1], 3]]
    for heading, cell in {
        "value": 1,
        "note": "a,\nb",
        "measured_at": "1.3.2026",
        "covariate:load": 7,
    }.items():
        put(rows, heading, cell)
    assert (bench.take(rows), bench.take(rows)) == ({"accepted": 1}, {"duplicates": 1})
    told = [bench.told(field)[0] for field in ("values", "note", "measured_at", "covariates")]
    assert told == [[1, 3], "a,\nb", "2026-03-01T00:00:00.000Z", {"load": 7}]
    assert "covariate:load" in bench.rows(1)[0]
    assert "new note is not kept" in bench.take(put(rows, "note", "later"))["notices"][0]


def test_a_gradient_has_a_column_for_each_parameter(api):
    bench = Bench.new(api, method="sg", options={})
    rows = put(bench.rows(1), "gradient:Düse", -2.5)
    assert refusal(bench.send(rows)).startswith("row 2: gradient: Temperatur is missing")
    assert bench.take(put(rows, "gradient:Temperatur", 1)) == {"accepted": 1}
    assert bench.told("gradient") == [{"Temperatur": 1, "Düse": -2.5}]
    assert bench.take(rows) == bench.take(bench.export()) == {"duplicates": 1}


def test_an_edited_setting_is_kept_and_a_resaved_one_is_not_an_edit(bench):
    rows = put(bench.rows(2), "value", 1 / 3, 2 / 3)
    assert bench.take(put(shortened(rows, "%.9g"), "Temperatur", "184 °C")) == {"accepted": 2}
    assert bench.told("params")[0]["Temperatur"] == 184
    assert bench.told("params")[0]["Düse"] == bench.told("planned_params")[0]["Düse"]
    assert bench.told("planned_params")[1] is None
    assert bench.take(put(put(rows, "Temperatur", 184), "value", 0.333333333)) == {"duplicates": 2}


@pytest.mark.parametrize("forms", [("%r", "%.2f"), ("%.2f", "%r"), ("%.9g", "%.4f"), ("%r", "%.0f")])
def test_a_column_saved_with_other_decimals_is_no_conflict(bench, forms):
    rows = put(bench.rows(), "value", 1, 2, 3, 4)
    bench.take(shortened(rows, forms[0]))
    assert bench.take(shortened(rows, forms[1]))["duplicates"] == 4


@pytest.mark.parametrize("heading", ["value", "Temperatur (°C)"])
def test_a_change_to_a_told_row_is_a_conflict_and_nothing_is_imported(bench, heading):
    rows = put(bench.rows(), "value", 1.4)
    bench.take(rows)
    put(put(rows, "value", 1.4, 2), heading, round(float(rows[1][column(rows, heading)])))
    detail = refusal(bench.send([rows[0], rows[2], rows[1]]), 409)
    assert detail.startswith(f"row 3, column '{heading}': trial {rows[1][0]} already has")
    assert bench.told("value") == [1.4]


def test_one_trial_in_two_rows_must_agree(bench):
    header, row = put(bench.rows(1), "value", 1)
    assert "from row 2" in refusal(bench.send(put([header, list(row), list(row)], "value", 1, 2)), 409)
    assert bench.take([header, row, header, row]) == {"accepted": 1, "duplicates": 1}


def test_an_old_sheet_is_a_duplicate_after_a_correction(bench):
    rows = put(bench.rows(2), "value", 1, 2)
    bench.take(rows)
    bench.post(
        "corrections", corrections=[{"trial": rows[1][0], "value": 5}, {"trial": rows[2][0], "retract": True}]
    )
    assert bench.take(rows) == {"duplicates": 2}
    assert bench.told("value") == [5]


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("value", "1,250", "row 3, column 'value': '1,250' is ambiguous"),
        ("trial", "t2-aaaa", "row 3, column 'trial': this study has no trial 't2-aaaa'"),
        ("failed", "slow", "row 3, column 'value': has a reading, but 'failed' holds 'slow'"),
        ("Temperatur", "1e300", "row 3, column 'Temperatur (°C)': is over"),
        ("note", "x" * 10_001, "row 3, column 'note': is too long"),
    ],
    ids=lambda _: "",
)
def test_one_bad_cell_is_named_and_nothing_is_imported(bench, heading, cell, cause):
    rows = put(bench.rows(), "value", 1, 2)
    rows[2][column(rows, heading)] = cell
    assert refusal(bench.send(rows)).startswith(cause)
    assert bench.told("value") == []


def test_a_setting_that_lost_its_decimal_point_is_refused(bench):
    rows = put(bench.rows(1), "value", 1)
    put(rows, "Temperatur", rows[1][1].replace(".", ""))
    assert "without its decimal point" in refusal(bench.send(rows))


def test_a_note_that_may_be_the_rest_of_the_value_is_pointed_out(bench):
    report = bench.take(b"Temperatur,D\xfcse,value,note\n170,0.4,1,25")
    assert report["notices"] == ["row 2, column 'value': read as 1; if 1,25 was meant, correct it"]


def test_ids_under_another_heading_are_still_ids(bench):
    rows = put(bench.rows(1), "value", 1)
    rows[0][0] = "Versuch"
    assert bench.take(rows) == {"accepted": 1, "notices": ["read 'Versuch' as trial"]}


def test_the_studys_names_reveal_the_code_page(api):
    bench = Bench.new(api, [{"name": "Давление", "start": 1}])
    rows = put(put(bench.rows(1), "value", 1), "note", "шум")
    assert bench.take(as_csv(rows, ";", "cp1251")) == {"accepted": 1}
    assert bench.told("note") == ["шум"]


def test_rows_without_an_id_are_earlier_measurements_once(http):
    bench = Bench.new(http)
    header, third = ["temperatur [°C]", "DÜSE", "Value (MPa)"], [170 + 1 / 3, 0.4, 1 / 3]
    assert bench.take([header, third, third, [190, 0.5, 2]])["earlier"] == 3
    resaved = [170.3333333, 0.4, 0.333333333]
    report = bench.take([header, [190, 0.5, 2.5], *[resaved] * 3])
    assert (report["earlier"], report["duplicates"]) == (2, 2)
    assert (bench.get()["earlier_measurements"], bench.get()["measurements"]) == (5, 0)


def test_the_same_reading_on_another_day_is_another_measurement(bench):
    header = ["Temperatur", "Düse", "value", "measured_at"]
    bench.take([header, [170, 0.4, 1, "2026-03-13 08:00:30"]])
    again = [header, [170, 0.4, 1, "3/14/2026 8:00"], [170, 0.4, 1, "3/13/2026 8:00"]]
    assert bench.take(again) == {"earlier": 1, "duplicates": 1}


def test_rows_of_units_and_totals_are_no_measurements(bench):
    rows = [
        ["run", "Temperatur", "Düse", "value"],
        ["", "°C", "mm", "V"],
        [1, 170, 0.4, 1],
        ["Mean", 170, 0.4, 1],
    ]
    assert bench.take(rows)["earlier"] == 1
    assert bench.told("value") == [1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Temperatur,Düse,value\n170,,1", "row 2, column 'Düse': has no setting"),
        ("Temperatur (K),Düse,value\n443,0.4,1", "is in 'K', but the study has '°C'"),
        ("Temperatur,Düse,value\nK,mm,\n443,0.4,1", "row 2, column 'Temperatur': is in 'K'"),
        ("Temperatur,Düse,yield\n170,0.4,1", "no column holds the readings"),
        ("Temperatur,Düse,value,Value\n170,0.4,1,2", "both give 'value'"),
        ("a,b\nc,d", "found no header row"),
    ],
)
def test_a_table_that_does_not_fit_the_study_is_refused(bench, content, cause):
    assert cause in refusal(bench.send(content.encode()))


@seeded
@given(
    st.lists(
        st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1),
        min_size=1,
        max_size=4,
        unique=True,
    ),
    st.sampled_from(["csv", "xlsx"]),
)
@example(["value", "trial", "Value", "seed", "note", "measured at", "param:x", "covariate:c"], "csv")
@example(["=x", "-1", "@a", "a;=b", "a;'=b", "x", "X", " x", "x [mm]", "1e3", "MAR1", '"q"', "a\nb"], "csv")
@example(["value", "=x", "x", "X", " ", "\x01", "a_x0041_", "a;'=b", "#N/A", "TRUE"], "xlsx")
def test_any_names_survive_a_sheet_and_an_export(api, names, form):
    bench = Bench.new(api, [{"name": name, "start": 1, "unit": name} for name in names])
    content = bench.sheet(2, format=form)
    rows = put(rows_of(content), "value", 5, 6)
    assert all(heading[0].isalpha() for heading in rows[0])
    rows[1][1 : len(names) + 1] = range(2, len(names) + 2)
    if form == "xlsx":
        book = openpyxl.load_workbook(io.BytesIO(content))
        for number, row in enumerate(rows[1:], 2):
            for at, cell in enumerate(row, 1):
                book.active.cell(number, at, cell)
        book.save(file := io.BytesIO())
    assert bench.take(file.getvalue() if form == "xlsx" else rows)["accepted"] == 2
    assert bench.told("params")[0] == {name: number for number, name in enumerate(names, 2)}
    assert bench.take(bench.export()) == {"duplicates": 2}


def test_an_export_holds_every_trial_as_text_and_imports_as_duplicates(bench):
    trials = bench.ask(6, worker="@rig")
    bench.tell(trials[0], 0.1 + 0.2, note="=cmd|x", covariates={"-load": 2}, params={"Düse": 0.5})
    bench.tell(
        trials[1], values=[1, 2.5] * 5_000, metadata={"a": [1]}, measured_at="2026-03-01T08:00:00.1234Z"
    )
    bench.tell(trials[2], failed="+no")
    bench.tell(trials[3], failed="")
    bench.post("tell", results=[{"params": {"Temperatur": 170, "Düse": 0.4}, "value": -1.125}])
    header, *rows = rows_of(bench.export())
    first = dict(zip(header, rows[0], strict=True))
    assert (first["value"], first["Düse"], first["covariate:-load"]) == ("0.30000000000000004", "0.5", "2.0")
    assert (first["note"], first["worker"]) == ("'=cmd|x", "'@rig")
    assert bench.take(bench.export()) == {"duplicates": 5, "blank": 2}


def test_an_export_without_its_ids_warm_starts_another_study(api, bench):
    bench.measure(4, loss=lambda params: params["Düse"])
    other, rows = Bench.new(api), rows_of(bench.export())
    assert "empty their ids" in refusal(other.send(rows))
    assert other.take([row[1:] for row in rows]) == {"earlier": 4}
    assert other.told("params") == bench.told("params")


def test_a_download_is_named_safely(api):
    ok(api.post("/v1/studies", json={"name": 'Ø "x";\\y', "parameters": OVEN}), 201)
    header = api.get("/v1/studies/Ø%20%22x%22;%5Cy/trials.csv").headers["Content-Disposition"]
    assert (
        header
        == "attachment; filename=\"___x___y-trials.csv\"; filename*=UTF-8''%C3%98%20_x_%3B_y-trials.csv"
    )


@settings(seeded, max_examples=150)
@given(st.data())
def test_a_damaged_file_is_never_a_server_error(api, data):
    bench = Bench(api, "damaged")
    api.post("/v1/studies", json={"name": "damaged", "parameters": OVEN})
    samples = [
        "Temperatur,Düse,value,measured_at,covariate:c\n170,0.4,1.5,2026-03-01 08:00,1\n".encode(),
        b"name;type;start;min;max;log\nx;int;1;0;9;no\n",
        b"A,int,1,0,9,0.5,0.002\n",
        b"name: a\nparameters:\n- {name: x, start: 1}\n",
        as_xlsx([["name", "start"], ["x", 1]]),
    ]
    content = data.draw(st.sampled_from(samples))
    at = data.draw(st.integers(0, 1_000)) * len(content) // 1_000
    piece = data.draw(st.binary(max_size=3) | st.text('019e-.,;:"%\n', max_size=6).map(str.encode))
    content = content[:at] + piece + content[at + data.draw(st.integers(0, 2)) :]
    assert api.post("/v1/specs?name=n", content=content).status_code in (200, 422)
    assert bench.send(content).status_code in (200, 422)
