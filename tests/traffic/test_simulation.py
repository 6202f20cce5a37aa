from dataclasses import replace

import pytest

from spsa_service.traffic.outline import outline_of
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import Phase, Signal
from spsa_service.traffic.sumo.simulation import held_out_seeds, simulate, tuning_seed
from spsa_service.traffic.sumo.street import calendar
from spsa_service.traffic.timing import CommonCycle, start
from spsa_service.traffic.tuning import Problem
from tests.traffic.junctions import scenario


def test_the_existing_plan_written_out_measures_the_same(small_grid):
    assert simulate(small_grid, small_grid.plan, 1) == simulate(small_grid, (), 1)


def test_a_jam_costs_every_vehicle_all_of_its_time(small_grid, tmp_path):
    """A red light for 1,000 s: most vehicles never enter, and the first would be teleported after 300 s."""
    flow = '<flow id="f" from="left0A0" to="A0B0" begin="0" end="2000" period="5"/>'
    red = Signal("A0", (Phase("r" * len(small_grid.plan[0].phases[0].state), 9999),))
    outcome = simulate(scenario(tmp_path, small_grid.inputs.net, demand=[flow], end=1000), (red,), 1)
    assert outcome.travellers == pytest.approx(200, abs=1)
    assert outcome.loss == pytest.approx(500, abs=5)


def test_vehicles_due_after_the_end_do_not_dilute_the_loss(small_grid, tmp_path):
    trips = [f'<trip id="{t}" depart="{t}" from="left0A0" to="A0B0"/>' for t in (0, 10, 110, 120)]
    assert simulate(scenario(tmp_path, small_grid.inputs.net, demand=trips, end=100), (), 1).travellers == 2


def test_a_seed_brings_the_same_vehicles_to_every_plan(small_grid):
    shorter = tuple(signal.with_greens({0: 10, 2: 10}) for signal in small_grid.plan)
    usual = simulate(small_grid, (), 1)
    assert simulate(small_grid, shorter, 1).travellers == usual.travellers
    assert simulate(replace(small_grid, demand=2), (), 1).travellers > 1.5 * usual.travellers


@pytest.mark.parametrize("seed", [0, 1, 999, 2**31 - 1000, 2**31, 2**63])
def test_tuning_never_uses_a_held_out_seed(seed):
    assert max(held_out_seeds(10**6)) < tuning_seed(seed) < 2**31


def test_other_demand_is_another_study_and_another_budget_is_not(small_grid):
    def name(loaded, budget):
        return Problem.fixed_time(loaded, CommonCycle(loaded.plan, Rules())).spec(budget, 0)["name"]

    assert (
        name(small_grid, 10)
        == name(small_grid, 20)
        != name(replace(small_grid, files=small_grid.files[:1]), 10)
    )


def test_a_green_wave_delays_each_signal_by_its_distance(small_grid):
    outline = outline_of(small_grid.plan, CommonCycle(small_grid.plan, Rules()))
    assert outline.plan(start(outline.parameters)) == small_grid.plan
    timing = outline.detailed({"cycle": 40, "wave east": 100, "wave north": -20})
    plan = {signal.id: signal for signal in timing.plan(start(timing.parameters))}
    assert {name: plan[name].offset for name in ("A0", "B0", "C0", "C1")} == {
        "A0": 0,
        "B0": 15,
        "C0": 30,
        "C1": 27,
    }
    assert {signal.cycle for signal in plan.values()} == {40}


def test_the_calendar_has_weekends_seasons_outages_and_late_results():
    days = calendar(364, seed=0)
    assert calendar(30, seed=0) == days[:30]
    assert (days[4].date.strftime("%a"), days[6].date.strftime("%a")) == ("Fri", "Sun")
    assert sum(day.demand for day in days[6::7]) < 0.7 * sum(day.demand for day in days[4::7])
    assert sum(day.demand for day in days[:182]) > 1.08 * sum(day.demand for day in days[182:])
    assert 10 < sum(day.outage for day in days) < 60
    assert max(day.days_late for day in days) == 5
