"""The prior covariance of the loss f: a quadratic for precision, and a process for every other shape.

With x = z − centre, u = B⁻¹(relevance · x) and w = (x / sizes)² less its mean, k(z, z′) is the sum of

    slope    u·u′
    cross    (u·u′)²             any curvature
    bowl     |B⁻¹x|² |B⁻¹x′|²    the curvature that the frame's shape expects
    axes     w·w′ / p            each parameter's own curvature
    process  Matérn 5/2 of |u − u′| / length

each times its variance. Arrays of points are (n, p).
"""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local.hyperparameters import Hyperparameters
from spsa_service.optimizer.model.matern import matern
from spsa_service.optimizer.protocol import Matrix, Vector

_FARTHEST = 1e8  # times the probes' size; fourth powers of it stay finite


@dataclass(frozen=True)
class Features:
    stretched: Matrix  # relevance · x
    u: Matrix
    radius2: Vector  # |B⁻¹x|²
    squares: Matrix  # w / √p


@dataclass(frozen=True)
class Pairs:
    """What the kernel depends on, for each pair of points of two sets."""

    terms: dict[str, Matrix]  # each per unit of its variance
    distance2: Matrix  # in lengths
    decline: Matrix  # the derivative of the process's term by that


@dataclass(frozen=True)
class Kernel:
    center: Vector
    frame: Frame
    hyper: Hyperparameters

    def features(self, points: Matrix) -> Features:
        sizes = self.frame.sizes
        x = np.clip(points - self.center, -_FARTHEST * sizes, _FARTHEST * sizes)
        stretched, squares = x * np.exp(self.hyper.log_relevance), np.square(x / sizes)
        squares = (squares - squares.mean(axis=1, keepdims=True)) / np.sqrt(len(sizes))
        return Features(stretched, self.frame.local(stretched), _norms2(self.frame.local(x)), squares)

    def pairs(self, a: Features, b: Features) -> Pairs:
        products = a.u @ b.u.T
        distance2 = np.maximum(_norms2(a.u)[:, None] + _norms2(b.u) - 2 * products, 0)
        distance2 /= self.hyper["length"] ** 2
        process, decline = matern(distance2)
        terms = {
            "slope": products,
            "cross": np.square(products),
            "bowl": np.outer(a.radius2, b.radius2),
            "axes": a.squares @ b.squares.T,
            "process": process,
        }
        return Pairs(terms, distance2, decline)

    def __call__(self, a: Features, b: Features) -> Matrix:
        terms = self.pairs(a, b).terms
        return np.asarray(sum(self.hyper[name] * term for name, term in terms.items()) + c.LEVEL_VARIANCE)

    def _by_z(self, by_u: Matrix) -> Matrix:
        return np.asarray(self.frame.slopes(by_u) * np.exp(self.hyper.log_relevance))

    def _along(self, directions: Matrix) -> Matrix:
        return self.frame.local(directions * np.exp(self.hyper.log_relevance))

    def _squares_along(self, first: Matrix, second: Matrix) -> Matrix:
        """The symmetric bilinear form of `Features.squares`."""
        products = first * second / self.frame.sizes**2
        return np.asarray((products - products.mean(axis=-1, keepdims=True)) / np.sqrt(len(self.center)))

    def jacobian(self, z: Vector, rows: Features) -> Matrix:
        """(n, p): the derivative of k(z, row) by z."""
        h, x, u = self.hyper, z - self.center, self._along(z - self.center)
        gaps = (u - rows.u) / h["length"]
        by_u = (h["slope"] + 2 * h["cross"] * (rows.u @ u))[:, None] * rows.u
        by_u += (2 * h["process"] / h["length"] * matern(_norms2(gaps))[1])[:, None] * gaps
        bowl = np.outer(2 * h["bowl"] * rows.radius2, self.frame.slopes(self.frame.local(x)))
        axes = rows.squares * (2 * h["axes"] / np.sqrt(len(x)) * x / self.frame.sizes**2)
        return np.asarray(self._by_z(by_u) + bowl + axes)

    def hessian(self, z: Vector, rows: Features, weights: Vector, directions: Matrix) -> Matrix:
        """(k, k): the second derivatives of Σ weights · k(z, row) along k directions."""
        h, along, local = self.hyper, self._along(directions), self.frame.local(directions)
        gaps = (self._along(z - self.center) - rows.u) / h["length"]
        distance2, gaps, u = _norms2(gaps), gaps @ along.T, rows.u @ along.T
        process = 2 * (weights @ matern(distance2)[1]) * along @ along.T
        process += 25 / 3 * (gaps.T * (weights * np.exp(-np.sqrt(5 * distance2)))) @ gaps
        own = weights @ rows.squares / np.sqrt(len(z)) / self.frame.sizes**2
        quadratic = h["cross"] * (u.T * weights) @ u + h["axes"] * (directions * own) @ directions.T
        quadratic += h["bowl"] * (weights @ rows.radius2) * local @ local.T
        return np.asarray(2 * quadratic + h["process"] / h["length"] ** 2 * process)

    def slope_covariance(self, z: Vector, directions: Matrix) -> Matrix:
        """(k, k): the prior covariance of the derivatives of f at z along k directions."""
        h, x = self.hyper, z - self.center
        u, along = self._along(x), self._along(directions)
        isotropic = h["slope"] + 2 * h["cross"] * (u @ u) + 5 / 3 * h["process"] / h["length"] ** 2
        radial, bowl = along @ u, self.frame.local(directions) @ self.frame.local(x)
        axes = self._squares_along(directions, x)
        covariance = isotropic * along @ along.T + 2 * h["cross"] * np.outer(radial, radial)
        return np.asarray(covariance + 4 * (h["bowl"] * np.outer(bowl, bowl) + h["axes"] * axes @ axes.T))

    def by_log_relevance(
        self, rows: Features, pairs: Pairs, weights: Vector, inverse: Matrix
    ) -> tuple[Matrix, Vector]:
        """Dⱼ·weights (n, p) and tr(inverse·Dⱼ) (p,), with Dⱼ = ∂k(rows, rows) / ∂log relevanceⱼ."""
        h, x, v, alpha = self.hyper, rows.stretched, self.frame.slopes(rows.u), weights[:, None]
        # The derivative of u·u′ is xⱼv′ⱼ + vⱼx′ⱼ, and |u − u′|² = u·u + u′·u′ − 2u·u′.
        radial = 2 * h["process"] / h["length"] ** 2 * pairs.decline
        direct = h["slope"] + 2 * h["cross"] * pairs.terms["slope"] - radial
        applied = x * (direct @ (v * alpha)) + v * (direct @ (x * alpha))
        applied += x * v * (radial @ alpha) + radial @ (x * v * alpha)
        traces = (x * ((direct * inverse) @ v)).sum(axis=0) + np.einsum("ij,ij->i", inverse, radial) @ (x * v)
        return applied, 2 * traces


def _norms2(rows: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
