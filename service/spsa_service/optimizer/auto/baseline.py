"""A baseline that is constant within a group and takes a random step between groups.

It stands for drift, for sudden shifts, and for the offset that common random numbers give a whole group.
Its precision matrix is tridiagonal, so it is removed from the regression exactly and in linear time.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.protocol import Matrix, Vector


class Baseline:
    def __init__(self, rows: Rows, level_variance: Vector, jump_variance: Vector) -> None:
        self._rows, self._weight = rows, 1 / level_variance
        own = np.add.reduceat(self._weight, rows.block_starts)
        # A link far stiffer than the blocks it joins would cancel their weight in rounding.
        self.jump_variance: Vector = np.maximum(jump_variance, 1e-5 / np.minimum(own[:-1], own[1:]))
        link = 1 / self.jump_variance
        diagonal = own + np.append(link, 0) + np.append(0, link)
        self._factor = cholesky_banded(np.array([np.append(0, -link), diagonal]))
        backward = cholesky_banded(np.array([np.append(0, -link[::-1]), diagonal[::-1]]))
        # The precision of each block's baseline given the levels up to it, and given those from it on.
        before = np.maximum(self._factor[1] ** 2 - np.append(link, 0), own)
        after = np.maximum(backward[1, ::-1] ** 2 - np.append(0, link), own)
        self.variance: Vector = 1 / (before + after - own)
        gap = 1 / before[:-1] + 1 / after[1:]
        self.leverage = np.concatenate(
            [self._weight * self.variance[rows.block], gap / (gap + self.jump_variance)]
        )

    def of(self, levels: Matrix) -> Matrix:
        """The baseline, by block, that best explains each column of `levels`."""
        sums = np.add.reduceat(levels * self._weight[:, None], self._rows.block_starts)
        return np.asarray(cho_solve_banded((self._factor, False), sums, check_finite=False), dtype=float)
