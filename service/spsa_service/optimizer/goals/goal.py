"""The fitted models of one study, and how good a setting is by all of them together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals.aims import Lowest, Objective, Target
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.passes import Probit, doubt_factors
from spsa_service.optimizer.model.wide import WideModel, fit, fit_outcome
from spsa_service.optimizer.protocol import CONFIDENCE, Matrix, Outcome, Vector
from spsa_service.optimizer.space.kinds import Kind

_BEYOND_THE_BEST = 0.05  # share of each goal's range on the front: with it, no goal ever stops counting


@dataclass(frozen=True)
class Wanted:
    """What the user asked for, apart from the parameters."""

    outcomes: Sequence[Outcome] = ()
    target: float | None = None  # of the loss
    context: Sequence[str] = ()

    @property
    def goals(self) -> int:
        return 1 + sum(outcome.aim is not None for outcome in self.outcomes)

    @property
    def is_one_optimum(self) -> bool:
        return self.target is None and self.goals == 1 and not self.context


@dataclass(frozen=True)
class Limit:
    """side · f ≤ side · level, on the warped scale of `model`."""

    model: WideModel
    level: float
    side: float

    def under(self, context: Vector) -> "Limit":
        return replace(self, model=self.model.under(context))

    def log_chance(self, points: Matrix, *, as_estimate: bool = False) -> Vector:
        """That each setting keeps it."""
        mean, deviation = self.model.predict(points)
        if as_estimate and isinstance(self.model.warp, Probit):
            deviation = deviation * doubt_factors(self.model, points, self.side)
        return np.asarray(log_ndtr(self.side * (self.level - mean) / deviation))


@dataclass(frozen=True)
class Goal:
    wanted: Wanted
    loss: WideModel
    outcomes: tuple[WideModel | None, ...]  # None while the readings are too few, or all equal
    limits: tuple[tuple[Limit, ...], ...]  # by outcome
    works: Limit | None  # on a model of which points gave no value
    scale: tuple[Vector, Vector] | None = None  # the best of each objective on the front, and its range there

    @classmethod
    def fitted(cls, rows: Rows, kinds: Sequence[Kind], wanted: Wanted) -> "Goal | None":
        """In the usual context. None while there are too few readings."""
        usable = rows[~rows.lost]
        if len(usable) < c.FEWEST_READINGS:
            return None
        models, limits = [], []
        for index, outcome in enumerate(wanted.outcomes):
            own = usable.of_outcome(index, outcome.sign)
            varies = len(own) >= c.FEWEST_READINGS and own.value.min() < own.value.max()
            models.append(model := fit_outcome(own, kinds) if varies else None)
            limits.append(
                tuple(Limit(model, model.level_of(at), side) for at, side in outcome.limits if model)
            )
        works = None
        if rows.lost.any():
            lost = fit(replace(rows.holding(rows.lost.astype(float)), lost=np.zeros_like(rows.lost)), kinds)
            works = Limit(lost, lost.level_of(0.5), 1.0)
        goal = cls(wanted, loss := fit(usable, kinds), tuple(models), tuple(limits), works)
        return goal.under(loss.kernel.context.values)

    def under(self, context: Vector) -> "Goal":
        return Goal(
            self.wanted,
            self.loss.under(context),
            tuple(model and model.under(context) for model in self.outcomes),
            tuple(tuple(limit.under(context) for limit in limits) for limits in self.limits),
            self.works and self.works.under(context),
        )

    @cached_property
    def objectives(self) -> list[Objective]:
        """The loss, and each outcome that is a goal and has a model."""
        target, kinds = self.wanted.target, self.loss.kernel.kinds[: self.loss.rows.z.shape[1]]
        homing = kinds if self.wanted.goals == 1 else ()
        found: list[Objective] = [
            Lowest(self.loss) if target is None else Target(self.loss, target, 1, homing)
        ]
        for outcome, model in zip(self.wanted.outcomes, self.outcomes, strict=True):
            if model and (aim := outcome.aim):
                value = None if aim.target is None else outcome.sign * aim.target
                found.append(Lowest(model, aim.weight) if value is None else Target(model, value, aim.weight))
        return found

    @property
    def is_plain(self) -> bool:
        """Whether only the lowest loss is wanted, which can be sought on the warped scale."""
        return len(self.objectives) == 1 and self.wanted.target is None

    @property
    def all_limits(self) -> list[Limit]:
        return [limit for limits in self.limits for limit in limits] + ([self.works] if self.works else [])

    def log_chance(self, points: Matrix, *, as_estimate: bool = False) -> Vector:
        """That each setting works and keeps every limit."""
        chances = (limit.log_chance(points, as_estimate=as_estimate) for limit in self.all_limits)
        return np.asarray(sum(chances, np.zeros(len(points))))

    def excess(self, points: Matrix) -> Vector:
        """0 where that is as sure as it must be for an estimate, and else more."""
        return np.asarray(np.maximum(np.log(CONFIDENCE) - self.log_chance(points, as_estimate=True), 0))

    def losses(self, points: Matrix, caution: float = c.WIDE_CAUTION) -> Matrix:
        """(points, objectives), each with its mean so many deviations to the worse side."""
        columns = []
        for each in self.objectives:
            mean, deviation = each.model.predict(points)
            readings = each.model.reading(mean + np.outer([-caution, caution], deviation))
            columns.append(each.loss(readings, points).max(axis=0))
        return np.column_stack(columns)

    def noises(self, z: Vector) -> Vector:
        """The deviation of one reading of each objective at `z`. None is 0, so that each can be a scale."""
        return np.array([max(each.model.scatter(z), 1e-300) for each in self.objectives])

    def scaled_by(self, front: Matrix) -> "Goal":
        """A range that the noise of one reading would hide counts as that noise."""
        losses, noises = self.losses(front), self.noises(front[0])
        return replace(self, scale=(losses.min(axis=0), np.maximum(np.ptp(losses, axis=0), noises)))

    def _compromise(self, losses: Matrix) -> Vector:
        """The weighted distance from the best on every goal at once (Zeleny, 1973), along the last axis."""
        with np.errstate(over="ignore"):
            if self.scale is None:
                return np.asarray(np.minimum(losses[..., 0] / self.loss.spread, 1e100))
            gaps = np.clip((losses - self.scale[0]) / self.scale[1] + _BEYOND_THE_BEST, 0, 1e100)
        weights = np.array([each.weight for each in self.objectives])
        return np.asarray(np.log1p(np.linalg.norm(gaps * weights / weights.max(), axis=-1)))

    def merit(self, points: Matrix) -> Vector:
        """Of each setting as the estimate. Meeting the limits comes first."""
        if self.is_plain:
            mean, deviation = self.loss.predict(points)
            loss = mean + c.WIDE_CAUTION * deviation
        else:
            loss = self._compromise(self.losses(points))
        return np.asarray(-loss - c.VIOLATION * self.excess(points))

    def drawn_losses(self, points: Matrix, count: int, rng: np.random.Generator) -> Matrix:
        """(count, points): plausible losses, infinite where that draw breaks a limit."""
        if self.is_plain:
            losses = self.loss.draws(points, count, rng)
        else:
            drawn = [(each, each.model.draws(points, count, rng)) for each in self.objectives]
            losses = self._compromise(
                np.stack([each.loss(each.model.warp.value(f), points) for each, f in drawn], axis=-1)
            )
        for limits in (*self.limits, (self.works,) if self.works else ()):
            levels = limits[0].model.draws(points, count, rng) if limits else 0
            for limit in limits:
                losses[limit.side * (levels - limit.level) > 0] = np.inf
        return losses
