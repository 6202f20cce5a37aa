"""The benchmark's tables and plots."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean, median

from matplotlib.figure import Figure

from benchmarks.traffic.cases import DEMANDS, METHODS, NETWORKS, PERIODS
from spsa_service.traffic import plots
from spsa_service.traffic.rehearsal import Verdict
from spsa_service.traffic.signals import TrafficError
from spsa_service.traffic.timing import Json

_NAMES = {
    "auto": "`auto`",
    "qiskit-spsa": "Qiskit's SPSA",
    "cma-es": "CMA-ES",
    "existing": "existing plan",
    "default": "SUMO's default plan",
    "webster": "Webster, coordinated",
    "actuated": "actuated signals",
}
_BASELINES = ("existing", "default", "webster", "actuated")
_PANELS = {
    "cologne8": ("cologne8", "cologne8-baselines"),
    "ingolstadt7": ("ingolstadt7", "ingolstadt7-baselines"),
    "grid-from-default": ("grid, from the default plan", "grid-baselines"),
}
Row = Sequence[str]


class Results:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def runs(self, case: str, method: str) -> dict[int, Json]:
        paths = self._folder.glob(f"{case}.{method}.*.json")
        return dict(sorted((int(p.suffixes[-2][1:]), json.loads(p.read_bytes())) for p in paths))

    def losses(self, case: str, method: str, key: str = "loss") -> list[float]:
        return [record[key] for record in self.runs(case, method).values()]

    def verdicts(self, method: str, period: str) -> dict[int, Verdict]:
        usual = self.runs("field", "existing")
        return {
            run: Verdict(
                usual[run][period]["existing"], record[period]["lived"], record[period]["afterwards"]
            )
            for run, record in self.runs("field", method).items()
            if run in usual
        }


def _table(header: Row, rows: Iterable[Row]) -> str:
    rows = list(rows)
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows] if rows else []
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _row(name: str, losses: list[float]) -> list[Row]:
    each = ", ".join(f"{loss:.1f}" for loss in losses) if len(losses) > 1 else ""
    return [[name, f"{median(losses):.1f}", each]] if losses else []


def _rows(results: Results, case: str, methods: Iterable[str], suffix: str = "") -> list[Row]:
    return [row for method in methods for row in _row(_NAMES[method] + suffix, results.losses(case, method))]


def _field_rows(results: Results) -> Iterable[Row]:
    for period in PERIODS:
        for method in METHODS:
            if verdicts := list(results.verdicts(method, period).values()):
                # Rounded first, so that a reader gets the same percentage from the two columns.
                before = round(median(verdict.before for verdict in verdicts), 1)
                after = round(median(verdict.after for verdict in verdicts), 1)
                yield [
                    f"{period}, {_NAMES[method]}",
                    f"{before:.1f}",
                    f"{after:.1f}",
                    f"{after / before - 1:+.0%}",
                    ", ".join(f"{verdict.after:.1f}" for verdict in verdicts),
                    f"{max(max(v.extra) for v in verdicts):+.1f}",
                    f"{median(fmean(v.extra) for v in verdicts):+.1f}",
                    f"{max(record[period]['change'] for record in results.runs('field', method).values()):g}",
                ]


def _network_rows(results: Results) -> Iterable[Row]:
    for name in NETWORKS:
        columns = [
            results.losses(f"{name}-baselines", "existing"),
            *(results.losses(name, m) for m in METHODS),
        ]
        if any(columns[1:]):
            yield [name, *map(_summary, columns)]


def _summary(losses: list[float]) -> str:
    spread = f" ({min(losses):.1f}–{max(losses):.1f})" if len(losses) > 1 else ""
    return f"{median(losses):.1f}{spread}" if losses else ""


def _responsive_rows(results: Results) -> Iterable[Row]:
    for name in DEMANDS:
        if results.runs(case := f"responsive-{name}", "auto"):
            yield [name, *(_summary(results.losses(case, "auto", key)) for key in ("fixed", "loss", "deaf"))]


def tables(results: Results) -> dict[str, str]:
    """Markdown, by the name of its place in the docs. Cases with no results are left out."""
    field = ["before", "after", "change", "after, each run", "most extra", "mean extra", "largest change"]
    made = {
        "networks": _table(
            ["network", "existing plan", *map(_NAMES.__getitem__, METHODS)], _network_rows(results)
        ),
        "grid": _table(
            ["grid", "seconds lost", "each run"],
            _rows(results, "grid-baselines", _BASELINES)
            + _rows(results, "grid-from-default", METHODS, ", from the default plan")
            + _rows(results, "grid-no-outline", METHODS, ", from the default plan, with no outline"),
        ),
        "field": _table(["field trial", *field], _field_rows(results)),
        "responsive": _table(
            ["demand", "tuned fixed plan", "controllers", "the same, ignoring the counts"],
            _responsive_rows(results),
        ),
    }
    return {name: table for name, table in made.items() if table}


def write_docs(results: Results, docs: Path) -> None:
    trials = {period: results.verdicts("auto", period) for period in PERIODS}
    if not all(trials.values()) or not all(results.runs(case, "auto") for case in _PANELS):
        raise TrafficError("--docs needs every case; run without --cases and --methods")
    page = docs / "traffic-results.md"
    text = page.read_text(encoding="utf-8")
    for name, table in tables(results).items():
        text, places = re.subn(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n\n{table}\n\n\2", text)
        if places != 1:
            raise TrafficError(f"{page} needs one place for a table marked <!-- {name} -->")
    page.write_text(text, encoding="utf-8")
    (docs / "images").mkdir(exist_ok=True)
    _plot_trials(results, docs / "images" / "traffic-tuning.png")
    by_gain = sorted(trials["morning"], key=lambda run: sum(runs[run].gain for runs in trials.values()))
    middle = {period: runs[by_gain[len(by_gain) // 2]] for period, runs in trials.items()}
    plots.field_trial(middle, docs / "images" / "traffic-field-trial.png")


def _plot_trials(results: Results, path: Path, window: int = 20) -> None:
    figure = Figure((12, 4.2), layout="constrained")
    colours = dict(zip(METHODS, (plots.NEW, "#d95f02", "#7b3294"), strict=True))
    for axes, (case, (title, untuned)) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for method, colour in colours.items():
            if not (runs := [record["trials"] for record in results.runs(case, method).values()]):
                continue
            ends = range(window, min(map(len, runs)) + 1)
            course = [median(fmean(trials[end - window : end]) for trials in runs) for end in ends]
            axes.plot(ends, course, color=colour, label=_NAMES[method].strip("`"))
        for loss in results.losses(untuned, "existing") + results.losses(untuned, "webster"):
            label = "the existing plan; Webster's on the grid"
            axes.axhline(loss, color=plots.OLD, linewidth=1, linestyle="--", label=label)
        # A run that ends in gridlock would flatten all the others, so it is drawn at the edge.
        top = 1.05 * axes.get_ylim()[1]
        for x, (method, colour) in zip((212, 218, 224), colours.items(), strict=True):
            for loss in results.losses(case, method):
                axes.plot(x, min(loss, top), "^" if loss > top else "o", color=colour, markersize=5)
                if loss > top:
                    axes.text(x - 5, top, f"{loss:.0f}", color=colour, ha="right", va="center")
        axes.set_xticks([0, 50, 100, 150, 218], ["0", "50", "100", "150", "final plans"])
        axes.set(title=title, xlabel="simulation", xlim=(0, 232))
    figure.axes[0].set_ylabel(f"{plots.LOSS}, last {window} trials")
    keys = figure.axes[0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=4, frameon=False)
    plots.save(figure, path)
