"""One column of a sheet: what is read, and what is refused rather than guessed."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_service import InvalidError
from spsa_service.files.cells import as_text, guarded
from spsa_service.files.entries import Sheet
from spsa_service.files.rounding import is_resaved
from spsa_service.files.upload import Hints, Upload
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.spec import Spec
from tests.files.support import as_csv, as_xlsx, patched

PLAN = Plan(Spec(name="s", parameters=[{"name": "x", "start": 1, "unit": "%"}]))
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
finite = st.floats(-1e300, 1e300)


def entries(content, **hints):
    return Sheet(Upload(content, hints=Hints(**hints)), PLAN, ()).entries


def values(cells, separator=";", x="1", **hints):
    content = as_csv([["x", "value"], *([x, cell] for cell in cells)], separator)
    return [entry.values[0] for entry in entries(content, **hints)]


@pytest.mark.parametrize(
    ("cell", "number"),
    {
        **{"1,25": 1.25, "0,250": 0.25, "1234,567": 1234.567, ",5": 0.5, "+1.": 1, "1,250E+03": 1250},
        **{"−3e−4": -3e-4, "– 2": -2, "１２．５": 12.5, "'1.5": 1.5, "\u200e7\xa0": 7},
        **{"1,234.5": 1234.5, "1.234,5": 1234.5, "1 234,5": 1234.5, "1’234.5": 1234.5, "1.234.567": 1234567},
    }.items(),
)
def test_a_number_with_one_reading_is_read(cell, number):
    assert values([cell]) == [number]


@pytest.mark.parametrize(
    "cell",
    [
        "1 2",
        "1,23,4",
        "1.2.3",
        "10²",
        "½",
        "5 V",
        "<0.1",
        "(1)",
        "1-",
        "1_0",
        "NaN",
        "1e999",
        "=1+1",
        "01. Mai",
    ],
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(InvalidError, match="row 3, column 'value'"):
        values(["1", cell])


@pytest.mark.parametrize(
    ("cells", "separator", "x", "number"),
    [
        (["1,250", "0,5"], ";", "1", 1.25),
        (["1,250", "0,5"], ",", "1.5", 1.25),
        (["1,250"], ";", "1,5", 1.25),
        (["1.250"], ",", "1", 1.25),
        (["1.250", "2.5"], "\t", "1", 1.25),
        (["1,250", "1,234.5"], ",", "1", 1250),
        (["1.250", "0,5"], ";", "1.000,5", 1250),
    ],
)
def test_the_files_other_numbers_settle_a_doubtful_one(cells, separator, x, number):
    assert values(cells, separator, x)[0] == number


@pytest.mark.parametrize(
    ("cells", "separator", "x"),
    [
        (["1,250"], ",", "1.5"),
        (["1,250", "2.5"], ",", "1.5"),
        (["1,250"], ";", "1"),
        (["1.250"], ";", "1"),
        (["1.250"], ";", "1,5"),
        (["1.250", "0,5"], ",", "1"),
        (["1,250", "0,5", "0.5"], ";", "1"),
    ],
)
def test_a_number_that_stays_in_doubt_needs_the_option(cells, separator, x):
    with pytest.raises(InvalidError, match=rf"row 2, column 'value': '{cells[0]}' is ambiguous.*--decimal"):
        values(cells, separator, x)
    comma, point = (values(cells, separator, x, decimal=mark)[0] for mark in ("comma", "point"))
    assert (comma, point) == ((1.25, 1250) if "," in cells[0] else (1250, 1.25))


@seeded
@given(st.lists(finite, min_size=1, max_size=4), st.sampled_from([",.", ";.", ";,", "\t,", ",,"]))
def test_any_number_is_read_exactly_under_either_mark(numbers, style):
    separator, mark = style
    assert values([repr(each).replace(".", mark) for each in [*numbers, 0.5]], separator) == [*numbers, 0.5]


@pytest.mark.parametrize(
    "content", [b"x,value\n7%,12.3 %", as_xlsx([["x", "value"], [0.07, 0.123]], {"A2": "0%", "B2": "0.0%"})]
)
def test_a_percentage_needs_a_unit_or_the_option(content):
    with pytest.raises(InvalidError, match=r"column 'value'.*12\.3 or 0\.123"):
        entries(content)
    for reading, number in [("number", 12.3), ("fraction", 0.123)]:
        (entry,) = entries(content, percent=reading)
        assert (entry.params, entry.values) == ({"x": 7}, [number])


def test_a_formula_counts_only_with_its_saved_result():
    book = as_xlsx([["x", "value", "mine"], [1, "=1+1", "=A2"]])
    cell = rb'<c r="B2">.*?</c>'
    assert entries(patched(book, cell, b'<c r="B2"><f>1+1</f><v>2</v></c>'))[0].values == [2]
    assert entries(patched(book, cell, b'<c r="B2" t="str"><f>""</f><v></v></c>')) == []
    zero = patched(book, cell, b'<c r="B2"><f>1-1</f><v>0</v></c>')
    assert entries(patched(zero, b'fullCalcOnLoad="1"', b"", "xl/workbook.xml"))[0].values == [0]
    for uncomputed in (book, zero):
        with pytest.raises(InvalidError, match="row 2, column 'value': holds a formula"):
            entries(uncomputed)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(datetime(2026, 5, 1), "the date 2026-05-01"), ("#DIV/0!", "the error"), (True, "TRUE")],
)
def test_a_workbook_cell_of_another_kind_is_no_number(cell, cause):
    with pytest.raises(InvalidError, match=f"row 2, column 'value': .*{cause}"):
        entries(as_xlsx([["x", "value"], [1, cell]]))


def times(*cells, **hints):
    content = as_csv([["x", "value", "Measured at"], *([1, 1, cell] for cell in cells)])
    return [entry.measured_at for entry in entries(content, **hints)]


@pytest.mark.parametrize(
    "cell",
    [
        *["2026-03-25T18:00:00Z", "2026-03-25 19:00+01:00", "2026/3/25 18:00", "2026.03.25 18:00:00"],
        *["25.03.2026 18:00", "25/03/26 18:00", "3/25/2026 6:00 PM", "25-Mar-26 18:00", "46106.75"],
        *["March 25, 2026 6pm", "Wed, 25 Mar 2026 19:00:00 GMT+1", "1774461600", "2026年3月25日 18:00"],
    ],
)
def test_spellings_of_a_time_agree(cell):
    assert times(cell) == [datetime(2026, 3, 25, 18, tzinfo=UTC)]


def test_the_column_or_the_option_settles_day_and_month():
    with pytest.raises(
        InvalidError, match=r"row 2, column 'Measured at': '01/02/2026' is ambiguous.*--dates"
    ):
        times("01/02/2026", "03/04/2026")
    assert times("01/02/2026", "13/02/2026")[0].month == times("01.02.2026")[0].month == 2
    assert times("01/02/2026", "02/13/2026")[0].month == times("01/02/2026", dates="mdy")[0].month == 1


@pytest.mark.parametrize(
    "cell",
    ["14:30", "March 2026", "01 02 2026", "26-03-01", "2026-02-30", "2026-13-01", "2026-03-01 8:00 CST", "7"],
)
def test_a_time_is_never_completed_by_guessing(cell):
    with pytest.raises(InvalidError, match="row 2, column 'Measured at'"):
        times(cell)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x,value,note\n1,2,\n1,1,250,\n", "row 3, column 'value'.*'1,250'"),
        (b'x,value,note\n1,2,"\n1,3,"\n', 'row 2: a stray "'),
        (b"x,value\n~1,<2\n1,2\n", "row 2, column 'value': '<2' is not a number"),
        (b'x,value,note\n1,2,"5 inch\n1,3,\n', "row 2.*never closed"),
    ],
)
def test_no_row_is_shifted_or_lost_in_silence(content, message):
    with pytest.raises(InvalidError, match=message):
        entries(content)


@seeded
@given(st.text("=+-@'\"; \ta"))
def test_guarded_text_starts_no_formula_and_comes_back(text):
    assert not any(part.lstrip('" \t').startswith(tuple("=+-@")) for part in guarded(text).split(";"))
    assert as_text(guarded(text)) == text


def as_excel_saves(number):
    """The general format: at most eleven characters."""
    if not 1e-4 <= abs(number) < 1e11:
        return float(f"{number:.5e}")
    return round(number, max(0, 10 - len(str(int(abs(number))))))


@seeded
@given(finite)
def test_what_excel_saves_is_the_same_number(number):
    assert is_resaved(number, as_excel_saves(number))
    assert is_resaved(float(f"{number:.15g}"), number)


@pytest.mark.parametrize(
    ("one", "other"), [(183.2718, 183.27), (1.25, 1.26), (1234564, 1234560), (1e9, 1e9 + 1), (1e-9, 0)]
)
def test_an_edit_is_another_number(one, other):
    assert not is_resaved(float(one), float(other))
