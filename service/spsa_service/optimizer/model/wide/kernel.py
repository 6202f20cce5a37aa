"""The prior covariance of the loss over the whole range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.model.local.kernel import matern
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind


@dataclass(frozen=True)
class Kernel:
    kinds: Sequence[Kind]
    lengths: Vector
    joint: float
    additive: float

    @property
    def variance(self) -> float:
        return self.joint + self.additive + 1

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        gaps = np.array(
            [kind.distance2(a[:, j], b[:, j]) / self.lengths[j] ** 2 for j, kind in enumerate(self.kinds)]
        )
        return self.joint * matern(gaps.sum(axis=0))[0] + self.additive * matern(gaps)[0].mean(axis=0) + 1
