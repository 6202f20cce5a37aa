"""Tables of results that were not made as our run sheets: a lab's own, and the exports of Optuna and Ax."""

import re
from collections.abc import Sequence

from spsa_service.files.cells import keyword, without_unit
from spsa_service.files.table import Table
from spsa_service.files.upload import listed, shown

_READING = re.compile(
    r"(?:measured|observed)?(?:result|reading|measurement|response|objective|y|ergebnis|messwert)(?:value)?"
)
_REPEAT = re.compile(r"(?:value|result|reading|rep|repeat|replicate)#?\d+")
_ERROR = re.compile(r"se|sem|stderr(?:or)?")
_NUMBERING = re.compile(
    r"|#|no|nr|id|index|number|armname|unnamed\d+|(?:run|trial|sample|experiment|std)(?:#|no|id|index|number|order)?"
)
_STATE = re.compile(r"(?:trial|run)?(?:state|status)")
_COMPLETE = re.compile(r"(?:trialstat(?:e|us))?(?:completed?|done|ok|measured|finished|succe(?:ss|eded))")
_INCOMPLETE = re.compile(
    r"(?:trialstat(?:e|us))?(?:pruned|fail(?:ed)?|error|running|waiting|pending|abandoned|aborted|cancell?ed"
    r"|candidate|staged|stale|earlystopped|retracted)"
)
_AX = {"trialindex", "armname"}


def _key(table: Table, column: int) -> str:
    return keyword(without_unit(table.headings[column] if column < len(table.headings) else "")[0])


def numeric(table: Table, columns: Sequence[int]) -> list[int]:
    """Those that could hold readings or settings."""
    return [
        column
        for column in columns
        if table.holds_numbers(column)
        and not (
            _NUMBERING.fullmatch(_key(table, column)) and (_key(table, column) or table.counts_rows(column))
        )
        and not re.match(r"duration|date|(?:user|system)attrs", _key(table, column))
    ]


def reading_column(table: Table, unknown: Sequence[int]) -> int | None:
    """The only column of numbers left, if it is headed like a reading or is Ax's one metric."""
    error = error_column(table, unknown)
    if len(candidates := [each for each in numeric(table, unknown) if each != error]) != 1:
        return None
    is_ax = _AX.issubset(map(keyword, table.headings))
    return candidates[0] if is_ax or _READING.fullmatch(_key(table, candidates[0])) else None


def error_column(table: Table, unknown: Sequence[int]) -> int | None:
    found = [column for column in unknown if _ERROR.fullmatch(_key(table, column))]
    return found[0] if len(found) == 1 else None


def like_readings(table: Table, unknown: Sequence[int]) -> list[int]:
    """Columns such as `Value 2`, which may be repeats."""
    return [column for column in numeric(table, unknown) if _REPEAT.fullmatch(_key(table, column))]


def leave_out_incomplete(table: Table, columns: Sequence[int]) -> None:
    """A pruned or abandoned trial has a number too, but it is not the reading of its setting."""
    for column in (column for column in columns if _STATE.fullmatch(_key(table, column))):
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
