"""How a text choice goes through a spreadsheet and comes back as the same choice."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from spsa_service.files.cells import Cell, CellError, as_text, guarded, opens_formula, tidy
from spsa_service.files.numbers import typed
from spsa_service.studies.schema.choices import matched

_MONTH = (
    r"(?:jan(?:uary?)?|feb(?:ruary?)?|mar(?:ch)?|märz?|apr(?:il)?|ma[yi]|jun[ei]?|jul[yi]?|aug(?:ust)?"
    r"|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)"
)
_CONVERTED = re.compile(
    rf"""[$€£(.,\ ]*\d[-+\d.,:/%$€£)\ ]*(?:e[-+]?\d+|[ap]m|(?<=\ )[ap])?   # 007, 1-2, 1:1, 5%, 1e3, 2 pm
    | (?:\d+[-/.\ ]*)?{_MONTH}[-/.,\ ]*\d[-/.,\d\ ]* | \d+[-/.\ ]*{_MONTH}
    | true | false | wahr | falsch | vrai | faux | verdadero | falso
    | \#(?:n/a|[a-z/0]+[!?])                                                # the errors of formulas
    """,
    re.IGNORECASE | re.VERBOSE,
)
_KEPT_NUMBER = re.compile(r"(?:0|[1-9]\d{0,5})(?:\.\d{0,3}[1-9])?")
_EMPTY = frozenset(["", "-", "--", "–", "—"])


def is_converted(text: str) -> bool:
    """Whether a spreadsheet that opens a CSV would show and save something else."""
    return _CONVERTED.fullmatch(text[:100]) is not None and not _KEPT_NUMBER.fullmatch(text)


def for_csv(label: str) -> str:
    """After an apostrophe if a spreadsheet would convert it. The CSV writer guards against formulas."""
    needs_mark = is_converted(label) or label.startswith("'")
    return f"'{label}" if needs_mark and not opens_formula(label) else label


class Labels:
    """Reads cells as the texts of one parameter."""

    def __init__(self, known: Sequence[str], offered: Sequence[str] = (), *, in_workbook: bool) -> None:
        self._known, self._offered = known, offered
        bare = {tidy(label): label for label in known} | {label: label for label in known}
        marked = {tidy(guarded(for_csv(label))): label for label in known}
        self._written = marked | bare if in_workbook else bare | marked
        self._by_number: dict[tuple[float, bool], list[str]] = defaultdict(list)
        for label in known:
            if (number := _number(label)) is not None:
                self._by_number[number].append(label)

    def is_exact(self, cell: Cell) -> bool:
        return isinstance(cell, str | float) and (cell in self._written or as_text(cell) in self._written)

    def is_empty(self, cell: Cell) -> bool:
        return cell in _EMPTY and cell not in self._written

    def is_known(self, cell: Cell) -> bool:
        with suppress(CellError):
            return self.read(cell) is not None
        return False

    def read(self, cell: Cell) -> str | None:
        """None for an empty cell. `none` and `NA` are not empty: either may be what was really used."""
        if isinstance(cell, datetime):
            raise CellError(
                f"holds the date {cell:%Y-%m-%d}, which a spreadsheet makes of a choice such as 1-2; format "
                "the cell as text and type the choice again"
            )
        text = as_text(cell)
        if isinstance(cell, str) and cell in self._written:
            return self._written[cell]
        # A number in a workbook no longer says whether 7 or 007 was typed, but 7 is the plainer reading.
        if text in self._written or text in _EMPTY:
            return self._written.get(text)
        try:
            return matched(text.removeprefix("'") or text, self._known, self._offered)
        except ValueError as error:
            if (number := _number(text)) is not None and len(same := self._by_number.get(number, [])) == 1:
                return same[0]
            raise CellError(str(error)) from None


def _number(text: str) -> tuple[float, bool] | None:
    """The number that a spreadsheet makes of it, and whether that is a percentage."""
    with suppress(ValueError):
        return typed(text.removesuffix("%").strip()), text.endswith("%")
    return None
