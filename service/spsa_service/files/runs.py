"""Proposes a study from a table of past runs.

The rows are read just as their import will read them, so whatever the import would ask is asked here,
before any study exists.
"""

import math
import statistics
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.files import foreign, run_columns, totals
from spsa_service.files.cells import Row, Unreadable, as_text, folded, holds_number, is_nothing
from spsa_service.files.entries import Entry, Sheet
from spsa_service.files.questions import EMPTY, FAILED, SKIP
from spsa_service.files.run_columns import CHOICES, CONTEXT, OUTCOME, RANGE, VALUE
from spsa_service.files.spellings import checked_spec
from spsa_service.files.table import Table
from spsa_service.files.upload import Upload, listed, shown
from spsa_service.studies.rules.plan import Plan

Fields = dict[str, Any]

_LOG_RATIO = 100  # of the largest setting to the smallest
_FEWEST_MIXTURES, _MOST_SHARES = 3, 20


def proposal(table: Table) -> Fields:
    """A spec without its name and direction. Each range is the one that the runs cover."""
    if not table.rows:
        raise InvalidError("the table has a header but no rows; add one for each past run or each parameter")
    units = _units_row(table)
    totals.leave_out(table, lambda row: _is_choice(table, row))
    roles = run_columns.roles(table)
    quantities = {role: list[Fields]() for role in (RANGE, VALUE, OUTCOME, CONTEXT)}
    for column, role in roles.items():
        if role == CHOICES:
            name = foreign.name_and_unit(table, column)[0]
            quantities[RANGE].append({"name": name, "choices": _choices(table, column)})
        elif role in quantities:
            quantities[role].append(_quantity(table, column, units))
    if not quantities[RANGE]:
        unused = table.unused(roles) or [0]
        raise table.unclear("no column holds a setting that differs between the runs", unused, [RANGE])
    spec = {"parameters": [each if "choices" in each else each | {"start": 0} for each in quantities[RANGE]]}
    spec |= {
        key: quantities[role]
        for key, role in (("outcomes", OUTCOME), ("context", CONTEXT))
        if quantities[role]
    }
    spec |= _objective(table, roles, quantities[VALUE][0])
    entries = _read(table.upload, spec)
    parameters = [
        _covered(each, [entry.params[each["name"]] for entry in entries if each["name"] in entry.params])
        for each in quantities[RANGE]
    ]
    _note_lost_choices(table, quantities[RANGE], parameters)
    table.upload.runs = len(entries)
    return spec | {"parameters": parameters} | _mixture(table.upload, parameters, entries)


def _is_choice(table: Table, row: Row) -> bool:
    """Whether the `mean` that opens a row is a choice, as beside `max` and `sum` for a pooling layer."""
    column = next(at for at, cell in enumerate(row.cells) if cell != "")
    cells = table.sample(column)
    is_filled = len(cells) == len(table.rows)
    return table.told.get(column) == CHOICES or (is_filled and all(map(totals.is_statistic, cells)))


def _units_row(table: Table) -> dict[int, str]:
    """A first row with no number, above columns of numbers."""
    if len(table.rows) < 2 or any(holds_number(cell) for cell in table.rows[0].cells):
        return {}
    first = table.rows.pop(0)
    return {at: str(cell).strip("[]()") for at, cell in enumerate(first.cells) if not is_nothing(cell)}


def _quantity(table: Table, column: int, units: dict[int, str]) -> Fields:
    name, unit = foreign.name_and_unit(table, column)
    unit = unit or units.get(column) or run_columns.unit_in_cells(table, column)
    return {"name": name} | ({"unit": unit} if unit else {})


def _objective(table: Table, roles: dict[int, str], first: Fields) -> Fields:
    readings = [column for column, role in roles.items() if role == VALUE]
    name = run_columns.stem(table, readings[0]) if len(readings) > 1 else None
    objective = first | {"name": name or first["name"]}
    return {} if objective == {"name": "value"} else {"objective": objective}


def _choices(table: Table, column: int) -> list[str]:
    """`thf` is `THF`, in its commonest spelling. `Co` is not `CO`."""
    cells = [row.at(column) for row in table.rows]
    texts = [
        as_text(cell).removeprefix("'")
        for cell in cells
        if not isinstance(cell, Unreadable) and (not is_nothing(cell) or str(cell).lower() == "none")
    ]
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text in filter(None, [*texts, *_answered_texts(table, column)]):
        composed = unicodedata.normalize("NFC", text)
        spellings["".join((composed.casefold() if len(composed) > 2 else composed).split())][text] += 1
    if not 0 < len(spellings) <= limits.CHOICES:
        cause = (
            f"{table.named(column)}: holds {len(spellings)} texts, and a parameter has 1 to {limits.CHOICES}"
        )
        raise table.unclear(cause, [column], ["ignore"])
    return [each.most_common(1)[0][0] for each in spellings.values()]


def _answered_texts(table: Table, column: int) -> list[str]:
    """What an empty cell is said to mean, such as `none`, is a choice too."""
    start = folded(f"{table.unique_label(column)}:")
    pairs = (answer.rpartition("=") for answer in table.upload.hints.cell)
    meanings = (meaning.strip() for cell, _, meaning in pairs if folded(cell).startswith(start))
    return [each for each in meanings if each.lower() not in (EMPTY, FAILED, SKIP)]


def _read(upload: Upload, spec: Fields) -> list[Entry]:
    own = replace(upload, notices=[])
    try:
        sheet = Sheet(own, Plan(checked_spec({"name": "past runs", **spec})), ())
    finally:
        for notice in own.notices:
            upload.notice(notice)
    if any(entry.trial for entry in sheet.entries):
        cause = "the rows have the trial ids of another study"
        raise sheet.table.unclear(cause, [sheet.own["trial"]], ["ignore"])
    if not sheet.entries:
        raise InvalidError("no row holds a reading; to start with no runs, give a row for each parameter")
    if sheet.ignored_columns:
        upload.notice(f"ignored columns: {', '.join(sheet.ignored_columns[:100])}")
    return sheet.entries


def _covered(parameter: Fields, settings: list[Any]) -> Fields:
    if "choices" in parameter:
        return parameter | {"choices": list(dict.fromkeys(settings)) or parameter["choices"]}
    low, high = min(settings), max(settings)
    if low == high:
        return parameter | {"start": low}
    is_log = low > 0 and high >= _LOG_RATIO * low and statistics.median(settings) < high / 10
    if all(each.is_integer() for each in settings):
        parameter = parameter | {"resolution": 1}
    else:
        low = _rounded(low, low if is_log else high - low, ROUND_FLOOR)
        high = _rounded(high, high if is_log else high - low, ROUND_CEILING)
    return parameter | {"min": low, "max": high} | ({"log": True} if is_log else {})


def _note_lost_choices(table: Table, written: list[Fields], proposed: list[Fields]) -> None:
    """A row that is left out may be a footnote or a bad idea, so its choice is not offered."""
    replaced = {each["text"] for each in table.upload.questions.values()}
    for before, after in zip(written, proposed, strict=True):
        kept = replaced.union(after.get("choices", ()))
        if lost := [shown(each) for each in before.get("choices", ()) if each not in kept]:
            table.upload.notice(
                f"{before['name']}: the study will not try {listed(lost)}, which only the rows left out "
                "have; add to the choices whatever it should try"
            )


def _rounded(bound: float, size: float, way: str) -> float:
    """To three digits of `size`. A program's settings have 16, which nobody wants in a bound."""
    places = Decimal(size).adjusted() - 2
    return float(Decimal(repr(bound)).scaleb(-places).to_integral_value(way).scaleb(places))


def _mixture(upload: Upload, parameters: list[Fields], entries: list[Entry]) -> Fields:
    """Neighbouring columns that add up to 100, or to 1, in every run must go on doing so."""
    names = [each["name"] for each in parameters if "min" in each][:_MOST_SHARES]
    spans = (names[first:last] for first in range(len(names)) for last in range(first + 2, len(names) + 1))
    for shares in spans if len(entries) >= _FEWEST_MIXTURES else ():
        for whole in totals.WHOLES:
            sums = (sum(float(entry.params[name]) for name in shares) for entry in entries)
            if all(math.isclose(each, whole, rel_tol=2e-3) for each in sums):
                upload.notice(
                    f"{listed(list(map(shown, shares)), 12)} add up to {whole} in every run, so they will "
                    "in every trial"
                )
                return {"constraints": [{"terms": dict.fromkeys(shares, 1), "op": "==", "value": whole}]}
    return {}
