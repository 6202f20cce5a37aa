"""One Gaussian process over the whole range, at a scale that the range fixes."""

from spsa_service.optimizer.model.wide.posterior import WideModel, fit, fit_outcome

__all__ = ["WideModel", "fit", "fit_outcome"]
