"""A table with a row for each parameter."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files import parameter_columns, totals
from spsa_service.files.cells import NO, YES, Cell, CellError, Row, as_text, holds_number, is_nothing
from spsa_service.files.faults import each_row
from spsa_service.files.labels import Labels
from spsa_service.files.listings import Listing, Listings, label
from spsa_service.files.numbers import Numbers, split_range, split_unit
from spsa_service.files.parameter_types import read_kind
from spsa_service.files.table import RowError, Table
from spsa_service.files.units import same_unit
from spsa_service.files.upload import listed, shown
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.parameter import Parameter

Fields = dict[str, Any]

_NUMBERS = ("start", "min", "max", "step", "max_perturbation", "max_move", "resolution", "c_end", "r_end")
_MOST_MIXED_ROWS = 500
_FLAGS = ("log", "periodic", "per_block")
_UNBOUNDED = {"min": ("-inf", "-infinity", "-∞", "−∞"), "max": ("inf", "+inf", "infinity", "∞", "+∞")}


class ParameterTable:
    def __init__(self, table: Table) -> None:
        if len(table.rows) > limits.PARAMETERS:
            raise LimitError(f"the table has {len(table.rows)} parameters; the limit is {limits.PARAMETERS}")
        if not table.rows:
            raise InvalidError("the table has a header but no parameters; add a row for each")
        self.table, (self.columns, self._lists) = table, parameter_columns.columns(table)
        self._listings = Listings(table, self.columns, self._lists)
        if len(table.rows) > 1 and self._is_heading(table.rows[0]):
            table.leave_out(table.rows[:1], "a second row of headings")
        numeric = [self.columns[field] for field in (*_NUMBERS, "range") if field in self.columns]
        self._numbers = Numbers(
            table, [*numeric, *self._lists], self._listed_numbers([*numeric, *self._lists])
        )
        units = [unit for column in numeric if (unit := parameter_columns.unit_of(table.label(column)))]
        if not all(same_unit(unit, units[0]) for unit in units):
            raise InvalidError(
                f"the headings give different units, {listed(sorted({*map(shown, units)}))}; use one"
            )
        self._unit = units[0] if units else None
        self._check_names()

    def spec(self) -> Fields:
        rows = each_row(self.table, self._row)
        parameters, constraints = totals.separated(self.table, rows)
        # What was not checked as a possible total, and turned out to be a parameter.
        for row, fields in rows:
            if totals.is_total(fields["name"]) and fields in parameters:
                self.checked(row, fields)
        return {"parameters": parameters} | ({"constraints": constraints} if constraints else {})

    def _row(self, row: Row) -> tuple[Row, Fields]:
        fields = self.fields(row)
        return row, fields if totals.is_total(fields["name"]) else self.checked(row, fields)

    def fields(self, row: Row) -> Fields:
        table, columns = self.table, self.columns
        fields: Fields = {"name": table.read(row, columns["name"], _name)}
        given = {field: column for field, column in columns.items() if not is_nothing(row.at(column))}
        # `nA` is a unit, although `NA` marks an empty cell.
        unit: str | None = table.text(row, columns.get("unit"))
        listing = self._listings.of(row)
        if unit := (unit if "unit" in given or unit == "nA" else self._implied_unit(row, listing)):
            fields["unit"] = unit
        if listing:
            used = {column for column, _ in listing.items}
            if listing.kind == "texts":
                used.add(columns.get("start", -1))
            given = {field: column for field, column in given.items() if column not in used}
        fields |= self._kind(row, given)
        for field, column in given.items():
            if field in _NUMBERS and str(row.at(column)).lower() not in _UNBOUNDED.get(field, ()):
                fields[field] = self._number(row, field, unit)
        if "range" in given:
            low, high = (self._numbers.read_part(row, given["range"], end, unit) for end in self._ends(row))
            fields = {"min": low, "max": high} | fields
        return self._with_listing(row, fields, listing) if listing else fields

    def _is_heading(self, row: Row) -> bool:
        """It has no name, and no numbers but those that count the levels."""
        if row.at(self.columns["name"]) != "":
            return False
        numbers = [as_text(cell) for cell in row.cells if holds_number(cell)]
        return not numbers or (len(self._lists) > 1 and numbers == [str(n + 1) for n in range(len(numbers))])

    def _listed_numbers(self, numeric: list[int]) -> dict[tuple[int, int], list[Cell]]:
        """Neither `1,4-dioxane` nor the list `1,2,5` is evidence of a decimal comma."""
        parts: dict[tuple[int, int], list[Cell]] = {}
        for row in self.table.rows:
            with suppress(InvalidError):  # it is raised again when the row is read
                if listing := self._listings.of(row):
                    is_text = listing.kind == "texts"
                    parts |= {(row.number, at): [] for at in (numeric if is_text else dict(listing.items))}
                    for column, item in [] if is_text else listing.items:
                        parts[row.number, column].append(item)
        return parts

    def _kind(self, row: Row, given: dict[str, int]) -> Fields:
        kind = self.table.read(row, given["type"], read_kind) if "type" in given else None
        flags = {key: self.table.read(row, given[key], _flag) for key in _FLAGS if key in given}
        if kind == "periodic" and not flags.setdefault("periodic", True):
            raise self.table.fault(row, given["periodic"], "says no, but the type is periodic")
        flags = {key: flag for key, flag in flags.items() if flag or key == "log"}
        return ({"type": kind} if kind in ("int", "float") else {}) | flags

    def _number(self, row: Row, field: str, unit: str | None) -> float:
        try:
            return self._numbers.read(row, self.columns[field], unit)
        except RowError as error:
            cell = row.at(self.columns[field])
            if field == "start" and isinstance(cell, str) and cell[0].isalpha():
                why = f"{error.why}. If it is a choice, list all in a column headed 'choices'"
                raise self.table.fault(row, error.column, why) from None
            raise

    def _with_listing(self, row: Row, fields: Fields, listing: Listing) -> Fields:
        if listing.kind == "texts":
            texts = [self._label(row, *item) for item in listing.items]
            ends, own = None, {"choices": texts} | self._text_start(row, texts)
        else:
            numbers = [
                self._numbers.read_part(row, at, item, fields.get("unit")) for at, item in listing.items
            ]
            whole = [
                int(number) if number.is_integer() and abs(number) < 1e15 else number for number in numbers
            ]
            ends = {"min": min(numbers), "max": max(numbers)}
            own = {"choices": whole} if listing.kind == "numbers" else dict(zip(ends, numbers, strict=True))
        # Bounds that only repeat the ends of the list say nothing more.
        if any(end in fields and (ends is None or fields[end] != ends[end]) for end in ("min", "max")):
            why = "the row has both this and other bounds; empty one of the two"
            raise self.table.fault(row, listing.items[0][0], why)
        if "choices" in own:
            idle = (("log", False), ("type", "float"))
            fields = {k: v for k, v in fields.items() if k not in ("min", "max") and (k, v) not in idle}
        return fields | own

    def _label(self, row: Row, column: int, item: Cell) -> str:
        return self.table.read(row, column, lambda _: label(item))

    def _text_start(self, row: Row, texts: list[str]) -> Fields:
        labels, column = Labels(texts, in_workbook=True), self.columns.get("start")
        if column is None or (is_nothing(cell := row.at(column)) and not labels.is_known(cell)):
            return {}
        start = self.table.read(row, column, labels.read)
        if not labels.is_exact(cell):
            self.table.upload.notice(
                f"{self.table.where(row, column)}: {shown(cell)} is read as {shown(start)}"
            )
        return {"start": start}

    def _implied_unit(self, row: Row, listing: Listing | None) -> str | None:
        if listing is None:
            return self._unit or self._written_unit(row)
        if listing.kind == "texts":
            return None
        headed = parameter_columns.unit_of(self.table.label(listing.items[0][0]))
        # The brackets of `Choices (comma-separated)` hold advice.
        is_unit = headed and not re.search(r"[;,|]|[^\W\d]{5}|list|\bif\b", headed)
        return listing.unit or (headed if is_unit else None)

    def _ends(self, row: Row) -> tuple[str, str]:
        cell = row.at(column := self.columns["range"])
        if not isinstance(cell, str) or (ends := split_range(cell)) is None:
            date = ", which a spreadsheet does not take for a date" * isinstance(cell, datetime)
            raise self.table.fault(row, column, f"{shown(cell)} is not a range; write it like 5 to 9{date}")
        return ends

    def _written_unit(self, row: Row) -> str | None:
        """The unit after a range, or after each of several numbers."""
        if ends := split_range(str(row.at(self.columns.get("range")))):
            return split_unit(ends[1])[1]
        cells = [row.at(self.columns.get(field)) for field in ("start", "min", "max")]
        units = [split_unit(str(cell))[1] for cell in cells if not is_nothing(cell)]
        # After a number alone, k and M are as likely to mean thousands and millions.
        return (
            units[0] if len(units) > 1 and len(set(units)) == 1 and units[0] not in ("k", "M", "%") else None
        )

    def checked(self, row: Row, fields: Fields) -> Fields:
        try:
            parse(Parameter, fields)
        except InvalidError as error:
            raise self.table.fault(row, None, str(error), type(error)) from None
        return fields

    def _check_names(self) -> None:
        first: dict[str, int] = {}
        for row in self.table.rows:
            name = self.table.text(row, self.columns["name"])
            if self._lists and parameter_columns.is_header(row):
                raise self.table.fault(
                    row,
                    None,
                    "starts a second table; put all parameters under one header, "
                    "such as name, min, max, choices",
                )
            # Each of a few mixtures may have its row `Total`.
            may_repeat = len(self.table.rows) <= _MOST_MIXED_ROWS and totals.is_total(name)
            if name and not may_repeat and first.setdefault(name, row.number) != row.number:
                where = f"{self.table.row_word}s {first[name]} and {row.number}"
                one_row = ", and put all its choices in one row" * bool(self._lists)
                raise InvalidError(
                    f"{where}: {shown(name)} is listed twice; give each parameter its own name{one_row}"
                )


def _name(cell: Cell) -> str:
    if isinstance(cell, datetime):
        raise CellError(
            "a spreadsheet has turned the name into a date; format the cell as text and retype it"
        )
    if not (name := as_text(cell)):
        raise CellError("is empty; give the parameter a name")
    return name


def _flag(cell: Cell) -> bool:
    if (word := as_text(cell).lower()) not in YES | NO:
        raise CellError(f"{shown(cell)} is neither yes nor no")
    return word in YES
