"""Readings and settings that look like slips of the hand. They are stored all the same, and pointed out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from spsa_service.optimizer.protocol import Matrix, Notice, Vector
from spsa_service.studies.rules import views
from spsa_service.studies.rules.figures import between_blocks, expected_at
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.records import TrialRecord, mean_value
from spsa_service.studies.rules.transaction import Transaction

_RECENT, _FEWEST = 64, 4  # readings to compare with
_RANGES = 6  # of the other readings, beyond them
_RANGES_WHEN_WIDE = 30  # since a trial far from all others may well read far from them
_MARGINS, _DEVIATIONS = 3, 5  # of the model's interval, and of the noise, beyond what it expects
_LEAST_MISS = 0.5  # of the readings' range: without noise, the model's small errors are no slips


class Doubts:
    """Made before the new results are taken in, so that they cannot vouch for themselves."""

    def __init__(self, tx: Transaction) -> None:
        self._tx, self._before = tx, tx.study.fork()
        last = tx.ledger.trials
        recent = tx.archive.by_number(range(max(last - _RECENT, 0) + 1, last + 1))
        self._known = [value for record in recent if (value := mean_value(record.measurement)) is not None]

    def about(self, numbers: Sequence[int]) -> list[list[Notice]]:
        """For each of the trials just told."""
        records = [self._tx.record(number) for number in numbers]
        found = [
            list(_far_outside(self._tx.plan, record.setting_in(record.measurement))) for record in records
        ]
        read = [at for at, record in enumerate(records) if record.measurement and record.measurement.values]
        values = np.array([mean_value(records[at].measurement) for at in read])
        with np.errstate(all="ignore"):
            for at, notice in zip(
                read, self._far_from_expected([records[at] for at in read], values), strict=True
            ):
                found[at] += [notice] if notice else []
        return found

    def _far_from_expected(self, records: list[TrialRecord], values: Vector) -> Iterator[Notice | None]:
        everything = np.sort(np.concatenate([self._known, values]))
        expected, noise = self._expected(records)
        for record, value, (middle, *ends) in zip(records, values, expected, strict=True):
            ranges = _RANGES_WHEN_WIDE if record.role == "wide" else _RANGES
            others = np.delete(everything, np.searchsorted(everything, value))
            if len(others) < _FEWEST:
                yield None
                continue
            low, high = others[len(others) // 10], others[-1 - len(others) // 10]
            margin = max(ends) - middle if value > middle else middle - min(ends)
            if np.isfinite(middle):
                far = abs(value - middle) > max(
                    _MARGINS * margin + _DEVIATIONS * noise, _LEAST_MISS * (high - low)
                )
                usual = f"the {middle:.3g} expected at its setting"
            else:
                far = high > low and max(low - value, value - high) > ranges * (high - low)
                usual = f"the other readings, mostly {low:.3g} to {high:.3g}"
            yield (
                Notice("far_from_expected", f"the reading {value:.15g} is far from {usual}") if far else None
            )

    def _expected(self, records: list[TrialRecord]) -> tuple[Matrix, float]:
        """With the scatter of a reading around that, which in a new block includes the block's offset."""
        plan, before = self._tx.plan, self._before
        if not records or plan.spec.comparison or before.surface() is None:
            return np.full((len(records), 3), np.nan), 0.0
        points = np.array([record.setting_in(record.measurement) for record in records])
        contexts = [record.measurement.covariates if record.measurement else {} for record in records]
        found = views.findings(plan, plan.method.report(before.shown))
        return expected_at(before, points, contexts), math.hypot(found["noise"] or 0.0, between_blocks(found))


def _far_outside(plan: Plan, point: Vector) -> Iterator[Notice]:
    """By more than a step. Rigs overshoot a little, and earlier measurements knew nothing of the bounds."""
    for index, (axis, setting) in enumerate(zip(plan.space.axes, point.tolist(), strict=True)):
        bound = min(max(setting, axis.low), axis.high)
        if not axis.periodic and abs(setting - bound) > plan.step_at(index, bound):
            side = "above its max" if setting > bound else "below its min"
            yield Notice("far_outside_bounds", f"{axis.name} {setting:.15g} is far {side} of {bound:.15g}")
