"""What a traffic engineer would do with the grid instead: Webster's formula, or actuated signals."""

from dataclasses import replace
from pathlib import Path

from spsa_service.traffic.rules import Rules
from spsa_service.traffic.sumo import grid
from spsa_service.traffic.sumo.inputs import Inputs
from spsa_service.traffic.sumo.programs import write_plan
from spsa_service.traffic.sumo.scenario import load
from spsa_service.traffic.sumo.tools import run


def webster(inputs: Inputs, demands: list[grid.Demand], folder: Path) -> Inputs:
    """The grid under Webster's common cycle and splits, with offsets from SUMO's coordination tool."""
    # The tools ignore flows, and count one hour of explicit vehicles.
    flows, vehicles = grid.write_demand(demands, 3600, folder / "hour.rou.xml"), folder / "vehicles.rou.xml"
    run("duarouter", "-n", inputs.net, "-r", flows, "-o", vehicles, "--xml-validation", "never")
    splits, offsets, rules = folder / "splits.add.xml", folder / "offsets.add.xml", Rules()
    yellow = max(p.duration for signal in load(inputs).plan for p in signal.phases if p.held)
    run(
        "tlsCycleAdaptation.py",
        *("-n", inputs.net, "-r", vehicles, "-o", splits, "--begin", 0, "--unified-cycle"),
        *("--yellow-time", round(yellow), "--min-green", rules.min_green),
        *("--min-cycle", rules.min_cycle, "--max-cycle", rules.max_cycle),
    )
    run("tlsCoordinator.py", "-n", inputs.net, "-r", vehicles, "-a", splits, "-o", offsets)
    plan = tuple(
        replace(s, offset=round(s.offset)) for s in load(replace(inputs, additional=(splits, offsets))).plan
    )
    return replace(inputs, additional=(write_plan(plan, folder / "webster.add.xml", "webster", {}),))


def actuated(inputs: Inputs, folder: Path) -> Inputs:
    return replace(inputs, net=grid.network(folder / "actuated.net.xml", "actuated"))
