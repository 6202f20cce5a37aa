import csv
import random

import pytest

from examples.traffic.signals import Phase, Signal, largest_change, read_plan, write_plan, write_table
from examples.traffic.street import Signals, calendar
from examples.traffic.sumo_tools import TrafficError
from examples.traffic.timing import CommonCycle, OwnCycles, Rules, start
from spsa_service import Optimizer


def signal(name, *greens, offset=0, yellow=3, minimum=0):
    phases = []
    for green in greens:
        phases += [Phase("GGr", green, minimum), Phase("ygr", yellow), Phase("rrr", 2)]
    return Signal(name, tuple(phases), offset)


PLAN = (
    signal("a", 40, 40),
    signal("b", 30, 7, 27, 6, offset=20, minimum=6),
    signal("c", 61, 5, 9, offset=-4),
)
TIMINGS = pytest.mark.parametrize("kind", [OwnCycles, CommonCycle])


def study(timing, seed):
    spec = {"parameters": timing.parameters, "constraints": timing.constraints}
    return Optimizer({"name": "signals", "budget": 40, "seed": seed, **spec})


def assert_keeps_to(rules, plan):
    for old, new in zip(PLAN, plan, strict=True):
        assert rules.min_cycle <= new.cycle <= rules.max_cycle
        assert float(new.offset).is_integer()
        for was, phase in zip(old.phases, new.phases, strict=True):
            assert phase.state == was.state
            if phase.state == "GGr":
                assert max(rules.min_green, was.minimum) <= phase.duration <= rules.max_green
                assert float(phase.duration).is_integer()
            else:
                assert phase.duration == was.duration


@TIMINGS
def test_a_study_starts_at_the_existing_plan(kind):
    timing = kind(PLAN, Rules())
    assert timing.plan(start(timing.parameters)) == PLAN


@TIMINGS
@pytest.mark.parametrize("rules", [Rules(), Rules(8, 45, 70, 80), Rules(min_cycle=90, max_cycle=90)])
def test_every_trial_and_estimate_keeps_to_the_rules(kind, rules):
    timing, rng = kind(PLAN, rules, step=12), random.Random(1)
    optimizer = study(timing, seed=1)
    slope = {parameter["name"]: rng.gauss(0, 1) for parameter in timing.parameters}
    while trials := optimizer.ask():
        params = trials[0].params
        for plan in (timing.plan(params), timing.plan(optimizer.estimate)):
            assert_keeps_to(rules, plan)
            assert kind is OwnCycles or len({s.cycle for s in plan}) == 1
        optimizer.tell(trials[0].id, sum(slope[name] * value for name, value in params.items()))
    assert optimizer.measurements == 40


@TIMINGS
def test_no_green_or_offset_changes_by_more_than_the_limit_overnight(kind):
    rules = Rules(max_daily_change=4)
    timing, free = kind(PLAN, rules), study(kind(PLAN, Rules(), step=15), seed=2)
    signals, changes = Signals(PLAN, timing), []
    while trials := free.ask():
        yesterday = signals.plan
        signals.move_towards(trials[0].params)
        changes.append(largest_change(yesterday, signals.plan))
        assert timing.plan(signals.params) == signals.plan
        assert_keeps_to(rules, signals.plan)
        free.tell(trials[0].id, signals.plan[0].phases[0].duration)
    assert max(changes) == 4


def test_a_trial_within_the_limit_is_run_exactly():
    timing = CommonCycle(PLAN, Rules(max_daily_change=6))
    signals, wanted = Signals(PLAN, timing), start(timing.parameters) | {"b shift": 6.5, "a split 0": 52.7}
    assert signals.move_towards(wanted) == 6
    assert signals.params == wanted


def test_a_first_day_that_would_break_the_daily_limit_is_refused():
    with pytest.raises(TrafficError, match="raise --max-daily-change"):
        Signals(PLAN, OwnCycles(PLAN, Rules(max_green=45, max_daily_change=6)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rules(min_green=0), "--min-green must be at least 1"),
        (lambda: Rules(min_cycle=90, max_cycle=60), "--min-cycle must be at most"),
        (lambda: Rules(max_daily_change=2), "at least 3"),
        (lambda: OwnCycles(PLAN, Rules(max_cycle=40)), "signal b: .* make no cycle"),
        (lambda: CommonCycle((signal("d", 9, 9, 9, yellow=3.5),), Rules()), "use --cycle bounded"),
        (lambda: CommonCycle((signal("e", 20), PLAN[1]), Rules(max_green=20)), "no one cycle"),
    ],
)
def test_limits_that_no_plan_can_meet_name_the_remedy(make, message):
    with pytest.raises(TrafficError, match=message):
        make()


def test_a_written_plan_reads_back_the_same(tmp_path):
    plan = (*PLAN, signal('<&"> ü', 10, 12, yellow=3.5))
    assert read_plan(write_plan(plan, tmp_path / "plan.xml", "p")) == plan


@pytest.mark.parametrize("duration", [-5, 0, float("nan")])
def test_a_phase_with_no_duration_never_reaches_sumo(tmp_path, duration):
    with pytest.raises(TrafficError, match="signal a: phase 3"):
        write_plan((signal("a", 30, duration),), tmp_path / "plan.xml", "p")


def test_a_later_file_may_hold_only_offsets(tmp_path):
    offsets = tmp_path / "offsets.xml"
    offsets.write_text('<additional><tlLogic id="a" programID="p" offset="7"/></additional>')
    assert read_plan(write_plan(PLAN, tmp_path / "plan.xml", "p"), offsets)[0] == signal(
        "a", 40, 40, offset=7
    )


def test_the_table_holds_offsets_within_the_cycle_and_no_formula(tmp_path):
    write_table((signal("=A1", 40, 40),), (signal("=A1", 20, 30, offset=-4),), tmp_path / "plan.csv")
    rows = list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))
    assert rows[1:4] == [
        ["'=A1", "cycle", "", "90", "60"],
        ["'=A1", "offset", "", "0", "56"],
        ["'=A1", "green 0", "GGr", "40", "20"],
    ]


def test_the_calendar_has_weekends_seasons_outages_and_late_results():
    days = calendar(364, seed=0)
    assert calendar(30, seed=0) == days[:30]
    assert sum(day.demand for day in days[6::7]) < 0.7 * sum(day.demand for day in days[4::7])
    assert sum(day.demand for day in days[:182]) > 1.08 * sum(day.demand for day in days[182:])
    assert 10 < sum(day.outage for day in days) < 60
    assert max(day.days_late for day in days) == 5
