"""The limits on every plan, and greens that keep to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise

from spsa_service.traffic.signals import GREEN, Signal, TrafficError

DAILY_CHANGE = 12  # seconds: the limit of a field trial that is given none
WALKING_SPEED = 1.2  # metres a second


@dataclass(frozen=True)
class Rules:
    """What every plan must respect, in seconds."""

    min_green: int = 5
    max_green: int = 90
    min_cycle: int = 20
    max_cycle: int = 120
    max_daily_change: int | None = None  # of any green or offset
    min_walk: int = 7

    def __post_init__(self) -> None:
        if not 1 <= self.min_green <= self.max_green:
            raise TrafficError("--min-green must be at least 1 and at most --max-green")
        if self.min_cycle > self.max_cycle:
            raise TrafficError("--min-cycle must be at most --max-cycle")
        if self.max_daily_change is not None and self.max_daily_change < 3:
            raise TrafficError(
                "--max-daily-change must be at least 3: a second to each side, and one to move"
            )

    def shortest(self, signal: Signal) -> dict[int, int]:
        """Each main green's minimum. A walk is not cut below the time that its crossing takes."""
        least = {}
        for index in signal.greens:
            phase, crossings = signal.phases[index], signal.junction.crossings
            walks = [
                max(self.min_walk, min(length / WALKING_SPEED, phase.duration))
                for link, length in crossings.items()
                if phase.state[link] in GREEN
            ]
            least[index] = math.ceil(max(self.min_green, phase.minimum, *walks))
        return least

    def longest(self, signal: Signal) -> dict[int, int]:
        return {i: max(self.max_green, least) for i, least in self.shortest(signal).items()}

    def green_time(self, signal: Signal) -> tuple[int, int]:
        """The least and the most that a signal's greens may add up to."""
        low = max(math.ceil(self.min_cycle - signal.clearance), sum(self.shortest(signal).values()))
        high = min(math.floor(self.max_cycle - signal.clearance), sum(self.longest(signal).values()))
        if low > high:
            raise TrafficError(
                f"signal {signal.name}: greens of {min(self.shortest(signal).values())} to {self.max_green} s"
                f" and {signal.clearance:g} s of clearance make no cycle of {self.min_cycle} to"
                f" {self.max_cycle} s; widen the limits on the cycle or on the greens"
            )
        return low, high

    def allow(self, signal: Signal) -> bool:
        (low, high), least, most = self.green_time(signal), self.shortest(signal), self.longest(signal)
        greens = signal.greens
        return low <= sum(greens.values()) <= high and all(least[i] <= greens[i] <= most[i] for i in greens)


def share_out(signal: Signal, total: int, weights: Mapping[int, float], rules: Rules) -> Signal:
    """Give the greens `total` whole seconds: each its minimum, and the rest in proportion to `weights`."""
    greens, most = rules.shortest(signal), rules.longest(signal)
    while spare := total - sum(greens.values()):
        room = [i for i in greens if greens[i] < most[i]]
        marks = list(accumulate((max(weights[i], 1e-9) for i in room), initial=0.0))
        for i, (left, right) in zip(room, pairwise(round(spare * m / marks[-1]) for m in marks), strict=True):
            greens[i] = min(greens[i] + right - left, most[i])
    return signal.with_greens(greens)


def spare_seconds(signal: Signal, rules: Rules) -> dict[int, float]:
    """How far each green is above its minimum."""
    return {i: max(signal.greens[i] - least, 0) for i, least in rules.shortest(signal).items()}


def nearest_allowed(signal: Signal, rules: Rules) -> Signal:
    low, high = rules.green_time(signal)
    total = min(max(round(sum(signal.greens.values())), low), high)
    return share_out(signal, total, spare_seconds(signal, rules), rules)
