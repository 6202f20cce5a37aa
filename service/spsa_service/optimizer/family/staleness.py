"""Damping for groups that were opened several updates ago.

With τ updates in flight, each repeats a correction that the others already make. Dividing by 1 + τ is
safe but throws the parallelism away, so the divisor is eased for as long as the path does not swing.
"""

from dataclasses import dataclass, field

import numpy as np

from spsa_service.optimizer.family.course import Course
from spsa_service.optimizer.protocol import Vector


@dataclass(frozen=True)
class Crowd:
    allowance: float = 1.0  # how many full steps the updates in flight may add up to
    lateness: float = 0.0  # a running mean of τ
    course: Course = field(default_factory=Course)

    def damping(self, late: float) -> float:
        return min(self.allowance / (1 + late), 1.0) if late else 1.0

    def after(self, before: Vector, now: Vector, late: float) -> "Crowd":
        if not (late or self.lateness):
            return self
        lateness = self.lateness + (late - self.lateness) / (2 + self.lateness) if self.lateness else late
        course, allowance = self.course.after(before, now, 1 + lateness), self.allowance
        if cosines := course.cosines():
            # A delayed overshoot swings with a period of two to four legs.
            if min(cosines) > -0.5:
                allowance *= 1.2
            elif np.linalg.norm(course.legs[0]) > np.linalg.norm(course.legs[-1]):
                allowance *= 0.6 if allowance > 1 else 0.75
            elif allowance > 1:
                allowance *= 0.8
        return Crowd(min(max(allowance, 0.1), 1 + 2 * lateness), lateness, course)
