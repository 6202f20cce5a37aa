"""The local model of an outcome, which may be only ever 0 or 1, or span decades."""

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local.hyperparameters import Hyperparameters
from spsa_service.optimizer.model.local.kernel import Kernel
from spsa_service.optimizer.model.local.posterior import LocalModel, fit
from spsa_service.optimizer.model.passes import are_passes, classified
from spsa_service.optimizer.model.posterior import log_evidence
from spsa_service.optimizer.model.warp import logarithm
from spsa_service.optimizer.protocol import Vector


class PassModel(LocalModel):
    """Either reading can come at any setting, so none is an outlier or shows that a forecast was biased."""

    @property
    def reusable(self) -> None:
        return None

    @property
    def borne_out(self) -> Mask:
        return np.ones(len(self.rows), dtype=bool)

    def forecast_errors(self) -> Vector:
        return np.zeros(len(self.rows))


def fit_outcome(rows: Rows, center: Vector, frame: Frame, earlier: Hyperparameters | None) -> LocalModel:
    if are_passes(rows.value):
        return _fit_passes(rows, center, frame)
    usual = fit(rows, center, frame, earlier)
    if rows.are_counts or (log := logarithm(rows.value)) is None:
        return usual
    return max(usual, fit(rows, center, frame, fixed=log), key=log_evidence)


def _fit_passes(rows: Rows, center: Vector, frame: Frame) -> LocalModel:
    """Passes say too little to set hyperparameters. Their prior has the scale of the readings around."""
    distances = np.linalg.norm(frame.local(rows.z - center), axis=1)
    # The nearest reading of each kind stays, however far.
    for value in np.unique(rows.value):
        distances[np.argmin(np.where(rows.value == value, distances, np.inf))] *= -1
    nearest = np.sort(np.argsort(distances, kind="stable")[: c.MOST_PASSES])
    rows, frame = rows[nearest], frame.scaled(max(float(np.quantile(np.abs(distances[nearest]), 0.9)), 1))
    kernel = Kernel(center, frame, Hyperparameters.initial(len(center), 1.0, frame.log_scale))
    prior = kernel(features := kernel.features(rows.z), features)
    link, factor, weights = classified(prior + np.diag(c.JITTER * prior.diagonal()), rows.value)
    none = np.zeros(len(rows))
    return PassModel(
        rows, link, kernel, features, factor, weights, prior @ weights, none, none, none > 0, 0.0, False
    )
