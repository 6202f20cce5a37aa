"""`python -m benchmarks.papers` prints the tables of docs/published-results.md."""

import argparse
import time

from benchmarks.papers import controller, input_design, one_measurement, second_order, wide
from spsa_service.studies import blas

PAPERS = {"1997": one_measurement, "sadegh": input_design, "2000": second_order, "1998": controller}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*PAPERS, "wide"], default=[*PAPERS, "wide"])
    parser.add_argument("--full", action="store_true", help="as many runs as the papers made")
    arguments = parser.parse_args()
    with blas.single_thread():
        for name in arguments.only:
            if paper := PAPERS.get(name):
                paper.report(paper.FULL_RUNS if arguments.full else paper.RUNS)
            else:
                wide.report()
    print(f"\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
