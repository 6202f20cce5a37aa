"""Where the estimate has been going, and how far its next move may be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.protocol import Matrix, Vector

MK = 10
GK = 10
_TREND_SPANS = np.array([0.5, 2.0, 30.0])  # in cycles of directions
RMAX = 6.0
RG = 1.4


@dataclass(frozen=True)
class Course:
    move: Vector  # the latest
    moves: Matrix
    gradients: Matrix  # their directions, straight from each batch of readings; the latest last
    trends: Matrix  # sums of the moves, fading over each of the spans
    radius: float = 1.0  # of the trust region, in probe lengths
    held_back: bool = False  # the latest move met it
    settled_for: int = 0  # readings since the slope was last clearly not zero

    @classmethod
    def initial(cls, size: int) -> "Course":
        return cls(
            np.zeros(size), np.zeros((MK, size)), np.zeros((GK, size)), np.zeros((len(_TREND_SPANS), size))
        )

    def seeing(self, gradient: Vector) -> "Course":
        return replace(self, gradients=np.vstack([self.gradients[1:], gradient]))

    def after(self, move: Vector, frame: Frame, held_back: bool, cycles: float, settled_for: int) -> "Course":
        now, before = frame.local(np.array([move, self.move]))
        turned_back = now @ before < -0.2 * np.linalg.norm(now) * np.linalg.norm(before)
        if held_back and not turned_back:
            radius = min(RG * self.radius, RMAX)
        elif turned_back and self.held_back:
            radius = max(self.radius / 2, 0.5)
        else:
            radius = self.radius**0.8
        trends = self.trends * np.exp(-cycles / _TREND_SPANS)[:, None] + move
        return Course(
            move, np.vstack([self.moves[1:], move]), self.gradients, trends, radius, held_back, settled_for
        )
