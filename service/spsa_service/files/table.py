"""Finds the table in a text file or a workbook: its separator or worksheet, its header, its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import TypeVar

from spsa_service.errors import InvalidError
from spsa_service.files import text, workbook
from spsa_service.files.cells import Cell, CellError, Row, Unreadable, as_text, keyword, tidy
from spsa_service.files.upload import Upload, listed, shown

T = TypeVar("T")
HeaderScore = Callable[[list[str]], int]

_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'\s*"?sep ?=(.)"?[,;\t ]*\n', re.IGNORECASE)
_ROWS_ABOVE_HEADER = 100
_LINES_ABOVE_HEADER = 10_000  # empty ones included
_SHOWN_PROBLEMS = 5
_END = "\0"
_NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d")
_TOTALS = frozenset(["total", "totals", "sum", "average", "avg", "mean", "summe", "gesamt", "mittelwert"])

# The default is too small for the repeats of an exported trial.
csv.field_size_limit(max(csv.field_size_limit(), 2**20))


@dataclass
class Table:
    upload: Upload
    separator: str | None  # None in a workbook
    headings: list[str]
    rows: list[Row]
    row_word: str = "row"

    def where(self, row: Row, column: int | None = None) -> str:
        place = f"{self.row_word} {row.number}"
        return place if column is None else f"{place}, column {shown(self.headings[column])}"

    def read(self, row: Row, column: int, convert: Callable[[Cell], T]) -> T:
        try:
            return convert(row.at(column))
        except CellError as error:
            raise InvalidError(f"{self.where(row, column)}: {error}", code=error.code) from None

    def text(self, row: Row, column: int | None) -> str:
        return "" if column is None else self.read(row, column, as_text)

    def unused(self, used: Iterable[int]) -> list[str]:
        """The headings of the other columns that hold anything."""
        filled = {column for row in self.rows for column, cell in enumerate(row.cells) if cell != ""}
        headings = dict(enumerate(self.headings))
        return [headings.get(column) or f"column {column + 1}" for column in sorted(filled.difference(used))]


def each_row(rows: Iterable[Row], read: Callable[[Row], T]) -> list[T]:
    """`read` of every row. An error lists several bad rows, to spare the user a round for each."""
    results, problems = [], []
    for row in rows:
        try:
            results.append(read(row))
        except InvalidError as problem:
            problems.append(problem)
            # One option answers all rows that are open in the same way.
            if len(problems) == _SHOWN_PROBLEMS or problem.code != InvalidError.code:
                break
    if problems:
        raise InvalidError(". ".join(map(str, problems)), code=problems[-1].code)
    return results


class Layouts:
    """The ways to cut a file into cells: one for each separator, or each worksheet."""

    def __init__(self, upload: Upload, expected: Iterable[str] = ()) -> None:
        self._upload = upload
        self._sheets: dict[str, list[Row]] | None = None
        if workbook.is_workbook(upload.data):
            self._sheets = _chosen(workbook.worksheets(upload.data), upload.hints.worksheet)
            self.tops = {title: rows[:_ROWS_ABOVE_HEADER] for title, rows in self._sheets.items()}
            return
        self._text, separators = text.decode(upload, expected), _SEPARATORS
        if (declared := _DECLARED.match(self._text)) and declared[1] not in '"\r':
            separators = declared[1]
            self._text = "\n" * declared[0].count("\n") + self._text[declared.end() :]
        start = "\n".join(self._text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])
        self.tops = {separator: _top(start, separator) for separator in separators}

    def table(self, score: HeaderScore) -> Table | None:
        """The table under the row that scores best as a header, if any scores at all."""
        scored = [(score(_headings(row)), key, row) for key, top in self.tops.items() for row in top]
        best, key, header = max(scored, key=lambda each: each[0], default=(0, "", Row(0, [])))
        if not best:
            return None
        sheets = list(dict.fromkeys(shown(key) for points, key, _ in scored if points))
        if self._sheets is not None and len(sheets) > 1:
            detail = f"the worksheets {listed(sheets)} each hold such a table; choose one with --worksheet"
            raise InvalidError(detail, code="ambiguous_worksheet")
        table = self.headed(key, _headings(header))
        table.rows = [row for row in table.rows if row.number > header.number and row.cells != header.cells]
        _check_widths(table)
        return table

    def headed(self, key: str, headings: list[str]) -> Table:
        """All rows of one layout, under the given headings."""
        separator = key if self._sheets is None else None
        rows = _records(self._text, key) if self._sheets is None else self._sheets[key]
        return Table(self._upload, separator, headings, [row for row in rows if not _is_remark(row)])


def _chosen(sheets: dict[str, list[Row]], title: str | None) -> dict[str, list[Row]]:
    if not title:
        return sheets
    if not (found := {key: rows for key, rows in sheets.items() if key.casefold() == title.casefold()}):
        raise InvalidError(f"worksheet: there is no {shown(title)}, only {listed(list(map(shown, sheets)))}")
    return found


def _records(content: str, separator: str) -> Iterator[Row]:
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


def _top(content: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in islice(_records(content, separator), _ROWS_ABOVE_HEADER):
            rows.append(row)
    except InvalidError:
        # With the wrong separator that is to be expected. With the right one it is raised again.
        return rows
    return rows


def _headings(row: Row) -> list[str]:
    return ["" if isinstance(cell, Unreadable) else as_text(cell) for cell in row.cells]


def _holds_number(cell: Cell) -> bool:
    return isinstance(cell, float) or _NUMBER_LIKE.match(str(cell)) is not None


def total_label(row: Row) -> int | None:
    """The column of the word, if the row opens with one like `Total`."""
    column, first = next((column, cell) for column, cell in enumerate(row.cells) if cell != "")
    return column if keyword(str(first)) in _TOTALS else None


def _is_remark(row: Row) -> bool:
    """A comment line, or a rule of dashes. `#1 nozzle,0.4` is data."""
    if str(row.cells[0]).startswith(("#", "//")):
        return not any(map(_holds_number, row.cells))
    return all(isinstance(cell, str) and not cell.strip("-+=: ") for cell in row.cells)


def _check_quotes(number: int, cells: list[str], separator: str) -> None:
    """Two stray quotes in one column, such as ditto marks, make one cell of the rows between them."""
    for column, cell in enumerate(cells):
        if "\n" in cell:
            before = cell.rpartition("\n")[2].split(separator)[:-1]
            if len(before) == column and sum(map(_holds_number, before)) >= max(
                sum(map(bool, before)) / 2, 2
            ):
                raise InvalidError(f'row {number}: a stray " makes the next row part of a cell; remove it')


def _check_widths(table: Table) -> None:
    """An unquoted `1,25` between commas makes two cells, and moves the rest of its row."""
    if table.separator != ",":
        return
    width = len(table.headings)
    ragged = len({len(row.cells) for row in table.rows}) > 1
    for row in table.rows:
        if len(row.cells) <= width or not (ragged or any(row.cells[width:])):
            continue
        halves = [
            (column, f"{left},{right}")
            for column, (left, right) in enumerate(pairwise(row.cells[: width + 1]))
            if re.fullmatch(r"[-+−]?\d+", str(left)) and re.fullmatch(r"\d+(\.\d+)?", str(right))
        ]
        if halves or any(row.cells[width:]):
            column, guess = (
                halves[-1] if halves else (width - 1, f"{row.cells[width - 1]},{row.cells[width]}")
            )
            raise InvalidError(
                f"{table.where(row, column)}: the row has {len(row.cells)} cells and the header {width}, so "
                f"a comma may have split a cell such as {shown(guess)}; write numbers with a decimal point, "
                "put the cell in quotes, or give the extra column a heading"
            )
