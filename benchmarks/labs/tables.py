"""From runs to tables. Shares are averaged over seeds, and then over problems and their two budgets."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from benchmarks.labs.problems import Problem
from benchmarks.labs.solvers import PEERS, SOLVERS
from benchmarks.markdown import table

KINDS = ("numbers", "mixture", "mixed", "table")


def mean(rows: Iterable[dict], solver: str, names: Collection[str], figure: str = "share") -> float:
    cases = defaultdict(list)
    for row in rows:
        if row["solver"] == solver and row["problem"] in names and figure in row:
            cases[row["problem"], row["short"]].append(row[figure])
    return float(np.mean([np.mean(each) for each in cases.values()])) if cases else np.nan


def _solvers(rows: list[dict]) -> list[str]:
    return [solver for solver in SOLVERS if any(row["solver"] == solver for row in rows)]


def lab_shares(rows: list[dict], problems: dict[str, Problem]) -> str:
    groups = [[name for name, problem in problems.items() if problem.kind == kind] for kind in KINDS]
    full = [row for row in rows if not row["short"]]
    lines = [
        [
            "`auto`" if solver == "auto" else solver,
            *(f"{mean(rows, solver, names):.3f}" for names in groups),
            f"**{mean(rows, solver, problems):.3f}**",
            f"{mean(rows, solver, problems, 'tried'):.2f}",
            f"{mean(full, solver, problems, 'seconds'):.2g}",
            len({row["seed"] for row in rows if row["solver"] == solver}),
        ]
        for solver in _solvers(rows)
    ]
    return table(["share left", *KINDS, "all", "trials' share", "CPU seconds a full run", "seeds"], *lines)


def _lead(rows: list[dict], peer: str, names: Collection[str]) -> str:
    """With its standard error over seeds, where both solvers have several."""
    seeds = [sorted({row["seed"] for row in rows if row["solver"] == each}) for each in (peer, "auto")]
    by_seed = [
        [mean([row for row in rows if row["seed"] == seed], solver, names) for seed in own]
        for solver, own in zip((peer, "auto"), seeds, strict=True)
    ]
    lead = mean(rows, peer, names) / mean(rows, "auto", names)
    if min(map(len, seeds)) < 3:
        return f"{lead:.2f}"
    error = lead * np.hypot(*(np.std(each, ddof=1) / np.mean(each) / np.sqrt(len(each)) for each in by_seed))
    return f"{lead:.2f} ± {error:.2f}"


def lab_leads(rows: list[dict], problems: dict[str, Problem], aside: Collection[str]) -> str:
    sets = {
        "all": problems,
        "used in development": problems.keys() - aside,
        "kept aside": problems.keys() & aside,
    }
    peers = [peer for peer in _solvers(rows) if peer in PEERS]
    lines = [
        [
            f"{title} ({len(names)})",
            *(_lead(rows, peer, names) for peer in peers),
            *(f"{mean(rows, 'auto', names, claim):.0%}" for claim in ("expected", "improvement")),
        ]
        for title, names in sets.items()
        if names
    ]
    return table(
        ["problems", *(f"lead over {peer}" for peer in peers), "`expected` holds", "`improvement` holds"],
        *lines,
    )
