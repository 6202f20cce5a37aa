"""Cells and rows that only the file's owner can explain, such as `<5` or a missing setting.

All of them are asked about at once. An answer is `CELL=MEANING`, where CELL is `HEADING:TEXT`, a TEXT in any
column, `row 7`, or `*` for whatever else is asked about.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.files import faults
from spsa_service.files.cells import Row, Unreadable, as_text, folded
from spsa_service.files.table import RowError, Table
from spsa_service.files.upload import Question, listed, shown

NUMBER, TEXT = "number", "text"  # stand for what the owner puts in the cell's place
EMPTY, FAILED, SKIP = "empty", "failed", "skip"
_ALL = "*"
_MOST_QUESTIONS, _SHOWN_QUESTIONS = 100, 8


class Questions:
    def __init__(self, table: Table, meanings: Callable[[int], list[str]] = lambda _: [SKIP]) -> None:
        """`meanings` gives the answers that make sense for a cell of a column."""
        self._table, self._meanings = table, meanings
        self._answers = dict(map(_parsed, table.upload.hints.cell))
        self._open: list[tuple[RowError, int | None]] = []
        self._originals: dict[int, Row] = {}
        self._matched = {_ALL}
        self.failed: dict[int, str] = {}  # why, by row number
        self.replaced: dict[int, list[str]] = defaultdict(list)  # what was written, by row number

    def skip_rows(self) -> None:
        """Leave out the rows that are answered by their number."""
        rows = [row for row in self._table.rows if self._answers and _row_key(row) in self._answers]
        for row in rows:
            self._list(row, None)
        self._table.leave_out(rows, "as you asked")

    def apply(self, columns: Callable[[Row], Iterable[int]]) -> None:
        """Put the answers in the place of their cells, among the `columns` that are read in each row."""
        if not self._answers:
            return
        table, answered = self._table, defaultdict[tuple[int, str, str], list[Row]](list)
        for at, row in enumerate(table.rows):
            for column in columns(row):
                if (meaning := self._answer(row, column)) is None:
                    continue
                self._list(row, column)
                answered[column, text := _text(row, column) or "", meaning].append(row)
                written = f"{table.label(column)} was {f'written as {text}' if text else 'empty'}"
                if meaning == FAILED:
                    self.failed[row.number] = written
                elif meaning != SKIP:
                    self._originals[row.number] = row
                    self.replaced[row.number].append(written)
                    table.rows[at] = table.rows[at].with_cell(column, "" if meaning == EMPTY else meaning)
        self._say_answers(answered)
        self._matched.update(map(folded, table.upload.questions))
        if idle := [shown(key) for key in self._answers if key not in self._matched]:
            table.upload.notice(f"no cell matches {listed(idle)}, so that answer was not used")

    def _say_answers(self, answered: dict[tuple[int, str, str], list[Row]]) -> None:
        """In one note for each column. A note for each answer would crowd out those that are news."""
        table, groups = self._table, defaultdict[tuple[int, bool], list[tuple[str, list[Row]]]](list)
        for (column, text, meaning), rows in answered.items():
            cell = shown(text) if text else "an empty cell"
            words = cell if meaning == SKIP else f"{cell} is read as {meaning}"
            groups[column, meaning == SKIP].append((words, rows))
        for (column, is_skipped), group in groups.items():
            said = listed([words for words, _ in group], _SHOWN_QUESTIONS)
            rows = [row for _, some in group for row in some]
            if is_skipped:
                table.leave_out(rows, f"{said} in {table.named(column)}")
            else:
                table.upload.notice(f"{table.where(rows, column)}: {said}")

    @contextmanager
    def about(self, column: int | None = None) -> Iterator[None]:
        """A fault of this column's cell, or else of the whole row, becomes a question."""
        try:
            yield
        except RowError as fault:
            # One option, such as the decimal mark, answers all such cells.
            if fault.has_option:
                raise
            self._open.append((fault, column))

    def settle(self) -> set[int]:
        """Refuses the file if any question is open. Gives the numbers of the rows that `*` leaves out."""
        asked, self._open, table = self._open, [], self._table
        if not asked:
            return set()
        found = [fault for fault, _ in asked]
        cause = faults.summary(table, found, advises=_ALL not in self._answers)
        keys = dict.fromkeys(self._list(fault.row, column) for fault, column in asked)
        if _ALL in self._answers:
            table.leave_out([fault.row for fault in found], f"as you asked ({cause})")
            return {fault.row.number for fault in found}
        questions = [table.upload.questions[key] for key in keys if key in table.upload.questions]
        raise faults.refusal(found, f"{cause}. {_remedy(questions)}").with_members(
            cause=cause, cells=questions
        )

    def _answer(self, row: Row, column: int) -> str | None:
        if (text := _text(row, column)) is not None:
            for key in (folded(f"{self._table.unique_label(column)}:{text}"), folded(text)):
                if key in self._answers:
                    self._matched.add(key)
                    return self._answers[key]
        return None

    def _list(self, row: Row, column: int | None) -> str:
        """Adds the question to those that a preview shows, answered or not, and gives its key."""
        text = None if column is None else _text(self._originals.get(row.number, row), column)
        if column is None or text is None:
            question = Question(cell=_row_key(row), heading=None, text=None, rows=[], meanings=[SKIP])
        else:
            heading, meanings = self._table.unique_label(column), self._meanings(column)
            question = Question(
                cell=f"{heading}:{text}", heading=heading, text=text, rows=[], meanings=meanings
            )
        known = self._table.upload.questions
        if question["cell"] in known or len(known) < _MOST_QUESTIONS:
            rows = known.setdefault(question["cell"], question)["rows"]
            rows += [row.number] * (row.number not in rows)
        return question["cell"]


def in_words(meanings: Iterable[str]) -> str:
    """Such as `a number, failed or skip`."""
    spelled = {NUMBER: "a number", TEXT: "the right text"}
    ordered = sorted(set(meanings), key=[NUMBER, TEXT, EMPTY, FAILED, SKIP].index)
    *words, last = (spelled.get(each, each) for each in ordered)
    return f"{', '.join(words)} or {last}" if words else last


def _remedy(questions: Sequence[Question]) -> str:
    """How to answer over HTTP."""
    meanings = {meaning for each in questions for meaning in each["meanings"]}
    everything = f"cell={_ALL}={SKIP}"
    if meanings <= {SKIP}:
        one = f", or one of them with cell={questions[0]['cell']}={SKIP}" if questions[1:] else ""
        return f"To go on, leave out such rows with the query parameter {everything}{one}"
    options = listed([f"cell={each['cell']}=MEANING" for each in questions], _SHOWN_QUESTIONS)
    return (
        f"Say what is meant with the query parameter {options}, where MEANING is {in_words(meanings)}. "
        f"To leave out all these rows, give {everything}"
    )


def _parsed(answer: str) -> tuple[str, str]:
    cell, _, meaning = (part.strip() for part in answer.rpartition("="))
    if not cell or not meaning:
        raise InvalidError(f"cell: write {shown(answer)} as CELL=MEANING, such as yield:<5=2.5 or row 7=skip")
    if meaning.lower() in (EMPTY, FAILED, SKIP):
        meaning = meaning.lower()
    key = folded(cell)
    if meaning != SKIP and (key == _ALL or (key.startswith("row ") and key[4:].isdecimal())):
        raise InvalidError(f"cell: {shown(cell)} stands for whole rows, so its meaning can only be {SKIP}")
    return key, meaning


def _row_key(row: Row) -> str:
    return f"row {row.number}"


def _text(row: Row, column: int) -> str | None:
    """None if it cannot stand for the cell in an answer."""
    cell = row.at(column)
    text = cell.text if isinstance(cell, Unreadable) else as_text(cell)
    return text if text is not None and len(text) <= limits.NAME_LENGTH else None
