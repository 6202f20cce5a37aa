"""The commands of `spsa traffic` that run SUMO."""

import json
import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from statistics import fmean

from spsa_service.cli.common import plain, say
from spsa_service.traffic import plots
from spsa_service.traffic.outline import outline_of
from spsa_service.traffic.rehearsal import Period, Verdict, replay, run_trial
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.server import connected
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo import grid
from spsa_service.traffic.sumo.handover import hand_over, spare_inputs
from spsa_service.traffic.sumo.inputs import Inputs, from_files
from spsa_service.traffic.sumo.responsive import Responsive
from spsa_service.traffic.sumo.scenario import Scenario, load, require_signals
from spsa_service.traffic.sumo.simulation import Outcome
from spsa_service.traffic.sumo.street import Day, calendar
from spsa_service.traffic.timing import Timing, timing_for
from spsa_service.traffic.tuning import Problem, Tuned, Tuner, by_kind, mean_loss


def retime(options: Namespace) -> None:
    scenario = _loaded(options, _inputs(options, "morning", [grid.MORNING]))
    spare_inputs(scenario, options.out, "plan")
    timing = _timing(options, scenario)
    problem_of = partial(Problem.fixed_time, scenario, max_approach_delay=options.max_approach_delay)
    with _tuner(options) as tuner:
        plan, tuned = tuner.retime(
            timing, outline_of(scenario.plan, timing, options.step), problem_of, options.budget
        )
    before, after = _judged(options, tuned)
    hand_over(scenario, plan, timing.rules, options.out, "plan")
    plots.before_and_after(
        before, after, tuned.trials, (scenario.plan, plan), options.out / "before-after.png"
    )
    say("The plan passed the check of its greens and intergreens.")
    say(f"Wrote plan.add.xml, plan.csv and before-after.png to {options.out}")


def responsive(options: Namespace) -> None:
    scenario = _loaded(options, _inputs(options, "turning-tide", grid.TURNING_TIDE))
    control = Responsive(scenario, _rules(options))
    with _tuner(options) as tuner:
        tuned = tuner.tune(Problem.responsive(scenario, control), options.budget)
    before, after = _judged(options, tuned)
    (options.out / "weights.json").write_text(
        json.dumps(control.weights(tuned.estimate), indent=1) + "\n", encoding="utf-8"
    )
    plots.before_and_after(before, after, tuned.trials, None, options.out / "responsive.png")
    say(f"Wrote weights.json and responsive.png to {options.out}")


def spec(options: Namespace) -> None:
    scenario = _loaded(options, _inputs(options, "morning", [grid.MORNING]))
    problem = Problem.fixed_time(scenario, _timing(options, scenario), options.max_approach_delay)
    print(json.dumps(problem.spec(options.budget, options.seed), indent=1))


def field(options: Namespace) -> None:
    scenarios = {name: _loaded(options, inputs) for name, inputs in _periods(options).items()}
    for name, scenario in scenarios.items():
        spare_inputs(scenario, options.out, name)
    timings = {name: _timing(options, scenario) for name, scenario in scenarios.items()}
    days = calendar(options.days + options.held_out, options.seed)
    on_trial, to_judge = days[: options.days], days[options.days :]
    existing = {name: replay(scenario, (), days, options.workers) for name, scenario in scenarios.items()}
    with connected(options.url or options.default_url, options.out) as (client, server):
        # The simulated street is not saved, so every run is a new trial.
        label = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
        periods = {
            name: Period(client, f"{name}-{label}", scenario, timings[name], options.days, options.seed)
            for name, scenario in scenarios.items()
        }

        def overnight(day: Day) -> None:
            losses = ", ".join(f"{name} {period.lived[-1].loss:.1f} s" for name, period in periods.items())
            news = "detectors out" if day.outage else f"told on day {day.number + day.days_late}"
            say(f"day {day.number}: demand {day.demand:.0%}, {losses}; {news}")
            if server and day.number == options.days // 2:
                server.restart()
                say("The server was killed and started again.")

        run_trial(list(periods.values()), on_trial, overnight, options.workers)
        plans = {name: period.recommended() for name, period in periods.items()}
    verdicts = {}
    for name, scenario in scenarios.items():
        afterwards = replay(scenario, plans[name], to_judge, options.workers)
        verdicts[name] = Verdict(*map(_losses, (existing[name], periods[name].lived, afterwards)))
        print(f"{name}: {verdicts[name]}")
        _tell(options, by_kind(existing[name][options.days :], afterwards))
        hand_over(scenario, plans[name], timings[name].rules, options.out, name)
    plots.field_trial(verdicts, options.out / "field-trial.png")
    say(f"Wrote each period's .add.xml and .csv, and field-trial.png, to {options.out}")


@contextmanager
def _tuner(options: Namespace) -> Iterator[Tuner]:
    with connected(options.url or options.default_url, options.out) as (client, _):
        yield Tuner(client, options.seed, options.workers, say)


def _judged(options: Namespace, tuned: Tuned) -> tuple[list[float], list[float]]:
    """The held-out losses before and after."""
    problem = tuned.problem
    before, after = (
        problem.judged(each, options.held_out, options.workers) for each in (None, tuned.estimate)
    )
    say(
        f"Seconds lost per traveller on held-out seeds: {mean_loss(before):.1f} before,"
        f" {mean_loss(after):.1f} after."
    )
    _tell(options, by_kind(before, after))
    if limit := problem.max_approach_delay:
        was, now = (fmean(outcome.worst_approach or 0.0 for outcome in each) for each in (before, after))
        say(
            f"On the worst approach: {was:.1f} before, {now:.1f} after, "
            f"{'within' if now <= limit else 'OVER'} the limit of {limit:g}."
        )
    if mean_loss(after) >= mean_loss(before):
        say("That is no better. Keep the existing programs, or continue with a larger --budget.")
    return _losses(before), _losses(after)


def _losses(outcomes: Iterable[Outcome]) -> list[float]:
    return [outcome.loss for outcome in outcomes]


def _tell(options: Namespace, lines: Iterable[str]) -> None:
    for line in lines:
        print(plain(line), file=sys.stderr if options.command == "spec" else sys.stdout, flush=True)


def _inputs(options: Namespace, name: str, demands: list[grid.Demand]) -> Inputs:
    options.out.mkdir(parents=True, exist_ok=True)
    net, routes, end = options.net, options.routes, options.end
    if net is None:
        if routes:
            raise TrafficError("--routes needs the network that they run on: give --net")
        made = grid.build(options.out, name, demands)
        net, routes, end = made.net, made.routes, made.end if end is None else end
    return from_files(net, routes, options.additional, options.begin, end)


def _loaded(options: Namespace, inputs: Inputs) -> Scenario:
    scenario = load(inputs)
    _tell(options, scenario.described(_rules(options)))
    require_signals(scenario)
    return scenario


def _periods(options: Namespace) -> dict[str, Inputs]:
    morning = _inputs(options, "morning", [grid.MORNING])
    if options.evening_routes:
        evening = from_files(options.net or morning.net, options.evening_routes, options.additional)
        # The morning's begin and end, even a configuration's, would cut the evening's demand off.
        return {"morning": morning, "evening": replace(evening, begin=0, end=None)}
    if options.net is None:
        return {"morning": morning, "evening": _inputs(options, "evening", [grid.EVENING])}
    return {"morning": morning}


def _rules(options: Namespace) -> Rules:
    limits = options.min_green, options.max_green, options.min_cycle, options.max_cycle
    return Rules(*limits, getattr(options, "max_daily_change", None), options.min_walk)


def _timing(options: Namespace, scenario: Scenario) -> Timing:
    timing = timing_for(scenario.plan, _rules(options), options.cycle, options.step)
    _tell(options, [timing.summary])
    return timing
