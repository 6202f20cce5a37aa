"""Run `auto` on problems that other people wrote, beside the recorded peers. Needs the `simulators` extra."""

import argparse
from pathlib import Path

from benchmarks import markdown
from benchmarks.simulators import runs, tables
from benchmarks.simulators.problems import SETS
from benchmarks.simulators.solvers import PEERS

RECORDED = Path(__file__).with_name("recorded.jsonl")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.simulators", description=__doc__)
    parser.add_argument("keep", type=Path, metavar="FILE", help="append runs here, and skip those it holds")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=["main"], help="(default: main)")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=[], help="rerun these as well")
    parser.add_argument("--docs", action="store_true", help="run every set, and rewrite the tables in docs/")
    options = parser.parse_args()

    names = [name for chosen in (SETS if options.docs else options.sets) for name in SETS[chosen]]
    recorded = [row for row in runs.load(RECORDED) if row["solver"] not in options.peers]
    runs.complete(options.keep, names, ["auto", *options.peers], recorded)
    found = tables.outcomes(row for row in recorded + runs.load(options.keep) if row["problem"] in names)
    made = {make.__name__: make(found) for make in (tables.simulator_shares, tables.simulator_leads)}
    print(*made.values(), sep="\n\n")
    if options.docs:
        markdown.publish("benchmarks.md", made)


if __name__ == "__main__":
    main()
