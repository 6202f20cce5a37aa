"""What changes a reading besides the parameters: who measured it, the covariates, the day of the week."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.terms import COVARIATE, WEEKDAY, WORKER
from spsa_service.optimizer.auto.window import Columns, Indices
from spsa_service.optimizer.protocol import Matrix, Vector

_DAY = 86_400.0
_WILDEST = 6.0  # deviations; a faulty detector must not tilt the fit


@dataclass(frozen=True)
class Nuisance:
    terms: Matrix  # (readings, k)
    family: Indices  # (k,)
    missing: Vector  # each reading's share of covariates that were not told

    @classmethod
    def of(cls, columns: Columns) -> "Nuisance":
        parts = {WORKER: _indicators(columns.worker), WEEKDAY: _weekdays(columns.time)}
        standard = [_standardized(column) for column in columns.covariates.T]
        told = np.array([column for column in standard if column is not None]).reshape(-1, len(columns)).T
        missing = np.isnan(told)
        curved = np.nan_to_num((told**2 - 1) / 4)
        parts[COVARIATE] = np.hstack([np.nan_to_num(told), curved, missing[:, missing.any(0)] / 4])
        family = np.repeat(list(parts), [part.shape[1] for part in parts.values()])
        return cls(np.hstack(list(parts.values())), family, missing.sum(1) / max(told.shape[1], 1))


def _indicators(labels: Indices) -> Matrix:
    """Centred, so that the baseline is that of the average label."""
    distinct = np.unique(labels)
    if len(distinct) < 2:
        return np.zeros((len(labels), 0))
    indicators = (labels[:, None] == distinct).astype(float)
    centred: Matrix = indicators - indicators.mean(0)
    return centred


def _weekdays(time: Vector) -> Matrix:
    told = np.isfinite(time)
    if not told.any() or np.ptp(time[told]) < 7 * _DAY:
        return np.zeros((len(time), 0))
    # Days are cut opposite the usual hour of measuring, since the user's time zone is unknown.
    usual = np.angle(np.exp(2j * np.pi * time[told] / _DAY).sum()) / (2 * np.pi)
    return _indicators(np.where(told, np.round(np.nan_to_num(time) / _DAY - usual) % 7, -1).astype(np.int64))


def _standardized(column: Vector) -> Vector | None:
    told = column[~np.isnan(column)]
    if len(told) < 2 or told.min() == told.max():
        return None
    distance = np.abs(told - np.median(told))
    unit = float(np.quantile(distance, 0.75) or distance.max())
    clipped = np.clip(column - np.median(told), -_WILDEST * unit, _WILDEST * unit) / unit
    standard: Vector = clipped - np.nanmean(clipped)
    return standard
