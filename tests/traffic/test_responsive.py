from dataclasses import replace

import pytest

from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo.programs import write_plan
from spsa_service.traffic.sumo.responsive import Controller, Responsive
from spsa_service.traffic.sumo.scenario import load
from spsa_service.traffic.sumo.simulation import simulate
from spsa_service.traffic.timing import start


def test_with_no_weights_the_controller_runs_the_fixed_plan(small_grid, tmp_path):
    plan = tuple(
        replace(s.with_greens({0: 9, 2: 16}), offset=7 * n - 9) for n, s in enumerate(small_grid.plan)
    )
    scenario = load(
        replace(small_grid.inputs, additional=(write_plan(plan, tmp_path / "plan.xml", "p", {}),), begin=13)
    )
    control = Responsive(scenario, Rules())
    assert control.simulate(start(control.parameters), 1) == simulate(scenario, (), 1)


def test_the_busier_green_grows_within_the_cycle_and_the_minimum(small_grid):
    signal = small_grid.plan[0]
    controller = Controller(signal, {0: {"n", "s"}, 2: {"e"}}, {"A0 recent": 6, "A0 trend": 6}, Rules())
    assert controller.next_cycle({"n": 0, "s": 0, "e": 0}) == signal
    assert controller.next_cycle({"n": 0, "s": 30, "e": 0}).greens == {0: 79, 2: 5}


def test_counts_from_sumo_give_the_green_to_the_traffic(small_grid, tmp_path):
    routes = tmp_path / "one-street.xml"
    routes.write_text(
        '<routes><flow id="f" from="left0A0" to="A0B0" begin="0" end="400" period="7"/></routes>'
    )
    scenario = load(replace(small_grid.inputs, routes=(routes,), end=400))
    control = Responsive(scenario, Rules())
    fixed = start(control.parameters)
    assert control.simulate(fixed | {"A0 recent": 4}, 1).loss < 0.6 * control.simulate(fixed, 1).loss
    weights = control.weights(fixed | {"recent": 3, "A0 recent": 1})
    assert [weights[name] for name in ("A0 recent", "B1 recent", "B1 trend", "B1 bias 2")] == [4, 3, 0, 0]


def test_a_failure_of_sumo_is_reported_in_its_own_words(small_grid, tmp_path):
    routes = tmp_path / "bad.xml"
    routes.write_text('<routes><trip id="t" depart="0" from="nowhere" to="A0B0"/></routes>')
    control = Responsive(replace(small_grid, inputs=replace(small_grid.inputs, routes=(routes,))), Rules())
    with pytest.raises(TrafficError, match="nowhere"):
        control.simulate(start(control.parameters), 1)
