"""What shifts a reading besides the parameters. Each term is a covariance, per unit of variance."""

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.blocks import block_terms, campaign_noise
from spsa_service.optimizer.model.data import Indices, Rows
from spsa_service.optimizer.protocol import Matrix, Vector

_DAY = 86_400.0


def ages(rows: Rows) -> Indices:
    """How many rows were measured later. One without a timestamp keeps its place among its neighbours."""
    position, told = np.arange(len(rows)), np.isfinite(rows.time)
    time = np.interp(position, position[told], rows.time[told]) if told.any() else position
    return len(rows) - 1 - np.argsort(np.argsort(time, kind="stable"))


def offset_terms(rows: Rows) -> dict[str, Matrix]:
    """Drift is a random walk that stands at 0 now. Workers, weekdays and covariates average 0."""
    if rows.are_matches:  # whatever shifts both sides has cancelled already
        none = np.zeros((len(rows), len(rows)))
        return {"drift": none, "group": none, "match": np.equal.outer(rows.match, rows.match).astype(float)}
    age, covariates = ages(rows).astype(float), standard_covariates(rows)
    untold = np.isnan(covariates)
    # Squares and absences get a smaller share of the variance than the covariates themselves.
    curves = np.hstack([np.nan_to_num(covariates**2 - 1), untold[:, untold.any(axis=0)]]) / 4
    effects = {
        "worker": _indicators(rows.worker),
        "weekday": _indicators(_weekdays(rows.time)),
        "covariate": np.hstack([np.nan_to_num(covariates), curves]),
    }
    return {
        "drift": np.minimum.outer(age, age),
        "group": (np.equal.outer(rows.group, rows.group) & rows.planned).astype(float),
        **{name: columns @ columns.T for name, columns in effects.items() if columns.size},
        **block_terms(rows),
    }


def noise_terms(rows: Rows, unit: float = 1.0) -> dict[str, Vector]:
    """The variance of each row alone."""
    told = ~np.isnan(rows.error)
    terms = {"noise": ~told / rows.count} | ({} if rows.are_matches else campaign_noise(rows))
    if told.any():
        # The textbook gives 0 out of 100 an error of 0, which says nothing. It counts as the usual error.
        usual = np.median(rows.error[rows.error > 0]) if (rows.error > 0).any() else 0.0
        errors = np.where(rows.error == 0, usual, rows.error)
        with np.errstate(over="ignore"):
            terms["told_error"] = np.minimum(np.nan_to_num(errors) / unit, 1e5) ** 2
    if told.any() or rows.repeats.any():
        terms["setup_noise"] = np.ones(len(rows))  # what repeats share, or a told error leaves out
    if (untold := np.isnan(np.hstack([standard_covariates(rows), rows.context]))).any():
        terms["untold_covariate"] = untold.mean(axis=1)
    return terms


def standard_covariates(rows: Rows) -> Matrix:
    """(n, k) for those that vary, centred and of about unit size. NaN where not told."""
    varying = [column for column in rows.covariates.T if len(np.unique(column[~np.isnan(column)])) > 1]
    return np.array([_standardized(column) for column in varying]).reshape(-1, len(rows)).T


def _standardized(column: Vector) -> Vector:
    centred = column - np.nanmedian(column)
    unit = float(np.nanquantile(np.abs(centred), 0.75) or np.nanmax(np.abs(centred)))
    clipped = np.clip(centred, -c.WILDEST_COVARIATE * unit, c.WILDEST_COVARIATE * unit) / unit
    return np.asarray(clipped - np.nanmean(clipped))


def _indicators(labels: Indices) -> Matrix:
    distinct = np.unique(labels)
    indicators = (labels[:, None] == distinct).astype(float)
    return np.asarray(indicators - indicators.mean(axis=0)) if len(distinct) > 1 else indicators[:, :0]


def _weekdays(time: Vector) -> Indices:
    """−1 where unknown, and throughout until the rows span a week."""
    told = np.isfinite(time)
    if not told.any() or np.ptp(time[told]) < 7 * _DAY:
        return np.full(len(time), -1)
    # Days are cut opposite the usual hour of measuring, since the user's time zone is unknown.
    usual = np.angle(np.exp(2j * np.pi * time[told] / _DAY).sum()) / (2 * np.pi)
    return np.where(told, np.round(np.nan_to_num(time) / _DAY - usual) % 7, -1).astype(np.int64)
