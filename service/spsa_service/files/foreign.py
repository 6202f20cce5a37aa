"""Tables of results that were not made as our run sheets: a lab's own, and the exports of Optuna and Ax."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache

from spsa_service.files.cells import Cell, Row, keyword, without_unit
from spsa_service.files.headings import PREFIXED
from spsa_service.files.table import Table
from spsa_service.files.upload import listed, shown
from spsa_service.studies.rules import ids
from spsa_service.studies.schema.spec import Objective

_READING = re.compile(
    r"(?:measured|observed)?(?:result|reading|measurement|response|objective|y|ergebnis|messwert)(?:value)?"
)
_ERROR = re.compile(r"se|sem|stderr(?:or)?")
_NUMBERING = re.compile(
    r"|#|no|nr|id|index|number|armname|unnamed\d+"
    r"|(?:run|trial|sample|exp|expt|experiment|entry|row|std|versuch|essai)(?:#|no|nr|id|index|number|order)?"
)
_STATE = re.compile(r"(?:trial|run)?(?:state|status)")
_COMPLETE = re.compile(r"(?:trialstat(?:e|us))?(?:completed?|done|ok|measured|finished|succe(?:ss|eded))")
_INCOMPLETE = re.compile(
    r"(?:trialstat(?:e|us))?(?:pruned|fail(?:ed)?|error|running|waiting|pending|abandoned|aborted|cancell?ed"
    r"|candidate|staged|stale|earlystopped|retracted)"
)
_PENDING = re.compile(
    r"pending|planned|scheduled|queued|waiting|running|ongoing|inprogress|todo|tb[acd]|tobe(?:run|done|measured)"
    r"|not(?:yet)?(?:run|done|measured|started)(?:yet)?|notyet|offen|ausstehend|geplant|enattente|pendiente"
)
_AX = {"trialindex", "armname"}
_AX_REMARKS = re.compile(r"statusreason|generation(?:node|method)|reason|is(?:feasible|paretooptimal)")
# Optuna puts one of these before each name.
OPTUNAS = re.compile(r"(params?|values?|user[_ ]attrs|system[_ ]attrs)[_ ](.+)", re.IGNORECASE)
_MOMENT = re.compile(r"(?:\d+ days?,? )?\d+:\d\d.*|\d{4}-\d\d-\d\d.*|\d\d?([./-])\d\d?\1\d{2,4}(?: .*)?")
_DATE = re.compile(r"dat(?:e|um)|datetime.*|timestamp")


def key(table: Table, column: int) -> str:
    return keyword(without_unit(table.headings[column] if column < len(table.headings) else "")[0])


def name_and_unit(table: Table, column: int) -> tuple[str, str | None]:
    """What a heading calls its quantity, less the prefix of our exports or of Optuna's."""
    heading = table.label(column)
    marked = PREFIXED.fullmatch(heading) or (OPTUNAS.fullmatch(heading) if is_optuna(table) else None)
    return without_unit(marked[2] if marked and not marked[2].isdecimal() else heading)


@lru_cache(maxsize=4)
def _writer(headings: tuple[str, ...]) -> str | None:
    keys = set(map(keyword, headings))
    if "number" in keys and any(re.match(r"params?[_ ].", each, re.IGNORECASE) for each in headings):
        return "Optuna"
    return "Ax" if keys >= _AX else None


def is_ax(table: Table) -> bool:
    return _writer(tuple(table.headings)) == "Ax"


def optunas_prefix(table: Table, column: int) -> str | None:
    """`param`, `value`, `userattr` or `systemattr`."""
    match = OPTUNAS.fullmatch(table.label(column))
    return keyword(match[1]).removesuffix("s") if match else None


def is_optuna(table: Table) -> bool:
    return _writer(tuple(table.headings)) == "Optuna"


def optunas_own(table: Table) -> set[int]:
    """Its `duration` is no parameter of that name, and an attribute yields to a metric or a parameter."""
    if not is_optuna(table):
        return set()
    prefixes = {at: optunas_prefix(table, at) for at in range(len(table.headings))}
    names = {at: OPTUNAS.sub(r"\2", table.label(at)) for at in prefixes}
    taken = {names[at] for at, prefix in prefixes.items() if prefix in ("param", "value")}
    return {
        at
        for at, prefix in prefixes.items()
        if table.label(at) in ("number", "duration", "state")
        or prefix == "systemattr"
        or (prefix == "userattr" and names[at] in taken)
    }


def is_pending(cell: Cell) -> bool:
    """Whether a reading's cell says that the run is still to come."""
    return isinstance(cell, str) and _PENDING.fullmatch(keyword(cell[:40])) is not None


def has_id(row: Row) -> bool:
    return any(isinstance(cell, str) and ids.FORM.fullmatch(cell) for cell in row.cells)


def is_bookkeeping(table: Table, column: int) -> bool:
    """Whether it numbers or dates the rows, or holds what a program noted about them."""
    heading, cells = key(table, column), table.sample(column)
    if not heading:
        # pandas writes its index under no heading, with gaps where rows were filtered out.
        is_index = column == 0 and any(table.headings) and all(map(_is_count, cells))
        return is_index or table.counts_rows(column)
    moments = sum(isinstance(cell, datetime) or _MOMENT.fullmatch(str(cell)) is not None for cell in cells)
    return (
        any(words.fullmatch(heading) for words in (_NUMBERING, _DATE, _STATE))
        or 2 * moments > len(cells)
        or optunas_prefix(table, column) in ("userattr", "systemattr")
        or (_AX_REMARKS.fullmatch(heading) is not None and is_ax(table))
    )


def _is_count(cell: Cell) -> bool:
    return cell.is_integer() if isinstance(cell, float) else str(cell).removesuffix(".0").isdecimal()


def numeric(table: Table, columns: Sequence[int]) -> list[int]:
    """Those that could hold readings or settings."""
    return [column for column in columns if table.holds_numbers(column) and not is_bookkeeping(table, column)]


def reading_column(table: Table, unknown: Sequence[int], settings: Iterable[int]) -> int | None:
    """The only column of numbers left, if it is headed like a reading or is an export's one metric."""
    error = error_column(table, unknown)
    candidates = [each for each in numeric(table, unknown) if each != error]
    if is_optuna(table):
        candidates = [each for each in candidates if optunas_prefix(table, each) == "value"]
    if len(candidates) != 1:
        return None
    # Ax writes its metrics before its parameters.
    is_metric = is_optuna(table) or (is_ax(table) and all(candidates[0] < each for each in settings))
    return candidates[0] if is_metric or _READING.fullmatch(key(table, candidates[0])) else None


def error_column(table: Table, unknown: Sequence[int]) -> int | None:
    found = [column for column in unknown if _ERROR.fullmatch(key(table, column))]
    return found[0] if len(found) == 1 else None


def like_readings(table: Table, unknown: Sequence[int], objective: Objective | None) -> list[int]:
    """Columns such as `Value 2` or `yield 2`, which may be repeats."""
    named = re.escape(keyword(objective.name)) if objective else "value"
    repeat = re.compile(rf"(?:{named}|value|result|reading|rep|repeat|replicate)#?\d+")
    return [column for column in numeric(table, unknown) if repeat.fullmatch(key(table, column))]


def leave_out_incomplete(table: Table, columns: Sequence[int]) -> None:
    """A pruned or abandoned trial has a number too, but it is not the reading of its setting."""
    for column in (column for column in columns if _STATE.fullmatch(key(table, column))):
        states = {row.number: keyword(str(row.at(column))) for row in table.rows}
        marks_complete = any(map(_COMPLETE.fullmatch, set(states.values())))
        bad = {
            state
            for state in set(states.values())
            if _INCOMPLETE.fullmatch(state) or (marks_complete and state and not _COMPLETE.fullmatch(state))
        }
        rows = [row for row in table.rows if states[row.number] in bad]
        words = listed(list(dict.fromkeys(shown(row.at(column)) for row in rows)))
        table.leave_out(rows, f"not completed ({words})")
