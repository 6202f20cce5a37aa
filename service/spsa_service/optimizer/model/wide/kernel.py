"""The prior covariance of the loss over the whole range: a level, and terms with a variance each.

Each parameter's kind says how far apart two of its settings are. A length for each parameter, which the
evidence sets, says how much that matters. Arrays of points are (n, p).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer.model.matern import matern
from spsa_service.optimizer.model.wide.context import Context
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind

LEVEL_VARIANCE = 2.0  # the readings have been centred
ENTRIES_AT_ONCE = 60_000  # of all parameters' distances, so that they stay in the cache


@dataclass(frozen=True)
class Pairs:
    """What the terms depend on, for each pair of points of two sets."""

    distances2: NDArray[np.float64]  # (p, n, m)
    products: Matrix  # of the two points' offsets from the middle, as the mean over the parameters

    @classmethod
    def of(cls, kinds: Sequence[Kind], a: Matrix, b: Matrix) -> "Pairs":
        columns = list(zip(kinds, a.T, b.T, strict=True))
        products = sum(kind.product(first, second) for kind, first, second in columns)
        distances2 = np.array([kind.distance2(first, second) for kind, first, second in columns])
        return cls(distances2, np.asarray(products) / len(kinds))


class Term(Protocol):
    def __call__(self, scaled2: NDArray[np.float64], products: Matrix) -> tuple[Matrix, Matrix | float]:
        """Per unit of variance, and its derivative by `scaled2`, each parameter's distance in its length."""


class Joint:
    """Any shape, in all parameters together."""

    def __call__(self, scaled2: NDArray[np.float64], products: Matrix) -> tuple[Matrix, Matrix]:
        return matern(scaled2.sum(axis=0))


class Additive:
    """Each parameter's effect alone. It carries what a ligand does with one base over to the other bases."""

    def __call__(self, scaled2: NDArray[np.float64], products: Matrix) -> tuple[Matrix, Matrix]:
        each, decline = matern(scaled2)
        return each.mean(axis=0), decline / len(scaled2)


class Quadratic:
    """A trend, which keeps going where the other terms fall back to the level."""

    def __call__(self, scaled2: NDArray[np.float64], products: Matrix) -> tuple[Matrix, float]:
        return products * (1 + products), 0.0


TERMS: dict[str, Term] = {"joint": Joint(), "additive": Additive(), "quadratic": Quadratic()}


@dataclass(frozen=True)
class Kernel:
    kinds: Sequence[Kind]  # of the parameters, and then of the context
    lengths: Vector
    variances: dict[str, float]  # by the names of TERMS, among others
    context: Context

    def whole(self, points: Matrix) -> Matrix:
        return self.context.whole(points, len(self.kinds))

    def _total(self, distances2: NDArray[np.float64], products: Matrix) -> Matrix:
        scaled2 = distances2 / self.lengths[:, None, None] ** 2
        terms = (self.variances[name] * term(scaled2, products)[0] for name, term in TERMS.items())
        return np.asarray(sum(terms, np.array(LEVEL_VARIANCE)))

    def __call__(self, a: Matrix, b: Matrix) -> Matrix:
        a, b = self.whole(a), self.whole(b)
        parts = (
            Pairs.of(self.kinds, some, b)
            for some in np.array_split(a, 1 + a.size * len(b) // ENTRIES_AT_ONCE)
        )
        return np.vstack([self._total(pairs.distances2, pairs.products) for pairs in parts])

    def distances(self, points: Matrix, z: Vector) -> Vector:
        """Of each point from `z`, in lengths."""
        pairs = Pairs.of(self.kinds, self.whole(points), self.whole(z[None]))
        return np.asarray(np.sqrt(self.lengths**-2.0 @ pairs.distances2[..., 0]))

    def diagonal(self, points: Matrix) -> Vector:
        columns = zip(self.kinds, self.whole(points).T, strict=True)
        products = np.mean([kind.square(z) for kind, z in columns], axis=0)
        return np.asarray(self._total(np.zeros((len(self.kinds), 1, 1)), products[None])[0])
