"""A table with a row for each parameter."""

import math
from datetime import datetime
from difflib import get_close_matches
from typing import Any

from spsa_service import limits
from spsa_service.errors import InvalidError, LimitError
from spsa_service.files.cells import Cell, CellError, Row, as_text, is_nothing, keyword, without_unit
from spsa_service.files.numbers import Numbers
from spsa_service.files.table import Table, each_row, total_label
from spsa_service.files.upload import listed, shown
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.spec import Parameter

Fields = dict[str, Any]

_SPELLINGS = {
    "name": "name parameter param parametername variable factor",
    "type": "type",
    "start": "start startvalue initial initialvalue",
    "min": "min minimum minvalue low lower lowerbound lowerlimit",
    "max": "max maximum maxvalue high upper upperbound upperlimit",
    "step": "step stepsize",
    "log": "log logscale logarithmic",
    "unit": "unit units",
    "max_perturbation": "maxperturbation",
    "max_move": "maxmove",
    "resolution": "resolution",
    "c_end": "cend",
    "r_end": "rend",
}
_FIELDS = {spelling: field for field, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NUMBERS = ("start", "min", "max", "step", "max_perturbation", "max_move", "resolution", "c_end", "r_end")
_TYPES = dict.fromkeys(["int", "integer", "whole"], "int") | dict.fromkeys(
    ["float", "real", "double", "continuous", "decimal"], "float"
)
_UNBOUNDED = {"min": ("-inf", "-infinity", "-∞", "−∞"), "max": ("inf", "+inf", "infinity", "∞", "+∞")}
YES = frozenset(["true", "yes", "y", "1", "x", "✓", "wahr", "ja", "vrai", "oui", "verdadero", "sí"])
NO = frozenset(["false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"])


def _field(heading: str) -> str | None:
    return _FIELDS.get(keyword(without_unit(heading)[0]))


def header_score(headings: list[str]) -> int:
    fields = set(map(_field, headings[:100])) - {None}
    return len(fields) if "name" in fields and len(fields) > 1 else 0


class ParameterTable:
    def __init__(self, table: Table) -> None:
        self.table, self.columns = table, _columns(table)
        self._numbers = Numbers(table, (self.columns[field] for field in _NUMBERS if field in self.columns))
        units = {
            without_unit(table.headings[self.columns[key]])[1] for key in _NUMBERS if key in self.columns
        }
        if len(units := units - {None}) > 1:
            raise InvalidError(
                f"the headings give different units, {listed(sorted(map(shown, units)))}; use one"
            )
        self._unit = units.pop() if units else None
        if not table.rows:
            raise InvalidError("the table has a header but no parameters; add a row for each")
        if len(table.rows) > limits.PARAMETERS:
            raise LimitError(f"the table has {len(table.rows)} parameters; the limit is {limits.PARAMETERS}")
        self._check_names()

    def parameters(self) -> list[Fields]:
        parameters = each_row(self.table.rows, lambda row: self.checked(row, self.fields(row)))
        *others, last = parameters
        key = "start" if "start" in last else "max"
        is_sum = math.isclose(last[key], sum(other.get(key, 0) for other in others), rel_tol=1e-3)
        if len(others) > 1 and is_sum and total_label(row := self.table.rows[-1]) is not None:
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
        if unit := (unit if "unit" in given or unit == "nA" else self._unit):
            fields["unit"] = unit
        for field, column in given.items():
            if field in ("type", "log"):
                fields[field] = table.read(row, column, _type if field == "type" else _flag)
            elif field in _NUMBERS and str(row.at(column)).lower() not in _UNBOUNDED.get(field, ()):
                fields[field] = self._numbers.read(row, column, unit)
        return fields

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


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(table.headings):
        if (field := _field(heading)) and columns.setdefault(field, column) != column:
            both = f"{shown(table.headings[columns[field]])} and {shown(heading)}"
            raise InvalidError(f"the columns {both} both give the {field}; remove one")
    for column, heading in enumerate(table.headings):
        if keyword(heading) in ("default", "value", "current"):
            columns.setdefault("start", column)
    lacking = [
        spelling for spelling, field in _FIELDS.items() if field not in columns and "_end" not in field
    ]
    others = table.unused(columns.values())
    for heading in others[:100]:
        # A bound or a safety limit must not vanish because of a typo.
        if close := get_close_matches(keyword(heading[:100]), lacking, 1, 0.8):
            raise InvalidError(
                f"column {shown(heading)}: is unknown; rename it to {_FIELDS[close[0]]!r} if that is meant, "
                "or else remove it"
            )
    if others:
        table.upload.notice(f"ignored columns: {listed(list(map(shown, others)))}")
    return columns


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
