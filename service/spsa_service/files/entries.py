"""The rows of a filled run sheet, or of a table of earlier measurements, as numbers and text."""

from dataclasses import dataclass, field
from datetime import datetime

from spsa_service import limits
from spsa_service.errors import InvalidError
from spsa_service.files import foreign
from spsa_service.files.cells import NO, YES, Row, as_text, is_nothing
from spsa_service.files.columns import Headings, unit_problem
from spsa_service.files.dates import Dates
from spsa_service.files.headings import parameter_heading
from spsa_service.files.labels import Labels
from spsa_service.files.layouts import Layouts
from spsa_service.files.numbers import Numbers
from spsa_service.files.settings import Settings
from spsa_service.files.table import each_row, total_label
from spsa_service.files.upload import Upload, listed, shown
from spsa_service.studies.rules.plan import Plan


@dataclass
class Entry:
    row: Row
    trial: str | None
    failed: str | None
    note: str | None
    worker: str | None
    measured_at: datetime | None = None
    values: list[float] = field(default_factory=list)
    gradient: dict[str, float] = field(default_factory=dict)
    params: dict[str, float | str] = field(default_factory=dict)
    covariates: dict[str, float] = field(default_factory=dict)
    against: dict[str, float] = field(default_factory=dict)
    outcomes: dict[str, float] = field(default_factory=dict)
    standard_error: float | None = None


class Sheet:
    """A file of results, read for one study but not yet compared with its trials."""

    def __init__(self, upload: Upload, plan: Plan, covariates: tuple[str, ...], trials: int = 0) -> None:
        """`trials` is how many the study has, and so how many rows may be known already."""
        headings = Headings(plan, covariates)
        layouts = Layouts(
            upload,
            limits.BATCH + trials,
            f"{limits.BATCH} results to take in; split it",
            [*plan.names, *covariates, *(label for known in plan.labels.values() for label in known)],
        )
        if (table := layouts.table(headings.score) or layouts.any_table()) is None:
            raise InvalidError(
                "found no header row. It needs the column 'value', and either 'trial' or a column for each "
                f"parameter: {listed(list(map(shown, plan.names)))}"
            )
        self.table, columns = table, headings.columns(table)
        self.own, self.params = columns.of("own"), columns.of("param")
        self.gradient, self.covariates = columns.of("gradient"), columns.of("covariate")
        self.against, self.outcomes = columns.of("against"), columns.of("outcome")
        self.values = [*([self.own["value"]] if "value" in self.own else []), *columns.of("value").values()]
        self.ignored_columns = list(map(table.label, table.unused(columns.found.values())))
        self._unknown = columns.unknown(table)
        self._remarks = set(range(len(table.headings))) - set(columns.found.values()) | {self.own.get("note")}
        self._units = {parameter.name: parameter.unit for parameter in plan.spec.parameters}
        self._units |= {outcome.name: outcome.unit for outcome in plan.spec.outcomes}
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
        self._respelled: set[tuple[str, str]] = set()
        self._numbers = Numbers(
            table,
            [*self._readings, *self._amounts.values(), *self.covariates.values(), *self.outcomes.values()],
        )
        self._dates = Dates(table, self.own["measured_at"]) if "measured_at" in self.own else None
        if table.rows:
            self._drop_units_row()
        self.entries = [entry for entry in each_row(table.rows, self._entry) if entry]
        self.blank = len(table.rows) - len(self.entries) + table.skipped
        if not self.entries:
            upload.notice("no row holds a result; fill in the readings and save the file")
        absent = [shown(name) for name in plan.required if name not in self.params]
        if absent and self.ignored_columns and any(entry.trial for entry in self.entries):
            upload.notice(f"no column is headed {listed(absent)}, so the planned settings count")

    def lacking(self, entry: Entry, name: str) -> InvalidError:
        """The refusal of an earlier measurement that has no setting for a parameter."""
        cause = (
            f"{self.table.where(entry.row, self.params.get(name))}: has no setting for {shown(name)}; a row "
            "without one of this study's trial ids is an earlier measurement, and needs every parameter"
        )
        if labels := self._labels.get(name):
            likely = [at for at in self._unknown if any(map(labels.is_known, self.table.sample(at)[:20]))]
        else:
            likely = foreign.numeric(self.table, self._unknown)
        if name in self.params or not likely:
            return InvalidError(cause)
        return self.table.unclear(cause, likely, [parameter_heading(name)])

    def _entry(self, row: Row) -> Entry | None:
        if self._is_total(row):
            return None
        failed = self._failure(row)
        readings = [column for column in self._readings if not is_nothing(row.at(column))]
        if failed is None and len(readings) == 1 and str(row.at(readings[0])).lower() in ("failed", "fail"):
            failed, readings = "failed", []
        if failed is not None and readings:
            raise InvalidError(
                f"{self.table.where(row, readings[0])}: has a reading, but 'failed' holds {shown(failed)}; "
                "empty one of the two, and put remarks under 'note'"
            )
        if failed is None and not readings:
            return None
        entry = Entry(
            row, self._text(row, "trial"), failed, self._text(row, "note"), self._text(row, "worker")
        )
        if failed is not None:
            if entry.trial is None:
                self.table.upload.notice("rows that failed and have no trial id are counted as blank")
            return entry if entry.trial else None
        entry.values, entry.standard_error = self._values(row, [at for at in self.values if at in readings])
        entry.against = self._by_name(row, self.against, self._units)
        entry.outcomes = self._by_name(row, self.outcomes, self._units)
        entry.gradient = self._by_name(row, self.gradient, {})
        entry.params = self._params(row)
        entry.covariates = self._by_name(row, self.covariates, {})
        if self._dates and not is_nothing(row.at(self.own["measured_at"])):
            entry.measured_at = self._dates.read(row)
        self._check_split(entry)
        return entry

    def _params(self, row: Row) -> dict[str, float | str]:
        numbers = self._by_name(row, self._amounts, self._units)
        params: dict[str, float | str] = {
            name: self._settings.as_listed(name, x) for name, x in numbers.items()
        }
        for name, column in self._texts.items():
            labels, cell = self._labels[name], row.at(column)
            if (label := self.table.read(row, column, labels.read)) is None:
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

    def _values(self, row: Row, columns: list[int]) -> tuple[list[float], float | None]:
        read = [self._numbers.read_with_error(row, column, self._unit) for column in columns]
        errors = [error for _, error in read if error is not None]
        if errors and len(read) > 1:
            raise InvalidError(f"{self.table.where(row)}: give repeats or one value with its error, not both")
        if not is_nothing(row.at(column := self.own.get("standard_error"))):
            errors.append(self._numbers.read(row, column or 0, self._unit))
        if len(set(errors)) > 1:
            raise InvalidError(f"{self.table.where(row, column)}: differs from the error beside the value")
        return [value for value, _ in read], errors[0] if errors else None

    def _check_split(self, entry: Entry) -> None:
        """An unquoted 1,25 at the end of a short row looks like the value 1 and the note 25."""
        if self.table.separator == "," and self.values and self.values[-1] + 1 in self._remarks:
            value, rest = (str(entry.row.at(self.values[-1] + offset)) for offset in (0, 1))
            if value.lstrip("-").isdigit() and rest.isdigit():
                where = self.table.where(entry.row, self.values[-1])
                self.table.upload.notice(f"{where}: read as {value}; if {value},{rest} was meant, correct it")

    def _by_name(self, row: Row, columns: dict[str, int], units: dict[str, str | None]) -> dict[str, float]:
        return {
            name: self._numbers.read(row, column, units.get(name))
            for name, column in columns.items()
            if not is_nothing(row.at(column))
        }

    def _text(self, row: Row, name: str) -> str | None:
        column = self.own.get(name)
        return None if is_nothing(row.at(column)) else self.table.text(row, column)

    def _failure(self, row: Row) -> str | None:
        # An export keeps the reason that a worker gave, even if that was "no" or nothing at all.
        why = self._text(row, "failed")
        if why is None or why.lower() in NO | {"ok"}:
            exported = self._text(row, "state") == "failed" and is_nothing(row.at(self.own.get("value")))
            return "failed" if exported else None
        return "failed" if why.lower() in YES else why

    def _drop_units_row(self) -> None:
        """A row under the header with no id and no digit gives the columns' units."""
        first = self.table.rows[0]
        units = {name: str(first.at(column)).strip("[]()") for name, column in self.params.items()}
        others = [first.at(column) for column in self._readings]
        numeric = [unit for name, unit in units.items() if unit != self._units[name]] + others
        has_digits = any(character.isdecimal() for cell in numeric for character in str(cell))
        if not units or self._text(first, "trial") or has_digits or self._has_choice(first):
            return
        # With texts alone, a word in a parameter's column is likelier a mistyped choice than a unit.
        if not self._amounts and any(
            not is_nothing(unit) and unit != self._units[name] for name, unit in units.items()
        ):
            return
        for name, unit in units.items():
            if problem := not is_nothing(unit) and unit_problem(unit, self._units[name]):
                raise InvalidError(
                    f"{self.table.where(first, self.params[name])}: {problem}; convert the column"
                )
        del self.table.rows[0]

    def _is_total(self, row: Row) -> bool:
        column = total_label(row) if row in self.table.rows[-3:] else None
        if column is None or self._text(row, "trial") not in (None, row.at(column)):
            return False
        # `mean` and `sum` may be choices, as of a pooling layer.
        if self._has_choice(row):
            return False
        self.table.upload.notice(
            f"{self.table.where(row)}: left out {shown(row.at(column))}, being no measurement"
        )
        return True
