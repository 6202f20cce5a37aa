"""What one fit hands to the next: the priors of the terms and the sizes of the sources of scatter."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto import scatter, terms
from spsa_service.optimizer.auto.ridge import Posterior
from spsa_service.optimizer.auto.window import Indices
from spsa_service.optimizer.protocol import Vector


def _by_family(default: float, special: dict[int, float]) -> Vector:
    return np.array([special.get(family, default) for family in range(terms.FAMILIES)])


_SKEWS = (terms.SKEW, terms.AXIS_SKEW, terms.LOPSIDED, terms.WALL)
_FIRST_PRIORS = _by_family(
    1, dict.fromkeys((terms.AXES, terms.CROSS, terms.WEEKDAY), 0.1) | dict.fromkeys(_SKEWS, 1e-3)
)
# The evidence must beat chance by this many deviations before the family's prior grows.
_SCEPTICISM = _by_family(0, dict.fromkeys(_SKEWS, 1))
# What is unseen may still be there, so a prior rises until the data determine this many of its terms.
_LEAST_DETERMINED = _by_family(0.3, {terms.SLOPE: 0, terms.PATH: 0.1} | dict.fromkeys(_SKEWS, 0.02))
# A few parameters often matter far more than the rest, so these priors are Student's t, with this freedom.
_TAILS = _by_family(
    1e9, dict.fromkeys((terms.SLOPE, terms.AXES, terms.AXIS_SKEW, terms.LOPSIDED), 1) | {terms.WALL: 0.2}
)


@dataclass(frozen=True)
class Beliefs:
    """Variances are in `unit`², so that any scale of loss behaves alike."""

    unit: float
    priors: Vector  # by family of terms
    sources: Vector  # by source of scatter
    emphasis: Vector  # by term of the model: a factor on its family's prior

    @classmethod
    def initial(cls, unit: float, size: int) -> "Beliefs":
        sources = np.full(scatter.SOURCES, 1e-3)
        sources[[scatter.NOISE, scatter.UNTOLD, scatter.DRIFT]] = 0.1, 0.3, 0.01
        return cls(unit, _FIRST_PRIORS, sources, np.ones(size))

    def in_unit(self, unit: float) -> "Beliefs":
        ratio = min(max(self.unit / unit, 1e-6), 1e6) ** 2
        return Beliefs(unit, _bounded(self.priors * ratio), _bounded(self.sources * ratio), self.emphasis)

    def for_probes_grown(self, factor: float) -> "Beliefs":
        priors, sources = factor ** (2 * terms.DEGREES), factor ** (2 * scatter.DEGREES)
        return replace(self, priors=self.priors * priors, sources=self.sources * sources)

    @property
    def unexplained(self) -> float:
        """The variance of a probe's level that neither noise nor the model accounts for."""
        return float(self.sources[scatter.EVEN_ROUGHNESS] + self.sources[scatter.EVEN])

    def with_floors(self, slope: float) -> "Beliefs":
        """Priors raised where the evidence alone would lock the search in."""
        floors = np.zeros(terms.FAMILIES)
        # At the fitted optimum the fitted slope is zero, which says nothing of the true one.
        floors[terms.SLOPE] = max(slope, 0.01 * self.priors[terms.BOWL])
        floors[terms.TIDE] = 1
        floors[terms.PATH] = 0.25 * self.priors[terms.BOWL]
        # Cross terms look like roughness until there are more levels than terms, but can be learned.
        floors[terms.CROSS] = 0.5 * self.unexplained
        return replace(self, priors=np.maximum(self.priors, floors))

    def by_term(self, family: Indices) -> Vector:
        prior = self.priors[family]
        prior[: len(self.emphasis)] *= self.emphasis
        return prior

    def refined(self, posterior: Posterior, family: Indices, calm: float, sources: Vector) -> "Beliefs":
        """MacKay's update: each prior comes to match the coefficients that the data determine.

        `calm` is how much rows scatter, as a share of the variance that the fit gave them.
        """
        squares, share = posterior.mean**2 / self.by_term(family), posterior.determined
        count = np.bincount(family, minlength=terms.FAMILIES)
        expected = np.bincount(family, share * (share + calm * (1 - share)), terms.FAMILIES) + 1e-9
        discount = 1 + _SCEPTICISM * np.sqrt(2 / np.maximum(count, 1))
        found = np.bincount(family, squares, terms.FAMILIES) / discount
        ratio = np.where(count > 0, np.clip(np.maximum(found, _LEAST_DETERMINED) / expected, 0.03, 10), 1)

        own = slice(len(self.emphasis))
        nu = _TAILS[family[own]]
        emphasis = np.clip((nu + squares[own] * self.emphasis) / (nu + share[own]), 1e-3, 1e4)
        return Beliefs(self.unit, _bounded(self.priors * ratio), _bounded(sources), emphasis)


def _bounded(variances: Vector) -> Vector:
    """Few readings object to nothing, and would let the variances raise one another without end."""
    return np.clip(variances, 1e-24, 400)
