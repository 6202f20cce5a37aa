"""Which columns of a parameter table list choices.

`Options` may as well head remarks, and `Levels` a count. So such a column counts only if a row needs it.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile

from spsa_service.files.cells import Cell, Row, Unreadable, as_text, folded, is_nothing, keyword, without_unit
from spsa_service.files.lists import looks_like_list
from spsa_service.files.numbers import is_number
from spsa_service.files.parameter_types import has_choices
from spsa_service.files.table import IGNORE, Table

CHOICES = "choices"
_WORDS = (
    "choices? levels? options? values categor(?:y|ies) candidates alternatives settings "
    "auswahl stufen? optionen werte niveaux? valeurs choix niveles valores opciones"
).replace(" ", "|")
_FILLERS = "possible allowed available discrete categorical factor list of or and ranges? bounds".replace(
    " ", "|"
)
_LISTING = re.compile(rf"(?:(?:{_FILLERS}) )*(?:{_WORDS})(?: (?:{_FILLERS}|{_WORDS}))*")
_NUMBERED = re.compile(rf"(?:{_WORDS}|value|setting|wert|nivel|l) ?\d{{1,3}}|(?:{_WORDS}) [a-z]")


def _plain(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(without_unit(heading)[0][:100])))


def is_listing(heading: str) -> bool:
    """`Category` alone more often sorts the parameters than lists anything."""
    return _LISTING.fullmatch(plain := _plain(heading)) is not None and plain != "category"


def is_numbered(heading: str) -> bool:
    """As in `Level 1`, `Level 2`."""
    return _NUMBERED.fullmatch(_plain(heading)) is not None


def candidates(headings: Sequence[str], width: int = 0) -> list[list[int]]:
    """Each set of columns that could list choices. A list may go on under no heading."""
    padded = [*headings, *[""] * (width - len(headings))]
    numbered = [at for at, heading in enumerate(headings) if is_numbered(heading)]
    numbered.sort(key=lambda at: int(re.sub(r"\D", "", _plain(headings[at])) or 0))
    heads = [[at] for at, heading in enumerate(headings) if is_listing(heading)] + [numbered] * bool(numbered)
    return [
        [*each, *takewhile(lambda at: not padded[at], range(max(each) + 1, len(padded)))] for each in heads
    ]


def filled(row: Row, columns: Sequence[int]) -> list[tuple[int, Cell]]:
    """`none` is a choice, as among additives, and so is any mark that has a choice after it."""
    cells = [(column, row.at(column)) for column in columns if row.at(column) != ""]
    while cells and is_nothing(last := cells[-1][1]) and (len(cells) == 1 or not str(last).isalpha()):
        cells.pop()
    return cells


def has_list(row: Row, columns: Sequence[int]) -> bool:
    cells = filled(row, columns)
    return len(cells) > 1 or any(looks_like_list(str(cell)) for _, cell in cells)


def is_bounded(row: Row, found: Mapping[str, int]) -> bool:
    return not all(is_nothing(row.at(found.get(field))) for field in ("min", "max", "range"))


def find(table: Table, found: Mapping[str, int], told: Mapping[int, str]) -> list[int]:
    """`found` has the columns of the other fields, and `told` the fields that the file's owner named."""
    if named := sorted(column for column, field in told.items() if field == CHOICES):
        return named
    if "c_end" in found:
        return []
    taken = {*found.values(), *told}
    sets = [
        [column for column in columns if column not in taken]
        for columns in candidates(table.headings, table.width)
        if columns[0] not in taken
    ]
    needed = [each for each in sets if any(_needs(table, found, row, each) for row in table.rows)]
    needed = [each for each in needed if any(has_list(row, each) for row in table.rows)] or needed
    if len(needed) > 1:
        first, second = needed[0][0], needed[1][0]
        cause = f"the {table.named(first)} and the {table.named(second)} could both list the choices"
        raise table.unclear(cause, [first, second], [IGNORE])
    if not needed:
        for columns in sets:
            if any(has_list(row, columns) for row in table.rows):
                table.upload.notice(
                    f"{table.named(columns[0])}: is not read as choices, since its rows have bounds or a "
                    "start; to choose from a row's list, empty those"
                )
    return needed[0] if needed else []


def _needs(table: Table, found: Mapping[str, int], row: Row, columns: list[int]) -> bool:
    if not (cells := filled(row, columns)) or len(cells) == sum(cell != "" for cell in row.cells):
        return False
    if has_choices(row.at(found.get("type"))):
        return True
    if is_bounded(row, found):
        return False
    is_named, is_list = keyword(table.label(columns[0])) == CHOICES, has_list(row, columns)
    if is_number(start := row.at(found.get("start"))):
        return is_list and (is_named or _mentions(cells, start))
    # A single number could be a start, or a count of the levels.
    return is_named or is_list or not is_number(cells[0][1])


def _mentions(cells: list[tuple[int, Cell]], number: Cell) -> bool:
    text = " ".join(as_text(cell) for _, cell in cells if not isinstance(cell, Unreadable))
    written = rf"(?<![\d.]){re.escape(as_text(number).replace(',', '.'))}(?:\.?0+)?(?!\d)"
    return any(re.search(written, each) for each in (text, text.replace(",", ".")))


def require_known(table: Table, found: Mapping[str, int], others: Sequence[int]) -> None:
    """Asks about a list under an unknown heading, in a row that has nothing else to go by."""
    for row in table.rows[:1_000] if others else ():
        if not is_bounded(row, found) and not is_number(row.at(found.get("start"))):
            for column in others[:100]:
                if has_list(row, [column]):
                    cause = f"{table.named(column)}: holds a list, but what it means is not known"
                    raise table.unclear(cause, [column], [CHOICES, IGNORE])
