"""What parallel workers cost `spsa` and `2spsa` for one budget. Rewrites its tables in docs/methods.md."""

from multiprocessing import Pool
from statistics import geometric_mean, median

import numpy as np

from benchmarks import markdown
from benchmarks.quality.problems import PROBLEMS, Problem, bowl, normal, scattered
from benchmarks.quality.solvers import Task, auto

METHODS, WORKERS = ("spsa", "2spsa"), (1, 16, 64)
SEEDS, YARDSTICK_SEEDS = 12, 2
TARGETS = (
    Problem("skewed quartic", PROBLEMS[0].loss, normal(0.01), np.ones(10), 0.3, 2000),
    Problem("ellipsoid, condition 10", bowl(10, 10, 2), normal(0.03), scattered(10, 2), 0.3, 2000),
    Problem("ellipsoid, condition 100", bowl(10, 100, 3), normal(0.01), scattered(10, 3), 0.3, 2000),
)
_BY_NAME = {problem.name: problem for problem in (*TARGETS, *PROBLEMS)}


def _share_left(name: str, method: str, workers: int, seed: int) -> float:
    problem, rng = _BY_NAME[name], np.random.default_rng(seed)

    def measure(x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(problem.instrument(problem.loss(x), x, task.taken, rng)))

    task = Task(measure, problem.start, problem.step, problem.budget, problem.box, seed)
    auto(task, workers, method)
    return problem.share_left(task.course[-1][1])


def _runs(problems: tuple[Problem, ...], seeds: int) -> dict[tuple[str, str], np.ndarray]:
    """(workers, seeds) of each problem and method."""
    cases = [(problem.name, method) for problem in problems for method in METHODS]
    jobs = [(*case, workers, seed) for case in cases for workers in WORKERS for seed in range(seeds)]
    with Pool() as pool:
        shares = np.reshape(pool.starmap(_share_left, jobs, chunksize=1), (len(cases), len(WORKERS), seeds))
    return dict(zip(cases, shares, strict=True))


def main() -> None:
    rows = []
    for (name, method), shares in _runs(TARGETS, SEEDS).items():
        one, *many = map(geometric_mean, shares)
        rows.append([name, f"`{method}`", markdown.rounded(one), *(f"{each / one:.1f}" for each in many)])
    heading = ["problem", "method", "loss left, 1 worker", *(f"times that, {n} workers" for n in WORKERS[1:])]
    tables = {"parallel": markdown.table(heading, *rows)}

    converging = {
        case: shares for case, shares in _runs(PROBLEMS, YARDSTICK_SEEDS).items() if shares[0].max() < 1
    }
    rows = []
    for index, workers in enumerate(WORKERS[1:], 1):
        ratios = {case: geometric_mean(s[index]) / geometric_mean(s[0]) for case, s in converging.items()}
        (name, method), above = (
            max(ratios, key=ratios.__getitem__),
            [c for c, s in converging.items() if s[index].max() >= 1],
        )
        worst = f"{markdown.rounded(ratios[name, method])} ({name}, `{method}`)"
        listed = ", ".join(f"{name} (`{method}`)" for name, method in above) or "none"
        rows.append([workers, len(converging), listed, f"{median(ratios.values()):.1f}", worst])
    heading = ["workers", "cases", "with a run that ends above the start", "median ratio", "worst ratio"]
    tables["parallel_yardstick"] = markdown.table(heading, *rows)
    print(*tables.values(), sep="\n\n")
    markdown.publish("methods.md", tables)


if __name__ == "__main__":
    main()
