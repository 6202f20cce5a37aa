"""Run `auto` on the laboratory problems that have two responses, beside the peers' recorded runs."""

import argparse
import json
import time
import warnings
from functools import cache
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import markdown
from benchmarks.labs import problems, runs
from benchmarks.labs.problems import Problem, Setting
from benchmarks.labs.solvers import PEERS, SOLVERS, Campaign

RECORDED = Path(__file__).with_name("recorded_fronts.jsonl")
FRONT = 10  # the most settings that a solver may recommend
_responses = cache(problems.responses)


def _hypervolume(losses: np.ndarray, corner: np.ndarray) -> float:
    first, second = np.minimum(losses, corner)[np.argsort(losses[:, 0])].T
    return float(np.diff(first, append=corner[0]) @ (corner[1] - np.minimum.accumulate(second)))


def missed(pair: list[Problem], settings: list[Setting]) -> float:
    """The share of the best front's hypervolume, from a corner at each response's tenth-worst percentile."""
    every = np.column_stack([each.all_losses for each in pair])
    found = np.column_stack([each.sign * each.truth(settings) for each in pair])
    corner = np.quantile(every, 0.9, axis=0)
    return max(1 - _hypervolume(found, corner) / _hypervolume(every, corner), 0.0)


def _front(campaign: Campaign) -> list[Setting]:
    """The product's own, or a peer's unbeaten readings."""
    if campaign.document:
        front = [campaign.setting(each["params"]) for each in campaign.document["front"]]
    else:
        losses = np.array(campaign.readings) * [each.sign for each in campaign.responses]
        order = np.argsort(losses[:, 0])
        front = [campaign.tried[i] for i in order if not (losses < losses[i]).all(axis=1).any()]
    return [front[i] for i in np.unique(np.linspace(0, len(front) - 1, FRONT).round().astype(int))]


def run(path: Path, solver: str, seed: int) -> dict:
    first, second = pair = _responses(path)
    campaign, began = Campaign(first, first.budget, seed, second), time.process_time()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        batches = SOLVERS[solver](campaign)
        while len(campaign.tried) < first.budget:
            recommended = next(batches)
        if solver not in PEERS:
            recommended()
    figures = {
        "seconds": round(time.process_time() - began, 2),
        "share": round(missed(pair, _front(campaign)), 4),
    }
    return {"problem": first.name, "solver": solver, "seed": seed, **figures}


def _table(rows: list[dict], names: list[str]) -> str:
    lines = []
    for solver in SOLVERS:
        own = [[row for row in rows if (row["solver"], row["problem"]) == (solver, name)] for name in names]
        if all(own):
            shares = np.array([[row["share"] for row in each] for each in own])
            error = (
                f" ± {shares.mean(axis=0).std(ddof=1) / np.sqrt(len(own[0])):.3f}" if len(own[0]) > 2 else ""
            )
            seconds = np.mean([row["seconds"] for each in own for row in each])
            figures = *(f"{each:.3f}" for each in shares.mean(axis=1)), f"**{shares.mean():.3f}**{error}"
            lines.append(
                ["`auto`" if solver == "auto" else solver, *figures, markdown.rounded(seconds), len(own[0])]
            )
    return markdown.table(["hypervolume missed", *names, "both", "CPU seconds a run", "seeds"], *lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labs.fronts", description=__doc__)
    parser.add_argument("folder", type=Path, help="with a JSON file for each problem")
    parser.add_argument(
        "--record", choices=PEERS, help="rerun this peer in place of `auto`, and keep its runs"
    )
    parser.add_argument("--seeds", type=int, default=10, help="(default: %(default)s)")
    parser.add_argument("--jobs", type=int, help="(default: one for each core)")
    parser.add_argument("--docs", action="store_true", help="rewrite the table in docs/")
    options = parser.parse_args()

    if not (paths := [path for path in sorted(options.folder.glob("*.json")) if len(_responses(path)) == 2]):
        parser.error(f"{options.folder} has no problem with two responses")
    solver = options.record or "auto"
    with Pool(options.jobs) as pool:
        rows = pool.starmap(run, [(path, solver, seed) for path in paths for seed in range(options.seeds)], 1)
    rows += [row for row in runs.load(RECORDED) if row["solver"] != solver]
    if options.record:
        RECORDED.write_text("".join(f"{json.dumps(row)}\n" for row in rows), encoding="utf-8")
    print(made := _table(rows, [path.stem for path in paths]))
    if options.docs:
        markdown.publish("benchmarks.md", {"lab_fronts": made})


if __name__ == "__main__":
    main()
