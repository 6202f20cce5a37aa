"""A simulated street: no two days are alike, and signals may change only a little overnight."""

import math
import random
from dataclasses import dataclass, replace

from examples.traffic.scenario import Scenario
from examples.traffic.signals import Plan, largest_change
from examples.traffic.simulation import Outcome, simulate, tuning_seed
from examples.traffic.sumo_tools import TrafficError
from examples.traffic.timing import Params, Timing, start

_WEEK = (0.96, 1.0, 1.02, 1.03, 1.08, 0.8, 0.65)  # Monday first
_SEASON, _WEATHER = 0.1, 0.05  # the amplitude over a year, and the deviation from day to day
_OUTAGE_BEGINS, _OUTAGE_LASTS = 0.05, 0.4
_DAYS_LATE = (0, 0, 0, 0, 0, 0, 1, 2, 3, 5)


@dataclass(frozen=True)
class Day:
    number: int  # from 1
    demand: float  # as a multiple of the scenario's
    seed: int
    outage: bool  # of the detectors, which leaves the day unmeasured
    days_late: int  # until its result reaches the office

    def drive(self, scenario: Scenario, plan: Plan = ()) -> Outcome:
        return simulate(replace(scenario, scale=scenario.scale * self.demand), plan, self.seed)


def calendar(days: int, seed: int) -> list[Day]:
    """A longer calendar begins with the same days."""
    rng, outage, drawn = random.Random(seed), False, []
    for n in range(days):
        demand = _WEEK[n % 7] * (1 + _SEASON * math.sin(math.tau * n / 365)) * rng.lognormvariate(0, _WEATHER)
        outage = rng.random() < (_OUTAGE_LASTS if outage else _OUTAGE_BEGINS)
        drawn.append(Day(n + 1, demand, tuning_seed(rng.getrandbits(31)), outage, rng.choice(_DAYS_LATE)))
    return drawn


class Signals:
    """The plan that is on the street in one period of the day.

    A study's limits keep a trial near the estimate and each update small. Late results can bring several
    updates in one night, so the limit from one day to the next is kept here, where yesterday is known.
    """

    def __init__(self, existing: Plan, timing: Timing) -> None:
        self._timing, self._limit = timing, timing.rules.max_daily_change or math.inf
        self._whole = {p["name"] for p in timing.parameters if p.get("type") == "int"}
        self.params, self.plan = start(timing.parameters), existing
        if (change := largest_change(existing, timing.plan(self.params))) > self._limit:
            raise TrafficError(
                f"the existing plan is {change:g} s from the nearest that keeps to the limits on greens and"
                " cycles; widen those, use --cycle bounded, or raise --max-daily-change"
            )

    def move_towards(self, wanted: Params) -> float:
        """Go as far towards `wanted` as one night allows, and return the largest change made."""
        for tenths in range(10, -1, -1):
            params = dict(wanted) if tenths == 10 else self._between(wanted, tenths / 10)
            plan = self._timing.plan(params)
            change = largest_change(self.plan, plan)
            if change <= self._limit and all(map(self._timing.rules.allow, plan)):
                self.params, self.plan = params, plan
                return change
        raise AssertionError("yesterday's plan is always allowed")

    def _between(self, wanted: Params, part: float) -> dict[str, float]:
        mixed = {name: old + part * (wanted[name] - old) for name, old in self.params.items()}
        return {name: round(value) if name in self._whole else value for name, value in mixed.items()}
