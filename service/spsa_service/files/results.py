"""Tells a study the rows of a file: all of them or none."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any

from typing_extensions import TypedDict

from spsa_service import limits
from spsa_service.errors import ConflictError, InvalidError, LimitError, Location, NotFoundError, path_of
from spsa_service.files.entries import Entry, Sheet
from spsa_service.files.known import Comparison, EarlierMeasurements, same_time
from spsa_service.files.rounding import lost_its_point
from spsa_service.files.upload import Upload, shown
from spsa_service.studies.persistence.batch import Command
from spsa_service.studies.rules import ids, tell
from spsa_service.studies.rules.doubts import Doubts
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.requests import Result
from spsa_service.studies.service import Studies


class ImportReport(TypedDict):
    """Each row is counted once: under accepted, duplicates, failed, earlier or blank."""

    accepted: int
    duplicates: int
    failed: int
    earlier: int
    blank: int
    ignored_columns: list[str]
    notices: list[str]


def import_results(studies: Studies, name: str, upload: Upload, *, store: bool = True) -> ImportReport:
    study = studies.repository.load(name).study
    sheet = Sheet(upload, study.plan, study.ledger.covariates, study.ledger.trials)

    def run(tx: Transaction) -> Counter[str]:
        if tx.plan.salt != study.plan.salt:
            raise ConflictError(f"the study {name!r} was replaced while the file was read; send it again")
        return _Import(tx, sheet).run()

    counts = studies.repository.transact(name, Command(run, is_rehearsal=not store))
    return {
        "accepted": counts["accepted"],
        "duplicates": counts["duplicates"],
        "failed": counts["failed"],
        "earlier": counts["earlier"],
        "blank": sheet.blank,
        "ignored_columns": sheet.ignored_columns,
        "notices": upload.notices,
    }


class _Import:
    def __init__(self, tx: Transaction, sheet: Sheet) -> None:
        self._tx, self._sheet, self._where = tx, sheet, sheet.table.where
        self._comparison = Comparison(sheet, tx.plan)
        self._counts: Counter[str] = Counter()
        self._told_by: dict[int, Entry] = {}
        self._new: list[tuple[Entry, int]] = []
        self._doubts = Doubts(tx)

    def run(self) -> Counter[str]:
        with_ids = [entry for entry in self._sheet.entries if entry.trial]
        trials = list(zip(with_ids, self._tx.find([self._id(entry) for entry in with_ids]), strict=True))
        lost = [entry for entry, number in trials if number is None and entry.failed is None]
        if lost:
            self._sheet.table.upload.notice(
                f"{self._where(lost[0].row)}: the study was restored from a time before this trial was lent; "
                f"such rows ({len(lost)}) are kept as earlier measurements"
            )
        self._sheet.blank += sum(number is None for _, number in trials) - len(lost)
        if earlier := [entry for entry in self._sheet.entries if not entry.trial] + lost:
            self._add_earlier(earlier)
        for entry, number in trials:
            if number is not None:
                self._counts[self._tell_trial(entry, self._tx.record(number))] += 1
        self._point_out_doubts()
        return self._counts

    def _point_out_doubts(self) -> None:
        notice = self._sheet.table.upload.notice
        first: dict[str, int] = {}
        doubts = self._doubts.about([number for _, number in self._new])
        for (entry, _), found in zip(self._new, doubts, strict=True):
            for doubt in found:
                notice(f"{self._where(entry.row)}: {doubt.message}; check it for a typo")
            said = repr((entry.params, entry.values, entry.gradient, entry.measured_at, entry.worker))
            if not entry.trial and (twin := first.setdefault(said, entry.row.number)) != entry.row.number:
                notice(f"rows {twin} and {entry.row.number} are equal. Both count; is one a copy?")

    def _id(self, entry: Entry) -> str:
        trial = re.sub("[–‐‑−]", "-", entry.trial or "")
        with suppress(NotFoundError):
            ids.parse(self._tx.plan.salt, trial)
            return trial
        raise InvalidError(
            f"{self._where(entry.row, self._sheet.own['trial'])}: this study has no trial {shown(trial)}; "
            "check the id and the study's name. To bring rows in as earlier measurements, empty their ids",
            code="trial_not_found",
        )

    def _tell_trial(self, entry: Entry, record: TrialRecord) -> str:
        if record.original is not None:
            self._require_repeat(entry, record)
            return "duplicates"
        if entry.failed is not None and record.state == "failed":
            return "duplicates"
        self._told_by[record.number] = entry
        if len(self._told_by) > limits.BATCH:
            raise _too_many()
        fields = {"trial": self._tx.id_of(record.number), "params": self._edited(entry, record) or None}
        self._tell([entry], [fields])
        return "accepted" if entry.failed is None else "failed"

    def _require_repeat(self, entry: Entry, record: TrialRecord) -> None:
        if difference := self._comparison.difference(entry, record):
            column, has = difference
            remedy = "; to change it, use `spsa correct` or the dashboard, and else remove the row"
            if twin := self._told_by.get(record.number):
                remedy = f" from {self._where(twin.row)}; keep one of the two rows"
            detail = f"{self._where(entry.row, column)}: trial {entry.trial} already has {has}{remedy}"
            raise ConflictError(detail, code="conflicting_result")
        new_note = entry.note and entry.note.split() != (record.remarks.note or "").split()
        told = record.versions[-1]
        new_time = entry.measured_at and (told.measured_at is None or not same_time(entry, told))
        if new_note or new_time:
            what = "note" if new_note else "time"
            self._sheet.table.upload.notice(
                f"{self._where(entry.row)}: was told before, so its new {what} is not kept"
            )

    def _edited(self, entry: Entry, record: TrialRecord) -> dict[str, float | str]:
        settings, edited = self._comparison.settings, dict[str, float | str]()
        for name, cell in entry.params.items():
            planned = float(record.planned[self._tx.plan.index[name]])
            if settings.is_same(name, planned, cell):
                continue
            edited[name] = cell
            if not isinstance(cell, str) and not settings.is_choice(name, cell):
                self._check_edit(entry, name, planned, cell)
        return edited

    def _check_edit(self, entry: Entry, name: str, planned: float, cell: float) -> None:
        plan, where = self._tx.plan, self._where(entry.row, self._sheet.params[name])
        if lost_its_point(planned, cell):
            raise InvalidError(
                f"{where}: {cell:.15g} is the planned {planned:.15g} without its decimal point, which a "
                "spreadsheet took for a thousands separator; remove the column, and use .xlsx sheets"
            )
        settings, axis = self._comparison.settings, plan.space.axes[plan.index[name]]
        distance = abs(cell - settings.turned(name, planned, cell))
        is_far = axis.low <= cell <= axis.high and distance > 100 * plan.step_at(plan.index[name], planned)
        if is_far or name in settings.listed:
            doubt = "is none of the choices, nor" if name in settings.listed else "is far from"
            self._sheet.table.upload.notice(
                f"{where}: {cell:.15g} is kept as what was really set, but {doubt} "
                f"the planned {planned:.6g}; if it is a typo, correct it"
            )

    def _add_earlier(self, entries: list[Entry]) -> None:
        for entry in entries:
            if missing := [name for name in self._tx.plan.required if name not in entry.params]:
                raise self._sheet.lacking(entry, missing[0])
        if len(entries) > limits.BATCH:
            raise _too_many()
        known = EarlierMeasurements(self._tx, self._comparison)
        new = [entry for entry in entries if not known.claim(entry)]
        # Repeats are settled here, so each new row gets a key that no other measurement has.
        fields = [
            {"params": entry.params, "worker": entry.worker, "key": f"file row as trial {number}"}
            for number, entry in enumerate(new, self._tx.ledger.trials + 1)
        ]
        self._tell(new, fields)
        self._counts.update(earlier=len(new), duplicates=len(entries) - len(new))

    def _tell(self, entries: list[Entry], fields: list[dict[str, Any]]) -> None:
        results = [self._result(entry, own) for entry, own in zip(entries, fields, strict=True)]
        try:
            told = tell.accept(self._tx, results)
        except InvalidError as error:
            match error.location:
                case ("results", int(index), *field):
                    raise self._placed(error, entries[index], tuple(field)) from None
            raise
        self._new += [(entry, number) for entry, (number, _) in zip(entries, told, strict=True)]

    def _result(self, entry: Entry, fields: dict[str, Any]) -> Result:
        observed = {
            "values": entry.values or None,
            "gradient": entry.gradient or None,
            "covariates": entry.covariates or None,
            "against": entry.against or None,
            "outcomes": entry.outcomes or None,
            "standard_error": entry.standard_error,
            "measured_at": entry.measured_at,
            "failed": entry.failed,
            "note": entry.note,
        }
        try:
            return parse(Result, observed | fields)
        except InvalidError as error:
            raise self._placed(error, entry, error.location) from None

    def _placed(self, error: InvalidError, entry: Entry, field: Location) -> InvalidError:
        """An error about a field of a result, as one about a row and a column."""
        columns: dict[Location, int] = {(name,): column for name, column in self._sheet.own.items()}
        columns |= {("params", name): column for name, column in self._sheet.params.items()}
        columns |= {("against", name): column for name, column in self._sheet.against.items()}
        problem = error.problem if field in columns or not field else f"{path_of(field)}: {error.problem}"
        return type(error)(f"{self._where(entry.row, columns.get(field))}: {problem}")


def _too_many() -> LimitError:
    return LimitError(f"the file has more than the limit of {limits.BATCH} results to take in; split it")
