"""A table found in a file: its headings, its rows, and what its owner has said that a column holds."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from spsa_service.errors import InvalidError, ServiceError, UnclearColumnError
from spsa_service.files.cells import (
    Cell,
    CellError,
    Row,
    Unreadable,
    as_text,
    folded,
    holds_number,
    is_nothing,
    keyword,
)
from spsa_service.files.upload import ColumnPreview, Upload, listed, shown

T = TypeVar("T")

IGNORE = "ignore"
_SHOWN_CELLS, _SHOWN_COLUMNS, _SHOWN_ROWS = 4, 200, 10
_SAMPLED_ROWS = 1_000


class RowError(InvalidError):
    """What is wrong with one row. `faults` gathers these into one refusal, whose class is `kind`."""

    row: Row
    column: int | None
    why: str  # the cause, and after a semicolon any advice
    kind: type[ServiceError]
    reason: str | None  # a code other than that of `kind`
    has_option = False  # an option such as the decimal mark settles it, in all rows at once


def answered(headings: Sequence[str], answers: Iterable[str]) -> dict[str, tuple[int, str]]:
    """The column and role of each `HEADING=ROLE` that names a heading, or a place such as `column 3`."""
    if not (answers := list(answers)):
        return {}
    places = {f"column {at + 1}": at for at in range(len(headings))}
    places |= {folded(heading): at for at, heading in reversed(list(enumerate(headings))) if heading}
    return {
        answer: (places[heading], answer[split + 1 :].strip())
        for answer in answers
        for split, sign in enumerate(answer)
        if sign == "=" and (heading := folded(answer[:split])) in places
    }


@dataclass
class Table:
    upload: Upload
    separator: str | None  # None in a workbook
    headings: list[str]
    rows: list[Row]
    row_word: str = "row"
    skipped: int = 0  # rows

    def label(self, column: int) -> str:
        return (self.headings[column] if column < len(self.headings) else "") or f"column {column + 1}"

    def named(self, column: int) -> str:
        headed = column < len(self.headings) and self.headings[column]
        return f"column {shown(self.headings[column]) if headed else column + 1}"

    def where(self, rows: Row | list[Row], column: int | None = None) -> str:
        numbers = sorted({row.number for row in ([rows] if isinstance(rows, Row) else rows)})
        place = f"{self.row_word}{'s' * (len(numbers) > 1)} {listed(list(map(str, numbers)), _SHOWN_ROWS)}"
        return place if column is None else f"{place}, {self.named(column)}"

    def fault(
        self,
        row: Row,
        column: int | None,
        why: str,
        kind: type[ServiceError] = InvalidError,
        code: str | None = None,
    ) -> RowError:
        error = RowError(f"{self.where(row, column)}: {why}", code=code)
        error.row, error.column, error.why, error.kind, error.reason = row, column, why, kind, code
        return error

    def read(self, row: Row, column: int, convert: Callable[[Cell], T]) -> T:
        try:
            return convert(row.at(column))
        except CellError as error:
            fault = self.fault(row, column, str(error), code=error.code)
            fault.has_option = error.code is not None
            raise fault from None

    def text(self, row: Row, column: int | None) -> str:
        return "" if column is None else self.read(row, column, as_text)

    def leave_out(self, rows: Iterable[Row], why: str) -> None:
        """Drop rows, and say which."""
        numbers = {row.number for row in rows}
        if gone := [row for row in self.rows if row.number in numbers] if numbers else []:
            self.rows = [row for row in self.rows if row.number not in numbers]
            self.skipped += len(gone)
            self.upload.notice(f"skipped {self.where(gone)}: {why}")

    @cached_property
    def told(self) -> dict[int, str]:
        """The role that the file's owner gave to each column."""
        answers = self.upload.hints.column
        found = answered([self.headings[at] if at < len(self.headings) else "" for at in self._span], answers)
        for answer in answers:
            if answer not in found:
                columns = listed([shown(self.label(at)) for at in self._span], 12)
                raise InvalidError(f"column: write {shown(answer)} as HEADING=ROLE, with one of {columns}")
        return dict(found.values())

    @property
    def width(self) -> int:
        return max([len(self.headings), *(len(row.cells) for row in self.rows[:_SAMPLED_ROWS])])

    @property
    def _span(self) -> range:
        return range(self.width)

    def unused(self, used: Iterable[int]) -> list[int]:
        """The other columns that hold anything."""
        filled = {column for row in self.rows for column, cell in enumerate(row.cells) if cell != ""}
        return sorted(filled.difference(used))

    def sample(self, column: int) -> list[Cell]:
        return [cell for row in self.rows[:_SAMPLED_ROWS] if not is_nothing(cell := row.at(column))]

    def holds_numbers(self, column: int) -> bool:
        """Or ranges, or numbers with a unit."""
        cells = self.sample(column)
        return 2 * sum(map(holds_number, cells)) >= len(cells) > 0

    def counts_rows(self, column: int) -> bool:
        """Whether it only numbers the rows, as a first column often does."""
        cells = [as_text(cell).rstrip(".") for cell in self.sample(column) if isinstance(cell, str | float)]
        return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))

    def unclear(self, cause: str, columns: Sequence[int], roles: Sequence[str]) -> UnclearColumnError:
        """A refusal that one of `roles` for one of `columns` would settle."""
        labels = [self.unique_label(column) for column in columns[:3]]
        return UnclearColumnError(cause, [f"{label}={role}" for label in labels for role in roles])

    def unique_label(self, column: int) -> str:
        label = self.label(column)
        is_unique = len(label) <= 100 and sum(folded(each) == folded(label) for each in self.headings) <= 1
        return label if is_unique else f"column {column + 1}"

    def understood_as(self, roles: Mapping[int, str], spelled: Container[int] = ()) -> None:
        """Record each column's role for a preview, and say first what its heading does not spell."""
        taken = [
            f"{shown(self.label(at))} as {role}"
            for at, role in sorted(roles.items())
            if at not in spelled
            and keyword(self.label(at)).removeprefix("param")
            not in (keyword(role).removeprefix("param"), keyword(role.partition(":")[2]))
            and (at in self.told or role == "block" or ":" not in self.label(at))
        ]
        if taken and not self.upload.columns:
            self.upload.notices.insert(0, f"read {listed(taken, 12)}")
        self.upload.columns = [
            ColumnPreview(
                heading=self.unique_label(at),
                role=roles.get(at) or self.told.get(at),
                cells=[_previewed(row.at(at)) for row in self.rows[:_SHOWN_CELLS]],
            )
            for at in self._span[:_SHOWN_COLUMNS]
            if self.sample(at) or at in roles
        ]


def _previewed(cell: Cell) -> str:
    return ((cell.text or "?") if isinstance(cell, Unreadable) else as_text(cell))[:40]
