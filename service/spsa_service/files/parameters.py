"""A table with a row for each parameter."""

import math
from datetime import datetime
from typing import Any

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files import parameter_columns
from spsa_service.files.cells import Cell, CellError, Row, as_text, holds_number, is_nothing
from spsa_service.files.numbers import Numbers, split_range, split_unit
from spsa_service.files.table import Table, each_row, total_label
from spsa_service.files.units import same_unit
from spsa_service.files.upload import listed, shown
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Parameter

Fields = dict[str, Any]

_NUMBERS = ("start", "min", "max", "step", "max_perturbation", "max_move", "resolution", "c_end", "r_end")
_TYPES = dict.fromkeys(["int", "integer", "whole"], "int") | dict.fromkeys(
    ["float", "real", "double", "continuous", "decimal"], "float"
)
_UNBOUNDED = {"min": ("-inf", "-infinity", "-∞", "−∞"), "max": ("inf", "+inf", "infinity", "∞", "+∞")}
YES = frozenset(["true", "yes", "y", "1", "x", "✓", "wahr", "ja", "vrai", "oui", "verdadero", "sí"])
NO = frozenset(["false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"])


class ParameterTable:
    def __init__(self, table: Table) -> None:
        if len(table.rows) > limits.PARAMETERS:
            raise LimitError(f"the table has {len(table.rows)} parameters; the limit is {limits.PARAMETERS}")
        if not table.rows:
            raise InvalidError("the table has a header but no parameters; add a row for each")
        self.table, self.columns = table, parameter_columns.columns(table)
        first = table.rows[0]
        if (
            first.at(self.columns["name"]) == ""
            and len(table.rows) > 1
            and not any(map(holds_number, first.cells))
        ):
            table.leave_out([first], "a second row of headings")
        numeric = [self.columns[field] for field in (*_NUMBERS, "range") if field in self.columns]
        self._numbers = Numbers(table, numeric)
        units = [unit for column in numeric if (unit := parameter_columns.unit_of(table.label(column)))]
        if not all(same_unit(unit, units[0]) for unit in units):
            raise InvalidError(
                f"the headings give different units, {listed(sorted({*map(shown, units)}))}; use one"
            )
        self._unit = units[0] if units else None
        self._check_names()

    def parameters(self) -> list[Fields]:
        parameters = each_row(self.table.rows, lambda row: self.checked(row, self.fields(row)))
        *others, last = parameters
        key = "start" if "start" in last else "max"
        is_sum = math.isclose(last[key], sum(other.get(key, 0) for other in others), rel_tol=1e-3)
        if others and is_sum and total_label(row := self.table.rows[-1]) is not None:
            raise InvalidError(
                f"{self.table.where(row)}: {shown(last['name'])} adds up the rows above it; remove it, or "
                "move it up if it is a parameter"
            )
        return parameters

    def fields(self, row: Row) -> Fields:
        table, columns = self.table, self.columns
        fields: Fields = {"name": table.read(row, columns["name"], _name)}
        given = {field: column for field, column in columns.items() if not is_nothing(row.at(column))}
        # `nA` is a unit, although `NA` marks an empty cell.
        unit: str | None = table.text(row, columns.get("unit"))
        if unit := (unit if "unit" in given or unit == "nA" else self._unit or self._written_unit(row)):
            fields["unit"] = unit
        for field, column in given.items():
            if field in ("type", "log"):
                fields[field] = table.read(row, column, _type if field == "type" else _flag)
            elif field in _NUMBERS and str(row.at(column)).lower() not in _UNBOUNDED.get(field, ()):
                fields[field] = self._numbers.read(row, column, unit)
        if "range" in given:
            low, high = (self._numbers.read_part(row, given["range"], end, unit) for end in self._ends(row))
            fields = {"min": low, "max": high} | fields
        return fields

    def _ends(self, row: Row) -> tuple[str, str]:
        cell = row.at(column := self.columns["range"])
        if not isinstance(cell, str) or (ends := split_range(cell)) is None:
            date = ", which a spreadsheet does not take for a date" * isinstance(cell, datetime)
            raise InvalidError(
                f"{self.table.where(row, column)}: {shown(cell)} is not a range; write it like 5 to 9{date}"
            )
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
            raise type(error)(f"{self.table.where(row)}: {error}") from None
        return fields

    def _check_names(self) -> None:
        first: dict[str, int] = {}
        for row in self.table.rows:
            name = self.table.text(row, self.columns["name"])
            if name and first.setdefault(name, row.number) != row.number:
                where = f"{self.table.row_word}s {first[name]} and {row.number}"
                raise InvalidError(
                    f"{where}: {shown(name)} is listed twice; give each parameter its own name"
                )


def _name(cell: Cell) -> str:
    if isinstance(cell, datetime):
        raise CellError(
            "a spreadsheet has turned the name into a date; format the cell as text and retype it"
        )
    if not (name := as_text(cell)):
        raise CellError("is empty; give the parameter a name")
    return name


def _type(cell: Cell) -> str:
    if (kind := _TYPES.get(as_text(cell).lower())) is None:
        raise CellError(f"{shown(cell)} is not a type; write int or float")
    return kind


def _flag(cell: Cell) -> bool:
    if (word := as_text(cell).lower()) not in YES | NO:
        raise CellError(f"{shown(cell)} is neither yes nor no")
    return word in YES
