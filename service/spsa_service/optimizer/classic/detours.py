"""Replay after a correction, when the logged groups were measured somewhere else.

A wrong value throws the estimate by D, and later groups, measured out there, pull it back. Replayed
without the throw, their pull would end at −D. So the replay tracks its gap to the logged path:

    near   it takes each step, less the part that only closes the gap
    far    it waits, and joins the logged path once that measures as low as where it waits
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from spsa_service.optimizer.protocol import Vector

_NEAR = 1.0  # in steps, for any one parameter

Verdict = Literal["follow", "wait", "join"]


def _is_far(gap: Vector) -> bool:
    return bool(np.abs(gap).max() > _NEAR)


@dataclass(frozen=True)
class Detour:
    gap: Vector | None = None  # the logged iterate less the replayed one
    far_groups: tuple[int, ...] = ()  # those still open

    def opened(self, group: int, gap: Vector) -> "Detour":
        if not gap.any():
            return self if self.gap is None else replace(self, gap=None)
        return Detour(gap, (*self.far_groups, group) if _is_far(gap) else self.far_groups)

    def without(self, group: int) -> "Detour":
        if group not in self.far_groups:
            return self
        return replace(self, far_groups=tuple(other for other in self.far_groups if other != group))

    def verdict(self, group: int, gap: Vector, level: float, own_level: float | None) -> Verdict:
        # Equal levels say nothing: the two sides of a match always sum to zero.
        if group not in self.far_groups or not _is_far(gap) or level == own_level:
            return "follow"
        return "join" if own_level is not None and level < own_level else "wait"

    def absorb(self, step: Vector) -> tuple["Detour", Vector]:
        if self.gap is None or not (length := float(self.gap @ self.gap)):
            return self, step
        closing = min(max(-float(step @ self.gap) / length, 0.0), 1.0) * self.gap
        return replace(self, gap=self.gap - closing), step + closing
