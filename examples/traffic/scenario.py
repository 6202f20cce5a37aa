"""A network with its demand: what one simulation runs."""

import math
from dataclasses import dataclass
from pathlib import Path

from examples.traffic.signals import Plan, read_plan
from examples.traffic.sumo_tools import TrafficError, elements, seconds

_TIME_TO_ARRIVE = 300.0


@dataclass(frozen=True)
class Scenario:
    net: Path
    routes: tuple[Path, ...]
    begin: float
    end: float
    additional: tuple[Path, ...] = ()
    scale: float = 1.0  # of the demand

    def __post_init__(self) -> None:
        if not self.begin < self.end:
            raise TrafficError(
                f"the simulation ends at {self.end:g} s, so it cannot begin at {self.begin:g} s"
            )

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.net, *self.routes, *self.additional)

    def plan(self) -> Plan:
        """The programs that can be retimed. Any others keep running as they are."""
        plan = tuple(signal for signal in read_plan(self.net, *self.additional) if signal.can_be_retimed)
        if not plan:
            raise TrafficError(f"{self.net} has no signal program to retime; add some with netedit")
        return plan


def from_files(
    net: Path,
    routes: tuple[Path, ...],
    additional: tuple[Path, ...] = (),
    begin: float | None = None,
    end: float | None = None,
) -> Scenario:
    """`net` is a network, or a .sumocfg that supplies whatever else is left out."""
    if net.suffix == ".sumocfg":
        tags = ("net-file", "route-files", "additional-files", "begin", "end")
        config = {element.tag: element.get("value", "") for element in elements(net, *tags)}
        nets, its_routes, its_additional = (
            tuple(net.parent / name.strip() for name in config.get(tag, "").split(",") if name.strip())
            for tag in tags[:3]
        )
        if not nets:
            raise TrafficError(f"{net} names no net-file")
        if begin is None and "begin" in config:
            begin = seconds(config["begin"])
        if end is None and seconds(config.get("end", "-1")) >= 0:
            end = seconds(config["end"])
        net, routes, additional = nets[0], routes or its_routes, its_additional + additional
    if not routes:
        raise TrafficError("the network needs its demand: give --routes")
    if missing := [file for file in (net, *routes, *additional) if not file.is_file()]:
        raise TrafficError(f"there is no file {missing[0]}")
    if begin is None or end is None:
        first, last = _departures(routes)
        begin, end = first if begin is None else begin, last + _TIME_TO_ARRIVE if end is None else end
    # With teleporting off, a gridlock would run for ever.
    if math.isinf(end):
        raise TrafficError("a flow has no end, so the simulation needs one: give --end")
    return Scenario(net, routes, begin, end, additional)


def _departures(routes: tuple[Path, ...]) -> tuple[float, float]:
    times = []
    for file in routes:
        for element in elements(file, "vehicle", "trip", "flow"):
            if element.tag == "flow":
                texts = [element.get("begin", "0"), element.get("end", "inf")]
            else:
                texts = [element.get("depart", "")]
            # Other departures, such as "triggered", name no time.
            times += [seconds(text) for text in texts if text[:1].isdigit() or text == "inf"]
    if not times:
        raise TrafficError(f"{routes[0]} holds no vehicle, trip or flow with a departure time")
    return math.floor(min(times)), max(times)
