"""The measurement: the seconds that a traveller loses in one run of SUMO, on average."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from spsa_service.traffic.signals import Plan, TrafficError
from spsa_service.traffic.sumo.programs import write_plan
from spsa_service.traffic.sumo.scenario import Scenario
from spsa_service.traffic.sumo.tools import elements, run, workspace
from spsa_service.traffic.sumo.travellers import OUTPUTS, travellers

ON_TRIAL = "on-trial"
_HELD_OUT = 1000  # seeds below this judge a plan and never tune one
_ROADS = "spsa-roads.xml"
# Were stuck vehicles moved on, a jam would score too well. A configuration decides that for itself.
_NO_TELEPORTING = {"time-to-teleport": -1, "collision.action": "none"}


class Share(NamedTuple):
    travellers: int
    loss: float


@dataclass(frozen=True)
class Outcome:
    by_kind: dict[str, Share]
    worst_approach: float | None = None  # the most seconds lost per vehicle on any road into a signal

    @property
    def travellers(self) -> int:
        """All that were due to set off."""
        return sum(share.travellers for share in self.by_kind.values())

    @property
    def loss(self) -> float:
        """Seconds per traveller, spent below the desired speed or waiting to enter the network."""
        return sum(share.travellers * share.loss for share in self.by_kind.values()) / self.travellers


def tuning_seed(seed: int) -> int:
    """Any trial's seed as one that SUMO takes and that is not held out."""
    return _HELD_OUT + seed % (2**31 - _HELD_OUT)


def held_out_seeds(count: int) -> range:
    return range(1, _HELD_OUT)[:count]


def simulate(scenario: Scenario, plan: Plan, seed: int, by_approach: bool = False) -> Outcome:
    """Signals that `plan` leaves out run the scenario's own programs."""
    with workspace() as folder:
        run(
            "sumo",
            *arguments(scenario, plan, seed, folder, {"edgedata-output": _ROADS} if by_approach else {}),
        )
        outcome = read_outcome(scenario, folder)
        if by_approach:
            return replace(outcome, worst_approach=_worst(folder / _ROADS, scenario.network.approaches))
        return outcome


def _worst(path: Path, approaches: Collection[str]) -> float:
    delays = [0.0]
    for road in elements(path, "edge"):
        vehicles = float(road.get("entered", 0)) + float(road.get("departed", 0))
        if vehicles and road.get("id") in approaches:
            delays.append(float(road.get("timeLoss", 0)) / vehicles)
    return max(delays)


def arguments(
    scenario: Scenario,
    plan: Plan,
    seed: int,
    folder: Path,
    options: Mapping[str, object],
    more: Sequence[Path] = (),
) -> list[str]:
    """SUMO's command line for one run in `folder`, loading `more` additional files."""
    inputs = scenario.inputs
    programs = write_plan(plan, folder / "spsa-plan.add.xml", ON_TRIAL, scenario.programs.schedules)
    own = {
        "seed": seed,
        "end": scenario.end,
        "scale": scenario.demand * float(inputs.options.get("scale", 1)),
        "no-warnings": "true",
    }
    teleporting = {} if inputs.config else _NO_TELEPORTING
    return inputs.arguments(folder, [programs, *more], {**OUTPUTS, **own, **teleporting, **options})


def read_outcome(scenario: Scenario, folder: Path) -> Outcome:
    losses = defaultdict(list)
    for traveller in travellers(folder, scenario.kinds, scenario.end):
        losses[traveller.kind].append(traveller.loss)
    if not losses:
        raise TrafficError("nobody sets off between the begin and the end; check --begin and --end")
    return Outcome({kind: Share(len(each), fmean(each)) for kind, each in losses.items()})
