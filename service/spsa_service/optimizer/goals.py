"""What is wanted of the wide model: the lowest loss, among settings that work and keep their limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.wide import WideModel, fit
from spsa_service.optimizer.protocol import CONFIDENCE, Matrix, Outcome, Vector
from spsa_service.optimizer.space.kinds import Kind


@dataclass(frozen=True)
class Limit:
    """side · f ≤ side · level, on the warped scale of `model`."""

    model: WideModel
    level: float
    side: float

    def log_chance(self, points: Matrix) -> Vector:
        """That each setting keeps it."""
        mean, deviation = self.model.predict(points)
        return np.asarray(log_ndtr(self.side * (self.level - mean) / deviation))


@dataclass(frozen=True)
class Goal:
    loss: WideModel
    outcomes: tuple[WideModel | None, ...]  # None while the readings are too few, or all equal
    limits: tuple[tuple[Limit, ...], ...]  # by outcome
    works: Limit | None  # on a model of which points gave no value

    @classmethod
    def fitted(cls, rows: Rows, kinds: Sequence[Kind], wanted: Sequence[Outcome]) -> "Goal | None":
        """None while there are too few readings."""
        usable = rows[~rows.lost]
        if len(usable) < c.FEWEST_READINGS:
            return None
        models, limits = [], []
        for index, outcome in enumerate(wanted):
            own = usable.of_outcome(index, outcome.sign)
            model = (
                fit(own, kinds)
                if len(own) >= c.FEWEST_READINGS and own.value.min() < own.value.max()
                else None
            )
            models.append(model)
            limits.append(
                tuple(Limit(model, model.level_of(at), side) for at, side in outcome.limits if model)
            )
        works = None
        if rows.lost.any():
            lost = fit(replace(rows.holding(rows.lost.astype(float)), lost=np.zeros_like(rows.lost)), kinds)
            works = Limit(lost, lost.level_of(0.5), 1.0)
        return cls(fit(usable, kinds), tuple(models), tuple(limits), works)

    @property
    def all_limits(self) -> list[Limit]:
        return [limit for limits in self.limits for limit in limits] + ([self.works] if self.works else [])

    def log_chance(self, points: Matrix) -> Vector:
        """That each setting works and keeps every limit."""
        return np.asarray(sum((limit.log_chance(points) for limit in self.all_limits), np.zeros(len(points))))

    def excess(self, points: Matrix) -> Vector:
        """0 where that is as sure as it must be for an estimate, and else more."""
        return np.asarray(np.maximum(np.log(CONFIDENCE) - self.log_chance(points), 0))

    def merit(self, points: Matrix) -> Vector:
        """Of each setting as the estimate. Meeting the limits comes first."""
        mean, deviation = self.loss.predict(points)
        return np.asarray(-mean - c.WIDE_CAUTION * deviation - c.VIOLATION * self.excess(points))

    def drawn_losses(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """(count, points): plausible losses, infinite where that draw breaks a limit."""
        losses = self.loss.draws(points, count, rng)
        for limits in (*self.limits, (self.works,) if self.works else ()):
            drawn = limits[0].model.draws(points, count, rng) if limits else 0
            for limit in limits:
                losses[limit.side * (drawn - limit.level) > 0] = np.inf
        return losses
