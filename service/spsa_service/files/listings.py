"""What a row of a parameter table lists: texts or numbers to choose from, or the two ends of a range."""

import re
from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from typing import Literal, NamedTuple

from spsa_service.errors import InvalidError
from spsa_service.files import choice_columns
from spsa_service.files.cells import Cell, CellError, Row, as_text, holds_number, is_nothing
from spsa_service.files.labels import is_converted
from spsa_service.files.lists import is_one_name, looks_like_list, split_list
from spsa_service.files.numbers import is_number, split_range, split_unit
from spsa_service.files.parameter_types import has_choices, is_continuous, kind_of
from spsa_service.files.table import Table
from spsa_service.files.units import same_unit
from spsa_service.files.upload import listed, shown

Item = tuple[int, Cell]  # with the column that it stands in

_CENTRE = re.compile("cent|mid", re.IGNORECASE)
_CODE = re.compile(r"0\d+")
_NOT_A_NAME = re.compile(r"[-+−]?(?:nan|inf|infinity)|[=#].*", re.IGNORECASE)


class Listing(NamedTuple):
    kind: Literal["texts", "numbers", "ends"]
    items: list[Item]
    unit: str | None = None  # written after the numbers


class Listings:
    def __init__(self, table: Table, columns: Mapping[str, int], lists: list[int]) -> None:
        """`lists` are the columns that are headed as choices."""
        self._table, self._columns, self._lists = table, columns, lists

    def of(self, row: Row) -> Listing | None:
        """None for a row that has only a start and bounds."""
        if not (self._lists or self._at(row, "type") or self._at(row, "range")) and _is_plain(
            self._at(row, "min")
        ):
            return None  # the usual row of a very long table
        listing = self._listed(row) or self._under_range(row) or self._as_low_and_high(row)
        if listing is None and has_choices(word := self._at(row, "type")):
            raise self._table.fault(
                row,
                self._columns["type"],
                f"a {shown(word)} parameter needs its list, "
                "such as a; b; c, in a column headed 'choices'. For whole numbers between bounds, write int",
            )
        return listing

    def _at(self, row: Row, field: str) -> Cell:
        cell = row.at(self._columns.get(field))
        return "" if is_nothing(cell) else cell

    def _listed(self, row: Row) -> Listing | None:
        if not (cells := choice_columns.filled(row, self._lists)):
            return None
        (column, first), word = cells[0], self._at(row, "type")
        if len(cells) == 1 and not has_choices(word):
            if ends := self._range(row, column):
                return ends
            says_nothing = is_continuous(first) or choice_columns.is_bounded(row, self._columns)
            if says_nothing and (is_number(first) or not looks_like_list(str(first))):
                self._note(row, column, f"ignored {shown(first)}, which is no list")
                return None
        items = self._split(row, column) if len(cells) == 1 else self._spread(row, cells)
        self._check_whole(row, items)
        return self._typed(row, items)

    def _range(self, row: Row, column: int) -> Listing | None:
        """A column such as `Values` holds the ranges of some parameters and the lists of others."""
        cell = row.at(column)
        if not isinstance(cell, str) or (ends := split_range(cell)) is None:
            return None
        if cell[0] in "[(" and not is_continuous(self._at(row, "type")):
            if self._table.label(column).lower() == choice_columns.CHOICES:
                return None
            raise self._table.fault(
                row,
                column,
                f"{shown(cell)} is ambiguous; write {ends[0]} to {ends[1]} "
                f"for a range, or {ends[0]}; {ends[1]} for two choices",
            )
        if cell[0] not in "[(" and re.search(r"[;|]|, ", cell):
            return None
        return Listing("ends", [(column, end) for end in ends], split_unit(ends[1])[1])

    def _under_range(self, row: Row) -> Listing | None:
        cell, word = self._at(row, "range"), self._at(row, "type")
        if not isinstance(cell, str) or not looks_like_list(cell) or is_continuous(word):
            return None
        if split_range(cell) and not has_choices(word):
            return None
        items = self._split(row, column := self._columns["range"])
        numbers = [is_number(item) for _, item in items]
        # Two numbers could be the ends, and `20-30, ideally 25` is a range with a remark.
        is_clear = len(items) > 2 if any(numbers) else len(items) > 1 and _is_name(items[0][1])
        if not (has_choices(word) or is_clear):
            return None
        self._note(row, column, f"read as the choices {_shown(items)}")
        return self._typed(row, items)

    def _as_low_and_high(self, row: Row) -> Listing | None:
        """A factorial design has two solvents under `Low` and `High`, and any third under `Centre`."""
        low, high, word = (self._at(row, field) for field in ("min", "max", "type"))
        if has_choices(word):
            is_pair = not (is_number(low) and is_number(high))
        else:
            is_pair = _is_name(low) and _is_name(high) and not word and not self._at(row, "unit")
        if not is_pair or low == high:
            return None
        ends = [self._columns[end] for end in ("min", "max") if end in self._columns]
        if len(items := choice_columns.filled(row, ends)) < 2:
            return None
        middle = self._at(row, "start")
        if middle not in ("", low, high) and _CENTRE.search(self._table.label(self._columns["start"])):
            items.insert(1, (self._columns["start"], middle))
        self._note(row, None, f"read as the choices {_shown(items)}")
        return Listing("texts", items)

    def _split(self, row: Row, column: int) -> list[Item]:
        def split(cell: Cell) -> list[Cell]:
            if isinstance(cell, datetime):
                raise CellError(
                    "a spreadsheet has turned it into a date; format the cell as text and retype it"
                )
            items: list[Cell] = [*split_list(cell)] if isinstance(cell, str) else [cell]
            if not items:
                raise CellError(f"{shown(cell)} lists nothing; write the choices like a; b; c")
            return items

        items = [(column, item) for item in self._table.read(row, column, split)]
        if len(items) == 1:
            self._note(
                row, column, f"{_shown(items)} is the only choice; if it is several, put ; between them"
            )
        elif odd := [item for _, item in items if ", " in str(item)]:
            self._note(row, column, f"{shown(odd[0])} is read as one choice")
        return items

    def _spread(self, row: Row, cells: list[Item]) -> list[Item]:
        """One choice in each of several cells."""
        (column, first), (second, _) = cells[:2]
        is_headed = second < len(self._table.headings) and self._table.headings[second]
        if re.search(r"[;|]" if is_headed else r"[;|\n]|, ", str(first)):
            raise self._table.fault(
                row,
                column,
                f"holds a list, and the {self._table.named(second)} holds "
                "more; put all choices in one cell, or one in each. Give a column of remarks a heading",
            )
        for at, cell in cells:
            if is_nothing(cell) and str(cell).lower() != "none":
                self._note(row, at, f"{shown(cell)} is read as a choice; if it is none, empty the cell")
        return cells

    def _check_whole(self, row: Row, items: list[Item]) -> None:
        """Without quotes, the file's own separator cuts a list or a name into cells."""
        table, last = self._table, max(column for column, _ in items)
        after = [*items, (last + 1, row.at(last + 1))]
        for (column, left), (other, right) in pairwise(after) if table.separator == "," else ():
            if other == column + 1 and is_one_name(str(left), str(right)):
                raise InvalidError(
                    f"{table.where(row, column)}: a comma may have split {shown(f'{left},{right}')}; put the "
                    "cell in quotes"
                )
        beyond = range(len(table.headings), len(row.cells))
        if table.separator and any(row.at(at) != "" and at not in self._lists for at in beyond):
            raise InvalidError(
                f"{table.where(row, last)}: the row has more cells than the header, so "
                f"{shown(table.separator)} may have split the list; put the cell in quotes"
            )

    def _typed(self, row: Row, items: list[Item]) -> Listing:
        word, column = self._at(row, "type"), items[0][0]
        known = self._table.text(row, self._columns.get("unit"))
        units = [_unit_after(item, known) for _, item in items]
        written = [unit for unit in units if unit]
        words = [
            item
            for (_, item), unit in zip(items, units, strict=True)
            if _CODE.fullmatch(str(item)) or not (unit or is_number(item))
        ]
        if kind_of(word) == "text" or (words and kind_of(word) in (None, "choice")):
            # 1M; 2M may be amounts, but 1a; 2a are compounds.
            suffixes = {split_unit(str(item))[1] if holds_number(item) else None for item in words}
            could_be_numbers = len(words) < len(items) or (len(suffixes) == 1 and None not in suffixes)
            if could_be_numbers and (kind_of(word) != "text" or not words):
                why = f"{shown(words[0])} is no plain number" if words else f"the type is {shown(word)}"
                self._note(row, column, f"the choices are read as texts with no order, since {why}")
            return Listing("texts", items)
        if not all(same_unit(unit, written[0]) for unit in written):
            raise self._table.fault(
                row,
                column,
                "the choices have different units; use one, or give the "
                "type categorical to take them as texts",
            )
        if is_continuous(word) and len(items) != 2:
            raise self._table.fault(
                row,
                column,
                f"a {shown(word)} parameter has two ends, not a list; "
                "write them like 5 to 9, or give the type discrete",
            )
        return Listing("ends" if is_continuous(word) else "numbers", items, written[0] if written else None)

    def _note(self, row: Row, column: int | None, message: str) -> None:
        self._table.upload.notice(f"{self._table.where(row, column)}: {message}")


def label(cell: Cell) -> str:
    if isinstance(cell, datetime):
        raise CellError(
            "a spreadsheet has turned the choice into a date; format the cell as text and retype it"
        )
    return as_text(cell)


def _shown(items: list[Item]) -> str:
    return listed([shown(f"{cell:.15g}" if isinstance(cell, float) else cell) for _, cell in items])


def _is_plain(cell: Cell) -> bool:
    return not isinstance(cell, str) or not cell.strip("0123456789+-.,")


def _is_name(cell: Cell) -> bool:
    """Whether it is clearly no mistyped number."""
    if not isinstance(cell, str) or _NOT_A_NAME.fullmatch(cell) or is_converted(cell):
        return False
    return bool(re.match(r"[\d,]{1,20}-[^\W\d]{2}" if holds_number(cell) else r".*?[^\W\d]", cell))


def _unit_after(cell: Cell, known: str) -> str | None:
    """`0.5 M` and `5%` are amounts. `3a` is a compound's label, and `4 Å sieves` a name."""
    number, unit = split_unit(text := str(cell))
    if unit is None or not is_number(number):
        return None
    is_apart = text[len(number)] in " %°" and not re.search(r" [^\W\d]{2}", unit)
    return unit if is_apart or (known and same_unit(unit, known)) else None
