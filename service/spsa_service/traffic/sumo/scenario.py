"""A network with its demand: the period to simulate, the programs to tune, and those to leave alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from spsa_service.traffic.phases import classified, described
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.signals import Junction, Plan, Switch, TrafficError
from spsa_service.traffic.sumo.inputs import KEEP_EVERYONE, Inputs
from spsa_service.traffic.sumo.network import Network, read_network
from spsa_service.traffic.sumo.programs import Key, Programs, read_programs
from spsa_service.traffic.sumo.survey import Stint, Survey, survey
from spsa_service.traffic.sumo.tools import with_includes
from spsa_service.traffic.sumo.travellers import vehicle_kinds

_TIME_TO_ARRIVE = 300.0


@dataclass(frozen=True)
class Scenario:
    inputs: Inputs
    end: float
    files: tuple[Path, ...]  # all that SUMO reads of the network, the demand and the signals
    network: Network
    programs: Programs
    kinds: dict[str, str]  # of vehicle, by type
    survey: Survey
    plan: Plan  # the programs that run in the period and can be retimed
    left_alone: dict[Key, str]  # the others that run, with the reason
    demand: float = 1.0  # as a multiple of the user's

    def described(self, rules: Rules) -> Iterator[str]:
        """What an engineer should check before trusting the result."""
        first, last = self.survey.departures
        yield (
            f"Travellers set off from {first:.0f} s to {last:.0f} s."
            f" Each simulation runs from {self.survey.begin:.0f} s to {self.end:.0f} s."
        )
        yield from (f"SUMO: {warning}" for warning in self.survey.warnings)
        for option, value in KEEP_EVERYONE.items():
            if self.inputs.options.get(option, value) != value:
                yield f"Using {option} {value}, since a plan that loses travellers must not score well."
        for signal in self.plan:
            kind = self.programs.kinds[signal.id, signal.program]
            yield (
                f"Signal {signal.id}, program {signal.program}: cycle {signal.cycle:g} s, offset"
                f" {signal.offset:g} s"
                + ("" if kind == "static" else f"; {kind} now, and retimed as fixed-time")
            )
            yield from (f"  {line}" for line in described(signal, rules.shortest(signal)))
        for name in dict.fromkeys(signal.id for signal in self.plan if signal.id in self.programs.schedules):
            yield f"Signal {name} has a schedule. Check its changes of program outside this period yourself."
        for (name, program), reason in self.left_alone.items():
            yield f"Signal {name}, program {program}, is left alone: {reason}."


def load(inputs: Inputs) -> Scenario:
    found = survey(inputs)
    # Other seeds and other plans may need longer than this run took, and a gridlock must end too.
    end = inputs.end or max(found.end, round(found.departures[1] + _TIME_TO_ARRIVE))
    loaded = with_includes(*inputs.routes, *inputs.additional)
    network, programs = read_network(inputs.net), read_programs([inputs.net, *inputs.additional], found.begin)
    plan, left_alone = [], {}
    for name, stints in sorted(found.stints.items()):
        traffic = {lane.link: found.traffic.get(lane.id, 0) for lane in network.lanes.get(name, ())}
        junction = replace(network.junctions.get(name, Junction()), traffic=traffic)
        for program in dict.fromkeys(stint.program for stint in stints):
            key = name, program
            if reason := _unfit(key, programs):
                left_alone[key] = reason
            elif (signal := classified(replace(programs.signals[key], junction=junction))).greens:
                plan.append(replace(signal, switches=_switches(program, stints)))
            else:
                left_alone[key] = "none of its phases is plainly a main green"
    files = (inputs.net, *loaded, *filter(None, [inputs.config]))
    kinds = vehicle_kinds(loaded)
    return Scenario(inputs, end, files, network, programs, kinds, found, tuple(plan), left_alone)


def require_signals(scenario: Scenario) -> None:
    if not scenario.plan:
        remedy = "each is left alone" if scenario.left_alone else "add some with netedit"
        raise TrafficError(f"{scenario.inputs.net} has no signal program to retime; {remedy}")


def _unfit(key: Key, programs: Programs) -> str | None:
    name, program = key
    if program == "off" or programs.kinds.get(key) == "off":
        return "it is switched off"
    if key not in programs.signals:
        return "SUMO controls it by itself, as it does a rail signal or a level crossing"
    if programs.kinds[key] not in ("static", "actuated", "delay_based"):
        return f"a program of type {programs.kinds[key]} has no fixed cycle"
    if key in programs.jumping:
        return "its phases name their successors with `next`, so it has no fixed cycle"
    if name in programs.procedures:
        return f"its schedule changes programs by {programs.procedures[name]}, which depends on their timings"
    return None


def _switches(program: str, stints: Sequence[Stint]) -> tuple[Switch, ...]:
    return tuple(
        Switch(after.since, takes_over=after.program == program)
        for before, after in pairwise(stints)
        if program in (before.program, after.program)
    )
