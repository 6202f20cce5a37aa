"""The wide model's hyperparameters: those that maximize the evidence times their prior.

With K the covariance of the warped readings t, α = K⁻¹t and D the derivative of K by the logarithm of a
hyperparameter, the cost falls by (αᵀDα − tr K⁻¹D) / 2 (Rasmussen and Williams, 2006, eq. 5.9). Every fit
starts from the prior, so it depends on the readings alone and not on the order of earlier fits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, lapack
from scipy.optimize import minimize

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.blocks import is_earlier
from spsa_service.optimizer.model.data import Indices, Rows
from spsa_service.optimizer.model.offsets import noise_terms, offset_terms
from spsa_service.optimizer.model.passes import are_passes
from spsa_service.optimizer.model.warp import StandardWarp
from spsa_service.optimizer.model.wide.kernel import LEVEL_VARIANCE, TERMS, Pairs
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind

JITTER = 1e-8  # of each variance
_MOST_ROWS, _MOST_ENTRIES = 128, 200_000  # the hyperparameters are set by a sample of this size
_NUDGE = 1e-6


@dataclass(frozen=True)
class Nuisance:
    """What a reading has besides the loss, per unit of variance."""

    shared: dict[str, Matrix]
    own: dict[str, Vector]

    @classmethod
    def of(cls, rows: Rows, unit: float) -> "Nuisance":
        shared = offset_terms(rows)
        if shared["group"].sum() == rows.planned.sum():  # a group of one shares nothing
            del shared["group"]
        return cls(shared, noise_terms(rows, unit))

    def covariance(self, variances: dict[str, float]) -> Matrix:
        own = np.diag(sum(variances[name] * term for name, term in self.own.items()))
        return np.asarray(sum((variances[name] * term for name, term in self.shared.items()), own))


class Evidence:
    """Its logarithms are those of the lengths, of the named variances, and of the warp's softness."""

    def __init__(
        self, rows: Rows, z: Matrix, kinds: Sequence[Kind], warp: StandardWarp, *, warps: bool
    ) -> None:
        """`z` has the rows' settings and contexts."""
        sample = sample_of(rows, len(kinds))
        self._all, self._rows, self._warp, self._warps = rows.value, rows[sample], warp, warps
        self._pairs = Pairs.of(kinds, z[sample], z[sample])
        self._nuisance = Nuisance.of(self._rows, warp.unit * warp.scale)
        self.names = [*TERMS, *self._nuisance.shared, *self._nuisance.own]
        priors = [c.WIDE_PRIORS["length" if kind.is_ordered else "text_length"] for kind in kinds]
        named = c.PRIORS | c.WIDE_PRIORS | (c.PASS_PRIORS if are_passes(rows.value) else {})
        priors += [named[name] for name in (*self.names, "warp")]
        self._mean, self._deviation, _, _, self._low, self._high, _ = np.array(priors).T

    def warp(self, logs: Vector) -> StandardWarp:
        return self._warp.softened(float(np.exp(logs[-1])), self._all) if self._warps else self._warp

    def best(self) -> Vector:
        bounds = list(zip(self._low, self._high, strict=True))
        found = minimize(
            self.cost,
            self._mean,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 40, "ftol": 1e-6},
        )
        return np.asarray(found.x)

    def _warped(self, logs: Vector, noise: float) -> tuple[Vector, float, float]:
        """t, the cost of the warp's Jacobian and the repeats' spread, and its slope by the noise."""
        rows, warp = self._rows, self.warp(logs)
        slope, repeats = warp.slope(rows.value), rows.repeats
        with np.errstate(over="ignore"):
            spread2 = np.minimum(rows.spread * slope / warp.unit, 1e3) ** 2 / noise
        cost = repeats @ (np.log(noise) + spread2) / 2 - (1 + repeats) @ np.log(slope)
        return warp(rows.value), float(cost), float(repeats @ (1 - spread2) / 2)

    def cost(self, logs: Vector) -> tuple[float, Vector]:
        """The negative logarithm of evidence times prior, and its gradient."""
        size, nuisance = len(self._pairs.distances2), self._nuisance
        variances = dict(zip(self.names, np.exp(logs[size:-1]).tolist(), strict=True))
        scaled2 = self._pairs.distances2 * np.exp(-2 * logs[:size, None, None])
        terms = {name: term(scaled2, self._pairs.products) for name, term in TERMS.items()}
        covariance = nuisance.covariance(variances) + LEVEL_VARIANCE
        covariance += sum(variances[name] * term for name, (term, _) in terms.items())
        factor = factor_of(covariance)
        root = lapack.dtrtri(factor, lower=1)[0]
        inverse = root.T @ root
        t, extra, by_noise = self._warped(logs, variances["noise"])
        alpha = inverse @ t
        excess = (inverse - np.outer(alpha, alpha)) / 2

        decline = sum(variances[name] * slope for name, (_, slope) in terms.items())
        by_length = -2 * (scaled2 * decline).reshape(size, -1) @ excess.ravel()
        slopes = {name: np.vdot(excess, term) for name, (term, _) in terms.items()}
        slopes |= {name: np.vdot(excess, term) for name, term in nuisance.shared.items()}
        slopes |= {name: excess.diagonal() @ term for name, term in nuisance.own.items()}
        by_variance = [variances[name] * slopes[name] + by_noise * (name == "noise") for name in self.names]
        nudged, more, _ = self._warped(logs + _NUDGE, variances["noise"])
        by_warp = (alpha @ (nudged - t) + more - extra) / _NUDGE

        doubt = (logs - self._mean) / self._deviation
        cost = t @ alpha / 2 + np.log(factor.diagonal()).sum() + extra + doubt @ doubt / 2
        return float(cost), np.concatenate([by_length, by_variance, [by_warp]]) + doubt / self._deviation


def sample_of(rows: Rows, width: int) -> Indices:
    """The rows that set the hyperparameters. A long earlier campaign leaves half the room to the study."""
    most = min(_MOST_ROWS, int(np.sqrt(_MOST_ENTRIES / width)))
    shuffled = np.random.default_rng(0).permutation(len(rows))
    earlier = is_earlier(rows)[shuffled]
    turns = np.where(earlier, np.cumsum(earlier), np.cumsum(~earlier))
    return np.sort(shuffled[np.argsort(turns, kind="stable")[:most]])


def factor_of(covariance: Matrix) -> Matrix:
    """The lower Cholesky factor. Rounding cannot make it fail."""
    return np.asarray(
        cholesky(covariance + np.diag(JITTER * covariance.diagonal()), lower=True, check_finite=False)
    )
