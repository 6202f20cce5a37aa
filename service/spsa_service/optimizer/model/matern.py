"""Matérn 5/2 (Rasmussen and Williams, 2006, eq. 4.17)."""

import numpy as np

from spsa_service.optimizer.protocol import Matrix


def matern(distance2: Matrix) -> tuple[Matrix, Matrix]:
    """The correlation at a squared distance, and its derivative by that."""
    # In place, since new arrays of this size cost more than the arithmetic.
    first, value = np.asarray(5.0 * distance2), np.asarray(5 / 3 * distance2)
    decay = np.asarray(-np.sqrt(first, out=first))
    first += 1
    first *= np.exp(decay, out=decay)
    value *= decay
    value += first
    first *= -5 / 6
    return value, first
