"""The command line: `python -m examples.traffic --help`."""

import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Sequence
from pathlib import Path

from examples.traffic.field import DAYS_TO_JUDGE
from examples.traffic.sumo_tools import TrafficError, seconds
from examples.traffic.timing import DAILY_CHANGE, Rules
from spsa_client import SpsaError

try:
    from examples.traffic import commands
except ModuleNotFoundError as missing:
    sys.exit(f"error: {missing.name} is not installed: run `pip install -e '.[traffic]'`")


def count(text: str) -> int:
    if int(text) < 1:
        raise ArgumentTypeError("must be at least 1")
    return int(text)


def _network_options(command: ArgumentParser) -> None:
    add = command.add_argument_group("network").add_argument
    add("--net", type=Path, metavar="FILE", help="a .net.xml or .sumocfg (default: a grid of nine signals)")
    add("--routes", type=Path, nargs="+", default=[], metavar="FILE", help="vehicles, trips or flows")
    add(
        "--additional",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="such as programs to start from",
    )
    add("--begin", type=seconds, metavar="TIME", help="seconds or h:m:s (default: the first departure)")
    add("--end", type=seconds, metavar="TIME", help="(default: five minutes after the last departure)")
    add = command.add_argument_group("limits on every plan, in seconds").add_argument
    for limit in ("min_green", "max_green", "min_cycle", "max_cycle"):
        default = getattr(Rules, limit)
        add(
            f"--{limit.replace('_', '-')}",
            type=count,
            default=default,
            metavar="S",
            help=f"(default: {default})",
        )
    command.add_argument("--seed", type=int, default=0, metavar="N", help="of the study (default: 0)")
    command.add_argument(
        "--out", type=Path, default=Path("traffic-out"), metavar="FOLDER", help="(default: %(default)s)"
    )


def _timing_options(command: ArgumentParser, daily_change: int | None = None) -> None:
    add = command.add_argument_group("timing").add_argument
    add(
        "--cycle",
        choices=["common", "bounded"],
        help="common: one cycle, with splits and offsets. bounded: each signal's own greens."
        " (default: common if the signals share a cycle now)",
    )
    add(
        "--step",
        type=count,
        metavar="S",
        help="a noticeable change of a green (default: a 30th of the cycle)",
    )
    add(
        "--max-daily-change",
        type=count,
        default=daily_change,
        metavar="S",
        help=f"of any green or offset (default: {daily_change or 'no limit'})",
    )


def _budget_option(command: ArgumentParser) -> None:
    command.add_argument("--budget", type=count, default=200, metavar="N", help="measurements (default: 200)")


def _running_options(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--url", help="a running server, with SPSA_TOKEN if it needs one (default: start one in --out)")
    add(
        "--workers",
        type=count,
        default=min(os.cpu_count() or 1, 8),
        metavar="N",
        help="(default: %(default)s)",
    )


def parser() -> ArgumentParser:
    top = ArgumentParser("python -m examples.traffic", description="Retime traffic signals in SUMO.")
    choices = top.add_subparsers(required=True, metavar="COMMAND")
    summaries = {
        commands.retime: "Tune a fixed-time plan in simulation. Run it again to resume.",
        commands.field: "Rehearse a field trial, with one measurement a day for each period.",
        commands.responsive: "Tune controllers that set the green splits from detector counts.",
        commands.spec: "Print the study that `retime` would run, for `spsa create`.",
    }
    for action, summary in summaries.items():
        command = choices.add_parser(action.__name__, help=summary, description=summary)
        command.set_defaults(action=action)
        _network_options(command)
    retime, field, responsive, spec = choices.choices.values()
    for command in (retime, spec):
        _timing_options(command)
        command.add_argument(
            "--max-approach-delay", type=count, metavar="S", help="per vehicle, on any road into a signal"
        )
    for command in (retime, responsive, spec):
        _budget_option(command)
    for command in (retime, responsive):
        command.add_argument(
            "--held-out", type=count, default=5, metavar="N", help="seeds to judge on (default: 5)"
        )
    for command in (retime, responsive, field):
        _running_options(command)
    _timing_options(field, DAILY_CHANGE)
    field.add_argument(
        "--held-out",
        type=count,
        default=DAYS_TO_JUDGE,
        metavar="N",
        help="days to judge on (default: %(default)s)",
    )
    field.add_argument("--days", type=count, default=90, metavar="N", help="(default: 90)")
    field.add_argument(
        "--evening-routes", type=Path, nargs="+", metavar="FILE", help="a second period's demand"
    )
    return top


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        options = parser().parse_args(arguments)
        options.action(options)
    except (TrafficError, SpsaError, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
