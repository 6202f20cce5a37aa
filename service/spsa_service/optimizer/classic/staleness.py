"""Damping for groups that were opened several updates ago.

With τ updates in flight, each repeats a correction that the others already make. Dividing by 1 + τ is
safe but throws the parallelism away. So the gains in flight share an allowance, which grows round by round
until there is a sign of overshooting: the slopes swell, or the path swings back.
"""

from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.protocol import Vector

_SHORTEST_ROUND = 10
_GROWTH, _CREEP = 1.15, 1.02
_SWELLING, _FORGETTING = 3.5, 1.07  # of the mean square slope, from one round to the next


@dataclass(frozen=True)
class Crowd:
    allowance: float = 1.0  # in units of a gain that is safe for one worker
    lateness: float = 0.0  # a running mean of τ
    was_cut: bool = False  # after which the allowance only creeps up
    calm: float = 0.0  # the lowest recent round's mean square slope
    marks: tuple[Vector, ...] = ()  # where the last rounds ended
    squares: float = 0.0  # this and the rest are of the present round
    updates: int = 0
    damped: bool = False

    def damping(self, gain: float, late: float) -> float:
        if not late:
            return 1.0
        return self.allowance / max(gain * (1 + max(late, self.lateness)), self.allowance)

    def after(self, z: Vector, slope: float, late: float, damping: float) -> "Crowd":
        if not late:
            return self
        lateness = self.lateness + (late - self.lateness) / (2 + self.lateness)
        # One outlier is no swelling.
        square = min(slope**2, 3 * _SWELLING * self.calm) if self.calm else slope**2
        squares, updates, damped = self.squares + square, self.updates + 1, self.damped or damping < 1
        if updates < max(1 + lateness, _SHORTEST_ROUND):
            return replace(self, lateness=lateness, squares=squares, updates=updates, damped=damped)
        power, marks, allowance = squares / updates, (*self.marks[-3:], z), self.allowance
        if power > _SWELLING * self.calm > 0:
            return Crowd(max(allowance / 2, 0.1), lateness, True, power / 2, marks)
        if _swings(marks):
            allowance = min(allowance, max(0.75 * allowance, 0.4))
        elif damped:
            allowance *= _CREEP if self.was_cut else _GROWTH
        calm = min(power, self.calm * _FORGETTING) if self.calm else power
        return Crowd(allowance, lateness, self.was_cut, calm, marks)


def _swings(marks: tuple[Vector, ...]) -> bool:
    """A delayed overshoot has a period of two to four rounds."""
    legs = np.diff(marks, axis=0)
    lengths = np.linalg.norm(legs, axis=1)
    return len(legs) > 1 and bool(np.any(legs[:-1] @ legs[-1] < -0.6 * lengths[:-1] * lengths[-1]))
