"""Signal programs, wherever they come from.

A *link* is one way through a junction: a lane's turn, or a pedestrian crossing. A phase shows each link one
of SUMO's letters, such as G for green, g for a green that must yield, y for yellow and r for red.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from spsa_service.errors import ServiceError

GREEN, YELLOW = "Gg", "yYu"  # u is red and yellow together


class TrafficError(ServiceError):
    """Something that the user can mend, with a message that says how."""


@dataclass(frozen=True)
class Phase:
    state: str  # one letter for each link
    duration: float
    minimum: float = 0.0  # as its author stated it
    held: str | None = None  # why it keeps its length; None for a main green, which is tuned


@dataclass(frozen=True)
class Junction:
    """What a signal controls. Links are numbered as in a phase's state."""

    foes: frozenset[tuple[int, int]] = frozenset()  # links whose paths meet, in both orders
    crossings: Mapping[int, float] = field(default_factory=dict)  # the length of each, in metres
    position: tuple[float, float] | None = None  # metres east and north
    traffic: Mapping[int, float] = field(default_factory=dict)  # vehicles in the period, on each link's lane


@dataclass(frozen=True)
class Switch:
    """A signal changes its program."""

    time: float
    takes_over: bool  # or else the program hands over to another


@dataclass(frozen=True)
class Signal:
    """One program of one signal. Its first phase begins `offset` seconds after each multiple of its cycle."""

    id: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    junction: Junction = field(default_factory=Junction)
    program: str = ""
    switches: tuple[Switch, ...] = ()  # to or from this program, within the period

    @property
    def name(self) -> str:
        return f"{self.id} ({self.program})" if self.switches else self.id

    @property
    def cycle(self) -> float:
        return round(sum(phase.duration for phase in self.phases), 3)

    @property
    def greens(self) -> dict[int, float]:
        """The duration of each main green, by its index among the phases."""
        return {index: phase.duration for index, phase in enumerate(self.phases) if not phase.held}

    @property
    def clearance(self) -> float:
        """The time of all held phases in one cycle."""
        return round(sum(phase.duration for phase in self.phases if phase.held), 3)

    def with_greens(self, greens: Mapping[int, float]) -> "Signal":
        phases = (p if p.held else replace(p, duration=greens[i]) for i, p in enumerate(self.phases))
        return replace(self, phases=tuple(phases))


Plan = tuple[Signal, ...]


def largest_change(first: Plan, second: Plan) -> float:
    """The most that any green or offset differs between two plans for the same signals, in seconds."""
    changes = [0.0]
    for a, b in zip(first, second, strict=True):
        # Offsets are entered within the cycle and go round it. Of two cycles, the stricter counts.
        apart = abs(a.offset % a.cycle - b.offset % b.cycle)
        changes.append(min(apart, max(a.cycle, b.cycle) - apart))
        changes.extend(abs(green - b.greens[index]) for index, green in a.greens.items())
    return max(changes)
