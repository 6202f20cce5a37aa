"""Damping for groups that were opened several updates ago.

With τ updates in flight, each repeats a correction that the others already make. Dividing by 1 + τ is
safe but throws the parallelism away. So the gains in flight share an allowance, which grows while the
slopes stay calm and is halved when they swell, the first sign of overshooting.
"""

from dataclasses import dataclass, replace

_SHORTEST_ROUND = 10
_GROWTH, _CREEP, _CUT, _LEAST = 1.15, 1.02, 0.5, 0.1
_SWELLING, _FORGETTING = 3.5, 1.07  # of the mean square slope, from one round to the next


@dataclass(frozen=True)
class Crowd:
    allowance: float = 1.0  # in units of the first gain, a_1
    lateness: float = 0.0  # a running mean of τ
    was_cut: bool = False  # after which the allowance only creeps up
    calm: float = 0.0  # the lowest recent round's mean square slope
    squares: float = 0.0  # over the present round
    updates: int = 0
    damped: bool = False

    def damping(self, gain: float, late: float) -> float:
        """For an update whose gain is `gain` times a_1."""
        if not late:
            return 1.0
        return self.allowance / max(gain * (1 + max(late, self.lateness)), self.allowance)

    def after(self, slope: float, late: float, damping: float) -> "Crowd":
        if not late:
            return self
        lateness = self.lateness + (late - self.lateness) / (2 + self.lateness)
        squares, updates, damped = self.squares + slope**2, self.updates + 1, self.damped or damping < 1
        if updates < max(1 + lateness, _SHORTEST_ROUND):
            return replace(self, lateness=lateness, squares=squares, updates=updates, damped=damped)
        power = squares / updates
        if power > _SWELLING * self.calm > 0:
            return Crowd(max(self.allowance * _CUT, _LEAST), lateness, True, power / 2)
        calm = min(power, self.calm * _FORGETTING) if self.calm else power
        growth = _CREEP if self.was_cut else _GROWTH
        return Crowd(self.allowance * (growth if damped else 1), lateness, self.was_cut, calm)
