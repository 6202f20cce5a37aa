"""Tells a study the rows of a file: all of them or none."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
from spsa_service.studies.rules.measurements import measurement, setting
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.transaction import Transaction
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.requests import Result
from spsa_service.studies.service import Studies


class ImportReport(TypedDict):
    """Each row is counted once: under accepted, duplicates, failed, earlier, blank or skipped."""

    accepted: int
    duplicates: int
    failed: int
    earlier: int
    blank: int  # with no reading
    skipped: int  # left out, as the notices say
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
        "skipped": sheet.table.skipped,
        "ignored_columns": sheet.ignored_columns,
        "notices": upload.notices,
    }


class _Import:
    def __init__(self, tx: Transaction, sheet: Sheet) -> None:
        self._tx, self._sheet, self._where = tx, sheet, sheet.table.where
        self._fault = sheet.table.fault
        self._comparison = Comparison(sheet, tx.plan)
        self._counts: Counter[str] = Counter()
        self._told_by: dict[int, Entry] = {}
        self._new: list[tuple[Entry, int]] = []
        self._doubts = Doubts(tx)

    def run(self) -> Counter[str]:
        sheet, questions = self._sheet, self._sheet.questions
        trials: dict[int, str] = {}
        for entry in sheet.entries:
            if entry.trial:
                with questions.about():
                    trials[entry.row.number] = self._id(entry)
        numbers = dict(zip(trials, self._tx.find(list(trials.values())), strict=True))
        lost = [each for each in sheet.entries if numbers.get(each.row.number, 0) is None]
        why = "the study was restored from a time before this trial was lent"
        sheet.table.leave_out([entry.row for entry in lost if entry.failed is not None], why)
        if lost := [entry for entry in lost if entry.failed is None]:
            rows = [entry.row for entry in lost]
            sheet.table.upload.notice(
                f"{self._where(rows)}: {why}; such rows are kept as earlier measurements"
            )
        for entry in lost:
            sheet.require_settings(entry)
        if earlier := [entry for entry in sheet.entries if not entry.trial] + lost:
            self._add_earlier(earlier)
        for entry in sheet.entries:
            if number := numbers.get(entry.row.number):
                with questions.about():
                    self._counts[self._tell_trial(entry, self._tx.record(number))] += 1
        questions.settle()
        self._point_out_doubts()
        return self._counts

    def _point_out_doubts(self) -> None:
        notice = self._sheet.table.upload.notice
        first: dict[str, int] = {}
        doubts = self._doubts.about([number for _, number in self._new])
        for (entry, _), found in zip(self._new, doubts, strict=True):
            for doubt in found:
                notice(f"{self._where(entry.row)}: {doubt.message}; check it for a typo")
            said = repr(
                (entry.params, entry.values, entry.gradient, entry.measured_at, entry.worker, entry.block)
            )
            if not entry.trial and (twin := first.setdefault(said, entry.row.number)) != entry.row.number:
                notice(f"rows {twin} and {entry.row.number} are equal. Both count; is one a copy?")

    def _id(self, entry: Entry) -> str:
        trial = re.sub("[–‐‑−]", "-", entry.trial or "")
        with suppress(NotFoundError):
            ids.parse(self._tx.plan.salt, trial)
            return trial
        raise self._fault(
            entry.row,
            self._sheet.own["trial"],
            f"this study has no trial {shown(trial)}; "
            "check the id and the study's name. To bring rows in as earlier measurements, empty their ids",
            code="trial_not_found",
        )

    def _tell_trial(self, entry: Entry, record: TrialRecord) -> str:
        if record.original is not None:
            self._require_repeat(entry, record)
            return "duplicates"
        if entry.failed is not None and record.state == "failed":
            return "duplicates"
        if len(self._told_by) >= limits.BATCH:
            raise _too_many()
        fields = {"trial": self._tx.id_of(record.number), "params": self._edited(entry, record) or None}
        with self._placing(entry):
            self._tell([(entry, _result(entry, fields))])
        self._told_by[record.number] = entry
        return "accepted" if entry.failed is None else "failed"

    def _require_repeat(self, entry: Entry, record: TrialRecord) -> None:
        if difference := self._comparison.difference(entry, record):
            column, has = difference
            remedy = "; to change it, use `spsa correct` or the dashboard"
            if twin := self._told_by.get(record.number):
                remedy = f" from {self._where(twin.row)}; keep one of the two rows"
            why = f"trial {entry.trial} already has {has}{remedy}"
            raise self._fault(entry.row, column, why, ConflictError, "conflicting_result")
        self._note_new_block(entry, record)
        new_note = entry.note and entry.note.split() != (record.remarks.note or "").split()
        told = record.versions[-1]
        new_time = entry.measured_at and (told.measured_at is None or not same_time(entry, told))
        if new_note or new_time:
            what = "note" if new_note else "time"
            self._sheet.table.upload.notice(
                f"{self._where(entry.row)}: was told before, so its new {what} is not kept"
            )

    def _note_new_block(self, entry: Entry, record: TrialRecord) -> None:
        if entry.block and all(entry.block != told.block for told in record.versions):
            self._sheet.table.upload.notice(
                "rows that were told before keep the block that they had; `spsa correct` changes it"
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
            raise self._fault(
                entry.row,
                self._sheet.params[name],
                f"{cell:.15g} is the planned {planned:.15g} without its decimal point; a spreadsheet took "
                "that for a thousands separator, so remove the column, and use .xlsx sheets",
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
        """They are told in one request, which lets the model give them one offset."""
        if len(entries) > limits.BATCH:
            raise _too_many()
        known = EarlierMeasurements(self._tx, self._comparison)
        new = []
        for entry in entries:
            if record := known.claim(entry):
                self._note_new_block(entry, record)
            else:
                new.append(entry)
        results: list[tuple[Entry, Result]] = []
        for entry in new:
            # Repeats are settled here, so each new row gets a key that no other measurement has.
            key = f"file row as trial {self._tx.ledger.trials + len(results) + 1}"
            with self._sheet.questions.about(), self._placing(entry):
                result = _result(entry, {"params": entry.params, "worker": entry.worker, "key": key})
                self._check_earlier(result)
                results.append((entry, result))
        self._tell(results)
        self._counts.update(earlier=len(results), duplicates=len(entries) - len(new))

    def _check_earlier(self, result: Result) -> None:
        """A request stops at its first bad result, so each is tried alone beforehand."""
        plan = self._tx.plan
        point = setting(plan, result.params or {}, None, ("params",))
        against = setting(plan, result.against or {}, None, ("against",)) if plan.spec.comparison else None
        measurement(self._tx.study, result, (point, against), ())

    def _tell(self, results: list[tuple[Entry, Result]]) -> None:
        told = tell.accept(self._tx, [result for _, result in results])
        self._new += [(entry, number) for (entry, _), (number, _) in zip(results, told, strict=True)]

    @contextmanager
    def _placing(self, entry: Entry) -> Iterator[None]:
        """An error about a field of a result becomes one about a row and a column."""
        try:
            yield
        except InvalidError as error:
            sheet = self._sheet
            field = error.location[2:] if error.location[:1] == ("results",) else error.location
            columns: dict[Location, int] = {(name,): column for name, column in sheet.own.items()}
            for kind in ("params", "against", "covariates"):
                columns |= {(kind, name): column for name, column in getattr(sheet, kind).items()}
            problem = error.problem or str(error)
            why = problem if field in columns or not field else f"{path_of(field)}: {problem}"
            raise self._fault(entry.row, columns.get(field), why, type(error)) from None


def _result(entry: Entry, fields: dict[str, Any]) -> Result:
    observed = {
        "values": entry.values or None,
        "gradient": entry.gradient or None,
        "covariates": entry.covariates or None,
        "against": entry.against or None,
        "outcomes": entry.outcomes or None,
        "standard_error": entry.standard_error,
        "measured_at": entry.measured_at,
        "block": entry.block if entry.failed is None else None,
        "failed": entry.failed,
        "note": entry.note,
    }
    return parse(Result, observed | fields)


def _too_many() -> LimitError:
    return LimitError(f"the file has more than the limit of {limits.BATCH} results to take in; split it")
