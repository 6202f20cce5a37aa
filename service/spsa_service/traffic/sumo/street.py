"""A simulated street, on which no two days are alike."""

import math
import random
from dataclasses import dataclass, replace
from datetime import date, timedelta

from spsa_service.traffic.signals import Plan
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.simulation import Outcome, simulate, tuning_seed

_FIRST_MONDAY = date(2024, 1, 1)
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

    @property
    def date(self) -> date:
        return _FIRST_MONDAY + timedelta(self.number - 1)

    def drive(self, scenario: Scenario, plan: Plan = ()) -> Outcome:
        return simulate(replace(scenario, demand=self.demand), plan, self.seed)


def calendar(days: int, seed: int) -> list[Day]:
    """A longer calendar begins with the same days."""
    rng, outage, drawn = random.Random(seed), False, []
    for n in range(days):
        demand = _WEEK[n % 7] * (1 + _SEASON * math.sin(math.tau * n / 365)) * rng.lognormvariate(0, _WEATHER)
        outage = rng.random() < (_OUTAGE_LASTS if outage else _OUTAGE_BEGINS)
        drawn.append(Day(n + 1, demand, tuning_seed(rng.getrandbits(31)), outage, rng.choice(_DAYS_LATE)))
    return drawn
