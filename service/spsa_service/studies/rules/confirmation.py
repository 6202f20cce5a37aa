"""Runs of the start and the estimate side by side, and the gain that they show with no model behind it.

They are groups like any other, so leases, failures and corrections work alike. The method never sees them:
readings that had moved the estimate could not vouch for it. `verdict.py` compares them with the findings.
"""

import math

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from scipy.special import stdtrit

from spsa_service.optimizer.protocol import CONFIDENCE, Design, Interval, Reading, Vector
from spsa_service.optimizer.space import Space

KIND = "confirmation"
_NEAR = 0.25  # of the distance between the two settings: a run set farther off stands for neither
_AT = 0.05  # of that distance: a run set farther off says too little about the estimate itself
_SAME = 1e-3  # of a step, or of that distance if it is less: an estimate that moved no more is the same


class Run(Struct, frozen=True):
    """One of the estimate."""

    loss: float
    error: float | None
    outcomes: tuple[float, ...]  # NaN where not told
    covariates: dict[str, float] = {}  # the context is among them, as it really was


class Confirmation(Struct, frozen=True):
    """The runs since the setting to confirm last changed."""

    start: Vector
    estimate: Vector
    signs: dict[int, float] = {}  # by group: 1 where the start is the first point, and else −1
    losses: dict[int, tuple[int, int, float]] = {}  # by trial: its group, slot and mean loss
    at_estimate: tuple[Run, ...] = ()
    context: dict[str, float] = {}
    is_chosen: bool = False  # `estimate` is a setting that the user named, not the recommended one

    def design(self, center: Vector, *, match: bool, swapped: bool) -> Design:
        """One more pair. A match takes turns in which setting goes first."""
        notes = {"sign": -1.0 if match and swapped else 1.0} | ({"chosen": 1.0} if self.is_chosen else {})
        if not match:
            points = np.array([self.start, self.estimate])
            return Design(KIND, center, points, ("center", "center"), notes, context=self.context)
        first, second = (self.estimate, self.start) if swapped else (self.start, self.estimate)
        return Design(KIND, center, first[None], ("center",), notes, second[None])

    def is_like(self, other: "Confirmation", space: Space | None = None) -> bool:
        """Whether both ask the same question. Given the `space`, the settings may differ by a hair."""
        return (
            (self.context, self.is_chosen) == (other.context, other.is_chosen)
            and np.array_equal(self.start, other.start)
            and (
                self.stands_for(other.estimate, space)
                if space
                else np.array_equal(self.estimate, other.estimate)
            )
        )

    def stands_for(self, estimate: Vector, space: Space) -> bool:
        """Whether the setting that was run is `estimate`, but for a move too small to matter."""
        if np.array_equal(self.estimate, estimate):
            return True
        start, then, now = space.coordinates(np.array([self.start, self.estimate, estimate]))
        moved = np.linalg.norm(space.unwrapped(now, then) - then)
        return bool(
            moved <= _SAME * min(1.0, float(np.linalg.norm(then - start)))
            and np.array_equal(np.delete(self.estimate, space.free), np.delete(estimate, space.free))
            and space.allows(self.estimate)
        )

    def taking(self, reading: Reading, slot: int, planned: Vector, apart: float) -> "Confirmation":
        """`planned` is the trial's point in coordinates, and `apart` the distance of the two settings."""
        off = np.linalg.norm(reading.z - planned)
        if reading.group not in self.signs or not reading.values or off > _NEAR * apart:
            return self
        mean = math.fsum(value / len(reading.values) for value in reading.values)
        losses, runs = self.losses | {reading.trial: (reading.group or 0, slot, mean)}, self.at_estimate
        if slot == 1 and off <= _AT * apart:  # a match has only slot 0
            runs += (Run(mean, reading.error, reading.outcomes, reading.covariates),)
        return replace(self, losses=losses, at_estimate=runs)

    def gains(self, *, of_matches: bool, target: float | None) -> list[float]:
        """One for each complete pair. Drift and a shared seed cancel within it.

        With a target, their mean is how much nearer to it the mean reading is than that of the start.
        """
        told: dict[tuple[int, int], list[float]] = {}
        for group, slot, loss in self.losses.values():
            told.setdefault((group, slot), []).append(loss)
        means = {place: sum(losses) / len(losses) for place, losses in told.items()}
        if target is not None:
            # The side of the target is that of a setting's mean. Folding each reading would add its noise.
            sides = [sum(mean - target for (_, at), mean in means.items() if at == slot) for slot in (0, 1)]
            means = {at: math.copysign(1, sides[at[1]]) * (mean - target) for at, mean in means.items()}
        return [
            sign * (means[group, 0] - means.get((group, 1), 0.0))
            for group, sign in self.signs.items()
            if (group, 0) in means and (of_matches or (group, 1) in means)
        ]


def opened(before: Confirmation | None, group: int, pair: Design) -> Confirmation:
    sign = pair.notes.get("sign", 1.0)
    both = pair.points[0], pair.points[-1] if pair.against is None else pair.against[0]
    start, estimate = both if sign > 0 else both[::-1]
    new = Confirmation(start, estimate, context=pair.context, is_chosen="chosen" in pair.notes)
    if before is None or not before.is_like(new):
        before = new
    return replace(before, signs=before.signs | {group: sign})


def interval(gains: list[float], shared_error: float) -> Interval | None:
    """Student's, for the mean. `shared_error` is an error that is the same in all pairs."""
    if len(gains) < 2:
        return Interval(gains[0]) if gains else None
    with np.errstate(all="ignore"):
        mean, error = float(np.mean(gains)), float(np.std(gains, ddof=1)) / math.sqrt(len(gains))
    margin = float(stdtrit(len(gains) - 1, (1 + CONFIDENCE) / 2)) * math.hypot(error, shared_error)
    return Interval(mean, mean - margin, mean + margin)
