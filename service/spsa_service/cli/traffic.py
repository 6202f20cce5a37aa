"""`spsa traffic`: its options. They are read by argparse, since several take a list of files."""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from datetime import date
from importlib import import_module
from pathlib import Path

import typer

from spsa_service.traffic.rules import DAILY_CHANGE, Rules
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.sumo.tools import INSTALL, seconds

PASS_THROUGH = {"ignore_unknown_options": True, "allow_extra_args": True, "help_option_names": []}

_IN_SUMO = {
    "retime": "Tune a fixed-time plan in SUMO. Run it again to resume.",
    "field": "Rehearse a field trial in SUMO, with one measurement a day for each period.",
    "responsive": "Tune controllers that set the green splits from detector counts, in SUMO.",
    "spec": "Print a study of every timing that `retime` would tune, for `spsa create`.",
}
_ON_THE_STREET = {
    "start": "Begin a field trial from a timing sheet. It needs no SUMO.",
    "plan": "Print a field trial's plan for the next day.",
    "result": "Take a day's result in a field trial.",
}
_EXTRA = ("matplotlib", "sumolib", "traci")


def traffic(context: typer.Context) -> None:
    """Retime traffic signals, in SUMO or in a field trial."""
    run(context.args or ["--help"], "spsa traffic", os.environ.get("SPSA_URL"))


def run(arguments: Sequence[str] | None, program: str, default_url: str | None = None) -> None:
    options = parser(program).parse_args(arguments, Namespace(default_url=default_url))
    module = "traffic_sumo" if options.command in _IN_SUMO else "traffic_field"
    try:
        commands = import_module(f"spsa_service.cli.{module}")
    except ModuleNotFoundError as missing:
        if (package := str(missing.name).partition(".")[0]) not in _EXTRA:
            raise
        raise TrafficError(f"this command needs SUMO, and {package} is not installed: {INSTALL}") from None
    try:
        getattr(commands, options.command)(options)
    except KeyboardInterrupt:
        sys.exit(130)


def count(text: str) -> int:
    if int(text) < 1:
        raise ArgumentTypeError("must be at least 1")
    return int(text)


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date; write it like 2026-03-01") from None


def _count(command: ArgumentParser, flag: str, default: int | None, unit: str, meaning: str = "") -> None:
    said = f"{meaning} (default: {default})" if default else meaning
    command.add_argument(flag, type=count, default=default, metavar=unit, help=said.strip())


def _network_options(command: ArgumentParser) -> None:
    add = command.add_argument_group("network").add_argument
    add("--net", type=Path, metavar="FILE", help="a .net.xml or .sumocfg (default: a grid of nine signals)")
    add("--routes", type=Path, nargs="+", default=[], metavar="FILE", help="vehicles, persons or flows")
    add(
        "--additional",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="such as programs to start from",
    )
    add("--begin", type=seconds, metavar="TIME", help="seconds or h:m:s (default: as in SUMO)")
    add("--end", type=seconds, metavar="TIME", help="(default: once everyone has had time to arrive)")
    _count(command, "--min-green", Rules.min_green, "S")
    _count(command, "--min-walk", Rules.min_walk, "S", "the least green of a pedestrian crossing")


def _study_options(command: ArgumentParser) -> None:
    for limit in ("max_green", "min_cycle", "max_cycle"):
        _count(command, f"--{limit.replace('_', '-')}", getattr(Rules, limit), "S")
    command.add_argument("--seed", type=int, default=0, metavar="N", help="of the study (default: 0)")


def _timing_options(command: ArgumentParser, daily_change: int | None) -> None:
    command.add_argument(
        "--cycle",
        choices=["common", "bounded"],
        help="common: one cycle, with splits and offsets. bounded: each signal's own greens."
        " (default: common if the signals share a cycle now)",
    )
    _count(command, "--step", None, "S", "a noticeable change of a green (default: a 30th of the cycle)")
    _count(command, "--max-daily-change", daily_change, "S", "of any green or offset")


def _sumo_options(commands: dict[str, ArgumentParser]) -> None:
    retime, field, responsive, spec = (commands[name] for name in _IN_SUMO)
    for command in (retime, field, responsive, spec):
        _network_options(command)
        _study_options(command)
    for command in (retime, spec):
        _timing_options(command, None)
        _count(command, "--max-approach-delay", None, "S", "per vehicle, on any road into a signal")
    for command in (retime, responsive, spec):
        _count(command, "--budget", 200, "N", "measurements")
    for command in (retime, responsive):
        _count(command, "--held-out", 5, "N", "seeds to judge on")
    for command in (retime, responsive, field):
        _count(command, "--workers", min(os.cpu_count() or 1, 8), "N")
    _count(field, "--held-out", 14, "N", "days to judge on")
    field.add_argument(
        "--evening-routes", type=Path, nargs="+", metavar="FILE", help="a second period's demand"
    )


def _street_options(commands: dict[str, ArgumentParser]) -> None:
    start, plan, result = (commands[name] for name in _ON_THE_STREET)
    start.add_argument(
        "sheet", type=Path, metavar="SHEET", help="CSV or a workbook, with a row for each phase"
    )
    start.add_argument("--name", help="of the trial and its study (default: the sheet's)")
    _study_options(start)
    add = start.add_argument_group("reading the sheet").add_argument
    add(
        "--column", action="append", default=[], metavar="HEADING=ROLE", help="such as Grün=green, or =ignore"
    )
    add("--decimal", choices=["point", "comma"], help="the decimal mark in 1,250 and 1.250")
    add("--encoding", help="the file's code page, such as cp1250")
    add("--worksheet", help="which worksheet of a workbook to read")
    for command in (plan, result):
        command.add_argument("name", metavar="NAME", help="the trial's name")
    plan.add_argument("--date", type=day, help="such as 2026-03-01 (default: tomorrow)")
    result.add_argument("--date", type=day, required=True, help="on which the plan ran, such as 2026-03-01")
    result.add_argument(
        "value",
        metavar="VALUE",
        help="the day's delay, or another figure that is better when lower. `failed` if the plan ran and gave"
        " no valid result. `not-set` if it never ran, and the plan before it is still in place",
    )
    result.add_argument("--volume", metavar="N", help="the day's traffic, counted upstream of any queue")
    result.add_argument("--correct", action="store_true", help="replace the value given earlier for that day")


def parser(program: str) -> ArgumentParser:
    top = ArgumentParser(program, description=traffic.__doc__)
    choices = top.add_subparsers(required=True, metavar="COMMAND", dest="command")
    commands = {
        name: choices.add_parser(name, help=summary, description=summary)
        for name, summary in (_IN_SUMO | _ON_THE_STREET).items()
    }
    _sumo_options(commands)
    _street_options(commands)
    for name in ("field", "start"):
        _timing_options(commands[name], DAILY_CHANGE)
        _count(commands[name], "--days", 90, "N", "with a result")
    for name, command in commands.items():
        add = command.add_argument
        add("--out", type=Path, default=Path("traffic-out"), metavar="FOLDER", help="(default: %(default)s)")
        if name in ("plan", "result"):
            add("--url", help="(default: the server on which the trial began)")
        elif name != "spec":
            add(
                "--url",
                help="a running server, with SPSA_TOKEN if it needs one (default: start one in --out)",
            )
    return top
