"""Fit the local model to the window: regression, then priors and variances from its errors, and again."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto import scatter, terms
from spsa_service.optimizer.auto.baseline import Baseline
from spsa_service.optimizer.auto.nuisance import Nuisance
from spsa_service.optimizer.auto.ridge import Posterior
from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.auto.terms import Terms
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector

KP = 0.25
KT = 1.0
CALM = 1
KX = 0.5
LCB = 2.0
NU = [1e9, 1e9, 1, 1e9, 1e9, 1e9, 1]
_WILDEST = 1e8  # in units of the recent spread
# The evidence must beat chance by this many deviations before a family's prior grows.
_SCEPTICISM = np.array([0, 0, 0, 0, 0, 1.0, 1.0, 0, 0, 0])
# Unseen curvature may still be there, so its prior rises until the data object to this many coefficients.
_LEAST_DETERMINED = np.array([0, 0.5, 0.3, 0.3, 0.1, 0.02, 0.02, 0.1, 0.5, 0.1])


@dataclass(frozen=True)
class Beliefs:
    """What one fit hands to the next. Variances are in `unit`², so that any scale of loss behaves alike."""

    unit: float
    priors: Vector  # by family of terms
    sources: Vector  # by source of scatter
    emphasis: Vector  # by term: a factor on its family's prior

    @classmethod
    def initial(cls, unit: float, size: int) -> "Beliefs":
        priors = np.array([1, 1, 0.1, 0.1, 0.3, 1e-3, 1e-3, 1, 1, 0.1])
        return cls(
            unit, priors, np.array([0.1, 1e-3, 1e-3, 1e-3, 1e-3, 1e-3, 1e-3, 1e-3, 0.3, 1e-2]), np.ones(size)
        )

    def in_unit(self, unit: float) -> "Beliefs":
        ratio = min(max(self.unit / unit, 1e-6), 1e6) ** 2
        return Beliefs(unit, _bounded(self.priors * ratio), _bounded(self.sources * ratio), self.emphasis)

    def for_probes_grown(self, factor: float) -> "Beliefs":
        priors, sources = factor ** (2 * terms.DEGREES), factor ** (2 * scatter.DEGREES)
        return Beliefs(self.unit, self.priors * priors, self.sources * sources, self.emphasis)


def _bounded(variances: Vector) -> Vector:
    return np.clip(variances, 1e-24, 1e8)


def _proven_share(evidence: float) -> float:
    """Of a variance estimated from the equivalent of `evidence` squared errors."""
    return float(np.exp(-LCB * np.sqrt(2 / (evidence + 1e-9))))


class Fit:
    """The model around `center`, with values measured from `origin` in the unit of `beliefs`."""

    def __init__(
        self, columns: Columns, center: Vector, model: Terms, origin: float, beliefs: Beliefs
    ) -> None:
        self.columns, self.center, self.terms, self.origin = columns, center, model, origin
        self.rows = rows = Rows.of(columns)
        self.nuisance = Nuisance.of(columns)
        self.family = np.concatenate([model.family, self.nuisance.family])
        limit = _WILDEST * beliefs.unit if beliefs.unit < 1e290 else np.inf
        self._limit = limit
        self.values = np.clip(columns.value - origin, -limit, limit) / beliefs.unit
        table = np.hstack([model.at(columns.z - center), self.nuisance.terms, self.values[:, None]])
        self.u = table[:, : len(center)]
        self._differences, self._levels = rows.differences(table), rows.levels(table)
        self.exposure = scatter.Exposure.of(rows, columns, self.u, self.nuisance.missing)
        self.pairs = slice(len(rows.plus))
        self.levels = slice(len(rows.plus), len(rows.plus) + len(rows.first))
        self._jumps = slice(self.levels.stop, None)
        # Where each row's surprise is kept among the readings.
        readings = np.concatenate([rows.plus, rows.first, rows.first[rows.block_starts[1:]]])
        counts = [len(rows.plus), len(rows.first), len(rows.block_starts) - 1]
        self._kept_at = (readings, np.repeat(np.arange(3), counts))
        self.surprise = (np.minimum(columns.surprise[self._kept_at], limit) / beliefs.unit) ** 2
        # Until a fit has judged it, a wild new value is taken for an outlier, or it would bend the first one.
        wild = np.where(columns.fresh & (np.abs(self.values) > 30), self.values**2, 0)
        self.surprise[self.pairs] += wild[rows.plus] + wild[rows.minus]
        self.surprise[self.levels] += wild[rows.first] + wild[rows.second]
        self.beliefs = beliefs
        self._least_slope = self._recent_slope()
        self._solve()

    def learn(self) -> None:
        """One round of setting priors, variances and outliers from the current errors."""
        leverage = self.posterior.leverage()
        leverage[self.levels.start :] += self.baseline.leverage
        free = np.clip(1 - leverage, 1e-9, 1)
        errors2 = self.variance * (self.posterior.residual / free) ** 2
        doubt = self.variance * (1 - free) / free
        sources = self._refined_sources(errors2, doubt)
        expected = scatter.variances(self.exposure.expected, sources) + doubt
        # Rows are weighed more warily than they scatter, which must not be mistaken for absent terms.
        calm = np.minimum(expected / (np.maximum(self.variance - self.surprise, expected - doubt) + doubt), 1)
        self._calm = float(leverage @ calm / leverage.sum()) ** CALM
        self._evidence = self.exposure.relevance / expected**2 @ np.square(self.exposure.expected * sources)
        self.surprise = scatter.surprise(errors2, expected)
        self.beliefs = Beliefs(
            self.beliefs.unit, _bounded(self._refined_priors()), _bounded(sources), self._refined_emphasis()
        )
        self._solve()

    @property
    def noise(self) -> float:
        """The deviation of one reading that no smaller probe would avoid."""
        return float(np.sqrt(self.beliefs.sources[[scatter.NOISE, scatter.ROUGHNESS]].sum() + 1e-14))

    @property
    def adjusted(self) -> Vector:
        """The values without the effect of workers, covariates and weekdays."""
        return self.values - self.nuisance.terms @ self.posterior.mean[len(self.terms.family) :]

    @property
    def baselines(self) -> Vector:
        """What a reading at the centre would have been, by block."""
        return self.by_block[:, -1] - self.by_block[:, :-1] @ self.posterior.mean

    def proven_source(self, source: int) -> float:
        """A lower confidence bound. What is merely not yet ruled out must not stop the probes from growing."""
        return float(self.beliefs.sources[source]) * _proven_share(float(self._evidence[source]))

    def proven_prior(self, family: int) -> float:
        members = self.family == family
        evidence = float(np.square(self.posterior.determined[members]).sum())
        return float(self.prior[members].mean()) * _proven_share(evidence) if members.any() else 0.0

    def coefficients(self, family: int) -> Vector:
        return self.posterior.mean[self.family == family]

    def remembered_surprise(self) -> Matrix:
        kept = np.zeros((len(self.columns), 3))
        kept[self._kept_at] = np.sqrt(np.minimum(self.surprise, _WILDEST**2)) * min(self.beliefs.unit, 1e290)
        return kept

    def _recent_slope(self) -> float:
        """A floor for the slope's prior. At the fitted optimum the evidence alone would say: no slope."""
        p = len(self.center)
        recent = np.argsort(self.rows.plus)[-max(p, 8) :]
        reach = np.square(self._differences[recent, :p]).sum(1)
        rises = self._differences[recent, -1][reach > 0] ** 2 / reach[reach > 0]
        return float(np.minimum(rises, 20 * np.median(rises)).mean()) if len(rises) else 0.0

    def _solve(self) -> None:
        sources = self.beliefs.sources.copy()
        if not self.terms.complete:
            # The cross terms that were left out show in the levels, and bend a distant difference as much.
            sources[scatter.TURN] = max(
                sources[scatter.TURN], KT * sources[[scatter.EVEN_ROUGHNESS, scatter.EVEN]].sum()
            )
        self.variance = scatter.variances(self.exposure.cautious, sources) + self.surprise
        self.baseline = Baseline(self.rows, self.variance[self.levels], self.variance[self._jumps])
        self.variance[self._jumps] = self.baseline.jump_variance
        self.by_block = self.baseline.of(self._levels)
        above = self._levels - self.by_block[self.rows.block]
        table = np.vstack([self._differences, above, np.diff(self.by_block, axis=0)])
        table /= np.sqrt(self.variance)[:, None]
        priors = self.beliefs.priors.copy()
        priors[terms.SLOPE] = max(priors[terms.SLOPE], self._least_slope, 0.01 * priors[terms.BOWL])
        priors[terms.PATH] = max(priors[terms.PATH], KP * priors[terms.BOWL])
        # Until there are more levels than cross terms, the two look alike. Only the terms can be learned.
        unexplained = self.beliefs.sources[[scatter.EVEN_ROUGHNESS, scatter.EVEN]].sum()
        priors[terms.CROSS] = max(priors[terms.CROSS], KX * unexplained)
        self.beliefs = replace(self.beliefs, priors=priors)
        self.prior = priors[self.family]
        self.prior[: len(self.beliefs.emphasis)] *= self.beliefs.emphasis
        self.posterior = Posterior(table[:, :-1], table[:, -1], self.prior)

    def _refined_priors(self) -> Vector:
        """MacKay's update: each prior matches the coefficients that the data determine."""
        priors = self.beliefs.priors
        count = np.bincount(self.family, minlength=terms.FAMILIES)
        share = self.posterior.determined
        determined = (
            np.bincount(self.family, share * (share + self._calm * (1 - share)), terms.FAMILIES) + 1e-9
        )
        found = np.bincount(self.family, self.posterior.mean**2 / self.prior, terms.FAMILIES)
        found /= 1 + _SCEPTICISM * np.sqrt(2 / np.maximum(count, 1))
        ratio = np.maximum(found, _LEAST_DETERMINED) / determined
        return np.where(count > 0, priors * np.clip(ratio, 0.03, 10), priors)

    def _refined_emphasis(self) -> Vector:
        """Student-t priors: a few parameters often matter far more than the rest."""
        old = self.beliefs.emphasis
        k = len(old)
        found, determined = (self.posterior.mean**2 / self.prior)[:k] * old, self.posterior.determined[:k]
        nu = np.array(NU)[self.family[:k]]
        return np.clip((nu + found) / (nu + determined), 1e-3, 1e4)

    def _refined_sources(self, errors2: Vector, doubt: Vector) -> Vector:
        """Repeats told as `values` show the noise directly, so they join the rows as evidence."""
        repeated = self.columns.count > 1
        noise_only = np.zeros((repeated.sum(), scatter.SOURCES))
        noise_only[:, scatter.NOISE] = 1
        noise_only[:, scatter.SWELL] = np.square(self.u[repeated]).sum(1) ** 2 / self.columns.count[repeated]
        spreads = np.minimum(self.columns.spread[repeated], self._limit) / self.beliefs.unit
        return scatter.refined(
            np.vstack([self.exposure.expected, noise_only]),
            self.beliefs.sources,
            np.concatenate([errors2, spreads**2]),
            np.concatenate([doubt, np.zeros(len(spreads))]),
            np.concatenate([self.exposure.relevance, np.minimum(self.columns.count[repeated] - 1, 4)]),
        )
