"""The rows of a text file under one separator."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, pairwise

from spsa_service.errors import InvalidError
from spsa_service.files.cells import Cell, Row, holds_number, tidy
from spsa_service.files.lists import is_one_name
from spsa_service.files.questions import Questions
from spsa_service.files.table import Table
from spsa_service.files.upload import shown

_END = "\0"

# The default is too small for the repeats of an exported trial.
csv.field_size_limit(max(csv.field_size_limit(), 2**20))


def records(content: str, separator: str) -> Iterator[Row]:
    # A quote left open would swallow all later rows without a word. It swallows the end mark too.
    lines = chain(io.StringIO(content if content.endswith("\n") else content + "\n"), [_END])
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
            if cells == [_END]:
                return
            if not any(cells):
                continue
            _check_quotes(number, cells, separator)
            tidied: list[Cell] = [tidy(cell) for cell in cells]
            if any(tidied) and not cells[-1].endswith(_END):
                yield Row(number, tidied)
    except csv.Error:
        number += 1
    raise InvalidError(f'row {number}: a cell opens with a " that is never closed; close or remove it')


def _check_quotes(number: int, cells: list[str], separator: str) -> None:
    """Two stray quotes in one column, such as ditto marks, make one cell of the rows between them."""
    for column, cell in enumerate(cells):
        if "\n" in cell:
            before = cell.rpartition("\n")[2].split(separator)[:-1]
            if len(before) == column and sum(map(holds_number, before)) >= max(sum(map(bool, before)) / 2, 2):
                raise InvalidError(f'row {number}: a stray " makes the next row part of a cell; remove it')


def check_widths(table: Table) -> None:
    """An unquoted `1,25` between commas makes two cells, and moves the rest of its row."""
    if table.separator != ",":
        return
    width = len(table.headings)
    ragged = len({len(row.cells) for row in table.rows}) > 1
    questions = Questions(table)
    for row in table.rows:
        if len(row.cells) > width and (ragged or any(row.cells[width:])):
            with questions.about():
                _check_width(table, row, width)
    questions.settle()


def _check_width(table: Table, row: Row, width: int) -> None:
    halves = [
        (column, f"{left},{right}")
        for column, (left, right) in enumerate(pairwise(row.cells[: width + 1]))
        if (re.fullmatch(r"[-+−]?\d+", str(left)) and re.fullmatch(r"\d+(\.\d+)?", str(right)))
        or is_one_name(str(left), str(right))
    ]
    if halves or any(row.cells[width:]):
        column, guess = halves[-1] if halves else (width - 1, f"{row.cells[width - 1]},{row.cells[width]}")
        raise table.fault(
            row,
            column,
            f"the row has {len(row.cells)} cells and the header {width}, so a comma may have split a cell "
            f"such as {shown(guess)}; write numbers with a decimal point, put the cell in quotes, or give "
            "the extra column a heading",
        )
