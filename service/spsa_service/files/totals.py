"""Rows that add up or average the others. They are neither measurements nor parameters."""

import math
import re
from collections.abc import Callable
from typing import Any

from spsa_service.files.cells import Row, folded
from spsa_service.files.table import Table
from spsa_service.files.units import same_unit
from spsa_service.files.upload import listed, shown

Fields = dict[str, Any]

_SUM = (
    r"(?:(?:grand|sub)[ -]?)?tota(?:ls?|le|al|lt|ux)|sum|summ[ae]|s[ou]ma|somm[ae]|(?:ins)?gesamt(?:summe)?"
    r"|razem|celkem|toplam|yhteensä|итого|всего|сумма|合计|合計|总计|總計|합계|σ|∑"
)
_MEAN = r"average|avg|mean|mittel(?:wert)?|durchschnitt|moyenne|promedio|среднее|平均"
_SPREAD = r"median|sd|std|st(?:d|andard)? ?dev(?:iation)?|rsd|sem?|min(?:imum)?|max(?:imum)?|n|count|best"
_NO_AMOUNT = r"temp(?:eratur[ae]?)?|time|zeit|ph|pressure|speed"
_NUMBERS = ("start", "min", "max")
WHOLES = (1, 100)  # what the shares of a mixture add up to


def _is(words: str, text: object) -> bool:
    """`Total:` and `Sum (%)` count as their word."""
    plain = re.sub(r"\(.*\)|[.:=%*]", "", folded(str(text)[:100])).strip()
    return re.fullmatch(words, plain) is not None


def is_total(text: object) -> bool:
    return _is(_SUM, text)


def is_statistic(text: object) -> bool:
    return _is(f"{_SUM}|{_MEAN}|{_SPREAD}", text)


def leave_out(table: Table, is_measurement: Callable[[Row], bool]) -> None:
    """From a table of results. `SD` or `Max` may be a person, so it counts only below a total or a mean."""
    found: dict[int, str] = {}
    follows = False
    for row in table.rows:
        label = next(cell for cell in row.cells if cell != "")
        words = f"{_SUM}|{_MEAN}" + f"|{_SPREAD}" * follows
        if follows := isinstance(label, str) and _is(words, label) and not is_measurement(row):
            found[row.number] = shown(label)
    labels = listed(list(dict.fromkeys(found.values())))
    table.leave_out([row for row in table.rows if row.number in found], f"no measurement ({labels})")


def separated(table: Table, rows: list[tuple[Row, Fields]]) -> tuple[list[Fields], list[Fields]]:
    """The parameters of a parameter table, and the constraints that its totals state."""
    parameters: list[Fields] = []
    constraints: list[Fields] = []
    first = 0  # of the parameters that no total has taken in yet
    for at, (row, fields) in enumerate(rows):
        below = [each for _, each in rows[at + 1 :]] if at == 0 else []
        parts = _parts(fields, parameters[first:] or parameters or below) if _may_be_total(fields) else []
        # A spreadsheet's sum takes in every row above it, whatever its unit.
        is_sum = (
            is_total(fields["name"])
            and _added(fields, [each for _, each in rows[:at]]) == _given(fields).keys()
        )
        if not parts and not is_sum:
            parameters.append(fields)
            if is_total(fields["name"]):
                why = "is kept as a parameter, since no two other rows have its unit"
                table.upload.notice(f"{table.where(row)}: {shown(fields['name'])} {why}")
            continue
        first, name = len(parameters), shown(fields["name"])
        limits = {} if is_sum and fields.get("start") not in WHOLES else _limits(fields, parts)
        if not limits:
            advice = "To fix their sum, put it under both min and max"
            table.leave_out([row], f"{name} adds up the other rows, and is no parameter. {advice}")
            continue
        terms = {part["name"]: 1 for part in parts}
        constraints += [{"terms": terms, "op": op, "value": value} for op, value in limits.items()]
        words = {"==": "", ">=": "at least ", "<=": "at most "}
        amount = " and ".join(f"{words[op]}{value:.15g}" for op, value in limits.items())
        table.upload.notice(
            f"{table.where(row)}: {name} is no parameter. In every trial, "
            f"{listed(list(map(shown, terms)), 12)} will add up to {amount}"
        )
    return parameters, constraints


def _may_be_total(fields: Fields) -> bool:
    """`Total flow` is a parameter like any other, unless it is fixed."""
    is_fixed = "min" in fields and fields["min"] == fields.get("max")
    words = re.findall(r"\w+", fields["name"]) if is_fixed else []
    return "choices" not in fields and any(map(is_total, [fields["name"], *words]))


def _parts(total: Fields, others: list[Fields]) -> list[Fields]:
    """The amounts in the total's unit. A temperature beside them is not in the sum."""
    amounts = [
        each
        for each in others
        if not (
            each.get("periodic")
            or isinstance(each.get("choices", [0])[0], str)
            or _is(f"{_SUM}|{_NO_AMOUNT}", each["name"])
        )
    ]
    units = [each.get("unit") or "" for each in amounts]
    unit = total.get("unit") or max(units, key=lambda each: (units.count(each), "%" in each), default="")
    parts = [each for each, own in zip(amounts, units, strict=True) if same_unit(own, unit)]
    if not parts and is_total(total["name"]):
        # `wt%` and `mol%` add up to `%`.
        parts = [
            each for each, own in zip(amounts, units, strict=True) if not own or ("%" in own and "%" in unit)
        ]
    return parts if len(parts) > 1 else []


def _given(total: Fields) -> dict[str, float]:
    return {key: total[key] for key in _NUMBERS if key in total}


def _added(total: Fields, parts: list[Fields]) -> set[str]:
    """Which of the row's numbers are the sum of their column."""
    return {
        key
        for key, number in _given(total).items()
        if len(parts) > 1
        and math.isclose(
            number, sum(part.get(key, 0) for part in parts if "choices" not in part), rel_tol=1e-3
        )
    }


def _limits(total: Fields, parts: list[Fields]) -> dict[str, float]:
    """What the row asks of the sum. A number that only adds up its column asks nothing."""
    given, added = _given(total), _added(total, parts)
    if not parts or not given:
        return {}
    if "min" in given and given["min"] == given.get("max"):
        return {"==": given["min"]}
    bounds = {op: given[key] for key, op in (("min", ">="), ("max", "<=")) if key in given.keys() - added}
    if not bounds and "start" in given and ("start" not in added or given["start"] in WHOLES):
        return {"==": given["start"]}
    return bounds
