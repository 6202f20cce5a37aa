"""Run `auto` on a folder of laboratory problems, beside the peers. Rerunning those needs the `labs` extra."""

import argparse
from pathlib import Path

from benchmarks import markdown
from benchmarks.labs import problems, runs, tables
from benchmarks.labs.solvers import PEERS

RECORDED = Path(__file__).with_name("recorded.jsonl")
# The last of each kind by name. They had no part in the development of `auto`; look at them only to report.
ASIDE = frozenset({"snar-4", "solar-blend-4", "suzuki-flow-iii-4", "suzuki-screen-5"})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labs", description=__doc__)
    parser.add_argument("folder", type=Path, help="with a JSON file for each problem")
    parser.add_argument("keep", type=Path, metavar="FILE", help="append runs here, and skip those it holds")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=[], help="rerun these as well")
    parser.add_argument("--seeds", type=int, default=10, help="(default: %(default)s)")
    parser.add_argument("--docs", action="store_true", help="rewrite the tables in docs/")
    options = parser.parse_args()

    if not (found := problems.load(options.folder)):
        parser.error(f"{options.folder} has no problem with one response")
    recorded = [row for row in runs.load(RECORDED) if row["solver"] not in options.peers]
    solvers, seeds = ["auto", *options.peers], range(options.seeds)
    runs.complete(
        options.keep,
        [(options.folder, name, each, seed) for each in solvers for seed in seeds for name in found],
    )
    rows = [row for row in recorded + runs.load(options.keep) if row["problem"] in found]
    # A peer is compared only where it has run every problem.
    ran = {solver: {row["problem"] for row in rows if row["solver"] == solver} for solver in ("auto", *PEERS)}
    rows = [row for row in rows if ran[row["solver"]] == found.keys()]
    made = {"lab_shares": tables.lab_shares(rows, found), "lab_leads": tables.lab_leads(rows, found, ASIDE)}
    print(*made.values(), sep="\n\n")
    if options.docs:
        markdown.publish("benchmarks.md", made)


if __name__ == "__main__":
    main()
