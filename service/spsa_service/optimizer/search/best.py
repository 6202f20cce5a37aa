"""The best setting by the wide model, and with several goals the front. Never just the luckiest readings.

The same readings give the same settings.
"""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.goals.hypervolume import Hypervolume, unbeaten
from spsa_service.optimizer.model.data import Indices
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.search.exploring import LEADING, RADII, best_first, distinct, scored
from spsa_service.optimizer.space.domain import Domain
from spsa_service.optimizer.space.region import Box

_CLOSER = (0.01, 0.003)  # further radii for the estimate


def _measured(domain: Domain, goal: Goal, z: Vector) -> Box:
    """Nothing can be said of a setting beyond those measured, so none is recommended."""
    box, tried = domain.around(z, for_trials=False), goal.loss.rows.z
    measured = box.clip(np.array([tried.min(axis=0), tried.max(axis=0)]))
    return Box(*np.where(domain.space.period < np.inf, [box.low, box.high], measured))


def hypervolume_of(goal: Goal, poor: float = c.POOR_QUANTILE) -> Hypervolume:
    """On the scale of the settings that were measured."""
    tried = goal.loss.rows.z
    return Hypervolume.around(goal.losses(tried), goal.noises(tried[-1]), poor)


@dataclass(frozen=True)
class Best:
    goal: Goal  # with the scale on which its objectives were weighed
    z: Vector
    others: Matrix  # unbeaten settings that keep the limits; none with one objective

    @classmethod
    def of(cls, domain: Domain, goal: Goal, z: Vector) -> "Best":
        """`z` is the estimate so far."""
        tried, box, others = goal.loss.rows.z, _measured(domain, goal, z), np.empty((0, len(z)))
        if len(goal.objectives) > 1:
            others = _unbeaten_settings(domain, goal, box)
            goal = goal.scaled_by(others if len(others) else tried)

        def merit(points: Matrix) -> Vector:
            return goal.merit(points) - c.VIOLATION * ~domain.has_known_texts(points, tried)

        known, rng = np.vstack([tried, others]), np.random.default_rng(0)
        found = best_first(*scored(domain, box, merit, known, rng, (*RADII, *_CLOSER)))
        feasible = np.array([domain.space.rounded(each) for each in (*found[:LEADING], z)])
        return cls(goal, feasible[np.argmax(merit(feasible))], others)

    def front(self) -> Matrix:
        """With the compromise among its settings, in the order of the first objective."""
        goal, points = self.goal, distinct(np.vstack([self.z, self.others]))
        points = points[goal.excess(points) == 0]
        if not (len(self.others) and len(points)):
            return self.others[:0]
        # They were chosen with a margin for doubt, and must be unbeaten in the figures that are shown too.
        stated = goal.losses(points, 0.0)
        kept = np.append(True, ~(stated[1:] <= stated[0]).all(axis=1))
        points = points[kept][unbeaten(stated[kept])]
        count = c.FRONT_PER_GOAL * len(goal.objectives)
        points = points[hypervolume_of(goal).leading(goal.losses(points), count, taken=1)]
        return np.asarray(points[np.argsort(goal.losses(points, 0.0)[:, 0], kind="stable")])


def _unbeaten_settings(domain: Domain, goal: Goal, box: Box) -> Matrix:
    tried, volume, count = goal.loss.rows.z, hypervolume_of(goal), c.FRONT_PER_GOAL * len(goal.objectives)

    def judged(points: Matrix) -> Matrix:
        excess = goal.excess(points) + c.VIOLATION * ~domain.has_known_texts(points, tried)
        return np.column_stack([excess, goal.losses(points)])

    def leading(scores: Matrix) -> Indices:
        allowed = np.flatnonzero(scores[:, 0] == scores[:, 0].min())
        return allowed[volume.leading(scores[allowed, 1:], count)]

    rng = np.random.default_rng(0)
    points, scores = scored(domain, box, judged, tried, rng, (*RADII, _CLOSER[0]), leading=leading)
    if not len(points):
        return points
    points = distinct(np.array([domain.space.rounded(each) for each in points[leading(scores)]]))
    return np.asarray(points[judged(points)[:, 0] == 0])
