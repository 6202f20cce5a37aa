"""A run sheet as an .xlsx workbook."""

import io
import re
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation

from spsa_service.files.cells import Line
from spsa_service.studies.rules.plan import Plan

_CHOICES = "Choices"
# XML cannot hold these characters, so a workbook writes them as _x0001_, and escapes text that looks so.
_ESCAPED = re.compile(r"[\0-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def write(plan: Plan, header: list[str], lines: list[Line], to_fill: range) -> bytes:
    book = Workbook(write_only=True)
    sheet = book.create_sheet("Run sheet")
    sheet.freeze_panes = "B2"
    longest = {plan.index[name] + 2: max(map(len, labels)) for name, labels in plan.labels.items()}
    for column, heading in enumerate(header, 1):
        width = 30 if heading == "note" else min(max(len(heading) + 3, longest.get(column, 0) + 3, 14), 40)
        sheet.column_dimensions[get_column_letter(column)].width = width
    headings = [WriteOnlyCell(sheet, heading) for heading in header]
    for cell in headings:
        cell.font = Font(bold=True)
    sheet.append(headings)
    tint = PatternFill("solid", fgColor="FFF2CC")
    for line in lines:
        cells = [_cell(sheet, value) for value in line]
        for name in plan.labels:
            cells[plan.index[name] + 1].number_format = "@"  # what is typed over a text stays text
        for column in to_fill:
            cells[column].fill = tint
        sheet.append(cells)
    if plan.labels:
        _offer_choices(book, sheet, plan, len(lines))
    book.save(file := io.BytesIO())
    return file.getvalue()


def _cell(sheet: Any, value: str | float | None) -> Cell:
    if not isinstance(value, str):
        return WriteOnlyCell(sheet, value)
    cell = WriteOnlyCell(sheet, _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", value))
    # openpyxl would store =A1 as a formula, and #N/A as an error.
    cell.data_type = "s"
    if value.startswith(("=", "+", "-", "@", "'")):
        cell.quotePrefix = True
    return cell


def _offer_choices(book: Workbook, sheet: Any, plan: Plan, rows: int) -> None:
    """A drop-down list on each text. A hidden worksheet has the items, since they may hold commas."""
    hidden = book.create_sheet(_CHOICES)
    hidden.sheet_state = "hidden"
    for row, name in enumerate(plan.labels, 1):
        choices = plan.spec.parameters[plan.index[name]].texts
        cells = [_cell(hidden, choice) for choice in choices]
        for cell in cells:
            cell.number_format = "@"
        hidden.append(cells)
        column, last = get_column_letter(plan.index[name] + 2), get_column_letter(len(choices))
        offer = DataValidation(type="list", formula1=f"{_CHOICES}!$A${row}:${last}${row}", allow_blank=True)
        offer.add(f"{column}2:{column}{rows + 1}")
        sheet.data_validations.append(offer)
