"""A timing sheet: a row for each phase of each signal. A new plan is printed in the same layout."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from spsa_service.errors import InvalidError
from spsa_service.files.cells import Row, as_text, folded, guarded, is_nothing, keyword, without_unit
from spsa_service.files.layouts import Layouts
from spsa_service.files.numbers import Numbers, is_number
from spsa_service.files.table import IGNORE, Table
from spsa_service.files.upload import Upload, shown
from spsa_service.traffic.signals import Phase, Plan, Signal

_HEADINGS = {
    "signal": "signal junction intersection site controller",
    "phase": "phase stage",
    "green": "green",
    "yellow": "yellow amber",
    "all-red": "allred redclearance",
    "least-green": "leastgreen mingreen minimumgreen greenmin",
    "offset": "offset",
    "cycle": "cycle cyclelength",
    "date": "date",
}
_ROLES = {word: role for role, words in _HEADINGS.items() for word in words.split()}
_REQUIRED = ("signal", "phase", "green", "yellow", "all-red", "least-green")
_TIMES = ("green", "yellow", "all-red", "least-green", "offset", "cycle")
_SECONDS = ("s", "sec", "secs", "seconds")
_TOTALS = {"total", "totals", "sum", "cycle"}
_MOST_ROWS = 2000


@dataclass(frozen=True)
class Line:
    """A row of the sheet, which is one phase."""

    cells: list[str]
    signal: str
    green: float
    yellow: float
    all_red: float
    least_green: float
    offset: float | None


@dataclass(frozen=True)
class Sheet:
    headings: list[str]
    columns: dict[str, int]  # by role
    lines: list[Line]
    separator: str
    decimal_mark: str

    @property
    def signals(self) -> dict[str, list[Line]]:
        signals: dict[str, list[Line]] = {}
        for line in self.lines:
            signals.setdefault(line.signal, []).append(line)
        return signals

    def plan(self) -> Plan:
        return tuple(
            Signal(name, tuple(_phases(lines)), next((x.offset for x in lines if x.offset is not None), 0.0))
            for name, lines in self.signals.items()
        )

    def printed(self, plan: Plan, day: date) -> str:
        """CSV with the greens, offsets and cycles of `plan`. The date has a column of its own."""
        headings = self.headings + ["date"] * ("date" not in self.columns)
        signals = {signal.id: (signal, iter(signal.greens.values())) for signal in plan}
        text = io.StringIO()
        table = csv.writer(text, delimiter=self.separator, lineterminator="\n")
        table.writerow(map(guarded, headings))
        for line in self.lines:
            signal, greens = signals[line.signal]
            cells = [cell if is_number(cell) else guarded(cell) for cell in line.cells]
            cells += [""] * (len(headings) - len(cells))
            cells[self.columns.get("date", -1)] = day.isoformat()
            green = next(greens) + line.green % 1 if line.green >= 1 else line.green
            times = {"green": green, "offset": signal.offset % signal.cycle, "cycle": signal.cycle}
            for role, seconds in times.items():
                if role in self.columns and not is_nothing(cells[self.columns[role]]):
                    cells[self.columns[role]] = f"{round(seconds, 3):g}".replace(".", self.decimal_mark)
            table.writerow(cells)
        return text.getvalue()


def _phases(lines: Sequence[Line]) -> Iterator[Phase]:
    """Each row is a link that conflicts with all others. A green changes by whole seconds."""
    for link, line in enumerate(lines):
        whole, fraction = divmod(line.green, 1)
        parts = [
            ("G", whole, line.least_green - fraction, None),
            ("G", round(fraction, 3), 0, "fraction of a second"),
            ("y", line.yellow, 0, "yellow"),
            ("r", line.all_red, 0, "all-red"),
        ]
        for light, seconds, least, held in parts:
            if seconds:
                state = "r" * link + light + "r" * (len(lines) - link - 1)
                yield Phase(state, seconds, round(least, 3), held)


def read_sheet(upload: Upload) -> Sheet:
    layouts = Layouts(upload, _MOST_ROWS, f"{_MOST_ROWS} phases")
    table = layouts.table(lambda headings: len({_role(heading) for heading in headings} - {None}))
    if table is None:
        raise InvalidError(f"found no timing sheet; it needs the headings {', '.join(_REQUIRED)} and offset")
    if hidden := [row for rows in layouts.tops.values() for row in rows if row.mark == "hidden"]:
        raise InvalidError(f"row {hidden[0].number} is hidden, and may be a phase; show it or delete it")
    columns = _columns(table)
    labels = {
        row.number: {keyword(table.text(row, columns[x])) for x in ("signal", "phase")} for row in table.rows
    }
    table.leave_out([row for row in table.rows if labels[row.number] & _TOTALS], "a total")
    numbers = Numbers(table, [columns[role] for role in _TIMES if role in columns])
    names = _signal_names(table, columns)
    lines = [_line(table, numbers, columns, row, names[row.number]) for row in table.rows]
    width = max([len(table.headings), *(len(line.cells) for line in lines)])
    times = [line.cells[columns[role]] for line in lines for role in ("green", "yellow", "all-red")]
    mark = "," if any("," in cell for cell in times) else "."
    headings = table.headings + [""] * (width - len(table.headings))
    sheet = Sheet(headings, columns, lines, table.separator or ",", mark)
    _check_signals(sheet, table, numbers)
    return sheet


def _role(heading: str) -> str | None:
    word = keyword(re.sub(r"(?i)[ _](s|secs?|seconds)$", "", without_unit(heading)[0]))
    return _ROLES.get(word) or _ROLES.get(re.sub(r"(time|id|name|no|number)$", "", word))


def _columns(table: Table) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at in range(table.width):
        told, heading = table.told.get(at), table.label(at)
        if told == IGNORE:
            continue
        if (role := _role(told or heading)) is None:
            # It might be a walk or a red-and-yellow, and then the cycle would be wrong or a minimum missed.
            if told or table.holds_numbers(at):
                raise InvalidError(
                    f"{table.named(at)} is none of {', '.join(_HEADINGS)}. If it is a time in the cycle,"
                    " add it to all-red or least green. To have it copied unchanged, give --column"
                    f" {shown(f'{heading}={IGNORE}')}"
                )
        elif role in columns:
            raise InvalidError(
                f"{table.named(columns[role])} and {table.named(at)} both hold the {role}; give --column"
                f" HEADING={IGNORE} for one"
            )
        elif role in _TIMES and (unit := without_unit(heading)[1]) and unit.lower() not in _SECONDS:
            raise InvalidError(f"{table.named(at)} is in {shown(unit)}; give it in seconds")
        else:
            columns[role] = at
    if missing := [role for role in _REQUIRED if role not in columns]:
        raise InvalidError(
            f"the sheet has no column for {', '.join(missing)}; add it, or name it with"
            f" --column HEADING={missing[0]}"
        )
    return columns


def _signal_names(table: Table, columns: dict[str, int]) -> dict[int, str]:
    """By row number. A signal's name may stand on its first row only."""
    names, name = {}, ""
    spellings: dict[str, str] = {}
    seen: dict[tuple[str, str], int] = {}
    if not table.rows:
        raise InvalidError("the sheet has no rows below its headings")
    for row in table.rows:
        if not (name := table.text(row, columns["signal"]) or name):
            raise InvalidError(f"{table.where(row, columns['signal'])}: name the signal")
        name = spellings.setdefault(folded(name), name)
        if not (phase := table.text(row, columns["phase"])):
            raise InvalidError(f"{table.where(row, columns['phase'])}: name the phase, or remove the row")
        if (first := seen.setdefault((name, phase), row.number)) != row.number:
            raise InvalidError(
                f"rows {first} and {row.number} are both phase {shown(phase)} of signal {shown(name)};"
                " a sheet holds one plan, with each phase once"
            )
        names[row.number] = name
    return names


def _seconds(numbers: Numbers, row: Row, column: int | None) -> float | None:
    return None if column is None or is_nothing(row.at(column)) else numbers.read(row, column, "s")


def _line(table: Table, numbers: Numbers, columns: dict[str, int], row: Row, signal: str) -> Line:
    times = []
    for role in ("green", "yellow", "all-red", "least-green"):
        if (seconds := _seconds(numbers, row, columns[role])) is None or not 0 <= seconds <= 3600:
            raise InvalidError(f"{table.where(row, columns[role])}: give the seconds, from 0 to 3600")
        times.append(seconds)
    green, yellow, all_red, least = times
    if green < least or (green and not least):
        raise InvalidError(
            f"{table.where(row, columns['least-green'])}: must be above 0, and at most the"
            f" green of {green:g} s"
        )
    cells = [table.read(row, at, as_text) for at in range(len(row.cells))]
    return Line(cells, signal, green, yellow, all_red, least, _seconds(numbers, row, columns.get("offset")))


def _check_signals(sheet: Sheet, table: Table, numbers: Numbers) -> None:
    for name, lines in sheet.signals.items():
        if sum(line.green >= 1 for line in lines) < 2:
            raise InvalidError(f"signal {shown(name)} has fewer than two phases with a green; list them all")
        if len(offsets := {line.offset for line in lines} - {None}) > 1:
            raise InvalidError(
                f"signal {shown(name)} has several offsets; give one, on its first row or on all"
            )
        if not offsets and len(sheet.signals) > 1:
            raise InvalidError(
                f"signal {shown(name)} has no offset; give one in a column `offset`, even if it is 0"
            )
    cycles = {signal.id: signal.cycle for signal in sheet.plan()}
    for row, line in zip(table.rows, sheet.lines, strict=True):
        stated = _seconds(numbers, row, sheet.columns.get("cycle"))
        if stated is not None and not math.isclose(stated, cycles[line.signal]):
            raise InvalidError(
                f"{table.where(row, sheet.columns['cycle'])}: is {stated:g} s, but the phases of signal"
                f" {shown(line.signal)} add up to {cycles[line.signal]:g} s"
            )
