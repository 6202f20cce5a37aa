"""The measurement: the seconds that a vehicle loses in one run of SUMO, on average."""

import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from examples.traffic.scenario import Scenario
from examples.traffic.signals import Plan, write_plan
from examples.traffic.sumo_tools import TrafficError, elements, run

TRIAL_PROGRAM = "on-trial"
_HELD_OUT = 1000  # seeds below this judge a plan and never tune one

_OPTIONS = {
    # Were stuck vehicles removed or left uncounted, a jam would score well.
    "--time-to-teleport": -1,
    "--collision.action": "none",
    "--tripinfo-output.write-unfinished": "true",
    "--tripinfo-output.write-undeparted": "true",
    # These only save time.
    "--xml-validation": "never",
    "--xml-validation.net": "never",
    "--xml-validation.routes": "never",
    "--no-step-log": "true",
    "--no-warnings": "true",
}


@dataclass(frozen=True)
class Outcome:
    loss: float  # seconds per vehicle, driving below the desired speed or waiting to enter the network
    vehicles: int  # all that were due to set off
    worst_approach: float | None = None  # the most seconds lost per vehicle on any road into a signal


def tuning_seed(seed: int) -> int:
    """Any trial's seed as one that SUMO takes and that is not held out."""
    return _HELD_OUT + seed % (2**31 - _HELD_OUT)


def held_out_seeds(count: int) -> range:
    return range(1, _HELD_OUT)[:count]


def simulate(scenario: Scenario, plan: Plan, seed: int, approaches: Collection[str] = ()) -> Outcome:
    """Signals that `plan` leaves out run the scenario's own programs."""
    with workspace() as folder:
        by_road = ["--edgedata-output", folder / "roads.xml"] if approaches else []
        run("sumo", *arguments(scenario, plan, seed, folder), *by_road)
        outcome = read_outcome(folder)
        return (
            replace(outcome, worst_approach=_worst(folder / "roads.xml", approaches))
            if approaches
            else outcome
        )


def approaches_of(scenario: Scenario) -> frozenset[str]:
    """The roads that end at a signal."""
    return frozenset(each.attrib["from"] for each in elements(scenario.net, "connection") if each.get("tl"))


def _worst(path: Path, approaches: Collection[str]) -> float:
    delays = [0.0]
    for road in elements(path, "edge"):
        vehicles = int(road.get("entered", 0)) + int(road.get("departed", 0))
        if vehicles and road.get("id") in approaches:
            delays.append(float(road.get("timeLoss", 0)) / vehicles)
    return max(delays)


@contextmanager
def workspace() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="traffic-") as folder:
        yield Path(folder)


def arguments(scenario: Scenario, plan: Plan, seed: int, folder: Path, *more: Path) -> list[object]:
    """SUMO's command line for one run in `folder`, loading `more` additional files."""
    programs = write_plan(plan, folder / "plan.add.xml", TRIAL_PROGRAM)
    options = _OPTIONS | {
        "--net-file": scenario.net,
        "--route-files": ",".join(map(str, scenario.routes)),
        "--additional-files": ",".join(map(str, (*scenario.additional, programs, *more))),
        "--begin": scenario.begin,
        "--end": scenario.end,
        "--scale": scenario.scale,
        "--seed": seed,
        "--tripinfo-output": folder / "trips.xml",
    }
    return [part for option in options.items() for part in option]


def read_outcome(folder: Path) -> Outcome:
    losses = [
        float(trip.attrib["timeLoss"]) + float(trip.attrib["departDelay"])
        for trip in elements(folder / "trips.xml", "tripinfo")
    ]
    if not losses:
        raise TrafficError("no vehicle sets off between the begin and the end; check --begin and --end")
    return Outcome(fmean(losses), len(losses))
