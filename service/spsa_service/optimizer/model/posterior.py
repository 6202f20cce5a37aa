"""What the local and the wide model have in common, and what follows from that alone."""

from typing import Protocol

import numpy as np
from scipy.linalg import solve_triangular

from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Matrix, Vector


class Posterior(Protocol):
    @property
    def rows(self) -> Rows: ...

    @property
    def warp(self) -> Warp: ...

    @property
    def factor(self) -> Matrix:
        """The Cholesky factor of the rows' covariance K."""

    @property
    def weights(self) -> Vector:
        """K⁻¹ times their warped values."""


def left_out(model: Posterior) -> Matrix:
    """(n, 2): each reading, and what the others predict for it (Rasmussen and Williams, 2006, eq. 5.12)."""
    precision = np.square(solve_triangular(model.factor, np.eye(len(model.rows)), lower=True)).sum(axis=0)
    predicted = model.warp.value(model.warp(model.rows.value) - model.weights / precision)
    return np.column_stack([model.rows.value, predicted])
