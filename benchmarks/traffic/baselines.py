"""What a traffic engineer would do with the grid instead: Webster's formula, or actuated signals."""

from dataclasses import replace
from pathlib import Path

from examples.traffic import grid
from examples.traffic.scenario import Scenario
from examples.traffic.signals import read_plan, write_plan
from examples.traffic.sumo_tools import run
from examples.traffic.timing import Rules


def webster(scenario: Scenario, demands: list[grid.Demand], folder: Path) -> Scenario:
    """The scenario under Webster's common cycle and splits, with offsets from SUMO's coordination tool."""
    # The tools ignore flows, and count one hour of explicit vehicles.
    flows, vehicles = grid.write_demand(demands, 3600, folder / "hour.rou.xml"), folder / "vehicles.rou.xml"
    run("duarouter", "-n", scenario.net, "-r", flows, "-o", vehicles, "--xml-validation", "never")
    splits, offsets, rules = folder / "splits.add.xml", folder / "offsets.add.xml", Rules()
    yellow = max(p.duration for signal in scenario.plan() for p in signal.phases if not p.is_green)
    run(
        "tlsCycleAdaptation.py",
        *("-n", scenario.net, "-r", vehicles, "-o", splits, "--begin", 0, "--unified-cycle"),
        *("--yellow-time", round(yellow), "--min-green", rules.min_green),
        *("--min-cycle", rules.min_cycle, "--max-cycle", rules.max_cycle),
    )
    run("tlsCoordinator.py", "-n", scenario.net, "-r", vehicles, "-a", splits, "-o", offsets)
    plan = tuple(replace(s, offset=round(s.offset)) for s in read_plan(scenario.net, splits, offsets))
    return replace(scenario, additional=(write_plan(plan, folder / "webster.add.xml", "webster"),))


def actuated(scenario: Scenario, folder: Path) -> Scenario:
    return replace(scenario, net=grid.network(folder / "actuated.net.xml", "actuated"))
