"""The covariance of the warped readings: a sum of terms, each times a hyperparameter."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.local.kernel import Features, Kernel, Pairs
from spsa_service.optimizer.protocol import Matrix, Vector


@dataclass(frozen=True)
class Covariance:
    kernel: Kernel
    features: Features
    pairs: Pairs
    shared: dict[str, Matrix]  # the kernel's terms and the offsets'
    own: dict[str, Vector]

    @classmethod
    def of(
        cls, kernel: Kernel, z: Matrix, offsets: dict[str, Matrix], own: dict[str, Vector]
    ) -> "Covariance":
        features = kernel.features(z)
        pairs = kernel.pairs(features, features)
        far = {"far_noise": own["noise"] * features.radius2**2}
        return cls(kernel, features, pairs, pairs.terms | offsets, own | far)

    def factor(self, extra: Matrix | float = 0.0) -> Matrix:
        """The lower Cholesky factor of the whole sum plus `extra`."""
        total = np.full_like(self.pairs.distance2, c.LEVEL_VARIANCE) + extra
        for name, term in self.shared.items():
            total += self.kernel.hyper[name] * term
        noise = sum(self.kernel.hyper[name] * term for name, term in self.own.items())
        np.fill_diagonal(total, (1 + c.JITTER) * total.diagonal() + noise)
        return np.asarray(cholesky(total.T, lower=True, overwrite_a=True, check_finite=False))
