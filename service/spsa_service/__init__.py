"""An ask/tell optimization service for noisy, costly measurements.

The names in `__all__` are the public Python interface; the subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from spsa_service.errors import ConflictError, InvalidError, NotFoundError, ServiceError
from spsa_service.version import __version__ as __version__

if TYPE_CHECKING:
    from spsa_service.adapters.gest import SpsaGenerator as SpsaGenerator
    from spsa_service.adapters.magnitude import best_bernoulli_magnitude
    from spsa_service.adapters.scipy_minimize import minimize
    from spsa_service.studies.local import Optimizer, Trial

__all__ = [
    "ConflictError",
    "InvalidError",
    "NotFoundError",
    "Optimizer",
    "ServiceError",
    "Trial",
    "best_bernoulli_magnitude",
    "minimize",
]

# Loaded on first use, so that `spsa ask` does not wait for SciPy.
_HOMES = {
    "Optimizer": "studies.local",
    "Trial": "studies.local",
    "best_bernoulli_magnitude": "adapters.magnitude",
    "minimize": "adapters.scipy_minimize",
    "SpsaGenerator": "adapters.gest",  # not in __all__, since it needs the gest extra
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
