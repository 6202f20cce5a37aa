"""What a cell of a table can hold, and how text stays text on its way through a spreadsheet."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class Percent:
    """A workbook's number that is displayed as a percentage."""

    fraction: float

    def __str__(self) -> str:
        return f"{100 * self.fraction:.15g}%"


@dataclass(frozen=True)
class Unreadable:
    """A cell that is an error only if its column is used."""

    why: str
    text: str | None = None  # as a spreadsheet shows it


def formula_error(text: str) -> Unreadable:
    return Unreadable(f"holds the error {text}; mend the formula, or empty the cell", text)


UNCOMPUTED = Unreadable(
    "holds a formula whose result was never saved; open the workbook in a spreadsheet and save it, "
    "or type the number"
)

Cell = str | float | datetime | Percent | Unreadable
Line = Sequence[str | float | None]  # a row to be written


class Row(NamedTuple):
    number: int  # as a spreadsheet shows it
    cells: list[Cell]
    mark: Literal["hidden", "struck out"] | None = None

    def at(self, column: int | None) -> Cell:
        return "" if column is None or column >= len(self.cells) else self.cells[column]

    def with_cell(self, column: int, cell: Cell) -> "Row":
        before = [self.at(at) for at in range(column)]
        return self._replace(cells=[*before, cell, *self.cells[column + 1 :]])


class CellError(ValueError):
    """What is wrong with a cell. The table adds where it is."""

    def __init__(self, why: str, code: str | None = None) -> None:
        super().__init__(why)
        self.code = code


_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA_START = re.compile(r"(?:^|(?<=;))(?=['\"\s]{0,100}[=+\-@])")
_GUARD = re.compile(r"(?:^|(?<=;))'(?=['\"\s]{0,100}[=+\-@])")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_BEFORE_A_NUMBER = r"from|up to|between|at most|at least|min|max|about|approx|ca"
_NUMBER_LIKE = re.compile(rf"(?:[<>≤≥~≈±=\[('$€£] ?|(?i:{_BEFORE_A_NUMBER})\.? ){{0,2}}[-+−–]? ?[.,]?\d")
_NOTHING = frozenset(["", "-", "--", "–", "—", "na", "n/a", "n.a.", "#n/a", "none", "null", "\\n"])
YES = frozenset(["true", "yes", "y", "1", "x", "✓", "wahr", "ja", "vrai", "oui", "verdadero", "sí"])
NO = frozenset(["false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso"])


def tidy(text: str) -> str:
    return text.strip() if text.isascii() else text.translate(_INVISIBLE).strip()


def opens_formula(text: str) -> bool:
    return _FORMULA_START.match(text) is not None


def guarded(text: str) -> str:
    """`text` with an apostrophe wherever a spreadsheet could start a formula."""
    return _FORMULA_START.sub("'", text)


def as_text(cell: Cell) -> str:
    if isinstance(cell, Unreadable):
        raise CellError(cell.why)
    if isinstance(cell, str):
        return _GUARD.sub("", cell) if "'" in cell else cell
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def is_nothing(cell: Cell) -> bool:
    """Whether a cell is empty, or holds a mark that people and programs put in empty cells."""
    return isinstance(cell, str) and cell.lower() in _NOTHING


def holds_number(cell: Cell) -> bool:
    """Whether a cell is a number or opens like one, as `5 mm`, `[1, 5]` and `< 3` do."""
    return (
        _NUMBER_LIKE.match(cell) is not None if isinstance(cell, str) else isinstance(cell, float | Percent)
    )


def folded(text: str) -> str:
    """`text` without what people and programs change freely: case, spacing, composed accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def keyword(text: str) -> str:
    """A heading as a key: `Measured at`, `measured_at` and `measuredAt` are one."""
    return re.sub(r"[ _.:*-]", "", folded(text))


def without_unit(heading: str) -> tuple[str, str | None]:
    """`Temperature [°C]` or `Temperature (°C)`, taken apart."""
    match = re.fullmatch(
        r"(.{1,250}?) ?(?:\[([^][]{1,40})\]|\(([^()]{1,40})\))", heading.translate(_WIDE_BRACKETS)
    )
    return (match[1], (match[2] or match[3]).strip()) if match else (heading, None)
