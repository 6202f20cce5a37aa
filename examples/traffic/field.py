"""A field trial: every period runs one trial a day on the street, and results come in when they do."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import fmean

from examples.traffic.scenario import Scenario
from examples.traffic.signals import Plan
from examples.traffic.simulation import Outcome
from examples.traffic.street import Day, Signals
from examples.traffic.timing import Json, Timing
from spsa_client import Client

DAYS_TO_JUDGE = 14
# A trial whose result is merely late must not be handed out again.
_LEASE_SECONDS = 21 * 86400


@dataclass(frozen=True)
class Lived:
    """A day as drivers had it, measured or not."""

    loss: float
    vehicles: int
    change: float  # the largest to any green or offset since the day before


class Period:
    """One period of the day, such as the morning peak, with its own study and its own plan."""

    def __init__(self, client: Client, name: str, scenario: Scenario, timing: Timing, days: int, seed: int):
        self._scenario, self._timing = scenario, timing
        self._signals = Signals(scenario.plan(), timing)
        spec = {"parameters": timing.parameters, "constraints": timing.constraints}
        self.study = client.create_study({"name": name, "budget": days, "seed": seed, **spec})
        self.lived: list[Lived] = []
        self._in_the_post: list[tuple[int, Json]] = []

    def live(self, day: Day) -> None:
        trials = self.study.ask(lease_seconds=_LEASE_SECONDS)
        # The signals run on a day with nothing to measure, too.
        change = self._signals.move_towards(trials[0].params if trials else self.study.estimate)
        outcome = day.drive(self._scenario, self._signals.plan)
        self.lived.append(Lived(outcome.loss, outcome.vehicles, change))
        for trial in trials:
            result = {"trial": trial.id, "note": f"day {day.number}", **self._result(day, outcome)}
            self._in_the_post.append((day.number + day.days_late, result))
        self.report(day.number)

    def _result(self, day: Day, outcome: Outcome) -> Json:
        if day.outage:
            return {"failed": "the detectors were out"}
        return {
            "value": outcome.loss,
            "params": self._signals.params,
            "covariates": {"volume": outcome.vehicles},
        }

    def report(self, until: float) -> None:
        """Tell the results that have arrived by the end of day `until`."""
        self.study.tell_many(result for due, result in self._in_the_post if due <= until)
        self._in_the_post = [(due, result) for due, result in self._in_the_post if due > until]

    def recommended(self) -> Plan:
        return self._timing.plan(self.study.estimate)


def run_trial(
    periods: Sequence[Period], days: Sequence[Day], overnight: Callable[[Day], None], workers: int = 1
) -> None:
    with ThreadPoolExecutor(workers) as pool:
        for day in days:
            list(pool.map(Period.live, periods, [day] * len(periods)))
            overnight(day)
    for period in periods:
        period.report(until=float("inf"))


def replay(scenario: Scenario, plan: Plan, days: Sequence[Day], workers: int = 1) -> list[float]:
    """The loss on each day, had `plan` run on it. Only a simulation can know, so no study is told."""
    with ThreadPoolExecutor(workers) as pool:
        return [outcome.loss for outcome in pool.map(lambda day: day.drive(scenario, plan), days)]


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
        """What each day of the trial cost a driver, beyond the existing plan on that same day."""
        return [lived - usual for lived, usual in zip(self.lived, self.existing, strict=False)]

    def __str__(self) -> str:
        worst = max(range(len(self.lived)), key=self.lived.__getitem__)
        return (
            f"{self.before:.1f} s lost per vehicle before, {self.after:.1f} s after ({-self.gain:+.0%}).\n"
            f"  The worst day was day {worst + 1}, with {self.lived[worst]:.1f} s; the existing plan"
            f" would have given {self.existing[worst]:.1f} s.\n"
            f"  Beside the existing plan, a day of the trial cost at most {max(self.extra):+.1f} s, and"
            f" {fmean(self.extra):+.1f} s on average."
        )
