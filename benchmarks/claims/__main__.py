"""Run random studies with a known truth, and count how often what they say is true."""

import argparse
from multiprocessing import Pool

from benchmarks import markdown
from benchmarks.claims import tables


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.claims", description=__doc__)
    parser.add_argument("--count", type=int, default=600, metavar="N", help="studies (default: %(default)s)")
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="(default: %(default)s)")
    parser.add_argument("--show", type=int, metavar="SEED", help="print the details of this study alone")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    parser.add_argument("--docs", action="store_true", help="rewrite the table in docs/")
    options = parser.parse_args()

    if options.show is not None:
        print(tables.details(options.show))
        return
    seeds = range(options.first, options.first + options.count)
    with Pool(options.jobs) as pool:
        judged = dict(zip(seeds, pool.map(tables.judge, seeds, chunksize=1), strict=True))
    gross = tables.gross_seeds(judged)
    summary = f"{tables.by_statement(judged)}\n\n{len(gross)} of {len(seeds)} studies make a gross statement."
    print(tables.by_draw(judged), summary, sep="\n\n")
    if gross:
        print("Their seeds, for --show:", *gross)
    if options.docs:
        markdown.publish("benchmarks.md", {"claims": summary})


if __name__ == "__main__":
    main()
