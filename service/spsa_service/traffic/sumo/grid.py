"""A generated network of nine signals, with the demand of a morning or an evening."""

import xml.etree.ElementTree as ET
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from spsa_service.traffic.sumo.inputs import Inputs, from_files
from spsa_service.traffic.sumo.tools import run, write_xml

# Vehicles an hour that enter each of three parallel streets, by the side they come from.
Demand = dict[str, tuple[int, int, int]]
MORNING: Demand = {
    "left": (300, 620, 260),
    "right": (140, 280, 120),
    "bottom": (160, 240, 380),
    "top": (100, 140, 180),
}
EVENING: Demand = {
    "left": (120, 260, 140),
    "right": (240, 480, 220),
    "bottom": (180, 140, 160),
    "top": (420, 300, 500),
}
# The main flow changes from one axis to the other, as when an event ends.
TURNING_TIDE: list[Demand] = [
    {"left": (500, 700, 500), "right": (200, 300, 200), "bottom": (80, 100, 80), "top": (60, 80, 60)},
    {"left": (80, 100, 80), "right": (60, 80, 60), "bottom": (500, 700, 500), "top": (200, 300, 200)},
]
_TURNING = 0.2  # of the vehicles turn right, once
_TIME_TO_ARRIVE = 120


def build(folder: Path, name: str, demands: Sequence[Demand], duration: int = 600) -> Inputs:
    """The grid, with SUMO's default programs and `demands` in turn for `duration` seconds in all."""
    folder.mkdir(parents=True, exist_ok=True)
    net = network(folder / "grid.net.xml")
    routes = write_demand(demands, duration, folder / f"{name}.rou.xml")
    return from_files(net, [routes], begin=0, end=duration + _TIME_TO_ARRIVE)


def network(path: Path, control: str = "static") -> Path:
    run(
        "netgenerate",
        *("--grid", "--grid.number", 3, "--grid.length", 150, "--grid.attach-length", 100),
        *("--tls.set", ",".join(_junction(x, y) for x in range(3) for y in range(3))),
        *("--tls.default-type", control, "--no-turnarounds", "--output-file", path),
    )
    # SUMO dates the file in a comment. Without it, the same grid is the same bytes and resumes its study.
    return write_xml(ET.parse(path).getroot(), path)


def write_demand(demands: Sequence[Demand], duration: int, path: Path) -> Path:
    """Arrivals are a Poisson process, so each seed brings other vehicles."""
    root, span = ET.Element("routes"), duration / len(demands)
    for turn, demand in enumerate(demands):
        for side, volumes in demand.items():
            for street, volume in enumerate(volumes):
                for way, (edges, share) in enumerate(_routes(side, street)):
                    flow = ET.SubElement(root, "flow", id=f"{side}{street}-{way}-{turn}", departSpeed="max")
                    flow.set("begin", f"{turn * span:g}")
                    flow.set("end", f"{(turn + 1) * span:g}")
                    flow.set("period", f"exp({volume * share / 3600:.6f})")
                    ET.SubElement(flow, "route", edges=edges)
    return write_xml(root, path)


def _routes(side: str, street: int) -> Iterator[tuple[str, float]]:
    """The ways through the grid from one entrance, each with its share of the vehicles."""
    entrances = {
        "left": (-1, street, 1, 0),
        "right": (3, street, -1, 0),
        "bottom": (street, -1, 0, 1),
        "top": (street, 3, 0, -1),
    }
    for turn_at in (None, 1, 2, 3):
        x, y, dx, dy = entrances[side]
        junctions = [_junction(x, y)]
        while len(junctions) == 1 or (0 <= x < 3 and 0 <= y < 3):
            if len(junctions) - 1 == turn_at:
                dx, dy = dy, -dx
            x, y = x + dx, y + dy
            junctions.append(_junction(x, y))
        yield " ".join(a + b for a, b in pairwise(junctions)), _TURNING / 3 if turn_at else 1 - _TURNING


def _junction(x: int, y: int) -> str:
    """netgenerate's name for the junction in column x and row y, or for the street's end beyond them."""
    if not 0 <= x < 3:
        return f"{'left' if x < 0 else 'right'}{y}"
    if not 0 <= y < 3:
        return f"{'bottom' if y < 0 else 'top'}{x}"
    return f"{'ABC'[x]}{y}"
