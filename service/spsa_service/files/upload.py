"""A file to be read, with what its owner says about it and what the reader has to say back."""

import re
from dataclasses import dataclass, field
from typing import Literal

from typing_extensions import TypedDict

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
PercentReading = Literal["number", "fraction"]

_NOTICES = 20
_SHOWN_CHARACTERS = 60


@dataclass(frozen=True)
class Hints:
    """Answers to what a file can leave open."""

    encoding: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    percent: PercentReading | None = None
    worksheet: str | None = None
    column: tuple[str, ...] = ()  # each is HEADING=ROLE
    cell: tuple[str, ...] = ()  # each is CELL=MEANING
    block: str | None = None  # of every row


class ColumnPreview(TypedDict):
    heading: str
    role: str | None
    cells: list[str]


class Question(TypedDict):
    """About all cells of a column that hold one text, or, with no heading, about a whole row."""

    cell: str  # what an answer calls it
    heading: str | None
    text: str | None
    rows: list[int]
    meanings: list[str]


@dataclass
class Upload:
    data: bytes
    filename: str = ""
    hints: Hints = field(default_factory=Hints)
    notices: list[str] = field(default_factory=list)
    columns: list[ColumnPreview] = field(default_factory=list)  # as far as they are understood
    roles: list[str] = field(default_factory=list)  # that a column could have
    questions: dict[str, Question] = field(default_factory=dict)  # answered or not
    runs: int = 0  # that a table of past runs holds

    def notice(self, message: str) -> None:
        """Tell the owner of something assumed or left out."""
        if message not in self.notices and len(self.notices) <= _NOTICES:
            self.notices.append(message if len(self.notices) < _NOTICES else "there are more such notes")


def shown(text: object) -> str:
    """A piece of the file, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…")


def file_stem(name: str) -> str:
    """A study's name, less what a file system would refuse."""
    return re.sub(r'[<>:"/\\|?*]', "_", name)[:60].lstrip(". ")


def listed(items: list[str], most: int = 5) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
