"""Finds the table in a text file or a workbook: its separator or worksheet, its header, its rows."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, takewhile, zip_longest
from typing import NamedTuple

from spsa_service.errors import InvalidError, LimitError
from spsa_service.files import delimited, text, workbook
from spsa_service.files.cells import Row, Unreadable, as_text, holds_number
from spsa_service.files.questions import Questions
from spsa_service.files.table import Table, answered
from spsa_service.files.upload import Upload, listed, shown
from spsa_service.studies.rules import ids

HeaderScore = Callable[[list[str]], int]

_SEPARATORS = "\t;,|"
_DECLARED = re.compile(r'\s*"?sep ?=(.)"?[,;\t ]*\n', re.IGNORECASE)
_ROWS_ABOVE_HEADER = 100
_LINES_ABOVE_HEADER = 10_000  # empty ones included
_PROSE = re.compile(r"(?:\S+ ){3}|[^:]{1,40}:(?: |$)|\*+ |(?i:notes?|n\.?b\.?)$")


class Header(NamedTuple):
    key: str  # of the layout
    rows: tuple[Row, ...]
    headings: list[str]

    def without_title(self) -> "Header":
        """A lone first cell in the upper of two rows names the table, and is no part of its headings."""
        upper, lower = self.rows[0], self.rows[-1]
        is_titled = _filled(upper) == 1 and upper.at(0) != "" and lower.at(0) != ""
        return Header(self.key, (lower,), _headings(lower)) if is_titled else self


class Layouts:
    """The ways to cut a file into cells: one for each separator, or each worksheet."""

    def __init__(self, upload: Upload, most: int, what: str, expected: Iterable[str] = ()) -> None:
        """A table with clearly more than `most` rows is refused unread. `what` ends that message."""
        self._upload, self._most, self._what = upload, most, what
        self._sheets: dict[str, workbook.Worksheet] | None = None
        if workbook.is_workbook(upload.data):
            self._sheets = _chosen(
                workbook.worksheets(upload, most + _ROWS_ABOVE_HEADER), upload.hints.worksheet
            )
            self.tops = {title: sheet.rows[:_ROWS_ABOVE_HEADER] for title, sheet in self._sheets.items()}
            return
        self._text, separators = text.decode(upload, expected), _SEPARATORS
        if (declared := _DECLARED.match(self._text)) and declared[1] not in '"\r':
            separators = declared[1]
            self._text = "\n" * declared[0].count("\n") + self._text[declared.end() :]
        start = "\n".join(self._text.split("\n", _LINES_ABOVE_HEADER)[:_LINES_ABOVE_HEADER])
        self.tops = {separator: _top(start, separator) for separator in separators}

    def table(self, score: HeaderScore) -> Table | None:
        """The table under the best header, if any scores at all."""
        header = self.header(score)
        return header and self.under(header)

    def header(self, score: HeaderScore, beside: Header | None = None) -> Header | None:
        """The row, or two rows, that score best. Only the worksheet of `beside` is searched."""

        def as_told(headings: list[str]) -> list[str]:
            roles = dict(answered(headings, self._upload.hints.column).values())
            return [roles.get(column, heading) for column, heading in enumerate(headings)]

        # An answer such as `column 2=min` fits any row, and a row of numbers is no header for all that.
        scored = [
            (score(header.headings if _has_number(header.rows[0]) else as_told(header.headings)), header)
            for header in self._headers()
            if beside is None or self._sheets is None or header.key == beside.key
        ]
        if not (scored := [(points, header) for points, header in scored if points]):
            return None
        self._require_one(header.key for _, header in scored)
        return max(scored, key=lambda each: (each[0], -len(each[1].rows), sum(map(bool, each[1].headings))))[
            1
        ]

    def row_below(self, header: Header) -> Row | None:
        return next((row for row in self.tops[header.key] if row.number > header.rows[-1].number), None)

    def glimpse(self, header: Header) -> Table:
        """The first rows under a header, to decide on it. Nothing is said about them yet."""
        rows = [row for row in self.tops[header.key] if row.number > header.rows[-1].number]
        return Table(self._upload, None, header.headings, rows)

    def any_table(self) -> Table | None:
        header = self.any_header()
        return header and self.under(header)

    def any_header(self) -> Header | None:
        """Whatever it says: any row of words above the first rows with numbers."""
        found = []
        for key, top in self.tops.items():
            if (first := next((at for at, row in enumerate(top) if _is_data(row)), None)) is None:
                continue
            above = [row for row in top[:first][-1:] if _filled(row) >= max(_filled(top[first]) - 1, 2)]
            header = above[0] if above else Row(top[first].number - 1, [""] * len(top[first].cells))
            found.append(((len(above), _filled(top[first])), Header(key, (header,), _headings(header))))
        self._require_one(header.key for _, header in found)
        return max(found, key=lambda each: each[0])[1] if found else None

    def headed(self, key: str, headings: list[str], below: int = 0) -> Table:
        """The visible rows of one layout past a row's number, under the given headings."""
        most = self._most + _ROWS_ABOVE_HEADER
        if self._sheets is None:
            rows, separator = list(islice(delimited.records(self._text, key), most + 1)), key
        else:
            rows, separator = self._sheets[key].rows, None
        if len(rows) > most or (self._sheets and self._sheets[key].is_cut_short):
            raise LimitError(f"the file has more than the limit of {self._what}")
        table = Table(
            self._upload, separator, headings, [r for r in rows if r.number > below and not _is_remark(r)]
        )
        for mark in ("hidden", "struck out"):
            table.leave_out([row for row in table.rows if row.mark == mark], f"{mark} in the worksheet")
        Questions(table).skip_rows()
        return table

    def _require_one(self, keys: Iterable[str]) -> None:
        if self._sheets is not None and len(sheets := list(dict.fromkeys(map(shown, keys)))) > 1:
            detail = f"the worksheets {listed(sheets)} each hold such a table; choose one with --worksheet"
            raise InvalidError(detail, code="ambiguous_worksheet")

    def _headers(self) -> Iterator[Header]:
        for key, top in self.tops.items():
            for row, below in zip_longest(top, top[1:]):
                yield Header(key, (row,), _headings(row))
                if below and below.number == row.number + 1 and not (_is_data(below) or _is_data(row)):
                    pairs = list(zip_longest(_headings(row), _headings(below), fillvalue=""))
                    yield Header(key, (row, below), [lower or upper for upper, lower in pairs])
                    yield Header(key, (row, below), _joined(pairs))

    def under(self, header: Header, is_entry: Callable[[Row], bool] = lambda _: False) -> Table:
        """`is_entry` tells a row of words that belongs to the table from a note."""
        table = self.headed(header.key, header.headings, header.rows[-1].number)
        table.rows = [row for row in table.rows if all(row.cells != each.cells for each in header.rows)]
        if notes := [row for row in _notes(table.rows) if not is_entry(row)]:
            first = next(cell for cell in notes[0].cells if cell != "")
            table.leave_out(notes, f"a note, {shown(first)}")
        delimited.check_widths(table)
        return table


def _chosen(sheets: dict[str, workbook.Worksheet], title: str | None) -> dict[str, workbook.Worksheet]:
    if not title:
        return sheets
    if not (found := {key: sheet for key, sheet in sheets.items() if key.casefold() == title.casefold()}):
        raise InvalidError(f"worksheet: there is no {shown(title)}, only {listed(list(map(shown, sheets)))}")
    return found


def _top(content: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for row in islice(delimited.records(content, separator), _ROWS_ABOVE_HEADER):
            rows.append(row)
    except InvalidError:
        # With the wrong separator that is to be expected. With the right one it is raised again.
        return rows
    return rows


def _headings(row: Row) -> list[str]:
    return ["" if isinstance(cell, Unreadable) else as_text(cell) for cell in row.cells]


def _joined(pairs: list[tuple[str, str]]) -> list[str]:
    """A merged heading is stored in its first cell, and goes on over the headings below it."""
    headings, merged = [], ""
    for upper, lower in pairs:
        merged = upper or (merged if lower else "")
        headings.append(f"{merged} {lower}".strip())
    return headings


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _has_number(row: Row) -> bool:
    return any(map(holds_number, row.cells))


def _is_data(row: Row) -> bool:
    return _filled(row) > 1 and _has_number(row)


def _is_remark(row: Row) -> bool:
    """A comment line, or a rule of dashes. `#1 nozzle,0.4` is data."""
    if str(row.cells[0]).startswith(("#", "//")):
        return not _has_number(row)
    return all(isinstance(cell, str) and not cell.strip("-+=: ") for cell in row.cells)


def _notes(rows: list[Row]) -> list[Row]:
    """Rows of words alone that read as prose, or that close the table after an empty row and are shorter."""

    def is_words(row: Row) -> bool:
        return not any(holds_number(cell) or ids.FORM.fullmatch(str(cell)) for cell in row.cells)

    def is_prose(row: Row) -> bool:
        return _PROSE.match(next(str(cell) for cell in row.cells if cell != "")) is not None

    tail = list(takewhile(is_words, reversed(rows)))[::-1]
    body = rows[: len(rows) - len(tail)]
    narrowest = min((_filled(row) for row in body[-100:] if _has_number(row)), default=0)
    notes = [row for row in body if _filled(row) == 1 and is_words(row) and is_prose(row)]
    closed, last = False, body[-1].number if body else 0
    for row in tail if body else ():
        closed, last = closed or row.number > last + 1, row.number
        if (closed and _filled(row) < narrowest) or is_prose(row):
            notes.append(row)
    return notes
