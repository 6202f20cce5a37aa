"""The iterate's path in legs of several updates. Legs that line up ask for speed, legs that reverse for less."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.protocol import Vector


@dataclass(frozen=True)
class Course:
    mark: Vector | None = None  # where the present leg began
    updates: int = 0  # within the present leg
    legs: tuple[Vector, ...] = ()  # the last three, newest first

    def after(self, before: Vector, now: Vector, length: float) -> "Course":
        mark = before if self.mark is None else self.mark
        if self.updates + 1 < length:
            return Course(mark, self.updates + 1, self.legs)
        return Course(now, 0, (now - mark, *self.legs[:2]))

    def cosines(self) -> list[float]:
        """Between a leg that has just ended and each earlier one; empty in mid-leg."""
        if self.updates or not self.legs:
            return []
        units = [leg / max(float(np.linalg.norm(leg)), 1e-300) for leg in self.legs]
        return [float(units[0] @ earlier) for earlier in units[1:]]
