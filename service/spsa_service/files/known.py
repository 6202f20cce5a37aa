"""Whether a row says what the study already knows, allowing for what spreadsheets do to numbers."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from spsa_service.files.entries import Entry, Sheet
from spsa_service.files.rounding import is_resaved, places, rounds_to
from spsa_service.files.settings import Settings
from spsa_service.files.upload import shown
from spsa_service.studies.rules.events import Measurement
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import TrialRecord, mean_value
from spsa_service.studies.rules.transaction import Transaction

_SCANNED_AT_ONCE = 2_000

# A column, and what the study has where the row has something else.
Difference = tuple[int | None, str]


class Comparison:
    def __init__(self, sheet: Sheet, plan: Plan) -> None:
        self._sheet, self._plan, self.settings = sheet, plan, Settings(plan)
        self._most_places = cache(
            lambda name: max(
                places(float(each.params[name])) for each in sheet.entries if name in each.params
            )
        )

    def difference(self, entry: Entry, record: TrialRecord) -> Difference | None:
        """None if the row repeats any version of the result, since a sheet may be older than a correction."""
        if entry.failed is not None:
            return None if record.failure is not None else (self._sheet.own.get("failed"), "a reading")
        differences = [next(self._differences(entry, record, told), None) for told in record.versions]
        return differences[-1] if all(differences) else None

    def _differences(self, entry: Entry, record: TrialRecord, told: Measurement) -> Iterator[Difference]:
        sheet, index = self._sheet, self._plan.index
        # An export shows repeats as their mean.
        values = told.values if len(entry.values) != 1 or not told.values else (mean_value(told) or 0.0,)
        if len(values) != len(entry.values) or not all(map(is_resaved, values, entry.values)):
            yield (
                next(iter(sheet.values), None),
                f"the value {', '.join(map(repr, values[:5])) or 'left out'}",
            )
        for name, number in entry.gradient.items():
            stored = None if told.gradient is None else float(told.gradient[index[name]])
            if stored is None or not is_resaved(stored, number):
                yield sheet.gradient[name], f"the gradient {stored!r}"
        for name, number in entry.covariates.items():
            if name not in told.covariates or not is_resaved(told.covariates[name], number):
                yield sheet.covariates[name], f"the covariate {told.covariates.get(name, 'left out')}"
        for name, number in entry.outcomes.items():
            if name not in told.outcomes or not is_resaved(told.outcomes[name], number):
                yield sheet.outcomes[name], f"the outcome {told.outcomes.get(name, 'left out')}"
        if entry.standard_error is not None and not is_resaved(
            told.standard_error or 0.0, entry.standard_error
        ):
            yield sheet.own.get("standard_error"), f"the standard error {told.standard_error or 'left out'}"
        # A file that comes again with a label for all its rows holds the same measurements.
        if "block" in sheet.own and entry.block and told.block and entry.block != told.block:
            yield sheet.own["block"], f"the block {shown(told.block)}"
        yield from self._other_settings(entry, record, told)

    def _other_settings(self, entry: Entry, record: TrialRecord, told: Measurement) -> Iterator[Difference]:
        sheet, index = self._sheet, self._plan.index
        against = record.against if told.against is None else told.against
        for name, number in entry.against.items():
            if against is None or not is_resaved(float(against[index[name]]), number):
                yield sheet.against[name], "another setting to compare with"
        point = record.setting_in(told)
        for name, cell in entry.params.items():
            stored = float(point[index[name]])
            if not self.settings.is_same(name, stored, cell):
                planned = float(record.planned[index[name]])
                if not (entry.trial and self._is_displayed(name, planned, stored, cell)):
                    yield sheet.params[name], f"the setting {self.settings.text(name, stored)}"

    def _is_displayed(self, name: str, planned: float, stored: float, cell: float | str) -> bool:
        """Whether one of the two came from a column saved with few decimals. An edit changes single cells."""
        if isinstance(cell, str) or all(self.settings.is_choice(name, each) for each in (stored, cell)):
            return False
        planned, stored = (self.settings.turned(name, each, cell) for each in (planned, stored))
        step = self._plan.step_at(self._plan.index[name], stored)
        now_short = abs(stored - cell) <= 0.500001 * 10.0 ** -self._most_places(name)
        was_short = is_resaved(planned, cell, step) and rounds_to(planned, stored)
        if not (now_short and rounds_to(stored, cell)) and not was_short:
            return False
        if abs(stored - cell) > step / 100:
            self._sheet.table.upload.notice(
                f"column {shown(name)} is rounded otherwise than when these trials were first told; the "
                "first settings stand, and `spsa correct` changes them"
            )
        return True


class EarlierMeasurements:
    """Those that a study has. Each answers for one row, so that a row given twice counts twice."""

    def __init__(self, tx: Transaction, comparison: Comparison) -> None:
        self._plan, self._comparison = tx.plan, comparison
        self._records = list(_earlier(tx))
        # A line for each version of each record: the settings, then the mean value.
        versions = [(at, told) for at, record in enumerate(self._records) for told in record.versions]
        self._owners = np.array([at for at, _ in versions], dtype=int)
        lines = [[*self._records[at].setting_in(told), mean_value(told) or 0.0] for at, told in versions]
        self._columns = np.array(lines).reshape(len(lines), len(tx.plan.names) + 1).T.copy()
        self._times = np.array([told.measured_at for _, told in versions], dtype=float)
        self._free = np.ones(len(self._records), dtype=bool)

    def claim(self, entry: Entry) -> TrialRecord | None:
        """The measurement that this row repeats, unless a row before it has claimed that one."""
        settings = self._comparison.settings
        numbers = {
            self._plan.index[name]: settings.number(name, cell)
            for name, cell in entry.params.items()
            if name not in settings.periods  # those may differ by whole turns
        }
        if len(entry.values) == 1:
            numbers[-1] = entry.values[0]
        near = np.flatnonzero(self._free[self._owners])
        if entry.measured_at:
            near = near[~(np.abs(self._times[near] - entry.measured_at.timestamp()) >= 60)]
        for column, number in numbers.items():
            if len(near) > 1:
                with np.errstate(over="ignore"):
                    near = near[np.abs(self._columns[column, near] - number) <= 1e-5 * abs(number)]
        for at in self._owners[near]:
            record = self._records[at]
            if _same_occasion(entry, record) and self._comparison.difference(entry, record) is None:
                self._free[at] = False
                return record
        return None


def _earlier(tx: Transaction) -> Iterator[TrialRecord]:
    """They are usually a study's first trials, so the scan ends early."""
    left, last = tx.ledger.earlier_measurements, tx.ledger.trials
    for first in range(1, last + 1, _SCANNED_AT_ONCE):
        if left <= 0:
            return
        stored = tx.archive.by_number(range(first, min(first + _SCANNED_AT_ONCE, last + 1)))
        records = (record.under(tx.plan) for record in stored)
        found = sorted((record for record in records if record.group is None), key=lambda each: each.number)
        left -= len(found)
        yield from found


def _same_occasion(entry: Entry, record: TrialRecord) -> bool:
    if entry.worker and record.worker and entry.worker != record.worker:
        return False
    return any(same_time(entry, told) for told in record.versions)


def same_time(entry: Entry, told: Measurement) -> bool:
    """Excel drops the seconds when it saves a CSV."""
    if entry.measured_at is None or told.measured_at is None:
        return True
    one, other = entry.measured_at.timestamp(), told.measured_at
    return math.isclose(one, other, rel_tol=0, abs_tol=59.999 if one % 60 == 0 or other % 60 == 0 else 0.999)
