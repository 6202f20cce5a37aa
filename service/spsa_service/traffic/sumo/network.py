"""What each signal of a network controls, as sumolib reads it."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from statistics import fmean
from typing import Any

import sumolib

from spsa_service.traffic.signals import Junction


@dataclass(frozen=True)
class Lane:
    """A lane that leads into a signal."""

    id: str
    road: str
    length: float
    link: int


@dataclass(frozen=True)
class Network:
    junctions: dict[str, Junction]  # by the id of the signal
    lanes: dict[str, list[Lane]]

    @property
    def approaches(self) -> frozenset[str]:
        """The roads that end at a signal."""
        return frozenset(lane.road for lanes in self.lanes.values() for lane in lanes)


def read_network(path: Path) -> Network:
    net = sumolib.net.readNet(str(path), withPedestrianConnections=True, lxml=False)
    controlled = defaultdict(list)
    for edge in net.getEdges():
        for connections in edge.getOutgoing().values():
            for connection in connections:
                if connection.getTLSID() and connection.getTLLinkIndex() >= 0:
                    controlled[connection.getTLSID()].append(connection)
    return Network(
        {signal: _junction(connections) for signal, connections in controlled.items()},
        {signal: _lanes(connections) for signal, connections in controlled.items()},
    )


def _lanes(connections: list[Any]) -> list[Lane]:
    return [
        Lane(c.getFromLane().getID(), c.getFrom().getID(), c.getFromLane().getLength(), c.getTLLinkIndex())
        for c in connections
        if not c.getFrom().isSpecial()
    ]


def _junction(connections: list[Any]) -> Junction:
    crossings, ways = {}, []
    for connection in connections:
        way = connection
        # A crossing may have a second signal for its other direction, on the connection that leaves it.
        if connection.getFrom().getFunction() == "crossing":
            way = next((c for c in connections if c.getTo() == connection.getFrom()), way)
        if way.getTo().getFunction() == "crossing":
            crossings[connection.getTLLinkIndex()] = way.getToLane().getLength()
        ways.append((connection.getTLLinkIndex(), way.getJunction(), way.getJunctionIndex()))
    foes = {
        (link, other_link)
        for (link, node, index), (other_link, other_node, other_index) in permutations(ways, 2)
        if link != other_link and node is other_node and min(index, other_index) >= 0 and node.hasFoes()
        if node.areFoes(index, other_index) or node.areFoes(other_index, index)
    }
    east, north = zip(*(node.getCoord() for _, node, _ in ways), strict=True)
    return Junction(frozenset(foes), crossings, (fmean(east), fmean(north)))
