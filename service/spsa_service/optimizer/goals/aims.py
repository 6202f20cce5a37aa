"""What is wanted of one reading. Each kind of aim turns the mean reading into a loss, in the same unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.wide import WideModel
from spsa_service.optimizer.model.wide.posterior import Belief
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.kinds import Kind

_LEVELS = np.linspace(-12, 12, 193)  # deviations of the warped readings


class Objective(Protocol):
    @property
    def model(self) -> WideModel: ...

    @property
    def weight(self) -> float: ...

    def loss(self, readings: Matrix, points: Matrix) -> Matrix:
        """Of mean readings (..., n) at the n settings."""

    def log_chance(self, belief: Belief, points: Matrix, losses: Vector) -> Matrix:
        """(points, losses): that the setting's loss is at most so much."""


def _standard(model: WideModel, predicted: tuple[Vector, Vector], readings: Matrix) -> Matrix:
    """By how many optimistic deviations each of `readings` lies above each setting's mean."""
    mean, deviation = predicted
    levels = np.interp(readings, model.reading(_LEVELS), _LEVELS)
    return np.asarray((levels - mean[:, None]) / (c.OPTIMISM * deviation[:, None]))


@dataclass(frozen=True)
class Lowest:
    model: WideModel
    weight: float = 1.0

    def loss(self, readings: Matrix, points: Matrix) -> Matrix:
        return readings

    def log_chance(self, belief: Belief, points: Matrix, losses: Vector) -> Matrix:
        """By as much as one more reading can move the mean, so a setting read already promises little."""
        mean, deviation = belief.predict(points)
        move = deviation**2 / np.hypot(deviation, self.model.noise)
        return np.asarray(log_ndtr(_standard(self.model, (mean, move), losses)))


@dataclass(frozen=True)
class Target:
    """The loss is the distance from the target, with a kink there.

    So a small cost for lying far from the start picks among the settings that hit it, and pulls none off it.
    """

    model: WideModel
    value: float
    weight: float = 1.0
    kinds: Sequence[Kind] = ()  # of the parameters, if that cost applies

    def _homing(self, points: Matrix) -> Vector:
        distances2 = (kind.distance2(points[:, j], np.zeros(1))[:, 0] for j, kind in enumerate(self.kinds))
        return np.asarray(
            c.HOMING_TO_TARGET * self.model.spread * np.sqrt(sum(distances2, np.zeros(len(points))))
        )

    def loss(self, readings: Matrix, points: Matrix) -> Matrix:
        return np.asarray(np.abs(readings - self.value) + self._homing(points))

    def log_chance(self, belief: Belief, points: Matrix, losses: Vector) -> Matrix:
        room, predicted = np.maximum(losses - self._homing(points)[:, None], 0), belief.predict(points)
        low, high = (_standard(self.model, predicted, self.value + side * room) for side in (-1, 1))
        # Mirrored into the lower tail, where the digits are.
        low, high = np.where(low + high > 0, (-high, -low), (low, high))
        below = log_ndtr(high)
        return np.asarray(below + np.log(np.maximum(-np.expm1(log_ndtr(low) - below), 1e-300)))
