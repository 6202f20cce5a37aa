"""Before-and-after plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from spsa_service.traffic.rehearsal import Verdict
from spsa_service.traffic.signals import Plan

OLD, NEW = "#7f7f7f", "#0b6aa8"
LOSS = "seconds lost per traveller"
_GREENS, _CLEARANCE = ("#1b7837", "#7fbf7b"), "#f0b429"
_MOST_SIGNALS = 16


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def before_and_after(
    before: Sequence[float],
    after: Sequence[float],
    trials: Sequence[float],
    plans: tuple[Plan, Plan] | None,
    path: Path,
) -> None:
    widths = [1, 2, 2.2] if plans else [1, 2]
    figure = Figure((2.4 * sum(widths), 4.4), layout="constrained")
    bars, course, *rest = figure.subplots(1, len(widths), width_ratios=widths)
    drawn = bars.bar(["before", "after"], [fmean(before), fmean(after)], color=[OLD, NEW])
    bars.bar_label(drawn, fmt="%.1f", label_type="center", color="white", fontweight="bold")
    bars.plot([0, 1], [before, after], ".-", color="black", linewidth=0.5, markersize=4)
    bars.set(title=f"On {len(before)} held-out seeds", ylabel=LOSS)
    course.plot(range(1, len(trials) + 1), trials, ".", color=NEW, markersize=4, label="a trial")
    course.axhline(fmean(before), color=OLD, label="before")
    course.axhline(fmean(after), color=NEW, label="after")
    course.set(title="While tuning", xlabel="simulation", ylabel=LOSS)
    course.set_ylim(bottom=0)
    course.legend(loc="lower center", ncols=3, frameon=False)
    if plans:
        _programs(rest[0], *plans)
    save(figure, path)


def _programs(axes: Axes, before: Plan, after: Plan) -> None:
    for shift, plan, alpha in ((-0.19, before, 0.45), (0.19, after, 1.0)):
        for row, signal in enumerate(plan[:_MOST_SIGNALS]):
            colours = {index: _GREENS[n % 2] for n, index in enumerate(signal.greens)}
            left = 0.0
            for index, phase in enumerate(signal.phases):
                colour = colours.get(index, _CLEARANCE)
                axes.barh(row + shift, phase.duration, 0.34, left, color=colour, alpha=alpha)
                left += phase.duration
    names = [s.name if len(s.name) <= 14 else f"{s.name[:13]}…" for s in after[:_MOST_SIGNALS]]
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.invert_yaxis()
    shown = f", first {_MOST_SIGNALS} of {len(after)}" if len(after) > _MOST_SIGNALS else ""
    axes.set(title=f"Programs before (pale) and after{shown}", xlabel="seconds into the cycle")
    keys = [Patch(color=_GREENS[0], label="tuned greens"), Patch(color=_CLEARANCE, label="held phases")]
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False)


def field_trial(verdicts: Mapping[str, Verdict], path: Path) -> None:
    figure = Figure((10, 0.6 + 2.7 * len(verdicts)), layout="constrained")
    rows = figure.subplots(len(verdicts), sharex=True, squeeze=False)[:, 0]
    for axes, (period, verdict) in zip(rows, verdicts.items(), strict=True):
        days, last = range(1, len(verdict.existing) + 1), len(verdict.lived)
        axes.plot(days, verdict.existing, color=OLD, linewidth=1, label="existing plan, on the same day")
        axes.plot(days[:last], verdict.lived, ".-", color=NEW, linewidth=0.6, label="the day's trial")
        axes.plot(days[last:], verdict.afterwards, color=NEW, linewidth=2, label="new plan")
        axes.axvspan(last + 0.5, days[-1] + 0.5, color=OLD, alpha=0.1, linewidth=0)
        title = f"{period}: {verdict.before:.1f} s before, {verdict.after:.1f} s after"
        axes.set(title=title, ylabel=LOSS, ylim=(0, 1.08 * axes.get_ylim()[1]), xlim=(0.5, days[-1] + 0.5))
    rows[-1].set_xlabel("day")
    rows[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(figure, path)
