"""A field trial rehearsed on a simulated street, with outages and late results."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import fmean

from spsa_client import Client
from spsa_service.traffic.field.trial import FieldTrial, trial_spec
from spsa_service.traffic.signals import Plan
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.simulation import Outcome
from spsa_service.traffic.sumo.street import Day
from spsa_service.traffic.timing import Timing


class Period:
    """One period of the day, such as the morning peak, with its own study and its own plan."""

    def __init__(self, client: Client, name: str, scenario: Scenario, timing: Timing, days: int, seed: int):
        self._scenario = scenario
        study = client.create_study(trial_spec(name, scenario.plan, timing, days, seed))
        self.trial = FieldTrial(study, scenario.plan, timing, {})
        self.lived: list[Outcome] = []  # each day as travellers had it, measured or not
        self._in_the_post: list[tuple[Day, Outcome]] = []

    def live(self, day: Day) -> None:
        self.lived.append(day.drive(self._scenario, self.trial.plan_for(day.date)))
        self._in_the_post.append((day, self.lived[-1]))
        self.report(day.number)

    def report(self, until: float) -> None:
        """Tell the results that have arrived by the end of day `until`."""
        posted, self._in_the_post = self._in_the_post, []
        for day, outcome in posted:
            if day.number + day.days_late > until:
                self._in_the_post.append((day, outcome))
            elif day.outage:
                self.trial.fail(day.date, "the detectors were out")
            else:
                self.trial.report(day.date, outcome.loss, outcome.travellers)

    def recommended(self) -> Plan:
        return self.trial.timing.plan(self.trial.study.estimate)


def run_trial(
    periods: Sequence[Period], days: Sequence[Day], overnight: Callable[[Day], None], workers: int = 1
) -> None:
    with ThreadPoolExecutor(workers) as pool:
        for day in days:
            list(pool.map(Period.live, periods, [day] * len(periods)))
            overnight(day)
    for period in periods:
        period.report(until=float("inf"))


def replay(scenario: Scenario, plan: Plan, days: Sequence[Day], workers: int = 1) -> list[Outcome]:
    """Each day, had `plan` run on it. Only a simulation can know, so no study is told."""
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(lambda day: day.drive(scenario, plan), days))


@dataclass(frozen=True)
class Verdict:
    """Each list holds the loss by day: first the days of the trial, then the days that judge its plan."""

    existing: list[float]
    lived: list[float]
    afterwards: list[float]

    @property
    def before(self) -> float:
        return fmean(self.existing[len(self.lived) :])

    @property
    def after(self) -> float:
        return fmean(self.afterwards)

    @property
    def gain(self) -> float:
        return 1 - self.after / self.before

    @property
    def extra(self) -> list[float]:
        """What each day of the trial cost a traveller, beyond the existing plan on that same day."""
        return [lived - usual for lived, usual in zip(self.lived, self.existing, strict=False)]

    def __str__(self) -> str:
        worst = max(range(len(self.lived)), key=self.lived.__getitem__)
        return (
            f"{self.before:.1f} s lost per traveller before, {self.after:.1f} s after ({-self.gain:+.0%}).\n"
            f"  The worst day was day {worst + 1}, with {self.lived[worst]:.1f} s; the existing plan"
            f" would have given {self.existing[worst]:.1f} s.\n"
            f"  Beside the existing plan, a day of the trial cost at most {max(self.extra):+.1f} s, and"
            f" {fmean(self.extra):+.1f} s on average."
        )
