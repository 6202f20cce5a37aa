import gzip
from dataclasses import replace

import pytest

from examples.traffic.scenario import Scenario, from_files
from examples.traffic.signals import Phase, Signal
from examples.traffic.simulation import held_out_seeds, simulate, tuning_seed
from examples.traffic.sumo_tools import TrafficError
from examples.traffic.timing import CommonCycle, Rules
from examples.traffic.tuning import Problem


def demand(path, *lines):
    path.write_text(f"<routes>{''.join(lines)}</routes>")
    return (path,)


def test_the_existing_plan_written_out_measures_the_same(small_grid):
    assert simulate(small_grid, small_grid.plan(), 1) == simulate(small_grid, (), 1)


def test_a_jam_costs_every_vehicle_all_of_its_time(small_grid, tmp_path):
    """A red light for 1,000 s: most vehicles never enter, and the first would be teleported after 300 s."""
    routes = demand(
        tmp_path / "r.xml", '<flow id="f" from="left0A0" to="A0B0" begin="0" end="2000" period="5"/>'
    )
    red = Signal("A0", (Phase("r" * len(small_grid.plan()[0].phases[0].state), 9999),))
    outcome = simulate(Scenario(small_grid.net, routes, 0, 1000), (red,), 1)
    assert outcome.vehicles == pytest.approx(200, abs=1)
    assert outcome.loss == pytest.approx(500, abs=5)


def test_vehicles_due_after_the_end_do_not_dilute_the_loss(small_grid, tmp_path):
    trips = [f'<trip id="{t}" depart="{t}" from="left0A0" to="A0B0"/>' for t in (0, 10, 110, 120)]
    assert simulate(Scenario(small_grid.net, demand(tmp_path / "r.xml", *trips), 0, 100), (), 1).vehicles == 2


def test_a_seed_brings_the_same_vehicles_to_every_plan(small_grid):
    shorter = tuple(signal.with_greens({0: 10, 2: 10}) for signal in small_grid.plan())
    usual = simulate(small_grid, (), 1)
    assert simulate(small_grid, shorter, 1).vehicles == usual.vehicles
    assert simulate(replace(small_grid, scale=2), (), 1).vehicles > 1.5 * usual.vehicles


@pytest.mark.parametrize("seed", [0, 1, 999, 2**31 - 1000, 2**31, 2**63])
def test_tuning_never_uses_a_held_out_seed(seed):
    assert max(held_out_seeds(10**6)) < tuning_seed(seed) < 2**31


def test_a_configuration_supplies_files_and_times(small_grid, tmp_path):
    (tmp_path / "city.net.xml.gz").write_bytes(gzip.compress(small_grid.net.read_bytes()))
    routes = demand(tmp_path / "r.xml", '<trip id="t" depart="7:00:10" from="left0A0" to="A0B0"/>')
    (tmp_path / "c.sumocfg").write_text(
        '<configuration><input><net-file value="city.net.xml.gz"/><route-files value="r.xml"/></input>'
        '<time><begin value="7:00:00"/></time></configuration>'
    )
    scenario = from_files(tmp_path / "c.sumocfg", ())
    assert scenario == Scenario(tmp_path / "city.net.xml.gz", routes, 25200, 25510)
    assert scenario.plan() == small_grid.plan()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('<flow id="f" from="left0A0" to="A0B0" period="5"/>', "give --end"),
        ("", "holds no vehicle"),
        ("<trip", "cannot read"),
        ('<trip id="t" depart="0" from="nowhere" to="A0B0"/>', "sumo failed: .*nowhere"),
    ],
)
def test_bad_demand_is_named(small_grid, tmp_path, line, message):
    with pytest.raises(TrafficError, match=message):
        simulate(from_files(small_grid.net, demand(tmp_path / "r.xml", line)), (), 1)


def test_other_demand_is_another_study_and_another_budget_is_not(small_grid, tmp_path):
    def name(scenario, budget):
        return Problem.fixed_time(scenario, CommonCycle(scenario.plan(), Rules())).spec(budget, 0)["name"]

    other = replace(small_grid, routes=demand(tmp_path / "r.xml"))
    assert name(small_grid, 10) == name(small_grid, 20) != name(other, 10)
