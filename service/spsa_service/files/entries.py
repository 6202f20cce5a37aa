"""The rows of a filled run sheet, or of a table of earlier measurements, as numbers and text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.files import foreign, totals
from spsa_service.files.cells import NO, YES, Row, as_text, is_nothing
from spsa_service.files.columns import Headings, unit_problem
from spsa_service.files.dates import Dates
from spsa_service.files.headings import parameter_heading
from spsa_service.files.labels import Labels
from spsa_service.files.layouts import Layouts
from spsa_service.files.numbers import Numbers
from spsa_service.files.questions import EMPTY, FAILED, NUMBER, SKIP, TEXT, Questions
from spsa_service.files.settings import Settings
from spsa_service.files.table import Table
from spsa_service.files.upload import Upload, listed, shown
from spsa_service.studies.rules.plan import Plan


@dataclass
class Entry:
    row: Row
    trial: str | None = None
    failed: str | None = None
    note: str | None = None
    worker: str | None = None
    block: str | None = None
    measured_at: datetime | None = None
    values: list[float] = field(default_factory=list)
    gradient: dict[str, float] = field(default_factory=dict)
    params: dict[str, float | str] = field(default_factory=dict)
    covariates: dict[str, float] = field(default_factory=dict)
    against: dict[str, float] = field(default_factory=dict)
    outcomes: dict[str, float] = field(default_factory=dict)
    standard_error: float | None = None


def _table(upload: Upload, plan: Plan, headings: Headings, trials: int) -> Table:
    layouts = Layouts(
        upload,
        limits.BATCH + trials,
        f"{limits.BATCH} results to take in; split it",
        [*headings.names, *(label for known in plan.labels.values() for label in known)],
    )
    if (table := layouts.table(headings.score) or layouts.any_table()) is None:
        raise InvalidError(
            "found no header row. It needs the column 'value', and either 'trial' or a column for each "
            f"parameter: {listed(list(map(shown, plan.names)))}"
        )
    return table


class Sheet:
    """A file of results, read for one study but not yet compared with its trials."""

    def __init__(self, upload: Upload, plan: Plan, covariates: tuple[str, ...], trials: int = 0) -> None:
        """`trials` is how many the study has, and so how many rows may be known already."""
        headings = Headings(plan, covariates)
        self.table = table = _table(upload, plan, headings, trials)
        columns = headings.columns(table)
        self.own, self.params = columns.of("own"), columns.of("param")
        self.gradient, self.covariates = columns.of("gradient"), columns.of("covariate")
        self.against, self.outcomes = columns.of("against"), columns.of("outcome")
        self.values = [*([self.own["value"]] if "value" in self.own else []), *columns.of("value").values()]
        self.ignored_columns = list(map(table.label, table.unused(columns.found.values())))
        self._used, self._unknown = list(columns.found.values()), columns.unknown(table)
        self._remarks = set(range(len(table.headings))) - set(self._used) | {self.own.get("note")}
        self._units = {column: headings.unit(meaning) for meaning, column in columns.found.items()}
        self._unit = plan.spec.objective.unit if plan.spec.objective else None
        self._readings = [*self.values, *self.gradient.values()]
        self._settings = Settings(plan)
        self._labels = {
            name: Labels(
                known, plan.spec.parameters[plan.index[name]].texts, in_workbook=table.separator is None
            )
            for name, known in plan.labels.items()
        }
        self._texts = {name: column for name, column in self.params.items() if name in self._labels}
        self._amounts = {name: column for name, column in self.params.items() if name not in self._labels}
        # The column, if any, of each thing that an earlier measurement must state.
        self._needed = {name: self.params.get(name) for name in plan.required}
        self._needed |= {each.name: self.covariates.get(each.name) for each in plan.spec.context}
        self._respelled: set[tuple[str, str]] = set()
        self.questions = Questions(table, self._meanings)
        self._drop_other_rows()
        self._numbers = Numbers(
            table,
            [*self._readings, *self._amounts.values(), *self.covariates.values(), *self.outcomes.values()],
        )
        self._dates = Dates(table, self.own["measured_at"]) if "measured_at" in self.own else None
        self.entries = self._entries()
        self.blank = len(table.rows) - len(self.entries)
        if not self.entries and not table.skipped:
            upload.notice("no row holds a result; fill in the readings and save the file")
        absent = [shown(name) for name in plan.required if name not in self.params]
        if absent and self.ignored_columns and any(entry.trial for entry in self.entries):
            upload.notice(f"no column is headed {listed(absent)}, so the planned settings count")

    def require_settings(self, entry: Entry) -> None:
        """An earlier measurement has no plan to fall back on."""
        for name, column in self._needed.items():
            if column is None:
                raise self._no_column(entry.row, name)
            with self.questions.about(column):
                if self._is_empty(entry.row, name, column):
                    why = "has no setting"
                    why += ", and no trial id that would give the planned one" * ("trial" in self.own)
                    raise self.table.fault(entry.row, column, why)

    def _is_empty(self, row: Row, name: str, column: int) -> bool:
        labels = self._labels.get(name)
        return labels.is_empty(row.at(column)) if labels else is_nothing(row.at(column))

    def _no_column(self, row: Row, name: str) -> InvalidError:
        cause = (
            f"{self.table.where(row)}: has no setting for {shown(name)}; a row without one of this study's "
            "trial ids is an earlier measurement, and needs a column for every parameter and context"
        )
        if labels := self._labels.get(name):
            likely = [at for at in self._unknown if any(map(labels.is_known, self.table.sample(at)[:20]))]
        else:
            likely = foreign.numeric(self.table, self._unknown)
        return self.table.unclear(cause, likely, [parameter_heading(name)]) if likely else InvalidError(cause)

    def _meanings(self, column: int) -> list[str]:
        is_text = column in (*self._texts.values(), self.own.get("measured_at"))
        is_optional = column not in self._needed.values() and [column] != self._readings
        is_result = column in (*self._readings, *self.outcomes.values())
        return [TEXT if is_text else NUMBER, *[EMPTY] * is_optional, *[FAILED] * is_result, SKIP]

    def _drop_other_rows(self) -> None:
        """Those that are no measurements, or that the file's owner wants left out."""
        table = self.table
        if table.rows:
            self._drop_units_row()
        # `mean` and `sum` may be choices, as of a pooling layer.
        totals.leave_out(table, lambda row: self._has_choice(row) or foreign.has_id(row))
        self.questions.apply(self._answerable)
        waiting = [row for row in table.rows if any(foreign.is_pending(row.at(at)) for at in self._readings)]
        table.leave_out([row for row in waiting if is_nothing(row.at(self.own.get("failed")))], "not yet run")

    def _answerable(self, row: Row) -> Iterator[int]:
        """An empty cell needs an answer only where an earlier measurement lacks a setting."""
        if self._has_reading(row):
            is_earlier = is_nothing(row.at(self.own.get("trial")))
            needed = set(self._needed.values()) if is_earlier else ()
            yield from (column for column in self._used if row.at(column) != "" or column in needed)

    def _has_reading(self, row: Row) -> bool:
        return not all(is_nothing(row.at(column)) for column in self._readings)

    def _entries(self) -> list[Entry]:
        entries = []
        for row in self.table.rows:
            with self.questions.about():
                entries.append(self._entry(row))
        skipped = self.questions.settle()
        entries = [entry for entry in entries if entry.row.number not in skipped]
        earlier = [entry for entry in entries if not entry.trial]
        why = (
            "failed. An earlier run counts only with a reading, so the study may try such a setting again. "
            "If the run did give a reading, such as a yield of 0, enter that; to avoid a setting, narrow "
            "the ranges or choices"
        )
        self.table.leave_out([entry.row for entry in earlier if entry.failed is not None], why)
        if unrun := [each.row for each in earlier if each.failed is None and not self._has_reading(each.row)]:
            self.table.upload.notice(f"{self.table.where(unrun)}: not yet run, since the reading is empty")
        return [each for each in entries if (each.trial if each.failed else self._has_reading(each.row))]

    def _entry(self, row: Row) -> Entry:
        entry = Entry(row, self._text(row, "trial"), self._failure(row))
        if entry.failed is None and not self._has_reading(row):
            return entry
        entry.worker, entry.block = self._text(row, "worker"), self._block(row)
        replaced = self.questions.replaced.get(row.number, [])
        entry.note = "; ".join(filter(None, [self._text(row, "note"), *replaced])) or None
        if entry.failed is not None:
            return entry
        entry.values, entry.standard_error = self._values(row)
        entry.against, entry.outcomes = self._by_name(row, self.against), self._by_name(row, self.outcomes)
        entry.gradient, entry.covariates = (
            self._by_name(row, self.gradient),
            self._by_name(row, self.covariates),
        )
        entry.params = self._params(row)
        if self._dates and not is_nothing(row.at(self.own["measured_at"])):
            with self.questions.about(self.own["measured_at"]):
                entry.measured_at = self._dates.read(row)
        if not entry.trial:
            self.require_settings(entry)
        self._check_split(entry)
        return entry

    def _block(self, row: Row) -> str | None:
        """Plate A of an earlier campaign is not this study's plate A, so the two labels are joined."""
        own = self._text(row, "block") or ""
        labels = ((self.table.upload.hints.block or "").strip(), own.removeprefix("'"))
        return ": ".join(dict.fromkeys(filter(None, labels))) or None

    def _params(self, row: Row) -> dict[str, float | str]:
        params: dict[str, float | str] = {
            name: self._settings.as_listed(name, x) for name, x in self._by_name(row, self._amounts).items()
        }
        for name, column in self._texts.items():
            labels, cell, label = self._labels[name], row.at(column), None
            with self.questions.about(column):
                label = self.table.read(row, column, labels.read)
            if label is None:
                continue
            params[name] = label
            if not labels.is_exact(cell) and (name, text := as_text(cell)) not in self._respelled:
                self._respelled.add((name, text))
                self.table.upload.notice(
                    f"{self.table.where(row, column)}: {shown(text)} is read as {shown(label)}"
                )
        return {name: params[name] for name in self.params if name in params}

    def _has_choice(self, row: Row) -> bool:
        return any(self._labels[name].is_known(row.at(column)) for name, column in self._texts.items())

    def _values(self, row: Row) -> tuple[list[float], float | None]:
        read = []
        for column in self.values:
            if not is_nothing(row.at(column)):
                with self.questions.about(column):
                    read.append(self._numbers.read_with_error(row, column, self._unit))
        errors = [error for _, error in read if error is not None]
        if errors and len(read) > 1:
            raise self.table.fault(row, None, "give repeats or one value with its error, not both")
        if (beside := self.own.get("standard_error")) is not None and not is_nothing(row.at(beside)):
            with self.questions.about(beside):
                errors.append(self._numbers.read(row, beside, self._unit))
        if len(set(errors)) > 1:
            raise self.table.fault(row, beside, "differs from the error beside the value")
        return [value for value, _ in read], errors[0] if errors else None

    def _check_split(self, entry: Entry) -> None:
        """An unquoted 1,25 at the end of a short row looks like the value 1 and the note 25."""
        if self.table.separator == "," and self.values and self.values[-1] + 1 in self._remarks:
            value, rest = (str(entry.row.at(self.values[-1] + offset)) for offset in (0, 1))
            if value.lstrip("-").isdigit() and rest.isdigit():
                where = self.table.where(entry.row, self.values[-1])
                self.table.upload.notice(f"{where}: read as {value}; if {value},{rest} was meant, correct it")

    def _by_name(self, row: Row, columns: Mapping[str, int]) -> dict[str, float]:
        numbers = {}
        for name, column in columns.items():
            if not is_nothing(row.at(column)):
                with self.questions.about(column):
                    numbers[name] = self._numbers.read(row, column, self._units[column])
        return numbers

    def _text(self, row: Row, name: str) -> str | None:
        column = self.own.get(name)
        return None if is_nothing(row.at(column)) else self.table.text(row, column)

    def _failure(self, row: Row) -> str | None:
        if answered := self.questions.failed.get(row.number):
            return answered
        readings = [column for column in self._readings if not is_nothing(row.at(column))]
        why = self._text(row, "failed")
        if why is None or why.lower() in NO | {"ok"}:
            # An export keeps the reason that a worker gave, even if that was "no" or nothing at all.
            is_exported = self._text(row, "state") == "failed" and not readings
            is_written = len(readings) == 1 and str(row.at(readings[0])).lower() in ("failed", "fail")
            return "failed" if is_exported or is_written else None
        why = "failed" if why.lower() in YES else why
        if readings and not foreign.is_pending(row.at(readings[0])):
            advice = "empty one of the two, and put remarks under 'note'"
            raise self.table.fault(
                row, readings[0], f"has a reading, but 'failed' holds {shown(why)}; {advice}"
            )
        return why

    def _drop_units_row(self) -> None:
        """A row under the header with no id and no digit gives the columns' units."""
        table, first = self.table, self.table.rows[0]
        units = {at: str(first.at(at)).strip("[]()") for at in (*self.params.values(), *self._readings)}
        others = {at: unit for at, unit in units.items() if unit != self._units[at] and not is_nothing(unit)}
        has_digits = any(map(str.isdecimal, "".join(others.values())))
        if not self.params or has_digits or self._text(first, "trial") or self._has_choice(first):
            return
        # With texts alone, a word in a parameter's column is likelier a mistyped choice than a unit.
        if not self._amounts and not others.keys().isdisjoint(self._texts.values()):
            return
        for column in others.keys() & self._amounts.values():
            if problem := unit_problem(others[column], self._units[column]):
                with self.questions.about():
                    raise table.fault(first, column, f"{problem}; convert the column")
        if unknown := [shown(unit) for at, unit in others.items() if not self._units[at] and unit != "%"]:
            table.leave_out([first], f"taken for a row of units ({listed(unknown)})")
        else:
            del table.rows[0]
