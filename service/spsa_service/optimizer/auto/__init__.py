"""The default method: 2SPSA's groups, with nothing to tune."""

from spsa_service.optimizer.auto.method import Auto

__all__ = ["Auto"]
