"""Signal timing in SUMO: `auto` beside Qiskit's SPSA and CMA-ES. Finished runs are kept and not repeated."""

import json
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path

from benchmarks.traffic import report
from benchmarks.traffic.cases import CASES
from spsa_service.traffic.signals import TrafficError


def main() -> None:
    parser = ArgumentParser("python -m benchmarks.traffic", description=__doc__)
    methods = sorted({method for case in CASES.values() for method in case.runs})
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--methods", nargs="+", choices=methods, default=methods)
    parser.add_argument("--runs", nargs="+", type=int, help="each is a seed (default: as in the docs)")
    parser.add_argument("--again", action="store_true", help="repeat the chosen runs even if they are kept")
    parser.add_argument("--results", type=Path, default=Path("build/traffic"), help="(default: %(default)s)")
    parser.add_argument("--docs", action="store_true", help="write the tables and plots into docs/")
    options = parser.parse_args()

    options.results.mkdir(parents=True, exist_ok=True)
    for name in options.cases:
        case = CASES[name]
        for method in (method for method in case.runs if method in options.methods):
            for run in options.runs or range(case.runs[method]):
                path = options.results / f"{name}.{method}.{run}.json"
                if path.exists() and not options.again:
                    continue
                with tempfile.TemporaryDirectory() as folder:
                    record = case.run(method, run, Path(folder))
                # Renamed into place, so that an interrupted run leaves nothing that looks finished.
                path.with_suffix(".part").write_text(json.dumps(record), encoding="utf-8")
                path.with_suffix(".part").replace(path)
                print(name, method, run, f"{record['loss']:.2f}" if "loss" in record else "done", flush=True)

    results = report.Results(options.results)
    print("", *report.tables(results).values(), sep="\n\n")
    if options.docs:
        report.write_docs(results, Path(__file__).parents[2] / "docs")


if __name__ == "__main__":
    try:
        main()
    except TrafficError as error:
        sys.exit(f"error: {error}")
