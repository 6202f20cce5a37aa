"""Plots of settings other than the estimate, as SVG: the front, and the best setting along a context."""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise

import numpy as np

from spsa_service.optimizer.protocol import Matrix
from spsa_service.web import words
from spsa_service.web.goals import Document, Goal, goals_of
from spsa_service.web.svg import Axis, Plot, Row, dot_plot


def _figures(goal: Goal, points: Sequence[Document]) -> Matrix:
    """(3, n): the values and the ends of their intervals, or NaN."""
    figures = [goal.figure(point) or {} for point in points]
    return np.array([[each.get(key) for each in figures] for key in ("value", "low", "high")], dtype=float)


def front(study: Document) -> Iterator[str]:
    """For each pair of goals: the points by their numbers, crossed by their intervals, and the estimate."""
    if not (points := study.get("front")):
        return
    for up, across in combinations(goals_of(study), 2):
        x, y = (_figures(goal, [*points, study]) for goal in (across, up))
        axes = (
            Axis.around(words.label_of(goal.name, goal.unit), figures, goal.targets)
            for goal, figures in ((across, x), (up, y))
        )
        plot = Plot(f"{up.name} against {across.name}", next(axes), next(axes), 400, 300)
        plot.levels(up.targets, "target")
        for target in across.targets:
            plot.line([target, target], [plot.y.low, plot.y.high], "target")
        for (a, left, right), (b, under, over) in zip(x.T, y.T, strict=True):
            plot.line([left, right], [b, b], "whisker")
            plot.line([a, a], [under, over], "whisker")
        plot.dots(x[0, :-1], y[0, :-1], "point")
        plot.dots(x[0, -1:], y[0, -1:], "mark")
        for number, (a, b) in enumerate(zip(x[0, :-1], y[0, :-1], strict=True), 1):
            if not np.isnan(a + b):
                plot.value(a, b, str(number), beside=True)
        yield plot.svg()


def along_context(study: Document, along: Document, parameter: Document) -> str:
    """The best value of one parameter at each value of a context."""
    name, context = parameter["name"], along["context"]
    unit = next(each.get("unit") for each in study["spec"]["context"] if each["name"] == context)
    x, title = Axis.around(words.label_of(context, unit), along["values"]), f"The best {name} by {context}"
    best = [each["estimate"][name] for each in along["recommendations"]]
    usual = study["context"][context]
    if parameter["type"] == "choice":
        return dot_plot(title, x, _spells(along["values"], best, study["estimate"][name], usual))
    plot = Plot(title, x, _axis_around(parameter, best))
    if "choices" in parameter or parameter.get("periodic") or parameter["type"] == "int":
        plot.dots(along["values"], best, "point")  # a line would pass through values that are never best
    else:
        plot.line(along["values"], best)
    plot.dots([usual], [study["estimate"][name]], "mark")
    return plot.svg()


def _axis_around(parameter: Document, best: Sequence[float]) -> Axis:
    label, low, high = words.label_of(parameter["name"], parameter["unit"]), min(best), max(best)
    if parameter["log"]:
        return Axis(label, low / 1.5, high * 1.5, log=True)
    # A step is a change worth noticing, so a best value that moves by less looks flat.
    ends = [low - parameter["step"], high + parameter["step"]]
    return Axis.around(
        label, np.clip(ends, parameter["min"], parameter["max"]), whole=parameter["type"] == "int"
    )


def _spells(values: Sequence[float], best: Sequence[str], recommended: str, usual: float) -> list[Row]:
    """A row for each stretch of the context over which one text is best. They meet halfway between values."""
    edges = [values[0], *((low + high) / 2 for low, high in pairwise(values)), values[-1]]
    starts = [at for at, choice in enumerate(best) if not at or choice != best[at - 1]]
    rows = []
    for first, after in pairwise([*starts, len(best)]):
        is_usual = (
            best[first] == recommended
            and values[max(first - 1, 0)] <= usual <= values[min(after, len(best) - 1)]
        )
        rows.append(Row(best[first], usual if is_usual else np.nan, edges[first], edges[after], is_usual))
    return rows
