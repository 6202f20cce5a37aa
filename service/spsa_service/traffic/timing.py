"""Signal programs as a study's parameters and constraints, and a trial's parameters as programs again.

`OwnCycles` makes each green a parameter. `CommonCycle` uses cycle, splits and offsets instead: the best
split hardly depends on the cycle, so one parameter can shorten every green of the network at once.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from spsa_service.traffic.rules import Rules, nearest_allowed, share_out, spare_seconds
from spsa_service.traffic.signals import Plan, Signal, TrafficError
from spsa_service.traffic.switching import in_step

Params = Mapping[str, float]
Json = dict[str, Any]

# Percent of the cycle. An offset comes round again, so the two sides of a wide probe would look alike.
_WIDEST_SHIFT = 15


class Timing(Protocol):
    rules: Rules
    parameters: list[Json]
    constraints: list[Json]
    summary: str  # of what is tuned

    def plan(self, params: Params) -> Plan: ...


def timing_for(plan: Plan, rules: Rules, cycle: str | None, step: float | None) -> "OwnCycles | CommonCycle":
    """`cycle` is common or bounded. Without it, signals that share a cycle go on sharing one."""
    switching = [signal for signal in plan if signal.switches]
    if switching and cycle == "common":
        raise TrafficError(
            f"signal {switching[0].id} changes its program at {switching[0].switches[0].time:g} s, so"
            " there is no one cycle; tune one period at a time, with --begin and --end"
        )
    shared = len(plan) > 1 and len({signal.cycle for signal in plan}) == 1 and not switching
    return (CommonCycle if cycle == "common" or (shared and not cycle) else OwnCycles)(plan, rules, step)


def start(parameters: list[Json]) -> dict[str, float]:
    return {parameter["name"]: parameter["start"] for parameter in parameters}


def _daily_limits(rules: Rules, units_per_second: float = 1) -> Json:
    """Overnight a setting can cross from one side of the estimate to the other, and that can move."""
    if rules.max_daily_change is None:
        return {}
    side = rules.max_daily_change // 3
    move = rules.max_daily_change - 2 * side
    return {"max_perturbation": side * units_per_second, "max_move": move * units_per_second}


def _whole_seconds(name: str, first: float, step: float, rules: Rules) -> Json:
    return {
        "name": name,
        "type": "int",
        "start": round(first),
        "step": step,
        "unit": "s",
        **_daily_limits(rules),
    }


def _default_step(plan: Plan) -> float:
    """3 s of green is a noticeable change in a cycle of 90 s, and less is in a shorter one."""
    return max(1, round(max(signal.cycle for signal in plan) / 30))


class OwnCycles:
    """Each signal's cycle follows from its greens. Offsets mean nothing between unequal cycles, and stay."""

    summary = "Each signal's greens are tuned, and its cycle follows from them. Signals are not coordinated."

    def __init__(self, plan: Plan, rules: Rules, step: float | None = None) -> None:
        self.rules, self._signals = rules, plan
        self.parameters: list[Json] = []
        self.constraints: list[Json] = []
        step = step or _default_step(plan)
        for signal in (nearest_allowed(signal, rules) for signal in plan):
            least, most, (low, high) = rules.shortest(signal), rules.longest(signal), rules.green_time(signal)
            names = {i: f"{signal.name} green {i}" for i in signal.greens}
            for i, name in names.items():
                bounds = {"min": least[i], "max": most[i]}
                self.parameters.append(_whole_seconds(name, signal.greens[i], step, rules) | bounds)
            cycle = {"name": f"{signal.name} cycle", "terms": dict.fromkeys(names.values(), 1)}
            if low == high:
                self.constraints.append(cycle | {"op": "==", "value": low})
                continue
            if low > sum(least.values()):
                self.constraints.append(cycle | {"op": ">=", "value": low})
            if high < sum(most.values()):
                self.constraints.append(cycle | {"op": "<=", "value": high})

    def plan(self, params: Params) -> Plan:
        return tuple(
            in_step(s, s.with_greens({i: round(params[f"{s.name} green {i}"]) for i in s.greens}), self.rules)
            for s in self._signals
        )


class CommonCycle:
    """One cycle for all, a shift for each signal but the first, and a split for each green but the longest.

    A shift moves the existing offset by a percentage of the cycle. A split is a green's percentage of the
    time that clearances and minimum greens leave over. So both keep their meaning as the cycle changes.
    """

    summary = "The signals share one cycle, which is tuned with their greens and offsets."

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
                    f"signal {signal.name}: with {signal.clearance:g} s of clearance, whole-second greens"
                    " cannot fill a common cycle; use --cycle bounded"
                )
            low, high = self.rules.green_time(signal)
            lows.append(low + round(signal.clearance))
            highs.append(high + round(signal.clearance))
        if max(lows) > min(highs):
            raise TrafficError("no one cycle suits every signal; raise --max-green, or use --cycle bounded")
        return max(lows), min(highs)

    def _shift(self, signal: Signal, cycle: int, step: float) -> Json:
        shift = {"name": f"{signal.name} shift", "start": 0, "step": 3 * step * 100 / cycle, "unit": "%"}
        limits = _daily_limits(self.rules, 100 / cycle)
        reach = min(limits.get("max_perturbation", math.inf), _WIDEST_SHIFT)
        return shift | limits | {"min": -50, "max": 50, "periodic": True, "max_perturbation": reach}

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
            self.parameters.append(split | {"unit": "%"} | _daily_limits(self.rules, percent_per_second / 2))
        if len(names) > 1:
            terms = dict.fromkeys(names.values(), 1)
            self.constraints.append(
                {"name": f"{signal.name} splits", "terms": terms, "op": "<=", "value": 100}
            )

    def _splits(self, signal: Signal) -> dict[int, str]:
        spare = spare_seconds(signal, self.rules)
        rest = max(reversed(spare), key=spare.__getitem__)
        return {i: f"{signal.name} split {i}" for i in spare if i != rest}

    def plan(self, params: Params) -> Plan:
        signals = []
        for signal in self._signals:
            splits = {i: params[name] for i, name in self._splits(signal).items()}
            weights = {i: splits.get(i, 100 - sum(splits.values())) for i in signal.greens}
            timed = share_out(signal, round(params["cycle"] - signal.clearance), weights, self.rules)
            shift = params.get(f"{signal.name} shift", 0) * params["cycle"] / 100
            signals.append(replace(timed, offset=signal.offset + round(shift)))
        return tuple(signals)
