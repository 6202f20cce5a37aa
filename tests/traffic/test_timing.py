import random
from dataclasses import replace

import pytest

from spsa_service import Optimizer
from spsa_service.traffic.field.overnight import require_reachable_start, towards
from spsa_service.traffic.outline import outline_of
from spsa_service.traffic.phases import classified
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import Junction, Phase, Signal, Switch, TrafficError, largest_change
from spsa_service.traffic.sumo.programs import read_programs, write_plan
from spsa_service.traffic.timing import CommonCycle, OwnCycles, start, timing_for


def signal(name, *greens, offset=0, yellow=3, minimum=0):
    phases = []
    for green in greens:
        phases += [Phase("GGr", green, minimum), Phase("ygr", yellow), Phase("rrr", 2)]
    return classified(Signal(name, tuple(phases), offset))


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
    params, changes = start(timing.parameters), []
    while trials := free.ask():
        yesterday = timing.plan(params)
        params = towards(trials[0].params, params, yesterday, timing)
        changes.append(largest_change(yesterday, plan := timing.plan(params)))
        assert_keeps_to(rules, plan)
        free.tell(trials[0].id, plan[0].phases[0].duration)
    assert max(changes) == 4


def test_a_trial_within_the_limit_is_run_exactly():
    timing = CommonCycle(PLAN, Rules(max_daily_change=6))
    wanted = start(timing.parameters) | {"b shift": 6.5, "a split 0": 52.7}
    assert largest_change(PLAN, timing.plan(wanted)) == 6
    assert towards(wanted, start(timing.parameters), PLAN, timing) == wanted


def test_an_offset_moves_the_short_way_round_the_cycle():
    timing = CommonCycle(PLAN, Rules(max_daily_change=9))
    yesterday = start(timing.parameters) | {"b shift": 45}
    today = towards(yesterday | {"b shift": -35}, yesterday, timing.plan(yesterday), timing)
    assert today["b shift"] == pytest.approx(-47)


def test_programs_that_follow_each_other_share_no_cycle():
    plan = tuple(
        replace(PLAN[0], program=name, switches=(Switch(100, name == "day"),)) for name in ("night", "day")
    )
    assert len(timing_for(plan, Rules(), None, None).parameters) == 4
    with pytest.raises(TrafficError, match="one period at a time"):
        timing_for(plan, Rules(), "common", None)


def test_a_first_day_that_would_break_the_daily_limit_is_refused():
    with pytest.raises(TrafficError, match="raise --max-daily-change"):
        require_reachable_start(PLAN, OwnCycles(PLAN, Rules(max_green=45, max_daily_change=6)))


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
    read = read_programs([write_plan(plan, tmp_path / "plan.xml", "p", {})]).signals.values()
    assert tuple(classified(replace(each, program="")) for each in read) == plan


@pytest.mark.parametrize("duration", [-5, 0, float("nan")])
def test_a_phase_with_no_duration_never_reaches_sumo(tmp_path, duration):
    with pytest.raises(TrafficError, match="signal a: phase 3"):
        write_plan((signal("a", 30, duration),), tmp_path / "plan.xml", "p", {})


def test_an_outline_can_give_each_signal_the_time_that_its_traffic_needs():
    def junction(name, *counts):
        phases = (Phase("Gr", 40), Phase("yr", 5), Phase("rG", 40), Phase("ry", 5))
        return classified(Signal(name, phases, junction=Junction(traffic=dict(enumerate(counts)))))

    plan = junction("busy", 600, 200), junction("quiet", 0, 200)
    outline = outline_of(plan, OwnCycles(plan, Rules()))
    assert outline.plan(start(outline.parameters)) == plan
    assert [s.greens for s in outline.plan({"cycle": 60, "by traffic": 1})] == [{0: 35, 2: 15}, {0: 5, 2: 15}]
