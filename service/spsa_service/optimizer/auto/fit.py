"""Fit the local model to the window: regression, then priors and variances from its errors, and again."""

import numpy as np

from spsa_service.optimizer.auto import scatter, tide
from spsa_service.optimizer.auto.baseline import Baseline
from spsa_service.optimizer.auto.beliefs import Beliefs
from spsa_service.optimizer.auto.nuisance import Nuisance
from spsa_service.optimizer.auto.ridge import Posterior
from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.auto.terms import AS_SLOPE, TIDE, Terms
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector

# In units of the recent spread.
_WILD, _WILDEST = 30.0, 1e8
_ASSUMED_ROUGH = 0.1  # share of the first rows
_PROOF = 2.0  # deviations


class Fit:
    """The model around `center`. Values are taken from the recent median, in units of the recent spread."""

    def __init__(self, columns: Columns, center: Vector, terms: Terms, earlier: Beliefs | None) -> None:
        self.columns, self.center, self.terms = columns, center, terms
        self.rows = rows = Rows.of(columns)
        self.nuisance, self.repeatability = Nuisance.of(columns), columns.repeatability()
        self.family = np.concatenate([terms.family, self.nuisance.family, [TIDE] * tide.TERMS])
        self.pairs = slice(len(rows.plus))
        self.levels = slice(len(rows.plus), len(rows.plus) + len(rows.first))
        self._jumps = slice(self.levels.stop, None)

        origin, unit = _middle_and_spread(columns.value[columns.recent])
        self.beliefs = (
            earlier.in_unit(unit or earlier.unit)
            if earlier
            else Beliefs.initial(unit or 1.0, len(terms.family))
        )
        self.values = self._in_unit(columns.value - origin)
        table = np.hstack(
            [
                terms.at(columns.z - center),
                self.nuisance.terms,
                np.zeros((len(columns), tide.TERMS)),
                self.values[:, None],
            ]
        )
        self.u = table[:, : len(center)].copy()
        self._differences, self._levels = rows.differences(table), rows.levels(table)
        self.exposure = scatter.Exposure.of(rows, columns, self.u, self.nuisance.missing)
        self._least_slope = self._recent_slope()

        # Where each row's surprise is kept among the readings.
        readings = [rows.plus, rows.first, rows.first[rows.block_starts[1:]]]
        self._kept_at = (np.concatenate(readings), np.repeat(np.arange(3), [len(part) for part in readings]))
        self._surprise = self._first_surprise()
        self._solve()
        self._follow_tide(self.values - table[:, :-1] @ self.posterior.mean)
        for _ in range(4 if earlier is None else 2 if len(columns) < 100 else 1):
            self._learn()
            self._solve()

    @property
    def noise(self) -> float:
        """The deviation of one reading that no smaller probe would avoid."""
        sources = self.beliefs.sources
        return float(np.sqrt(sources[scatter.NOISE] + sources[scatter.ROUGHNESS] + scatter.LEAST_VARIANCE))

    @property
    def adjusted(self) -> Vector:
        """The values without the effect of workers, covariates and weekdays."""
        return self.values - self.nuisance.terms @ self.posterior.mean[len(self.terms.family) : -tide.TERMS]

    @property
    def baselines(self) -> Vector:
        """What a reading at the centre would have been, by block."""
        own = slice(-tide.TERMS)
        return self._by_block[:, -1] - self._by_block[:, :-1][:, own] @ self.posterior.mean[own]

    @property
    def wandering(self) -> float:
        """The variance of the baseline's change over the window. A jump far from here is mostly misfit."""
        away = self.exposure.away[self.levels][self.rows.block_starts]
        jumps = self._surprise[self._jumps] / (1 + np.maximum(away[:-1], away[1:])) ** 3
        return float(np.sum(self.beliefs.sources[scatter.DRIFT] + jumps))

    def proven_source(self, source: int) -> float:
        """A lower confidence bound. What is merely not ruled out must not stop the probes from growing."""
        return float(self.beliefs.sources[source]) * _proven_share(float(self._evidence[source]))

    @property
    def slope_bias(self) -> float:
        """The square of what the skew terms, if not fitted, would add to each component of the slope."""
        return sum(share * self._proven_prior(family) for family, share in AS_SLOPE.items())

    def _proven_prior(self, family: int) -> float:
        if not (members := self.family == family).any():
            return 0.0
        evidence = float(np.square(self.posterior.determined[members]).sum())
        return float(self.beliefs.by_term(self.family)[members].mean()) * _proven_share(evidence)

    def remembered_surprise(self) -> Matrix:
        kept = np.zeros((len(self.columns), 3))
        kept[self._kept_at] = np.minimum(np.sqrt(self._surprise), _WILDEST) * min(self.beliefs.unit, 1e299)
        return kept

    def _in_unit(self, values: Vector) -> Vector:
        limit = _WILDEST * self.beliefs.unit
        return np.clip(values, -limit, limit) / self.beliefs.unit

    def _first_surprise(self) -> Vector:
        """Until a fit has judged it, a wild new value is taken for an outlier, or it would bend that fit."""
        rows, surprise = self.rows, self._in_unit(self.columns.surprise[self._kept_at]) ** 2
        wild = np.where(self.columns.fresh & (np.abs(self.values) > _WILD), self.values**2, 0)
        surprise[self.pairs] += wild[rows.plus] + wild[rows.minus]
        surprise[self.levels] += wild[rows.first] + wild[rows.second]
        return surprise

    def _recent_slope(self) -> float:
        """The mean square of the latest differences, per unit of length."""
        recent = np.argsort(self.rows.plus)[-max(len(self.center), 8) :]
        reach = self.exposure.reach[recent]
        squares = self._differences[recent, -1][reach > 0] ** 2 / reach[reach > 0]
        return float(np.minimum(squares, 20 * np.median(squares)).mean()) if len(squares) else 0.0

    def _follow_tide(self, residuals: Vector) -> None:
        rows, weights = self.rows, np.zeros(len(residuals))
        weights[rows.first] = weights[rows.second] = 1 / self.variance[self.levels]
        self.tide = tide.tide(self.columns, residuals, weights)
        if self.tide is not None:
            self._differences[:, -1 - tide.TERMS : -1] = rows.differences(self.tide)
            self._levels[:, -1 - tide.TERMS : -1] = rows.levels(self.tide)
            self._solve()

    def _solve(self) -> None:
        self.beliefs = self.beliefs.with_floors(self._least_slope)
        sources = self.beliefs.sources.copy()
        if not self.terms.complete:
            # The cross terms that were left out show in the levels, and bend a distant difference as much.
            sources[scatter.TURN] = max(sources[scatter.TURN], self.beliefs.unexplained)
        self.variance = scatter.variances(self.exposure.cautious, sources) + self._surprise
        self._baseline = Baseline(self.rows, self.variance[self.levels], self.variance[self._jumps])
        self.variance[self._jumps] = self._baseline.jump_variance
        self._by_block = self._baseline.of(self._levels)
        above = self._levels - self._by_block[self.rows.block]
        table = np.vstack([self._differences, above, np.diff(self._by_block, axis=0)])
        table /= np.sqrt(self.variance)[:, None]
        self.posterior = Posterior(table[:, :-1], table[:, -1], self.beliefs.by_term(self.family))

    def _learn(self) -> None:
        """Set variances, outliers and priors from how well each row is predicted by the others."""
        leverage = self.posterior.leverage()
        leverage[self.levels.start :] += self._baseline.leverage
        free = np.clip(1 - leverage, 1e-9, 1)
        errors2 = self.variance * (self.posterior.residual / free) ** 2
        doubt = self.variance * (1 - free) / free
        sources = self._refined_sources(errors2, doubt)
        expected = scatter.variances(self.exposure.expected, sources) + doubt
        calm = expected / np.maximum(self.variance - self._surprise + doubt, expected)
        self._evidence = self.exposure.relevance @ np.square(
            self.exposure.expected * sources / expected[:, None]
        )
        self._surprise = scatter.surprise(errors2, expected)
        self.beliefs = self.beliefs.refined(
            self.posterior, self.family, float(leverage @ calm / leverage.sum()), sources
        )

    def _refined_sources(self, errors2: Vector, doubt: Vector) -> Vector:
        """Repeats told as `values` show the noise directly, so they join the rows as evidence."""
        single = self.columns.count[self.rows.plus] == 1
        twice = np.flatnonzero(single & (self.exposure.reach[self.pairs] == 0))
        repeats = self._differences[twice, -1]
        latest = (self.posterior.residual[twice] ** 2 * self.variance[twice])[-5:]  # workers' offsets removed
        repeated = self.columns.count > 1
        count = self.columns.count[repeated]
        noise_only = np.zeros((len(count), scatter.SOURCES))
        noise_only[:, scatter.NOISE] = 1
        noise_only[:, scatter.SWELL] = np.square(self.u[repeated]).sum(1) ** 2
        return scatter.refined(
            np.vstack([self.exposure.expected, noise_only]),
            scatter.within_repeats(self.beliefs.sources, 2 * repeats**2),
            np.concatenate([errors2, self._in_unit(self.columns.spread[repeated]) ** 2]),
            np.concatenate([doubt, np.zeros(len(count))]),
            np.concatenate([self.exposure.relevance, np.minimum(count - 1, 4)]),
            # Under common random numbers no repeat shows the noise that is left, and a model with more terms
            # than rows would fit it all. So it is assumed to be there until the data object.
            _ASSUMED_ROUGH * min(self.levels.stop, 4 * len(self.center))
            if self.repeatability == "seeded"
            else 0,
            float(np.median(latest)) if len(latest) else 0,
        )


def _middle_and_spread(values: Vector) -> tuple[float, float]:
    middle = float(np.median(values))
    distances = np.sort(np.abs(values - middle))
    return middle, float(distances[int(0.6 * (len(values) - 1))] or distances[-1])


def _proven_share(evidence: float) -> float:
    """Of a variance estimated from the equivalent of `evidence` squared errors."""
    return float(np.exp(-_PROOF * np.sqrt(2 / (evidence + 1e-9))))
