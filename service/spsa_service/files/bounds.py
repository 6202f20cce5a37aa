"""Columns of a parameter table that show by their numbers what they are, whatever their headings."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import permutations

from spsa_service.errors import InvalidError
from spsa_service.files.cells import Row, is_nothing
from spsa_service.files.numbers import Numbers, split_unit
from spsa_service.files.table import Table
from spsa_service.files.totals import is_total

_MOST_COLUMNS, _SAMPLED_ROWS = 6, 1_000


def enclosing(table: Table, found: Mapping[str, int], unknown: Sequence[int]) -> dict[str, int]:
    """The only two columns that enclose the start in every row. Of just three, one may be the start."""
    start = found.get("start")
    if start is None and (len(unknown) != 3 or not any(table.headings)):
        return {}
    if found.keys() & {"min", "max", "range"} or len(unknown) > _MOST_COLUMNS:
        return {}
    columns = [*unknown, *([] if start is None else [start])]
    numbers = Numbers(table, columns)
    rows = [
        {at: x for at in columns if (x := _number(numbers, row, at)) is not None}
        for row in table.rows[:_SAMPLED_ROWS]
        if not is_total(row.at(found["name"]))
    ]
    fits = [
        dict(zip(("min", "start", "max"), order, strict=True))
        for order in permutations(columns, 3)
        if start in (None, order[1]) and _ascends([[row[at] for at in order if at in row] for row in rows])
    ]
    return fits[0] if len(fits) == 1 else {}


def _ascends(rows: list[list[float]]) -> bool:
    return all(row == sorted(row) for row in rows) and any(len(row) == 3 and row[0] < row[2] for row in rows)


def _number(numbers: Numbers, row: Row, column: int) -> float | None:
    if not is_nothing(cell := row.at(column)):
        with suppress(InvalidError):
            return numbers.read(row, column, split_unit(str(cell))[1])
    return None
