"""One Gaussian model of the readings:

    warp(yᵢ) = f(zᵢ) + offsetsᵢ + noiseᵢ

f is a quadratic plus a Matérn process (`kernel`). The offsets are drift, the group's common random numbers,
the worker, the block, the covariates and the weekday (`offsets`). Every part is Gaussian with a variance of
its own, so the readings' covariance is a sum of known matrices, each times a hyperparameter (`covariance`).
Those maximize the evidence (`evidence`), after `outliers` has set the few wild readings aside.
"""

from spsa_service.optimizer.model.local.hyperparameters import Hyperparameters
from spsa_service.optimizer.model.local.outcomes import PassModel, fit_outcome
from spsa_service.optimizer.model.local.posterior import LocalModel, fit

__all__ = ["Hyperparameters", "LocalModel", "PassModel", "fit", "fit_outcome"]
