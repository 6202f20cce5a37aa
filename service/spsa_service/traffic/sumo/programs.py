"""Signal programs and their schedules in SUMO's files. Which of them run is for SUMO to say."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from spsa_service.traffic.signals import Phase, Plan, Signal, TrafficError
from spsa_service.traffic.sumo.tools import elements, seconds, write_xml

Key = tuple[str, str]  # the ids of a signal and of one of its programs
# The user's schedule still switches to the old programs. A copy that is this much later has the last word.
_JUST_AFTER = 0.001


@dataclass(frozen=True)
class Schedule:
    """SUMO's WAUT: the times at which a signal changes its program."""

    attributes: Mapping[str, str]
    switches: Sequence[tuple[str, str]]  # a time and a program

    @property
    def programs(self) -> set[str]:
        return {self.attributes.get("startProg", ""), *(program for _, program in self.switches)}


@dataclass
class Programs:
    """All that some files define."""

    signals: dict[Key, Signal] = field(default_factory=dict)
    kinds: dict[Key, str] = field(default_factory=dict)  # such as static or actuated
    jumping: set[Key] = field(default_factory=set)  # a phase names a successor other than the next in line
    schedules: dict[str, list[Schedule]] = field(default_factory=dict)  # by signal
    procedures: dict[str, str] = field(default_factory=dict)  # by which a signal changes its program


def read_programs(files: Iterable[Path], begin: float = 0.0) -> Programs:
    read, offsets, schedules, members = Programs(), {}, {}, []
    for element in _in_order(files):
        if element.tag == "WAUT":
            switches = [(each.attrib["time"], each.attrib["to"]) for each in element.iter("wautSwitch")]
            schedules[element.attrib["id"]] = Schedule(dict(element.attrib), switches)
        elif element.tag == "wautJunction":
            members.append(dict(element.attrib))
        else:
            key = element.attrib["id"], element.get("programID", "<unknown>")
            # SUMO's coordination tool writes programs that hold an offset and nothing else.
            offsets[key] = begin if element.get("offset") == "begin" else seconds(element.get("offset", "0"))
            if phases := element.findall("phase"):
                read.signals[key] = Signal(key[0], tuple(map(_phase, phases)), program=key[1])
                read.kinds[key] = element.get("type", "static")
                following = [str((n + 1) % len(phases)) for n in range(len(phases))]
                if any(p.get("next", n).strip() != n for p, n in zip(phases, following, strict=True)):
                    read.jumping.add(key)
    read.signals = {key: replace(signal, offset=offsets[key]) for key, signal in read.signals.items()}
    for member in members:
        read.schedules.setdefault(member["junctionID"], []).append(schedules[member["wautID"]])
        if member.get("procedure") in ("GSP", "Stretch"):
            read.procedures[member["junctionID"]] = member["procedure"]
    return read


def _in_order(files: Iterable[Path]) -> Iterable[ET.Element]:
    for file in files:
        for element in elements(file, "include", "tlLogic", "WAUT", "wautJunction"):
            yield from (
                _in_order([file.parent / element.attrib["href"]]) if element.tag == "include" else [element]
            )


def _phase(element: ET.Element) -> Phase:
    duration, least = seconds(element.attrib["duration"]), seconds(element.get("minDur", "0"))
    is_fixed = "maxDur" in element.attrib and seconds(element.attrib["maxDur"]) == least
    return Phase(element.attrib["state"], duration, least, "its minDur is its maxDur" if is_fixed else None)


def new_id(signal: Signal, label: str) -> str:
    """SUMO refuses two programs of one name, and a plan is loaded on top of the programs that it replaces."""
    return f"{signal.program}-{label}"


def write_plan(plan: Plan, path: Path, label: str, schedules: Mapping[str, Sequence[Schedule]]) -> Path:
    """Write an additional file that makes SUMO run `plan`, in fixed time, wherever the old programs ran."""
    root, unscheduled = ET.Element("additional"), []
    renamed: dict[str, dict[str, str]] = {}
    for signal in plan:
        renamed.setdefault(signal.id, {})[signal.program] = new_id(signal, label)
        if any(signal.program in schedule.programs for schedule in schedules.get(signal.id, ())):
            root.append(_logic(signal, label))
        else:
            unscheduled.append(_logic(signal, label))
    for name, programs in renamed.items():
        for schedule in schedules.get(name, ()):
            if schedule.programs & programs.keys():
                root.extend(_copy(schedule, name, programs, label))
    root.extend(unscheduled)  # last, since SUMO starts with whatever it read last
    return write_xml(root, path)


def _logic(signal: Signal, label: str) -> ET.Element:
    logic = ET.Element("tlLogic", id=signal.id, type="static", programID=new_id(signal, label))
    logic.set("offset", f"{signal.offset:.12g}")
    for index, phase in enumerate(signal.phases):
        # SUMO would run a negative duration without a word.
        if not phase.duration > 0:
            raise TrafficError(
                f"signal {signal.name}: phase {index} lasts {phase.duration:g} s; it must be above 0"
            )
        written = ET.SubElement(logic, "phase", duration=f"{phase.duration:.12g}", state=phase.state)
        if phase.minimum:
            written.set("minDur", least := f"{min(phase.minimum, phase.duration):.12g}")
            if phase.held:
                written.set("maxDur", least)
    return logic


def _copy(schedule: Schedule, signal: str, renamed: Mapping[str, str], label: str) -> list[ET.Element]:
    old = schedule.attributes
    copy = ET.Element("WAUT", dict(old), id=f"{old['id']}-{signal}-{label}")
    copy.set("refTime", f"{seconds(old.get('refTime', '0')) + _JUST_AFTER:.3f}")
    copy.set("startProg", renamed.get(old["startProg"], old["startProg"]))
    for time, program in schedule.switches:
        ET.SubElement(copy, "wautSwitch", time=time, to=renamed.get(program, program))
    return [copy, ET.Element("wautJunction", wautID=copy.attrib["id"], junctionID=signal)]
