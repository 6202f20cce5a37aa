"""The parameter lines of Fishtest and OpenBench, which give each parameter's gains at the end of the run."""

import math
import re

from spsa_service.errors import InvalidError
from spsa_service.files.cells import Row
from spsa_service.files.faults import each_row
from spsa_service.files.layouts import Layouts
from spsa_service.files.parameters import Fields, ParameterTable
from spsa_service.files.table import Table
from spsa_service.files.upload import shown

DEFAULT_ITERATIONS = 30_000
_ALPHA, _GAMMA = 0.602, 0.101
_FISHTEST = ["name", "start", "min", "max", "c_end", "r_end"]
_OPENBENCH = ["name", "type", *_FISHTEST[1:]]


def find_lines(layouts: Layouts) -> Table | None:
    """The lines as a table, headed by the fields of the format that the first of them has."""
    for key, top in layouts.tops.items():
        if headings := next(filter(None, map(_format, top)), None):
            table = layouts.headed(key, headings)
            table.row_word, fields = "line", ",".join(each or "…" for each in headings)
            table.rows = [row for row in table.rows if not str(row.cells[0]).startswith(("#", "//"))]
            # A title may stand above, but a line that has lost a field must not pass for one.
            while table.rows and _width(table.rows[0]) == 1 and not re.search(r"\d\W+\d.*\d$", _head(table)):
                del table.rows[0]
            for row in table.rows:
                if _width(row) != len(headings):
                    raise InvalidError(f"{table.where(row)}: needs the {len(headings)} fields {fields}")
            if not table.upload.hints.column:
                table.upload.notice(
                    f"with no header row, read as chess tuning lines, {fields}. By default such a study "
                    "maximizes, with the method spsa, and a parameter is whole unless its line says float. "
                    "If this is another table, add a header row such as name,start,min,max,step"
                )
            return table if table.rows else None
    return None


def _head(table: Table) -> str:
    return str(table.rows[0].cells[0])[:200]


def _width(row: Row) -> int:
    return max(column for column, cell in enumerate(row.cells, 1) if cell != "")


def _format(row: Row) -> list[str] | None:
    cells = [str(cell) for cell in row.cells[: _width(row)]]
    if cells[0].startswith(("#", "//")) or len(cells) < len(_FISHTEST):
        return None
    headings = _OPENBENCH if cells[1].isalpha() else _FISHTEST
    numbers = [
        re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell)
        for cell in cells[len(headings) - 5 : len(headings)]
    ]
    # One may be mistyped, and is then named.
    if sum(map(bool, numbers)) < 4 or not numbers[-1]:
        return None
    # Stockfish's first tuner had a seventh field. A decimal comma makes one too, but a large r_end.
    if headings is _FISHTEST and len(cells) == len(headings) + 1 and re.match(r"0?\.", cells[5]):
        return [*headings, ""]
    return headings if len(cells) == len(headings) else None


def study(lines: ParameterTable, budget: int | None, method: str | None, comparison: bool) -> Fields:
    """A spec without its name. Only `spsa` can use the gains; another method takes c_end as the step."""
    rows = each_row(lines.table, lambda row: _line(lines, row))
    spec: Fields = {"direction": "maximize", "method": method or "spsa"}
    if spec["method"] != "spsa":
        lines.table.upload.notice(f"method {method} takes c_end as each parameter's step, and ignores r_end")
        return spec | {"parameters": [each | {"step": c_end or 1} for each, c_end, _ in rows]}
    per_match = 1 if comparison else 2
    if budget is None:
        budget = per_match * DEFAULT_ITERATIONS
        lines.table.upload.notice(
            f"the gains are set for {DEFAULT_ITERATIONS} matches, a budget of {budget}; for another length "
            f"give --budget, {'' if comparison else 'twice '}the number of matches"
        )
    if (n := budget // per_match) < 1:
        raise InvalidError("budget: a match takes two measurements, so give at least 2")
    # Both tools step by result / c. SPSA divides by 2c, which telling a result to both sides makes up for.
    scale = 2 // per_match
    gains = {
        "a": {
            each["name"]: scale * r_end * (c_end * c_end) * (n / 10 + n) ** _ALPHA
            for each, c_end, r_end in rows
            if c_end
        },
        "c": {each["name"]: c_end * n**_GAMMA for each, c_end, _ in rows if c_end},
        "A": n / 10,
        "alpha": _ALPHA,
        "gamma": _GAMMA,
    }
    # With a step of 1, gains are in the parameters' own units.
    parameters = [parameter | {"step": 1} for parameter, _, _ in rows]
    return spec | {"budget": budget, "parameters": parameters, "options": {"gains": gains}}


def _line(lines: ParameterTable, row: Row) -> tuple[Fields, float, float]:
    fields: Fields = {"type": "int"} | lines.fields(row)
    is_fixed = fields.get("c_end") == 0 and "start" in fields and len(lines.table.rows) > 1
    for gain in ("c_end", "r_end"):
        if fields.get(gain, 0) <= 0 and not is_fixed:
            raise lines.table.fault(row, lines.columns.get(gain), f"{gain} must be above 0")
    if fields.get("log") or "step" in fields:
        raise lines.table.fault(row, None, "c_end sets the step, so leave out step and log")
    c_end, r_end = fields.pop("c_end"), fields.pop("r_end", 0)
    if fields["type"] == "int":
        # Both tools keep integers as fractions while they tune, and people paste those as the next start.
        for key, whole in (("start", round), ("min", math.ceil), ("max", math.floor)):
            if key in fields and not fields[key].is_integer():
                given, fields[key] = fields[key], whole(fields[key])
                where = lines.table.where(row, lines.columns[key])
                lines.table.upload.notice(f"{where}: {given:g} is taken as {fields[key]}, being an integer")
    if is_fixed:
        fields["min"] = fields["max"] = fields["start"]
        where = lines.table.where(row)
        lines.table.upload.notice(
            f"{where}: c_end is 0, so {shown(fields['name'])} is fixed at {fields['start']:g}"
        )
    return lines.checked(row, fields), c_end, r_end
