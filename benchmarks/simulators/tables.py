"""From runs to shares, leads and tables.

A *share* is the part of the way from the best known loss back to the start that is left. A *lead* is the
best peer's median share over `auto`'s, with the best peer chosen for each problem.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

from benchmarks.markdown import rounded, table
from benchmarks.simulators.problems import SETS
from benchmarks.simulators.runs import START
from benchmarks.simulators.solvers import PEERS

# Smaller shares count as equal. The first holds where the best loss is itself an estimate.
FLOOR, EXACT_FLOOR, CEILING = 0.01, 1e-4, 10.0


@dataclass(frozen=True)
class Outcome:
    """Of all solvers on one problem."""

    runs: dict[str, list[dict]]

    def share(self, solver: str, figure: str = "loss") -> float:
        start = self.runs[START][0]
        best, floor = start["least"], EXACT_FLOOR
        if best is None:  # `best` is the lowest loss that a solver no longer listed once reached
            seen = [run["loss"] for runs in self.runs.values() for run in runs]
            best, floor = min(*seen, start.get("best", np.inf)), FLOOR
        median = np.median([run[figure] for run in self.runs[solver]])
        return float(np.clip((median - best) / (start["loss"] - best), floor, CEILING))

    def lead(self, solver: str = "auto") -> float:
        return min(self.share(peer) for peer in PEERS if peer in self.runs) / self.share(solver)

    def held(self) -> list[bool]:
        """Whether each interval that `auto` stated holds its true improvement."""
        stated = [run for run in self.runs["auto"] if run["improvement"]]
        gains = [(self.runs[START][0]["loss"] - run["loss"], run["improvement"]) for run in stated]
        return [interval["low"] <= gain <= interval["high"] for gain, interval in gains]


def outcomes(rows: Iterable[dict]) -> dict[str, Outcome]:
    runs: dict[str, dict[str, list[dict]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        runs[row["problem"]][row["solver"]].append(row)
    return {name: Outcome(dict(found)) for name, found in runs.items() if "auto" in found}


def simulator_leads(found: dict[str, Outcome]) -> str:
    rows = []
    for title, names in SETS.items():
        if chosen := {name: found[name] for name in names if name in found}:
            leads = {name: outcome.lead() for name, outcome in chosen.items()}
            worst = min(leads, key=leads.__getitem__)
            held = [each for outcome in chosen.values() for each in outcome.held()]
            tried = (
                gmean([o.share(solver, "tried") for o in chosen.values()]) for solver in ("auto", "CMA-ES")
            )
            rows.append(
                [
                    title,
                    f"**{gmean(list(leads.values())):.2f}**",
                    f"{sum(lead > 1 for lead in leads.values())} of {len(leads)}",
                    f"{leads[worst]:.2f} ({worst})",
                    "{:.2f} ({:.2f})".format(*tried),
                    f"{sum(held)} of {len(held)}",
                ]
            )
    head = [
        "set",
        "lead",
        "ahead on",
        "smallest lead",
        "trials' share (CMA-ES)",
        "improvement within its interval",
    ]
    return table(head, *rows)


def simulator_shares(found: dict[str, Outcome]) -> str:
    def cells(outcome: Outcome) -> list[str]:
        shares = [rounded(outcome.share(s)) if s in outcome.runs else "–" for s in ("auto", *PEERS)]
        return [*shares, rounded(outcome.lead())]

    rows = ([name, *cells(found[name])] for name in SETS["main"] if name in found)
    return table(["problem", "`auto`", *PEERS, "lead"], *rows)
