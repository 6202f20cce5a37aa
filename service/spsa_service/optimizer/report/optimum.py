"""Where the best setting may lie: the chance of each choice, and an interval for each number."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.protocol import CONFIDENCE, Matrix, Vector
from spsa_service.optimizer.report.findings import SEARCHING, TOO_FEW, UNSURE, Findings
from spsa_service.optimizer.space.domain import Domain

_DRAWS, _RIVALS = 1000, 200
_RADII = np.geomspace(0.003, 0.4, 200)  # of the estimate's neighbours that join the rivals


def _winners(goal: Goal, points: Matrix) -> Matrix:
    """The best of `points` in each of many draws from the wide model."""
    losses = goal.drawn_losses(points, _DRAWS, np.random.default_rng(0))
    return np.asarray(points[np.argmin(losses[np.isfinite(losses).any(axis=1)], axis=1)])


def chances(domain: Domain, goal: Goal, rivals: Matrix) -> tuple[Vector, ...]:
    """For each parameter with choices, how often each choice is that of the best among `rivals`."""
    counts = domain.counted(_winners(goal, rivals[:_RIVALS]))
    return tuple((wins + 0.5) / (wins + 0.5).sum() for wins in counts)


def margins(domain: Domain, goal: Goal, rivals: Matrix) -> Vector:
    """Around the estimate, which is the first of `rivals`, with its choices. Infinite where unknown."""
    space, z = domain.space, rivals[0]
    box = domain.around(z, for_trials=False).pinned(space.chosen, z)
    alike = replace(domain, like=z, shared=space.chosen)
    near = alike.neighbours(np.tile(z, (len(_RADII), 1)), _RADII, box, np.random.default_rng(0))
    points = np.vstack([rivals[(rivals == z)[:, space.chosen].all(axis=1)][: _RIVALS // 2], near])
    if not len(winners := _winners(goal, points)):
        return np.full(len(z), np.inf)
    found = np.quantile(np.abs(space.unwrapped(winners, z) - z), CONFIDENCE, axis=0)
    # The points resolve nothing closer than their least radius.
    width = box.high - box.low
    found = np.maximum(found, _RADII[0] * width)
    return np.where(found < c.WIDEST_INTERVAL * width, found, np.inf)


@dataclass(frozen=True)
class Ranges:
    """The narrowest intervals stated so far. More readings do not undo one, unless the estimate leaves it.

    With few readings the local model often cannot show the curvature that it showed one update earlier.
    """

    low: Vector
    high: Vector

    @classmethod
    def around(cls, z: Vector, margins: Vector | None) -> "Ranges":
        margins = np.full(len(z), np.inf) if margins is None else margins
        return cls(z - margins, z + margins)

    def margins(self, z: Vector) -> Vector:
        return np.where((self.low <= z) & (z <= self.high), np.maximum(z - self.low, self.high - z), np.inf)

    def narrowed(self, z: Vector, margins: Vector | None) -> "Ranges":
        new = self.around(z, margins)
        is_kept = self.margins(z) < new.high - z
        return Ranges(np.where(is_kept, self.low, new.low), np.where(is_kept, self.high, new.high))

    def joined(self, z: Vector, findings: Findings) -> Findings:
        """With these intervals where its own are wider, or missing only for lack of readings."""
        margins = np.fmin(self.margins(z), np.inf if findings.margins is None else findings.margins)
        if findings.no_intervals not in (None, TOO_FEW, UNSURE, SEARCHING) or np.isinf(margins).all():
            return findings
        return replace(findings, margins=margins, no_intervals=None)
