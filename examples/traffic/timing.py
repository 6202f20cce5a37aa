"""Signal programs as a study's parameters and constraints, and a trial's parameters as programs again.

`OwnCycles` makes each green a parameter. `CommonCycle` uses cycle, splits and offsets instead: the best
split hardly depends on the cycle, so one parameter can shorten every green of the network at once.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, Protocol

from examples.traffic.signals import Plan, Signal
from examples.traffic.sumo_tools import TrafficError

Params = Mapping[str, float]
Json = dict[str, Any]

DAILY_CHANGE = 12  # seconds: the limit of a field trial that is given none
# Percent of the cycle. An offset comes round again, so the two sides of a wide probe would look alike.
_WIDEST_SHIFT = 15


@dataclass(frozen=True)
class Rules:
    """What every plan must respect, in seconds."""

    min_green: int = 5
    max_green: int = 90
    min_cycle: int = 20
    max_cycle: int = 120
    max_daily_change: int | None = None  # of any green or offset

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
        """Each green's minimum. A program's own `minDur` holds where it is longer."""
        return {i: max(self.min_green, math.ceil(signal.phases[i].minimum)) for i in signal.greens}

    def longest(self, signal: Signal) -> dict[int, int]:
        return {i: max(self.max_green, least) for i, least in self.shortest(signal).items()}

    def green_time(self, signal: Signal) -> tuple[int, int]:
        """The least and the most that a signal's greens may add up to."""
        low = max(math.ceil(self.min_cycle - signal.clearance), sum(self.shortest(signal).values()))
        high = min(math.floor(self.max_cycle - signal.clearance), sum(self.longest(signal).values()))
        if low > high:
            raise TrafficError(
                f"signal {signal.id}: greens of {self.min_green} to {self.max_green} s and"
                f" {signal.clearance:g} s of clearance make no cycle of {self.min_cycle} to"
                f" {self.max_cycle} s; widen the limits on the cycle or on the greens"
            )
        return low, high

    def allow(self, signal: Signal) -> bool:
        (low, high), least, most = self.green_time(signal), self.shortest(signal), self.longest(signal)
        greens = signal.greens
        return low <= sum(greens.values()) <= high and all(least[i] <= greens[i] <= most[i] for i in greens)

    def limits(self, units_per_second: float = 1) -> Json:
        """Overnight a setting can cross from one side of the estimate to the other, and that can move."""
        if self.max_daily_change is None:
            return {}
        side = self.max_daily_change // 3
        move = self.max_daily_change - 2 * side
        return {"max_perturbation": side * units_per_second, "max_move": move * units_per_second}


class Timing(Protocol):
    rules: Rules
    parameters: list[Json]
    constraints: list[Json]

    def plan(self, params: Params) -> Plan: ...


def start(parameters: list[Json]) -> dict[str, float]:
    return {parameter["name"]: parameter["start"] for parameter in parameters}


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


def _whole_seconds(name: str, first: float, step: float, rules: Rules) -> Json:
    return {"name": name, "type": "int", "start": round(first), "step": step, "unit": "s", **rules.limits()}


def _default_step(plan: Plan) -> float:
    """3 s of green is a noticeable change in a cycle of 90 s, and less is in a shorter one."""
    return max(1, round(max(signal.cycle for signal in plan) / 30))


class OwnCycles:
    """Each signal's cycle follows from its greens. Offsets mean nothing between unequal cycles, and stay."""

    def __init__(self, plan: Plan, rules: Rules, step: float | None = None) -> None:
        self.rules, self._signals = rules, tuple(nearest_allowed(signal, rules) for signal in plan)
        self.parameters: list[Json] = []
        self.constraints: list[Json] = []
        step = step or _default_step(plan)
        for signal in self._signals:
            least, most, (low, high) = rules.shortest(signal), rules.longest(signal), rules.green_time(signal)
            names = {i: f"{signal.id} green {i}" for i in signal.greens}
            for i, name in names.items():
                bounds = {"min": least[i], "max": most[i]}
                self.parameters.append(_whole_seconds(name, signal.greens[i], step, rules) | bounds)
            cycle = {"name": f"{signal.id} cycle", "terms": dict.fromkeys(names.values(), 1)}
            if low == high:
                self.constraints.append(cycle | {"op": "==", "value": low})
                continue
            if low > sum(least.values()):
                self.constraints.append(cycle | {"op": ">=", "value": low})
            if high < sum(most.values()):
                self.constraints.append(cycle | {"op": "<=", "value": high})

    def plan(self, params: Params) -> Plan:
        return tuple(
            signal.with_greens({i: round(params[f"{signal.id} green {i}"]) for i in signal.greens})
            for signal in self._signals
        )


class CommonCycle:
    """One cycle for all, a shift for each signal but the first, and a split for each green but the longest.

    A shift moves the existing offset by a percentage of the cycle. A split is a green's percentage of the
    time that clearances and minimum greens leave over. So both keep their meaning as the cycle changes.
    """

    def __init__(self, plan: Plan, rules: Rules, step: float | None = None) -> None:
        self.rules, self._signals = rules, plan
        low, high = self._cycles()
        cycle = min(max(round(max(signal.cycle for signal in plan)), low), high)
        step = step or _default_step(plan)
        self.parameters = [_whole_seconds("cycle", cycle, 4 * step, rules) | {"min": low, "max": high}]
        self.parameters += [self._shift(signal, cycle, step) for signal in plan[1:]]
        self.constraints: list[Json] = []
        for signal in plan:
            self._add_splits(signal, cycle, step)

    def _cycles(self) -> tuple[int, int]:
        lows, highs = [], []
        for signal in self._signals:
            if not math.isclose(signal.clearance, round(signal.clearance)):
                raise TrafficError(
                    f"signal {signal.id}: with {signal.clearance:g} s of clearance, whole-second greens"
                    " cannot fill a common cycle; use --cycle bounded"
                )
            low, high = self.rules.green_time(signal)
            lows.append(low + round(signal.clearance))
            highs.append(high + round(signal.clearance))
        if max(lows) > min(highs):
            raise TrafficError("no one cycle suits every signal; raise --max-green, or use --cycle bounded")
        return max(lows), min(highs)

    def _shift(self, signal: Signal, cycle: int, step: float) -> Json:
        shift = {"name": f"{signal.id} shift", "start": 0, "step": 3 * step * 100 / cycle, "unit": "%"}
        limits = self.rules.limits(100 / cycle)
        reach = min(limits.get("max_perturbation", math.inf), _WIDEST_SHIFT)
        return shift | limits | {"max_perturbation": reach}

    def _add_splits(self, signal: Signal, cycle: int, step: float) -> None:
        spare = {i: max(extra, 1e-9) for i, extra in spare_seconds(signal, self.rules).items()}
        percent_per_second = 100 / max(
            cycle - signal.clearance - sum(self.rules.shortest(signal).values()), 4
        )
        names = self._splits(signal)
        for i, name in names.items():
            first = round(100 * spare[i] / sum(spare.values()), 6)
            split = {"name": name, "start": first, "step": step * percent_per_second, "min": 0, "max": 100}
            # A green also follows the cycle, which may use up the other half of its daily change.
            self.parameters.append(split | {"unit": "%"} | self.rules.limits(percent_per_second / 2))
        if len(names) > 1:
            terms = dict.fromkeys(names.values(), 1)
            self.constraints.append({"name": f"{signal.id} splits", "terms": terms, "op": "<=", "value": 100})

    def _splits(self, signal: Signal) -> dict[int, str]:
        spare = spare_seconds(signal, self.rules)
        rest = max(reversed(spare), key=spare.__getitem__)
        return {i: f"{signal.id} split {i}" for i in spare if i != rest}

    def plan(self, params: Params) -> Plan:
        signals = []
        for signal in self._signals:
            splits = {i: params[name] for i, name in self._splits(signal).items()}
            weights = {i: splits.get(i, 100 - sum(splits.values())) for i in signal.greens}
            timed = share_out(signal, round(params["cycle"] - signal.clearance), weights, self.rules)
            shift = params.get(f"{signal.id} shift", 0) * params["cycle"] / 100
            signals.append(replace(timed, offset=round(signal.offset + shift)))
        return tuple(signals)
