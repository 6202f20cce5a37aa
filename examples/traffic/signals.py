"""Signal timing plans, and SUMO's files for them."""

import csv
import xml.etree.ElementTree as ET
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from examples.traffic.sumo_tools import TrafficError, elements, seconds, write_xml


@dataclass(frozen=True)
class Phase:
    state: str  # one letter for each link through the junction
    duration: float
    minimum: float = 0.0
    jumps: bool = False  # it names its successor, with SUMO's `next` or a NEMA ring

    @property
    def is_green(self) -> bool:
        """A phase with any yellow is a clearance, even while other links stay green."""
        lights = set(self.state)
        return bool(lights & set("Gg")) and not lights & set("yYu")


@dataclass(frozen=True)
class Signal:
    id: str
    phases: tuple[Phase, ...]
    offset: float = 0.0

    @property
    def cycle(self) -> float:
        return sum(phase.duration for phase in self.phases)

    @property
    def greens(self) -> dict[int, float]:
        """The duration of each green, by its index among the phases."""
        return {index: phase.duration for index, phase in enumerate(self.phases) if phase.is_green}

    @property
    def clearance(self) -> float:
        """The yellow and all-red in one cycle."""
        return sum(phase.duration for phase in self.phases if not phase.is_green)

    @property
    def can_be_retimed(self) -> bool:
        """A lone phase has nothing to trade, and phases that jump make no fixed cycle."""
        return len(self.phases) > 1 and bool(self.greens) and not any(p.jumps for p in self.phases)

    def with_greens(self, greens: Mapping[int, float]) -> "Signal":
        phases = (replace(p, duration=greens[i]) if p.is_green else p for i, p in enumerate(self.phases))
        return replace(self, phases=tuple(phases))


Plan = tuple[Signal, ...]


def read_plan(*files: Path) -> Plan:
    """The programs that SUMO would run: for each signal, the last one loaded."""
    signals: dict[str, Signal] = {}
    for file in files:
        for logic in elements(file, "tlLogic"):
            name, offset = logic.attrib["id"], logic.get("offset", "0")
            offset = "0" if offset == "begin" else offset
            phases = tuple(
                Phase(
                    phase.attrib["state"],
                    seconds(phase.attrib["duration"]),
                    seconds(phase.get("minDur", "0")),
                    "next" in phase.attrib or logic.get("type") == "NEMA",
                )
                for phase in logic.iter("phase")
            )
            # SUMO's coordination tool writes programs that hold an offset and nothing else.
            if not phases and name in signals:
                signals[name] = replace(signals[name], offset=seconds(offset))
            elif phases:
                signals[name] = Signal(name, phases, seconds(offset))
    return tuple(signals.values())


def write_plan(plan: Plan, path: Path, program: str) -> Path:
    """Write an additional file that makes SUMO run `plan` as fixed-time programs."""
    root = ET.Element("additional")
    for signal in plan:
        logic = ET.SubElement(
            root, "tlLogic", id=signal.id, type="static", programID=program, offset=f"{signal.offset:g}"
        )
        for index, phase in enumerate(signal.phases):
            # SUMO would run a negative duration without a word.
            if not phase.duration > 0:
                raise TrafficError(
                    f"signal {signal.id}: phase {index} lasts {phase.duration:g} s; it must be above 0"
                )
            written = ET.SubElement(logic, "phase", duration=f"{phase.duration:g}", state=phase.state)
            if phase.minimum:
                written.set("minDur", f"{min(phase.minimum, phase.duration):g}")
    return write_xml(root, path)


def write_table(before: Plan, after: Plan, path: Path) -> None:
    """Write every phase of the two plans as CSV, for whoever programs the controllers."""
    old = {signal.id: signal for signal in before}
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["signal", "item", "lights", "before_s", "after_s"])
        for new in after:
            was = old[new.id]
            # A spreadsheet would run an id such as -12#3 or =A1 as a formula.
            name = f"'{new.id}" if new.id.startswith(("=", "+", "-", "@")) else new.id
            rows = [("cycle", "", was.cycle, new.cycle)]
            rows.append(("offset", "", was.offset % was.cycle, new.offset % new.cycle))
            for index, (first, second) in enumerate(zip(was.phases, new.phases, strict=True)):
                item = f"{'green' if first.is_green else 'clearance'} {index}"
                rows.append((item, first.state, first.duration, second.duration))
            table.writerows([name, item, lights, f"{a:g}", f"{b:g}"] for item, lights, a, b in rows)


def largest_change(first: Plan, second: Plan) -> float:
    """The most that any green or offset differs between two plans for the same signals, in seconds."""
    changes = [0.0]
    for a, b in zip(first, second, strict=True):
        changes.append(abs(a.offset - b.offset))
        changes.extend(abs(green - b.greens[index]) for index, green in a.greens.items())
    return max(changes)
