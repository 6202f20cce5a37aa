"""Run studies with plates, earlier campaigns, contexts and targets, whose truth is known."""

import argparse
from multiprocessing import Pool

from threadpoolctl import threadpool_limits

from benchmarks import markdown
from benchmarks.experiments import campaigns, contexts, plates, targets

PARTS = {"plates": plates, "campaigns": campaigns, "contexts": contexts, "targets": targets}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.experiments", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=30, help="(default: %(default)s)")
    parser.add_argument("--first", type=int, default=100, help="seed (default: %(default)s)")
    parser.add_argument("--jobs", type=int, help="(default: one for each core)")
    parser.add_argument("--docs", action="store_true", help="rewrite the tables in docs/")
    options = parser.parse_args()

    with Pool(options.jobs, threadpool_limits, (1,)) as pool:
        for name in options.parts:
            made = PARTS[name].measured(pool.starmap, range(options.first, options.first + options.seeds))
            print(made, end="\n\n", flush=True)
            if options.docs:
                markdown.publish("benchmarks.md", {name: made})


if __name__ == "__main__":
    main()
