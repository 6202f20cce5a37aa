"""Tuning in simulation: parallel workers measure the trials that a study hands out."""

import hashlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple, Self

from spsa_client import Client, NotFoundError, Point, Study
from spsa_service.traffic.outline import Outline
from spsa_service.traffic.signals import Plan
from spsa_service.traffic.sumo.responsive import Responsive
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.simulation import Outcome, held_out_seeds, simulate, tuning_seed
from spsa_service.traffic.timing import Json, Params, Timing, start

_WORST = "worst approach"


@dataclass(frozen=True)
class Problem:
    scenario: Scenario
    parameters: list[Json]
    constraints: list[Json]
    simulate: Callable[[Params, int], Outcome]
    fingerprint: str  # of all else that a measurement depends on
    max_approach_delay: float | None = None

    @classmethod
    def fixed_time(cls, scenario: Scenario, timing: Timing, max_approach_delay: float | None = None) -> Self:
        def measure(params: Params, seed: int) -> Outcome:
            return simulate(scenario, timing.plan(params), seed, bool(max_approach_delay))

        first = timing.plan(start(timing.parameters))
        fingerprint = repr([timing.rules, [(signal.offset, signal.greens) for signal in first]])
        return cls(scenario, timing.parameters, timing.constraints, measure, fingerprint, max_approach_delay)

    @classmethod
    def responsive(cls, scenario: Scenario, control: Responsive) -> Self:
        return cls(scenario, control.parameters, [], control.simulate, repr(control.rules))

    def spec(self, budget: int, seed: int) -> Json:
        """The name is a digest of the problem, so the same problem resumes and another never does."""
        spec = {"seed": seed, "parameters": self.parameters, "constraints": self.constraints}
        if self.max_approach_delay:
            spec["outcomes"] = [{"name": _WORST, "unit": "s", "max": self.max_approach_delay}]
        scenario = self.scenario
        facts = [spec, self.fingerprint, scenario.survey.begin, float(scenario.end), scenario.demand]
        digest = hashlib.sha256(json.dumps(facts).encode())
        for file in scenario.files:
            digest.update(file.read_bytes())
        return {"name": f"signals-{digest.hexdigest()[:10]}", "budget": budget, **spec}

    def judged(self, params: Params | None, seeds: int, workers: int = 1) -> list[Outcome]:
        """A run on each of `seeds` held-out seeds; with no `params`, of the existing programs."""

        def outcome(seed: int) -> Outcome:
            if params is None:
                return simulate(self.scenario, (), seed, bool(self.max_approach_delay))
            return self.simulate(params, seed)

        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(outcome, held_out_seeds(seeds)))


class Tuned(NamedTuple):
    problem: Problem
    estimate: Json
    trials: list[float]  # the loss of each


@dataclass(frozen=True)
class Tuner:
    client: Client
    seed: int
    workers: int = 1
    announce: Callable[[str], None] | None = None  # with it, progress is shown too

    def tune(self, problem: Problem, budget: int) -> Tuned:
        """Create the problem's study or continue it, until it has `budget` measurements."""
        spec = problem.spec(budget, self.seed)
        if (study := self.begun(problem)) is None:
            study = self.client.create_study(spec)
        elif (study.status()["budget"] or budget) < budget:
            study.set_budget(budget)
        if self.announce:
            size = len(problem.parameters)
            self.announce(
                f"Study {study.name} has {size} parameter{'s' * (size > 1)}. Watch it at {self.client.url}"
            )

        def measure(params: Params, trial: Point) -> Json:
            # The trials of a group share a seed, so they meet the same traffic.
            outcome = problem.simulate(params, tuning_seed(trial.seed))
            outcomes = {_WORST: outcome.worst_approach} if problem.max_approach_delay else None
            return {"value": outcome.loss, "outcomes": outcomes}

        study.optimize(measure, self.workers, pass_trial=True, progress=bool(self.announce))
        return Tuned(problem, study.estimate, [record["value"] for record in study.records(state="measured")])

    def begun(self, problem: Problem) -> Study | None:
        study = self.client.study(problem.spec(1, self.seed)["name"])
        try:
            study.status()
        except NotFoundError:
            return None
        return study

    def retime(
        self, timing: Timing, outline: Outline | None, problem_of: Callable[[Timing], Problem], budget: int
    ) -> tuple[Plan, Tuned]:
        """The outline first, where the budget allows, and then every timing from there."""
        trials: list[float] = []
        if outline and not self.begun(problem_of(timing)) and budget >= 2 * outline.budget:
            _, estimate, trials = self.tune(problem_of(outline), outline.budget)
            timing, budget = outline.detailed(estimate), budget - outline.budget
        tuned = self.tune(problem_of(timing), budget)
        return timing.plan(tuned.estimate), tuned._replace(trials=trials + tuned.trials)


def mean_loss(outcomes: Sequence[Outcome]) -> float:
    return fmean(outcome.loss for outcome in outcomes)


def by_kind(before: Sequence[Outcome], after: Sequence[Outcome]) -> list[str]:
    """A line for each kind of traveller."""
    lines = []
    for kind in sorted({kind for outcome in before for kind in outcome.by_kind}):
        old, new = ([o.by_kind[kind] for o in outcomes if kind in o.by_kind] for outcomes in (before, after))
        if new:
            was, now = (fmean(share.loss for share in shares) for shares in (old, new))
            count = sum(share.travellers for share in old) / len(before)
            worse = " (worse)" if round(now, 1) > round(was, 1) else ""
            lines.append(f"  {count:.0f} {kind}: {was:.1f} before, {now:.1f} after{worse}")
    return lines
