"""What the local and the wide model have in common, and what follows from that alone."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from scipy.linalg import cho_solve, lapack

from spsa_service.optimizer import constants as c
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

    @property
    def variances(self) -> Mapping[str, float]:
        """Of the terms of K, by name."""

    @property
    def noise(self) -> float: ...

    @property
    def shifts(self) -> Vector:
        """What drift and the offsets add to each row."""

    @property
    def left_out_errors(self) -> Vector:
        """Each warped reading less what the other rows predict for it."""

    def with_rows(self, points: Matrix) -> Matrix:
        """(rows, points): the prior covariance of f."""


def widening(model: Posterior) -> float:
    """The factor on its deviations in a statement, since a fit takes its hyperparameters as known."""
    return c.WIDER + c.WIDER_WHEN_FEW / len(model.rows)


def log_evidence(model: Posterior) -> float:
    """The log density of the readings in their own unit, for each row, so that warps can be compared."""
    values, warp = model.rows.value, model.warp
    density = np.log(warp.slope(values)) - np.log(warp.unit) - np.log(model.factor.diagonal())
    return float(np.mean(density - warp(values) * model.weights / 2))


def errors_left_out(factor: Matrix, weights: Vector) -> Vector:
    """Rasmussen and Williams, 2006, eq. 5.12."""
    return np.asarray(weights / np.square(lapack.dtrtri(factor, lower=1)[0]).sum(axis=0))


def left_out(model: Posterior) -> Matrix:
    """(n, 2): each reading, and what the others predict for it."""
    predicted = model.warp.value(model.warp(model.rows.value) - model.left_out_errors)
    return np.column_stack([model.rows.value, predicted])


def left_out_shifts(model: Posterior, points: Matrix) -> Matrix:
    """(points, rows): by how much the mean of f at each point would fall without each row."""
    influence = cho_solve((model.factor, True), model.with_rows(points), check_finite=False)
    return np.asarray(influence.T * model.left_out_errors)
