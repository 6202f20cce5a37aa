"""Matérn 5/2 (Rasmussen and Williams, 2006, eq. 4.17)."""

import numpy as np

from spsa_service.optimizer.protocol import Matrix


def matern(distance2: Matrix) -> tuple[Matrix, Matrix]:
    """The correlation at a squared distance, and its derivative by that."""
    r = np.sqrt(5 * distance2)
    decay = np.exp(-r)
    first = (1 + r) * decay
    return first + 5 / 3 * distance2 * decay, -5 / 6 * first
