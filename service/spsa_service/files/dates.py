"""Times of measurement, in the spellings of people and spreadsheets. One with no zone is UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cached_property

from dateutil import parser

from spsa_service.files.cells import Cell, CellError, Row, as_text
from spsa_service.files.table import Table
from spsa_service.files.upload import shown

_LONGEST = 80
_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d\d?)([./-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_HAS_ORDER = re.compile(r"(?<!\d)\d{4}[-/]\d\d?[-/]\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.I)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
# A field that a text leaves out comes from the default, so parsing with both reveals it.
_DEFAULTS = (datetime(2000, 1, 1), datetime(2004, 3, 2))


class Dates:
    """Reads one column, in which a single 25/03 settles the order of day and month for all."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column

    def read(self, row: Row) -> datetime:
        return self._table.read(row, self._column, self._moment)

    def _moment(self, cell: Cell) -> datetime:
        moment = cell if isinstance(cell, datetime) else self._parse(as_text(cell))
        if moment is None or not 1900 <= moment.year <= 2200:
            raise CellError(f"{shown(cell)} is not a date; write it like 2026-03-01 or 2026-03-01 14:30")
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)

    def _parse(self, text: str) -> datetime | None:
        if len(text) > _LONGEST:
            return None
        if re.fullmatch(r"\d+([.,]\d+)?", text) and (moment := _counted(float(text.replace(",", ".")))):
            return moment
        with suppress(ValueError):
            return datetime.fromisoformat(text)
        # dateutil follows POSIX, where GMT+1 lies west of Greenwich; people mean east.
        text = re.sub(r"(?:UTC|GMT) ?(?=[-+]\d)", "", _YEAR_LAST.sub(self._year_first, text, count=1))
        text = re.sub(r"^(\d{4})[.年] ?(\d\d?)[.月] ?(\d\d?)[.日]?", r"\1-\2-\3 ", text)
        # Left to itself, dateutil would guess the order of 01 02 2026.
        if not _HAS_ORDER.search(text):
            return None
        try:
            one, other = (parser.parse(text, default=default, tzinfos=_zone) for default in _DEFAULTS)
        except CellError:
            raise
        except (ValueError, ArithmeticError):
            return None
        return one if one == other else None

    def _year_first(self, date: re.Match[str]) -> str:
        first, second, year = int(date[1]), int(date[3]), int(date[4])
        order = self._table.upload.hints.dates or self._order(date)
        may_start_with_year = date[2] == "-" and len(date[4]) == 2 and not self._table.upload.hints.dates
        if may_start_with_year or (order is None and first != second):
            raise CellError(
                f"{shown(date[0])} is ambiguous: day, month and year could be in another order; write the "
                "whole year first, like 2026-03-01, or give --dates dmy or --dates mdy",
                "ambiguous_date",
            )
        day, month = (second, first) if order == "mdy" else (first, second)
        if month > 12:
            raise CellError(f"{shown(date[0])} has no month {month}; check the date, and --dates if given")
        if len(date[4]) == 2:
            year += 2000 if year < 70 else 1900
        return f"{year:04}-{month:02}-{day:02}"

    def _order(self, date: re.Match[str]) -> str | None:
        if proven := _proven_order(date):
            return proven
        if self._orders:
            return next(iter(self._orders)) if len(self._orders) == 1 else None
        # No country writes the month first with dots.
        return "dmy" if date[2] == "." else None

    @cached_property
    def _orders(self) -> set[str]:
        cells = (row.at(self._column) for row in self._table.rows)
        dates = (_YEAR_LAST.search(cell) for cell in cells if isinstance(cell, str))
        return {order for date in dates if date and (order := _proven_order(date))}


def _proven_order(date: re.Match[str]) -> str | None:
    return "dmy" if int(date[1]) > 12 else "mdy" if int(date[3]) > 12 else None


def _counted(number: float) -> datetime | None:
    """A spreadsheet's count of days, or Unix seconds or milliseconds, in the decades around now."""
    if 30_000 <= number < 80_000:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86_400))
    for per_second in (1, 1_000):
        if 5e8 <= number / per_second < 5e9:
            return datetime.fromtimestamp(number / per_second, UTC)
    return None


def _zone(name: str | None, offset: int | None) -> tzinfo:
    if name and offset is None:
        raise CellError(f"the time zone {shown(name)} is not known; write its offset, like +01:00")
    return timezone(timedelta(seconds=offset or 0))
