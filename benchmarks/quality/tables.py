"""The tables of docs/benchmarks.md and docs/auto.md."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from benchmarks.markdown import rounded, table
from benchmarks.quality import coco, cost
from benchmarks.quality.problems import PROBLEMS, Problem

PEERS = ("CMA-ES", "Qiskit SPSA", "noisyopt")
HINDSIGHT = "SPSA tuned in hindsight"
RECORDED = json.loads(Path(__file__).with_name("recorded.json").read_text(encoding="utf-8"))
_FAMILIES = {
    "Gaussian noise": range(101, 131, 3),
    "uniform noise": range(102, 131, 3),
    "Cauchy noise": range(103, 131, 3),
    "moderate noise (f101–106)": range(101, 107),
    "severe noise (f107–121)": range(107, 122),
    "severe noise, many optima (f122–130)": range(122, 131),
    "**all 30**": coco.FUNCTIONS,
}

# Figures by seed, under a key that names the case and the solver.
Results = dict[str, list[dict]]


def key(*parts: object) -> str:
    return " | ".join(map(str, parts))


def median(results: Results, figure: str, *parts: object) -> float:
    return float(np.median([run[figure] for run in results[key(*parts)]]))


def _slow_peers(problem: Problem) -> dict[str, float]:
    return {
        name: left[problem.name]
        for name, left in RECORDED.items()
        if name != HINDSIGHT and problem.name in left
    }


def _best_peer(results: Results, problem: Problem) -> float:
    return min(
        *(median(results, "left", problem.name, peer) for peer in PEERS), *_slow_peers(problem).values()
    )


def _lead(results: Results, problem: Problem, solver: str) -> float:
    return _best_peer(results, problem) / median(results, "left", problem.name, solver)


def scores(results: Results) -> str:
    rows = []
    for solver in ("auto", "auto, 32 out"):
        leads = np.array([_lead(results, problem, solver) for problem in PROBLEMS])
        tuned = np.array(
            [RECORDED[HINDSIGHT][p.name] / median(results, "left", p.name, solver) for p in PROBLEMS]
        )
        rows.append(
            [
                f"`{solver}`",
                f"**{gmean(leads):.0f}**",
                f"{(leads > 1).sum()} of {len(leads)}",
                f"{leads.min():.2f} ({PROBLEMS[leads.argmin()].name})",
                f"{gmean(tuned):.0f}, ahead on {(tuned > 1).sum()}",
            ]
        )
    return table(
        ["", "score", "ahead of the best peer on", "smallest lead", "score against SPSA tuned in hindsight"],
        *rows,
    )


def losses(results: Results) -> str:
    rows = []
    for problem in PROBLEMS:
        peers = {peer: median(results, "left", problem.name, peer) for peer in PEERS} | _slow_peers(problem)
        best = min(peers, key=peers.__getitem__)
        left = [rounded(median(results, "left", problem.name, solver)) for solver in ("auto", "auto, 32 out")]
        rows.append([problem.name, problem.budget, *left, f"{rounded(peers[best])} ({best})"])
    return table(["problem", "budget", "`auto`", "32 out", "best peer"], *rows)


def tried(results: Results) -> str:
    solvers = ("auto", *PEERS)
    shares = (np.median([median(results, "tried", p.name, solver) for p in PROBLEMS]) for solver in solvers)
    return table(["", "`auto`", *PEERS], ["trials' share, median problem", *map(rounded, shares)])


def coverage(results: Results) -> str:
    def cells(problems: list[Problem]) -> list[str]:
        runs = [
            (p, run) for p in problems for s in ("auto", "auto, 32 out") for run in results[key(p.name, s)]
        ]
        held, stated = np.sum([run["intervals"] for _, run in runs], axis=0)
        gains_held, gains = np.sum([run["improvement"] for _, run in runs], axis=0)
        given = stated / sum(p.start.size for p, _ in runs)
        return [f"{given:.0%}", f"{held / stated:.0%}" if stated else "–", f"{gains_held} of {gains}"]

    def share_held(problem: Problem) -> float:
        runs = [run["intervals"] for s in ("auto", "auto, 32 out") for run in results[key(problem.name, s)]]
        held, stated = np.sum(runs, axis=0)
        return held / stated if stated else 1.0

    smooth = [problem for problem in PROBLEMS if problem.optimum is not None]
    small = [problem for problem in smooth if problem.start.size <= 20]
    return table(
        [
            "problem",
            "parameters given an interval",
            "intervals that hold the optimum",
            "improvement within its interval",
        ],
        *([p.name, *cells([p])] for p in smooth if p not in small or p is min(small, key=share_held)),
        ["**all with up to 20 parameters**", *cells(small)],
    )


def outside_suite(results: Results) -> str:
    columns = [(per, solver) for per in coco.PER_PARAMETER for solver in coco.SOLVERS]

    def left(functions: Iterable[int], per: int, solver: str) -> np.ndarray:
        return np.array([median(results, "left", f"f{function}", per, solver) for function in functions])

    best = {
        per: np.argmin([left(coco.FUNCTIONS, per, s) for s in coco.SOLVERS[::-1]], axis=0)
        for per in coco.PER_PARAMETER
    }
    return table(
        ["functions", *(f"{solver}, {per}" for per, solver in columns)],
        *(
            [name, *(rounded(gmean(left(members, *column))) for column in columns)]
            for name, members in _FAMILIES.items()
        ),
        [
            "best on (ties go to a peer)",
            *((best[per] == coco.SOLVERS[::-1].index(solver)).sum() for per, solver in columns),
        ],
    )


def costs(results: Results) -> str:
    rows = []
    for size, budget in cost.CASES:
        (run,) = results[key("cost", size)]
        thirds = ", ".join(f"{third:.1f}" for third in run["thirds"])
        rows.append([f"{size:,}", f"{budget:,}", thirds, f"{run['slowest']:.2f}", f"{run['megabytes']:.0f}"])
    return table(
        ["parameters", "measurements", "ms each, by third of the run", "slowest call (s)", "peak MB"], *rows
    )
