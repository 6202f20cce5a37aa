"""Numbers as people write them. Only `1,250` and `1.250` have two readings; the rest have one or none."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from spsa_service.files.cells import Cell, CellError, Percent, Row, Unreadable
from spsa_service.files.table import Table
from spsa_service.files.units import same_unit
from spsa_service.files.upload import shown

_PLAIN = str.maketrans("−–‐‑‒－＋．，’ʼ\xa0\u202f\u2009", "------+.,''   ")
_LONGEST = 400
_EXPONENT = r"(?:[eE][-+]?\d{1,4})?"
_UNGROUPED = re.compile(rf"[-+]?(?:\d+(?:(?P<mark>[.,])\d*)?|(?P<lead>[.,])\d+){_EXPONENT}")
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))(?P<mark>[.,])\d+)?"
)
_PLUS_MINUS = re.compile(r" ?(?:±|\+/?-) ?")
_END = r"[-+−]? ?[.,]?\d(?:[\d.,' ]{0,30}?\d)??(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?[^\d\s.,;~…–—()\[\]-][^\s()\[\]]{0,20}?)?"
_RANGE = re.compile(
    rf"(?i:from |between )?({_END}{_UNIT}) ?(?:[-–—~…]|\.{{2,3}}| (?i:to|and|bis|à) ) ?({_END}{_UNIT})"
    rf"|[\[(] ?({_END}) ?(?:;|, |,(?=[^,]*$)) ?({_END}) ?[\])]"
)
_WITH_UNIT = re.compile(r"(.*?\d[.,]?) ?((?![eE][-+]?\d)[^\d\s.,'’+−-].*)")
_OTHER = {".": ",", ",": "."}


class _Spelling(NamedTuple):
    text: str
    mark: str | None  # the decimal mark that it proves
    group: str | None  # the thousands separator that it proves
    doubt: str | None  # the one mark that could be either

    def number(self, decimal: str | None) -> float:
        kept = re.sub(r"[., ']", lambda sign: "." if sign[0] == decimal else "", self.text)
        return float(kept)


def _spelling(text: str) -> _Spelling | None:
    if len(text) > _LONGEST:
        return None
    text = re.sub(r"^'?([-+]?) ?", r"\1", text.translate(_PLAIN))
    ungrouped, grouped = _UNGROUPED.fullmatch(text), _GROUPED.fullmatch(text)
    if ungrouped and grouped:
        return _Spelling(text, None, None, grouped["group"])
    if grouped:
        return _Spelling(text, grouped["mark"] or _OTHER.get(grouped["group"]), grouped["group"], None)
    return _Spelling(text, ungrouped["mark"] or ungrouped["lead"], None, None) if ungrouped else None


def typed(text: str) -> float:
    """A number with no others around it to show its author's habits. A point is then a decimal point."""
    with suppress(ValueError):
        return float(text)
    if (spelling := _spelling(text.strip())) is None:
        raise ValueError("write the number alone, such as 1.25, 1,25 or -3e-4")
    if spelling.doubt == ",":
        raise ValueError(f"is ambiguous; write {spelling.number(','):.15g} or {spelling.number(None):.15g}")
    return spelling.number(spelling.mark or spelling.doubt)


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number and nothing more, whichever its decimal mark."""
    return _spelling(cell) is not None if isinstance(cell, str) else isinstance(cell, float)


def split_error_bar(text: str) -> list[str]:
    """`11.5 ± 0.3` as its two numbers, and any other text alone."""
    return parts if len(parts := _PLUS_MINUS.split(text)) == 2 else [text]


def split_range(text: str) -> tuple[str, str] | None:
    """The ends of `120-240`, `-5 to 5 mm` or `[0.1, 1]`."""
    if len(text) > 100 or _spelling(text) or (match := _RANGE.fullmatch(text)) is None:
        return None
    return match[1] or match[3], match[2] or match[4]


def split_unit(text: str) -> tuple[str, str | None]:
    return (match[1], match[2]) if len(text) < 100 and (match := _WITH_UNIT.fullmatch(text)) else (text, None)


class Numbers:
    """Reads the number columns of one table, which together show how its author writes numbers."""

    def __init__(
        self,
        table: Table,
        columns: Iterable[int],
        parts: Mapping[tuple[int, int], Sequence[Cell]] | None = None,
    ) -> None:
        """`parts` has the numbers in each cell that is a list or a name, by row number and column."""
        self._table, self._columns, self._parts = table, list(columns), parts or {}
        self._proofs: dict[int | None, tuple[set[str], set[str]]] = {}

    def read(self, row: Row, column: int, unit: str | None = None) -> float:
        """The number in a cell, which may be followed by the `unit` that it is known to have."""
        return self._table.read(row, column, lambda cell: self._finite(cell, column, unit))

    def read_with_error(self, row: Row, column: int, unit: str | None) -> tuple[float, float | None]:
        """The same for a cell that may hold an error bar, as in `11.5 ± 0.3`."""
        cell = row.at(column)
        if not isinstance(cell, str) or len(parts := split_error_bar(cell)) != 2:
            return self.read(row, column, unit), None
        if parts[1].endswith("%") and not (parts[0].endswith("%") or unit == "%"):
            raise self._table.fault(row, column, "give the error in the value's own unit, not in %")
        value, error = (self.read_part(row, column, text, unit) for text in parts)
        return value, error

    def read_part(self, row: Row, column: int, part: Cell, unit: str | None) -> float:
        return self._table.read(row, column, lambda _: self._finite(part, column, unit))

    def _finite(self, cell: Cell, column: int, unit: str | None) -> float:
        if not math.isfinite(number := self._number(cell, column, unit)):
            raise CellError(f"{shown(cell)} is too large for a number")
        return number

    def _number(self, cell: Cell, column: int, unit: str | None) -> float:
        if isinstance(cell, float):
            return cell
        if isinstance(cell, Unreadable):
            raise CellError(cell.why)
        if isinstance(cell, datetime):
            raise CellError(
                f"holds the date {cell:%Y-%m-%d}, which a spreadsheet makes of a number like 1.5 typed with "
                "the wrong decimal mark; format the cell as a number and type it again"
            )
        if isinstance(cell, Percent):
            return self._percent(cell, float(Decimal(repr(cell.fraction)).scaleb(2)), unit)
        if cell.endswith("%"):
            return self._percent(cell, self._parse(cell, cell[:-1].rstrip(), column), unit)
        # A unit that starts with a digit, such as 1/s, must not take digits from the number.
        suffix = f" {unit}" if unit and not unit[0].isalpha() and unit[0] != "°" else unit or ""
        bare, written = split_unit(cell)
        respelled = unit and written and same_unit(written, unit)
        return self._parse(cell, bare if respelled else cell.removesuffix(suffix).rstrip(), column)

    def _percent(self, cell: Cell, number: float, unit: str | None) -> float:
        fraction = float(Decimal(repr(number)).scaleb(-2))
        if not (reading := "number" if unit == "%" or not number else self._table.upload.hints.percent):
            raise CellError(
                f"{shown(cell)} is ambiguous: it could mean {number:.15g} or {fraction:.15g}; write the "
                "number alone, or give --percent number or --percent fraction",
                "ambiguous_percent",
            )
        return number if reading == "number" else fraction

    def _parse(self, cell: str, text: str, column: int) -> float:
        if (spelling := _spelling(text)) is None:
            raise CellError(f"{shown(cell)} is not a number; {_remedy(text)}")
        if spelling.doubt is None:
            return spelling.number(spelling.mark)
        if (decimal := self._decimal_mark(spelling.doubt, column)) is None:
            small, large = spelling.number(spelling.doubt), spelling.number(None)
            raise CellError(
                f"{shown(cell)} is ambiguous: with a decimal {'comma' if spelling.doubt == ',' else 'point'} "
                f"it is {small:g}, with a thousands separator {large:g}; write {spelling.text}0 or "
                f"{large:g}, or name the decimal mark with --decimal comma or --decimal point",
                "ambiguous_number",
            )
        return spelling.number(decimal)

    def _decimal_mark(self, doubt: str, column: int) -> str | None:
        if given := self._table.upload.hints.decimal:
            return "," if given == "comma" else "."
        # The column speaks first: a sheet's settings are ours, but its readings were typed by hand.
        marks, (all_marks, groups) = self._proven(column)[0], self._proven(None)
        # Commas between the cells mean decimal points, unless this very column shows otherwise.
        if not marks and doubt == "." and self._table.separator == "," and "." not in groups:
            return "."
        marks = marks or all_marks
        if marks == {doubt}:
            return doubt
        # 1,250 beside 2.5 may be a slip of the hand. Only beside 1,234.5 is it known to be thousands.
        return _OTHER[doubt] if marks == {_OTHER[doubt]} and doubt in groups else None

    def _proven(self, column: int | None) -> tuple[set[str], set[str]]:
        """The decimal marks and thousands separators that a column proves, or with None, all of them."""
        if column not in self._proofs:
            columns = self._columns if column is None else [column]
            cells = {
                cell
                for row in self._table.rows
                for each in columns
                for cell in self._parts.get((row.number, each), (row.at(each),))
            }
            parts = (
                part
                for cell in cells
                if isinstance(cell, str)
                for part in split_range(cell) or split_error_bar(cell)
            )
            texts = (re.sub(r"\s?[^\d\s.,]\D{0,20}$", "", cell) for cell in parts)
            spellings = list(filter(None, map(_spelling, texts)))
            marks = {spelling.mark for spelling in spellings if spelling.mark}
            self._proofs[column] = marks, {spelling.group for spelling in spellings if spelling.group}
        return self._proofs[column]


def _remedy(text: str) -> str:
    if text.startswith("="):
        return "a formula in a text file has no result, so type the number"
    if re.fullmatch(r"\d+[-./ ]+[^\W\d]{3,4}\.?|[^\W\d]{3,4}[-. ]+\d+|\d+[-./]\d+[-./]\d+", text[:40]):
        return "if a spreadsheet turned it into a date, format the cell as a number and type it again"
    return "write the number alone, such as 1.25 or -3e-4, with no unit or other text"
