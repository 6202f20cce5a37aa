"""What each command does with its options."""

import json
import os
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from statistics import fmean

from examples.traffic import grid, plots
from examples.traffic.field import Period, Verdict, replay, run_trial
from examples.traffic.responsive import Responsive
from examples.traffic.scenario import Scenario, from_files
from examples.traffic.server import LocalServer
from examples.traffic.signals import Plan, write_plan, write_table
from examples.traffic.street import Day, calendar
from examples.traffic.sumo_tools import TrafficError
from examples.traffic.timing import CommonCycle, Json, OwnCycles, Rules, Timing
from examples.traffic.tuning import Problem, measured_losses, open_study, tune
from spsa_client import Client


def retime(options: Namespace) -> None:
    scenario = _scenario(options, "morning", [grid.MORNING])
    _spare_inputs(options, scenario, "plan")
    timing = _timing(options, scenario)
    estimate, before, after, trials = _tuned(
        options, Problem.fixed_time(scenario, timing, options.max_approach_delay)
    )
    plans = scenario.plan(), timing.plan(estimate)
    _write_plans(options, "plan", *plans)
    plots.before_and_after(before, after, trials, plans, options.out / "before-after.png")
    print(f"Wrote plan.add.xml, plan.csv and before-after.png to {options.out}")


def responsive(options: Namespace) -> None:
    scenario = _scenario(options, "turning-tide", [grid.MORNING, grid.EVENING])
    control = Responsive(scenario, _rules(options))
    estimate, before, after, trials = _tuned(options, Problem.responsive(scenario, control))
    (options.out / "weights.json").write_text(json.dumps(estimate, indent=1) + "\n", encoding="utf-8")
    plots.before_and_after(before, after, trials, None, options.out / "responsive.png")
    print(f"Wrote weights.json and responsive.png to {options.out}")


def spec(options: Namespace) -> None:
    scenario = _scenario(options, "morning", [grid.MORNING])
    problem = Problem.fixed_time(scenario, _timing(options, scenario), options.max_approach_delay)
    print(json.dumps(problem.spec(options.budget, options.seed), indent=1))


def field(options: Namespace) -> None:
    scenarios = _periods(options)
    for name, scenario in scenarios.items():
        _spare_inputs(options, scenario, name)
    timings = {name: _timing(options, scenario) for name, scenario in scenarios.items()}
    days = calendar(options.days + options.held_out, options.seed)
    on_trial, to_judge = days[: options.days], days[options.days :]
    existing = {name: replay(scenario, (), days, options.workers) for name, scenario in scenarios.items()}
    with _connected(options) as (client, server):
        # The simulated street is not saved, so every run is a new trial.
        label = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
        periods = {
            name: Period(client, f"{name}-{label}", scenario, timings[name], options.days, options.seed)
            for name, scenario in scenarios.items()
        }

        def overnight(day: Day) -> None:
            losses = ", ".join(f"{name} {period.lived[-1].loss:.1f} s" for name, period in periods.items())
            news = "detectors out" if day.outage else f"told on day {day.number + day.days_late}"
            print(f"day {day.number}: demand {day.demand:.0%}, {losses}; {news}", flush=True)
            if server and day.number == options.days // 2:
                server.restart()
                print("The server was killed and started again.")

        run_trial(list(periods.values()), on_trial, overnight, options.workers)
        plans = {name: period.recommended() for name, period in periods.items()}
    verdicts = {}
    for name, scenario in scenarios.items():
        lived = [day.loss for day in periods[name].lived]
        verdicts[name] = Verdict(
            existing[name], lived, replay(scenario, plans[name], to_judge, options.workers)
        )
        _write_plans(options, name, scenario.plan(), plans[name])
        print(f"{name}: {verdicts[name]}")
    plots.field_trial(verdicts, options.out / "field-trial.png")
    print(f"Wrote each period's .add.xml and .csv, and field-trial.png, to {options.out}")


def _tuned(options: Namespace, problem: Problem) -> tuple[Json, list[float], list[float], list[float]]:
    """The estimate, the held-out losses before and after, and the loss of every trial."""
    # First, so that files which SUMO refuses stop the command before a study is made of them.
    before = problem.losses(None, options.held_out, options.workers)
    with _connected(options) as (client, _):
        study = open_study(client, problem.spec(options.budget, options.seed))
        print(
            f"Study {study.name} has {len(problem.parameters)} parameters. Watch it at {client.url}",
            flush=True,
        )
        tune(study, problem, options.workers, progress=True)
        estimate, trials = study.estimate, measured_losses(study)
    after = problem.losses(estimate, options.held_out, options.workers)
    print(
        f"Seconds lost per vehicle on held-out seeds: {fmean(before):.1f} before, {fmean(after):.1f} after."
    )
    if limit := problem.max_approach_delay:
        was, now = (problem.worst_approach(plan, options.held_out) for plan in (None, estimate))
        print(
            f"On the worst approach: {was:.1f} before, {now:.1f} after, "
            f"{'within' if now <= limit else 'OVER'} the limit of {limit:g}."
        )
    if fmean(after) >= fmean(before):
        print("That is no better. Keep the existing programs, or continue with a larger --budget.")
    return estimate, before, after, trials


@contextmanager
def _connected(options: Namespace) -> Iterator[tuple[Client, LocalServer | None]]:
    if options.url:
        with Client(options.url) as client:
            yield client, None
    else:
        with LocalServer(options.out) as server, server.client() as client:
            yield client, server


def _scenario(options: Namespace, name: str, demands: list[grid.Demand]) -> Scenario:
    options.out.mkdir(parents=True, exist_ok=True)
    net, routes, begin, end = options.net, tuple(options.routes), options.begin, options.end
    if net is None:
        if routes:
            raise TrafficError("--routes needs the network that they run on: give --net")
        made = grid.build(options.out, name, demands)
        net, routes, end = made.net, made.routes, made.end if end is None else end
    return from_files(net, routes, tuple(options.additional), begin, end)


def _periods(options: Namespace) -> dict[str, Scenario]:
    morning = _scenario(options, "morning", [grid.MORNING])
    if options.evening_routes:
        evening = from_files(morning.net, tuple(options.evening_routes), morning.additional)
        return {"morning": morning, "evening": evening}
    if options.net is None:
        return {"morning": morning, "evening": _scenario(options, "evening", [grid.EVENING])}
    return {"morning": morning}


def _rules(options: Namespace) -> Rules:
    return Rules(options.min_green, options.max_green, options.min_cycle, options.max_cycle)


def _timing(options: Namespace, scenario: Scenario) -> Timing:
    plan, rules = scenario.plan(), replace(_rules(options), max_daily_change=options.max_daily_change)
    shared = len(plan) > 1 and len({signal.cycle for signal in plan}) == 1
    kind = options.cycle or ("common" if shared else "bounded")
    return (CommonCycle if kind == "common" else OwnCycles)(plan, rules, options.step)


def _spare_inputs(options: Namespace, scenario: Scenario, name: str) -> None:
    written = options.out / f"{name}.add.xml"
    if written.exists() and any(map(written.samefile, scenario.files)):
        raise TrafficError(f"{written} is an input, and the new plan would replace it; give another --out")


def _write_plans(options: Namespace, name: str, before: Plan, after: Plan) -> None:
    # SUMO refuses two programs of one name, and this plan may be loaded on top of an earlier one.
    program = f"retimed-{time.strftime('%Y%m%d-%H%M%S')}"
    write_plan(after, options.out / f"{name}.add.xml", program)
    write_table(before, after, options.out / f"{name}.csv")
