"""The outline of a plan: its cycle, how far its greens follow the traffic, and a green wave.

A short cycle pays only once the splits and offsets suit it, and one offset pays only once its neighbours have
moved too. A local search over every timing therefore stops short. The outline has at most four parameters,
so their whole range can be searched first.
"""

import math
from dataclasses import replace

from spsa_service.traffic.rules import share_out, spare_seconds
from spsa_service.traffic.signals import GREEN, Plan, Signal
from spsa_service.traffic.switching import in_step
from spsa_service.traffic.timing import CommonCycle, Json, Params, Timing, timing_for

_TRIALS_PER_PARAMETER = 12
_SLOWEST_WAVE = 120  # seconds a kilometre, which is 30 km/h
_DIRECTIONS = ("wave east", "wave north")


class Outline:
    """`by traffic` leads from the existing greens, at 0, to greens in proportion to their traffic, at 1.

    Where signals share no cycle, `cycle` is that of the longest at 0, and that of the busiest at 1.
    """

    summary = "The cycle, the greens' share by traffic and the green wave are tuned."

    def __init__(self, plan: Plan, timing: Timing, step: float | None) -> None:
        self.rules, self._signals, self._step = timing.rules, plan, step
        self._is_common, self._longest = isinstance(timing, CommonCycle), max(signal.cycle for signal in plan)
        self._busiest = max(plan, key=lambda signal: sum(_traffic(signal).values()))
        lows, highs = zip(*(self._cycles(signal) for signal in plan), strict=True)
        low, high = (max(lows), min(highs)) if self._is_common else (min(lows), max(highs))
        self._cycle = min(max(round(self._longest), low), high)
        cycle = {"name": "cycle", "type": "int", "start": self._cycle, "min": low, "max": high, "log": True}
        self.parameters: list[Json] = [cycle | {"unit": "s"}] if low < high else []
        self.constraints: list[Json] = []
        if any(_traffic(self._busiest).values()):
            self.parameters.append({"name": "by traffic", "start": 0, "min": 0, "max": 1})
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

    def _shortest_cycle(self, signal: Signal) -> float:
        return signal.clearance + sum(self.rules.shortest(signal).values())

    def plan(self, params: Params) -> Plan:
        origin, signals = self._signals[0].junction.position or (0, 0), []
        for signal in self._signals:
            timed = self._timed(signal, params.get("cycle", self._cycle), params.get("by traffic", 0))
            ways = zip(_DIRECTIONS, signal.junction.position or origin, origin, strict=True)
            delay = sum(params.get(name, 0) * (here - there) / 1000 for name, here, there in ways)
            signals.append(in_step(signal, replace(timed, offset=signal.offset + round(delay)), self.rules))
        return tuple(signals)

    def _timed(self, signal: Signal, cycle: float, part: float) -> Signal:
        spare, traffic = spare_seconds(signal, self.rules), _traffic(signal)
        if not self._is_common:
            load = sum(traffic.values()) / (sum(_traffic(self._busiest).values()) or 1)
            needed = self._shortest_cycle(signal) + load * (cycle - self._shortest_cycle(self._busiest))
            cycle = (1 - part) * cycle * signal.cycle / self._longest + part * needed
        shares = {
            i: (1 - part) * spare[i] / (sum(spare.values()) or 1)
            + part * traffic[i] / (sum(traffic.values()) or 1)
            for i in spare
        }
        low, high = self.rules.green_time(signal)
        return share_out(signal, min(max(round(cycle - signal.clearance), low), high), shares, self.rules)

    def detailed(self, params: Params) -> Timing:
        """Every timing, starting from this outline."""
        kind = "common" if self._is_common else "bounded"
        return timing_for(self.plan(params), self.rules, kind, self._step)


def _traffic(signal: Signal) -> dict[int, float]:
    """For each green, the vehicles on the busiest lane that it releases."""
    states, counts = [phase.state for phase in signal.phases], signal.junction.traffic.items()
    return {
        i: max(
            (n for link, n in counts if states[i][link] in GREEN and states[i - 1][link] not in GREEN),
            default=0,
        )
        for i in signal.greens
    }


def outline_of(plan: Plan, timing: Timing, step: float | None = None) -> Outline | None:
    """None where it has nothing to vary, or where each trial must stay near the last."""
    outline = Outline(plan, timing, step)
    return outline if outline.parameters and timing.rules.max_daily_change is None else None
