"""Client for spsa-service.

    study = Client("http://127.0.0.1:8000").study("anneal")
    for trial in study.trials():
        trial.tell(measure(**trial.params))

`AsyncClient` has the same methods, to be awaited.
"""

from spsa_client._client import AsyncClient, Client
from spsa_client._errors import (
    AccessError,
    ConflictError,
    InvalidError,
    NotFoundError,
    PausedError,
    SpsaError,
    UnavailableError,
)
from spsa_client._study import AsyncStudy, Study
from spsa_client._trial import AsyncTrial, Trial
from spsa_client._types import Point

__all__ = [
    "AccessError",
    "AsyncClient",
    "AsyncStudy",
    "AsyncTrial",
    "Client",
    "ConflictError",
    "InvalidError",
    "NotFoundError",
    "PausedError",
    "Point",
    "SpsaError",
    "Study",
    "Trial",
    "UnavailableError",
]
