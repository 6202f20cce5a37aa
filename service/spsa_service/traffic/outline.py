"""The outline of a plan: its cycle, and a green wave across the network.

A short cycle pays only once the offsets suit it, and one offset pays only once its neighbours have moved too.
A local search over every timing therefore stops short. The outline has at most three parameters, so their
whole range can be searched first.
"""

import math
from dataclasses import replace

from spsa_service.traffic.rules import share_out, spare_seconds
from spsa_service.traffic.signals import Plan, Signal
from spsa_service.traffic.timing import CommonCycle, Json, Params, Timing, in_step, timing_for

_TRIALS_PER_PARAMETER = 14
_SLOWEST_WAVE = 120  # seconds a kilometre, which is 30 km/h
_DIRECTIONS = ("wave east", "wave north")


class Outline:
    """Each signal keeps its splits, and its cycle in proportion to the longest."""

    summary = "The cycle and the green wave are tuned."

    def __init__(self, plan: Plan, timing: Timing, step: float | None) -> None:
        self.rules, self._signals, self._step = timing.rules, plan, step
        self._is_common, self._longest = isinstance(timing, CommonCycle), max(signal.cycle for signal in plan)
        lows, highs = zip(*(self._cycles(signal) for signal in plan), strict=True)
        low, high = (max(lows), min(highs)) if self._is_common else (min(lows), max(highs))
        first = min(max(round(self._longest), low), high)
        cycle = {"name": "cycle", "type": "int", "start": first, "min": low, "max": high, "log": True}
        self.parameters: list[Json] = [cycle | {"unit": "s"}] if low < high else []
        self._cycle = first
        self.constraints: list[Json] = []
        places = [signal.junction.position for signal in plan if signal.junction.position]
        if self._is_common and len(places) == len(plan):
            self.parameters += [
                {"name": name, "start": 0, "min": -_SLOWEST_WAVE, "max": _SLOWEST_WAVE, "unit": "s/km"}
                for name, metres in zip(_DIRECTIONS, zip(*places, strict=True), strict=True)
                if (max(metres) - min(metres)) * _SLOWEST_WAVE / 1000 >= 1
            ]
        self.budget = _TRIALS_PER_PARAMETER * len(self.parameters)

    def _cycles(self, signal: Signal) -> tuple[int, int]:
        low, high = self.rules.green_time(signal)
        return math.ceil(low + signal.clearance), math.ceil(high + signal.clearance)

    def plan(self, params: Params) -> Plan:
        cycle, signals = params.get("cycle", self._cycle), []
        origin = self._signals[0].junction.position or (0, 0)
        for signal in self._signals:
            own = cycle if self._is_common else cycle * signal.cycle / self._longest
            low, high = self.rules.green_time(signal)
            total = min(max(round(own - signal.clearance), low), high)
            timed = share_out(signal, total, spare_seconds(signal, self.rules), self.rules)
            ways = zip(_DIRECTIONS, signal.junction.position or origin, origin, strict=True)
            delay = sum(params.get(name, 0) * (here - there) / 1000 for name, here, there in ways)
            signals.append(in_step(signal, replace(timed, offset=signal.offset + round(delay))))
        return tuple(signals)

    def detailed(self, params: Params) -> Timing:
        """Every timing, starting from this outline."""
        return timing_for(
            self.plan(params), self.rules, "common" if self._is_common else "bounded", self._step
        )


def outline_of(plan: Plan, timing: Timing, step: float | None = None) -> Outline | None:
    """None where it has nothing to vary, or where each trial must stay near the last."""
    outline = Outline(plan, timing, step)
    return outline if outline.parameters and timing.rules.max_daily_change is None else None
