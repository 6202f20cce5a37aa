"""The convergence plot of docs/benchmarks.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.quality.problems import PROBLEMS
from benchmarks.quality.tables import Results, key

_LINES = {
    "auto": {"color": "#0b5cad", "linewidth": 2},
    "auto, 32 out": {"color": "#0b5cad", "linewidth": 1, "linestyle": "--"},
    "CMA-ES": {"color": "#d9730d", "linewidth": 1.2},
    "Qiskit SPSA": {"color": "#2e8b57", "linewidth": 1.2},
    "noisyopt": {"color": "#888888", "linewidth": 1.2},
}


def draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(11, 11), layout="constrained")
    panels = figure.subplots(5, 4).ravel()
    for panel, problem in zip(panels, PROBLEMS, strict=False):
        for solver, style in _LINES.items():
            curve = np.median([run["curve"] for run in results[key(problem.name, solver)]], axis=0)
            panel.semilogy(np.linspace(0, problem.budget, len(curve)), curve, label=solver, **style)
        panel.set_title(problem.name, fontsize=10)
        panel.tick_params(labelsize=8)
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels[len(PROBLEMS) :]:
        panel.axis("off")
    panels[len(PROBLEMS)].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    figure.supxlabel("measurements")
    figure.supylabel("share of the starting loss left at the recommended setting (median)")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)
