"""Where the estimate has been going, and how far its next move may be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector

_KEPT = 10
_TREND_SPANS = np.array([0.5, 2.0, 30.0])  # in cycles of directions
SHORTEST_RADIUS, _LONGEST_RADIUS = 0.5, 6.0


@dataclass(frozen=True)
class Course:
    moves: Matrix  # the latest last
    gradients: Matrix  # likewise, up to a factor each
    trends: Matrix  # sums of the moves, fading over each of the spans
    radius: float = 1.0  # of the trust region, in probe lengths
    held_back: bool = False  # the latest move met it

    @classmethod
    def initial(cls, size: int) -> "Course":
        return cls(np.zeros((_KEPT, size)), np.zeros((_KEPT, size)), np.zeros((len(_TREND_SPANS), size)))

    def seeing(self, columns: Columns, frame: Frame, z: Vector) -> "Course":
        """With SPSA's own gradient estimate from the fresh pairs."""
        rows = Rows.of(columns)
        fresh = columns.fresh[rows.plus] | columns.fresh[rows.minus]
        halves, rises = (
            frame.local(rows.differences(columns.z)[fresh]),
            rows.differences(columns.value)[fresh],
        )
        rises /= np.abs(rises).max(initial=0) or 1.0
        # With many workers, some fresh pairs were handed out before the last move.
        away = np.square(
            frame.local((columns.z[rows.plus[fresh]] + columns.z[rows.minus[fresh]]) / 2 - z)
        ).sum(1)
        rises /= 1 + 1000 * (away - away.min(initial=1e9))
        gradient = rises / (np.square(halves).sum(1) + 1e-12) @ halves @ frame.inverse_basis
        return replace(self, gradients=np.vstack([self.gradients[1:], gradient]))

    def after(self, move: Vector, frame: Frame, held_back: bool, cycles: float) -> "Course":
        now, before = frame.local(np.array([move, self.moves[-1]]))
        turned_back = now @ before < -0.2 * np.linalg.norm(now) * np.linalg.norm(before)
        if held_back and not turned_back:
            radius = min(1.4 * self.radius, _LONGEST_RADIUS)
        elif turned_back and self.held_back:
            radius = max(self.radius / 2, SHORTEST_RADIUS)
        else:
            radius = self.radius**0.8
        trends = self.trends * np.exp(-cycles / _TREND_SPANS)[:, None] + move
        return Course(np.vstack([self.moves[1:], move]), self.gradients, trends, radius, held_back)
