"""Runs of the start and the estimate side by side, and the gain that they show with no model behind it.

They are groups like any other, so leases, failures and corrections work alike. The method never sees them:
readings that had moved the estimate could not vouch for it.
"""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import stdtrit

from spsa_service.optimizer.protocol import CONFIDENCE, Design, Interval, Reading, Vector

KIND = "confirmation"
_NEAR = 0.25  # of the distance between the two settings: a run set farther off stands for neither


class Confirmation(Struct, frozen=True):
    """Those since the estimate to confirm last changed."""

    start: Vector
    estimate: Vector
    signs: dict[int, float] = {}  # by group: 1 where the start is the first point, and else −1
    losses: dict[int, tuple[int, int, float]] = {}  # by trial: its group, slot and mean loss

    def is_of(self, start: Vector, estimate: Vector) -> bool:
        return np.array_equal(self.start, start) and np.array_equal(self.estimate, estimate)

    def taking(self, reading: Reading, slot: int, planned: Vector, apart: float) -> "Confirmation":
        """`planned` is the trial's point in coordinates, and `apart` the distance of the two settings."""
        is_off = np.linalg.norm(reading.z - planned) > _NEAR * apart
        if reading.group not in self.signs or not reading.values or is_off:
            return self
        mean = math.fsum(value / len(reading.values) for value in reading.values)
        return replace(self, losses=self.losses | {reading.trial: (reading.group or 0, slot, mean)})

    def gains(self, *, of_matches: bool) -> list[float]:
        """One for each complete pair. Drift and a shared seed cancel within it."""
        told: dict[tuple[int, int], list[float]] = {}
        for group, slot, loss in self.losses.values():
            told.setdefault((group, slot), []).append(loss)
        means = {place: sum(losses) / len(losses) for place, losses in told.items()}
        return [
            sign * (means[group, 0] - means.get((group, 1), 0.0))
            for group, sign in self.signs.items()
            if (group, 0) in means and (of_matches or (group, 1) in means)
        ]


def design(start: Vector, estimate: Vector, center: Vector, *, match: bool, swapped: bool) -> Design:
    """A match takes turns in which setting goes first."""
    if not match:
        return Design(KIND, center, np.array([start, estimate]), ("center", "center"), {"sign": 1.0})
    first, second = (estimate, start) if swapped else (start, estimate)
    return Design(KIND, center, first[None], ("center",), {"sign": -1.0 if swapped else 1.0}, second[None])


def opened(before: Confirmation | None, group: int, pair: Design) -> Confirmation:
    sign = pair.notes.get("sign", 1.0)
    both = pair.points[0], pair.points[-1] if pair.against is None else pair.against[0]
    start, estimate = both if sign > 0 else both[::-1]
    if before is None or not before.is_of(start, estimate):
        before = Confirmation(start, estimate)
    return replace(before, signs=before.signs | {group: sign})


def interval(gains: list[float]) -> Interval | None:
    """Student's, for the mean."""
    if len(gains) < 2:
        return Interval(gains[0]) if gains else None
    with np.errstate(all="ignore"):
        mean, error = float(np.mean(gains)), float(np.std(gains, ddof=1)) / math.sqrt(len(gains))
    margin = float(stdtrit(len(gains) - 1, (1 + CONFIDENCE) / 2)) * error
    return Interval(mean, mean - margin, mean + margin)
