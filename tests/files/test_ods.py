"""An .ods file gets the same care as an .xlsx."""

from datetime import datetime

import pytest

from spsa_service import InvalidError
from spsa_service.errors import LimitError
from spsa_service.files.cells import Percent
from spsa_service.files.entries import Sheet
from spsa_service.files.upload import Upload
from spsa_service.files.workbook import worksheets
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.schema.spec import Spec
from tests.files.support import as_ods, ods_cell, ods_row

PLAN = Plan(Spec(name="s", parameters=[{"name": "x", "start": 1}]))
HEADER = ["x", "value"]


def style(name, family="table-cell", line=None, parent=None):
    inherits = f'style:parent-style-name="{parent}"' if parent else ""
    struck = f'<style:text-properties style:text-line-through-style="{line}"/>' if line else ""
    return f'<style:style style:name="{name}" style:family="{family}" {inherits}>{struck}</style:style>'


def cell(attributes, inner=""):
    return f"<table:table-cell {attributes}>{inner}</table:table-cell>"


def read(content):
    sheet = Sheet(upload := Upload(content), PLAN, ())
    return [entry.values[0] for entry in sheet.entries], upload.notices


@pytest.mark.parametrize(
    ("row", "mark"),
    [
        (ods_row([2, 9], 'table:visibility="collapse"'), "hidden"),
        (ods_row([2, 9], 'table:visibility="filter"'), "hidden"),
        (ods_row([2, ods_cell(9, 'table:style-name="Rejected"')]), "struck out"),
        (ods_row([2, ods_cell(9, 'table:style-name="child"')]), "struck out"),
        (ods_row([2, 9], 'table:default-cell-style-name="child"'), "struck out"),
        (ods_row([2, ods_cell('<text:span text:style-name="span">9</text:span>')]), "struck out"),
    ],
    ids=lambda _: "",
)
def test_hidden_and_struck_rows_are_left_out_and_listed(row, mark):
    styles = style("child", parent="Rejected") + style("undone", line="none", parent="Rejected")
    kept = [3, ods_cell(3, 'table:style-name="undone"')]
    content = as_ods(
        [HEADER, [1, 1], row, kept], styles + style("span", "text", "solid"), style("Rejected", line="solid")
    )
    assert read(content) == ([1, 3], [f"skipped row 3: {mark} in the worksheet"])


@pytest.mark.parametrize(
    ("attributes", "shown", "cause"),
    [
        ('office:value-type="float" office:value="0"', "#DIV/0!", "the error #DIV/0!"),
        ('office:value-type="float" office:value="0"', "Err:502", "the error Err:502"),
        ('office:value-type="string" office:string-value="" calcext:value-type="error"', "#NV", "the error"),
        ('office:value-type="float" office:value="0"', "", "a formula whose result was never saved"),
        ("", "", "a formula whose result was never saved"),
    ],
)
def test_a_formula_without_a_result_is_named(attributes, shown, cause):
    formula = cell(f'table:formula="of:=1/0" {attributes}', shown and f"<text:p>{shown}</text:p>")
    with pytest.raises(InvalidError, match=f"row 2, column 'value': holds {cause}"):
        read(as_ods([HEADER, [1, formula]]))


def test_cells_keep_their_kind_and_their_place():
    comment = "<office:annotation><text:p>remark</text:p></office:annotation>"
    cells = [
        cell('office:value-type="percentage" office:value="0.12"', "<text:p>12%</text:p>"),
        cell('table:number-columns-repeated="2"'),
        "<table:covered-table-cell/>",
        cell('office:value-type="date" office:date-value="2026-03-01T08:00:00"'),
        cell(
            'office:value-type="string"',
            f'{comment}<text:p>a<text:s text:c="2"/>b</text:p><text:p>c</text:p>',
        ),
        cell('table:formula="of:=&quot;&quot;"', "<text:p/>"),
        ods_cell(7, 'table:number-columns-repeated="2"'),
        cell('table:number-columns-repeated="16000"'),
    ]
    empty = ods_row([cell("")], 'table:number-rows-repeated="1000000"')
    hidden = (
        '<style:style style:name="h" style:family="table"><style:table-properties table:display="false"/>'
    )
    other = f'<table:table table:name="B" table:style-name="h">{ods_row([1])}</table:table>'
    content = as_ods(
        [empty, ods_row(cells, 'table:number-rows-repeated="2"')], f"{hidden}</style:style>", "", other
    )
    ((rows, _),) = worksheets(Upload(content), 10).values()
    assert [row.number for row in rows] == [1_000_001, 1_000_002]
    assert rows[1].cells == [Percent(0.12), "", "", "", datetime(2026, 3, 1, 8), "a  b\nc", "", 7, 7]


@pytest.mark.parametrize("columns", [1, 16_000])
def test_a_few_bytes_cannot_ask_for_endless_cells(columns):
    wide = ods_cell(1, f'table:number-columns-repeated="{columns}"')
    with pytest.raises(LimitError):
        read(as_ods([HEADER, ods_row([1, wide], 'table:number-rows-repeated="1000000000"')]))
