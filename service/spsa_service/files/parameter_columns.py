"""What each column of a parameter table holds.

A heading counts only if each of its words is known: one names a field, and the others add nothing, as in
`Low level`. Numbers under any other heading are asked about, unless nothing that they could be is lacking.
"""

import re
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache

from spsa_service.errors import InvalidError
from spsa_service.files import bounds, choice_columns
from spsa_service.files.cells import NO, YES, Row, folded, holds_number, is_nothing, keyword, without_unit
from spsa_service.files.choice_columns import CHOICES
from spsa_service.files.numbers import split_range, typed
from spsa_service.files.table import IGNORE, Table
from spsa_service.files.upload import listed, shown

_WORDS = {
    "name": "name parameter param variable factor faktor paramètre parámetro facteur nom nombre",
    "type": "type typ",
    "start": "start starting initial init",
    "min": "min minimum low lower lowest lb unter untere",
    "max": "max maximum high higher upper highest ub ober obere",
    "range": "range bounds limits interval bereich",
    "step": "step stepsize schritt schrittweite",
    "log": "log logscale logarithmic",
    "unit": "unit units einheit unité unidad",
    "max_perturbation": "maxperturbation",
    "max_move": "maxmove",
    "resolution": "resolution",
    "per_block": "perblock perplate hardtochange wholeplot htc",
    "c_end": "cend",
    "r_end": "rend",
}
ROLES = [*(field for field in _WORDS if "_end" not in field), CHOICES, "periodic", IGNORE]
_PERIODIC = re.compile(
    r"(?:is)?(?:periodic|cyclic(?:al)?|circular|wraps?(?:around)?|periodisch|périodique)\??"
)
_FIELDS = {word: field for field, words in _WORDS.items() for word in words.split()}
_FILLERS = "level value bound limit setting point size scale guess allowed operating search wert grenze"
_GLUED = re.compile(rf"(?<=\w)(?:{_FILLERS.replace(' ', '|')}|name)$")
# These give the start only where no column is headed so.
_USUAL = frozenset(
    ["default", "value", "current", "center", "centre", "middle", "mid", "nominal", "baseline"]
)
_IF_RUNS = "If the rows are past runs, give the column of their readings the role 'value'"
_CODED_LEVEL = re.compile(r"[-+−]?[01]?")
_CODES = {"-1": "min", "−1": "min", "+1": "max", "-": "min", "−": "min", "+": "max"}
_REMARKS = re.compile(r"notes?|comments?|remarks?|description|source|id|no|nr|#|index|number")


def unit_of(heading: str) -> str | None:
    """`Low (-1)` has a coded level, not a unit."""
    unit = without_unit(heading)[1]
    return None if unit is None or _CODED_LEVEL.fullmatch(unit) else unit


def _words(heading: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+|\d+", folded(without_unit(heading)[0][:100]))
    stems = (word if word in _FIELDS else _GLUED.sub("", word) for word in words)
    return [word for word in stems if word not in _FILLERS.split()] or words


@lru_cache(maxsize=1024)
def field_of(heading: str) -> str | None:
    if field := _FIELDS.get(keyword(without_unit(heading)[0])) or _CODES.get(heading):
        return field
    fields = {_FIELDS.get(word) for word in _words(heading)}
    # `Parameter type` is the type, and `Range min` the min.
    for general in ("name", "range"):
        fields = fields - {general} or fields
    return fields.pop() if len(fields) == 1 else None


def _is_usual(heading: str) -> bool:
    return bool(heading) and _USUAL.issuperset(_words(heading)) and any(_words(heading))


def header_score(headings: list[str]) -> int:
    fields = {
        field_of(heading) or ("start" if _is_usual(heading) else None) for heading in headings[:100]
    } - {None}
    return len(fields) if len(fields) > 1 else 0


def name_column(headings: list[str]) -> int | None:
    return next((at for at, heading in enumerate(headings[:100]) if field_of(heading) == "name"), None)


def listing_score(headings: list[str]) -> int:
    """As `header_score`, for a header with a column of choices."""
    lists = sum(
        choice_columns.is_listing(each) or choice_columns.is_numbered(each) for each in headings[:100]
    )
    if not 0 < lists < sum(map(bool, headings)) or headings[0].startswith(("# ", "//")):
        return 0
    return 1 + len({field_of(heading) for heading in headings[:100]} - {None})


def is_header(row: Row) -> bool:
    cells = [str(cell) for cell in row.cells]
    return (
        name_column(cells) is not None
        and max(header_score(cells), listing_score(cells)) > 1
        and not any(map(holds_number, cells))
    )


def lists_choices(headings: list[str], row: Row) -> bool:
    """Whether a row of words is a parameter with its choices, however much its name reads like a note."""
    first = next(str(cell) for cell in row.cells if cell != "")
    found = {field: at for at, heading in enumerate(headings[:100]) if (field := field_of(heading))}
    if ":" in first or choice_columns.is_bounded(row, found):
        return False
    lists = choice_columns.candidates(headings)
    usual = next((at for at, heading in enumerate(headings[:100]) if _is_usual(heading)), None)
    start = "" if is_nothing(cell := row.at(found.get("start", usual))) else folded(str(cell))
    return any(
        choice_columns.has_list(row, each)
        and row.at(each[0]) != first
        and any(start in folded(str(row.at(column))) for column in each)
        for each in lists
    )


def columns(table: Table) -> tuple[dict[str, int], list[int]]:
    """The column of each field, and the columns that list choices."""
    found: dict[str, int] = {}
    lists: list[int] = []
    table.upload.roles = [*ROLES, "value"]  # with which the rows are past runs
    try:
        _find(table, found, lists)
    finally:
        with suppress(InvalidError):
            roles = {column: field for field, column in found.items()}
            table.understood_as(roles | {column: CHOICES for column in lists if table.sample(column)})
    others = table.unused([*found.values(), *lists])
    untold = [column for column in others if column not in table.told]
    if not lists:
        choice_columns.require_known(table, found, untold)
    _require_clear(table, found, untold, lists)
    if others:
        table.upload.notice(f"ignored columns: {listed([shown(table.label(column)) for column in others])}")
    return found, lists


def _find(table: Table, found: dict[str, int], lists: list[int]) -> None:
    told = {column: _told_field(role) for column, role in table.told.items()}
    untold = [column for column in range(len(table.headings)) if column not in told]
    read = {column: field_of(table.headings[column]) for column in untold}
    read |= {column: "periodic" for column in untold if _says_periodic(table, column)}
    for column, field in (
        told | {at: field for at, field in read.items() if field not in told.values()}
    ).items():
        if field not in (None, IGNORE, CHOICES) and found.setdefault(str(field), column) != column:
            both = [found[str(field)], column]
            cause = f"the {table.named(both[0])} and the {table.named(column)} both give the {field}"
            raise table.unclear(cause, both, [IGNORE])
    usual = [column for column in untold if _is_usual(table.headings[column]) and table.sample(column)]
    if len(usual) == 1:
        found.setdefault("start", usual[0])
    lists += choice_columns.find(table, found, told)
    others = [column for column in table.unused([*found.values(), *lists]) if column not in told]
    texts = [column for column in others if not table.holds_numbers(column)]
    numeric = [column for column in others if column not in texts]
    known = [*found.values(), *lists] or [column for column in numeric if not table.counts_rows(column)]
    leading = [column for column in texts if column < min(known, default=0)]
    if "name" not in found and len(likely := leading or texts) == 1:
        found["name"] = likely[0]
    if "name" not in found:
        raise table.unclear(
            "no column is known to hold the parameters' names", texts or others or [0], ["name"]
        )
    if "range" in found and {"min", "max"} <= found.keys():
        del found["range"]
    _find_bounds(table, found, [column for column in numeric if column != found["name"]])


def _find_bounds(table: Table, found: dict[str, int], numeric: list[int]) -> None:
    unknown = [
        at
        for at in numeric
        if not (
            _REMARKS.fullmatch(keyword(table.label(at))) or (at < found["name"] and table.counts_rows(at))
        )
    ]
    fit = bounds.enclosing(table, found, unknown)
    # `Safe max` is no lower bound, whatever its numbers.
    named = [{_FIELDS.get(word, field) for word in _words(table.label(at))} for field, at in fit.items()]
    if fit and all(words <= {field, "name", "range"} for field, words in zip(fit, named, strict=True)):
        hedge = "" if "start" in found else f". {_IF_RUNS}"
        found |= fit
        low, start, high = (shown(table.label(at)) for at in fit.values())
        table.upload.notice(
            f"{low} and {high} are taken as the bounds, since they enclose {start} in every row{hedge}"
        )


def _says_periodic(table: Table, column: int) -> bool:
    heading = keyword(without_unit(table.headings[column])[0])
    if not _PERIODIC.fullmatch(heading):
        return False
    is_flag = [str(cell).lower().removesuffix(".0") in YES | NO for cell in table.sample(column)]
    return any(is_flag) and (heading == "periodic" or all(is_flag))


def _told_field(role: str) -> str:
    if keyword(role) in (IGNORE, CHOICES, "periodic"):
        return keyword(role)
    if (field := field_of(role)) is None:
        raise InvalidError(f"column: {shown(role)} is no role of a column; give one of {', '.join(ROLES)}")
    return field


def _require_clear(table: Table, found: dict[str, int], others: list[int], lists: list[int]) -> None:
    lacking = {word: field for word, field in _FIELDS.items() if field in ROLES and field not in found}
    for column in others[:100]:
        heading = table.label(column)
        # A bound or a safety limit must not vanish because of a typo.
        if close := get_close_matches(keyword(heading[:100]), lacking, 1, 0.8):
            cause = f"{table.named(column)}: is unknown, but close to {lacking[close[0]]!r}"
            raise table.unclear(cause, [column], [lacking[close[0]], IGNORE])
    # A row of choices lacks no bound and no start.
    rows = [
        row
        for row in table.rows
        if choice_columns.is_bounded(row, found) or not choice_columns.filled(row, lists)
    ]
    ranged = replace(table, rows=rows) if lists else table
    unnumbered = [at for at in others[:100] if not (at < found["name"] and table.counts_rows(at))]
    doubts = {column: roles for column in unnumbered if (roles := _could_be(ranged, found, column))}
    for column, roles in doubts.items():
        more = listed([shown(table.label(other)) for other in doubts if other != column])
        cause = f"{table.named(column)}: holds numbers, but what they mean is not known"
        cause += f", nor for {more}" if more else ""
        if not found.keys() & {"start", "min", "max", "range"}:
            cause += f". {_IF_RUNS}"
        raise table.unclear(cause, [column], [*roles, IGNORE])


def _could_be(table: Table, found: dict[str, int], column: int) -> list[str]:
    heading = table.label(column)
    if (
        "c_end" in found
        or field_of(heading) in table.told.values()
        or not table.holds_numbers(column)
        or _REMARKS.fullmatch(keyword(heading))
    ):
        return []
    given = {field for field, at in found.items() if len(table.sample(at)) >= len(table.sample(column))}
    bounded = "range" in given or {"min", "max"} <= given
    named = [field for word in _words(heading) if (field := _FIELDS.get(word)) in ("min", "max", "range")]
    if any(isinstance(cell, str) and split_range(cell) for cell in table.sample(column)):
        return [] if bounded and (not named or field_of(heading)) else ["range"]
    lacking = ["start"] * ("start" not in given and not _is_out_of_bounds(table, found, column)) + [
        end for end in ("min", "max") if not (bounded or end in given)
    ]
    return list(dict.fromkeys([*named, *lacking]))


def _is_out_of_bounds(table: Table, found: dict[str, int], column: int) -> bool:
    """In every row, so that it cannot hold the starts."""
    try:
        rows = [[typed(str(row.at(at))) for at in (found["min"], column, found["max"])] for row in table.rows]
    except (KeyError, ValueError):
        return False
    return not any(low <= number <= high for low, number, high in rows)
