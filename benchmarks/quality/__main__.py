"""Run `auto` and its peers, then rewrite the tables and the plot in docs/. Needs the `benchmarks` extra."""

import argparse
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import markdown
from benchmarks.quality import coco, cost, plot, runs, tables
from benchmarks.quality.problems import PROBLEMS
from benchmarks.quality.solvers import SOLVERS

SEEDS, COCO_SIZE = 7, 5
TABLES = {
    "benchmarks.md": (tables.scores, tables.losses, tables.tried, tables.outside_suite, tables.costs),
    "auto.md": (tables.coverage,),
}


def cases() -> Iterator[tuple[str, list[Callable[[], dict]]]]:
    for problem, solver in product(PROBLEMS, SOLVERS):
        yield tables.key(problem.name, solver), [partial(runs.run, problem, solver, s) for s in range(SEEDS)]
    for per, function, solver in product(coco.PER_PARAMETER, coco.FUNCTIONS, coco.SOLVERS):
        instances = [partial(coco.run, function, COCO_SIZE, 1 + i, solver, per) for i in range(SEEDS)]
        yield tables.key(f"f{function}", per, solver), instances
    for size, budget in cost.CASES:
        yield tables.key("cost", size), [partial(cost.run, size, budget)]


def publish(results: tables.Results) -> None:
    for name, makers in TABLES.items():
        markdown.publish(name, {make.__name__: make(results) for make in makers})
    plot.draw(results, markdown.DOCS / "images" / "convergence.png")
    print(tables.scores(results))


def load(path: Path | None) -> tables.Results:
    lines = path.read_text(encoding="utf-8").splitlines() if path and path.exists() else []
    return dict(map(json.loads, lines))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument(
        "--only", default="", metavar="REGEX", help="run the matching cases, such as 'kinked.*auto'"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="FILE", help="append results here, and skip those it holds"
    )
    options = parser.parse_args()

    results = load(options.keep)
    for name, jobs in cases():
        if name in results or not re.search(options.only, name):
            continue
        with threadpool_limits(1):
            results[name] = [job() for job in jobs]
        print(f"{name}: {tables.median(results, 'left', name):.2g} of the loss left", flush=True)
        if options.keep:
            with options.keep.open("a", encoding="utf-8") as kept:
                kept.write(json.dumps([name, results[name]]) + "\n")
        results |= load(options.keep)  # another process may be sharing the work
    if all(name in results for name, _ in cases()):
        publish(results)


if __name__ == "__main__":
    main()
