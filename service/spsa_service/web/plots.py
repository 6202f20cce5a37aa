"""The plots of a study's model and progress, as SVG. The dashboard and the report show the same ones."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from contourpy import FillType, LineType, contour_generator

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Vector
from spsa_service.studies.rules.prediction import ChoiceSlice, Shape, Slice
from spsa_service.studies.schema import replies as d
from spsa_service.web import words
from spsa_service.web.goals import objective_of
from spsa_service.web.recommendation_plots import along_context
from spsa_service.web.svg import Axis, Plot, Row, dot_plot, round_numbers
from spsa_service.web.words import Document, label_of

MOST_SLICES = 12
_LEVELS = 8
_MOST_ROWS = 30  # of a parameter's choices, those that its plot shows


def _reading(study: Document) -> str:
    name, unit = words.objective(study)
    return label_of("gain over the start" if study["spec"].get("comparison") else name, unit)


def _axis(parameter: Document, x: Vector) -> Axis:
    label = label_of(parameter["name"], parameter["unit"])
    return Axis(label, float(x[0]), float(x[-1]), parameter["log"], parameter["type"] == "int")


def shape_document(
    study: Document, shape: Shape, names: Sequence[str], across: str | None, up: str | None
) -> d.ShapeDocument:
    """By default, of the parameters that matter most."""
    parameters = {each["name"]: each for each in study["parameters"]}
    if unknown := [name for name in (*names, across, up) if name is not None and name not in parameters]:
        raise InvalidError(f"parameter: no parameter is named {unknown[0]}")
    wanted = set(names or shape.by_importance[:MOST_SLICES])
    slices = [cut for name in parameters if name in wanted and (cut := shape.slice(name))]
    # One scale for all, so that a parameter that hardly matters looks flat.
    y = Axis.around(_reading(study), objective_of(study).targets, *(cut.expected for cut in slices))
    rest = [name for name in shape.ranges if name not in (across, up)]
    across, up = across or next(iter(rest[:1]), None), up or next(iter(rest[not across :]), None)
    contexts = shape.along_contexts()
    for along in contexts:
        along["plots"] = {
            name: along_context(study, along, parameter)
            for name, parameter in parameters.items()
            if name in wanted and name in shape.by_importance
        }
    return {
        "noticeable": shape.noticeable,
        "slices": [
            _slice(study, parameters[cut.name], cut, y)
            if isinstance(cut, Slice)
            else _choice_slice(study, parameters[cut.name], cut, y)
            for cut in slices
        ],
        "contour": _contour(study, shape, parameters[across], parameters[up]) if across and up else None,
        "left_out": _left_out(study, shape),
        "contexts": contexts,
        "warnings": shape.warnings,
    }


def _slice(study: Document, parameter: Document, cut: Slice, y: Axis) -> d.SliceDocument:
    here, (low, high) = study["estimate"][cut.name], cut.tolerance
    plot = Plot(f"The expected {words.objective(study)[0]} along {cut.name}", _axis(parameter, cut.x), y)
    for ends in _leeway_pieces(parameter, *cut.leeway):
        plot.band(ends, [y.low] * 2, [y.high] * 2, "safe")
    plot.band(cut.x, cut.expected[:, 1], cut.expected[:, 2])
    plot.line(cut.x, cut.expected[:, 0])
    plot.levels(objective_of(study).targets, "target")
    plot.dots([here], cut.expected[cut.x == here, 0], "mark")
    leeway = words.tolerance(parameter, here, cut.tolerance)
    return {
        "parameter": cut.name,
        "tolerance": {"low": low, "high": high},
        "leeway": leeway,
        "svg": plot.svg(),
    }


def _leeway_pieces(parameter: Document, low: float, high: float) -> list[tuple[float, float]]:
    """A periodic parameter's leeway leaves the plot on one side, and comes back in on the other."""
    if not parameter.get("periodic"):
        return [(low, high)]
    first, last = parameter["min"], parameter["max"]
    if high - low >= (period := last - first):
        return [(first, last)]
    pieces = ((max(low + turn, first), min(high + turn, last)) for turn in (-period, 0, period))
    return [(start, end) for start, end in pieces if start < end]


def _choice_slice(study: Document, parameter: Document, cut: ChoiceSlice, y: Axis) -> d.SliceDocument:
    """Texts stand with the best on top, and numbers in their own order."""
    choices, used = parameter["choices"], study["estimate"][cut.name]
    value, low, high = cut.expected.T
    losses = [objective_of(study).loss(each) for each in value]
    # The recommended choice is first, so it is always shown. NaN sorts last.
    best_first = sorted(np.argsort(losses, kind="stable").tolist(), key=lambda at: choices[at] != used)
    order = best_first if parameter["type"] == "choice" else np.argsort(choices).tolist()
    shown = set(best_first[:_MOST_ROWS])
    labels = [words.choice_text(parameter, choice) for choice in choices]
    rows = [
        Row(labels[at], value[at], low[at], high[at], marked=choices[at] == used, safe=cut.tolerated[at])
        for at in order
        if at in shown
    ]
    title = f"The expected {words.objective(study)[0]} at each choice of {cut.name}"
    footnote = f"The {len(rows)} most promising of {len(choices)} choices" * (len(rows) < len(choices))
    return {
        "parameter": cut.name,
        "tolerance": {"low": None, "high": None},
        "leeway": words.choice_tolerance([labels[at] for at in order if cut.tolerated[at]], len(choices)),
        "svg": dot_plot(title, y, rows, footnote, objective_of(study).targets),
    }


def _contour(study: Document, shape: Shape, across: Document, up: Document) -> d.ContourDocument | None:
    if (grid := shape.grid(across["name"], up["name"])) is None:
        return None
    x, y, readings = grid
    low, high = float(np.nanmin(readings)), float(np.nanmax(readings))
    if not 1e-9 * abs(high) < high - low < 1e300:
        return None
    title = f"The expected {words.objective(study)[0]} over {across['name']} and {up['name']}"
    plot = Plot(title, _axis(across, x), _axis(up, y), 400, 320)
    lines = contour_generator(x, y, readings, fill_type=FillType.OuterOffset, line_type=LineType.Separate)
    levels = round_numbers(low, high, _LEVELS)
    edges = [-np.inf, *levels, np.inf]
    merits = _merits(study, [low, *levels, high])
    for at, merit in enumerate(merits):
        points, offsets = lines.filled(edges[at], edges[at + 1])[:2]
        rings = [
            ring
            for each, cuts in zip(points, offsets, strict=True)
            for ring in np.split(np.asarray(each), np.asarray(cuts)[1:-1])
        ]
        plot.region(rings, 0.06 + 0.6 * merit)
    for line in (line for target in objective_of(study).targets for line in lines.lines(target)):
        plot.line(np.asarray(line)[:, 0], np.asarray(line)[:, 1], "target")
    for level in levels:
        longest = max((np.asarray(line) for line in lines.lines(level)), key=len, default=np.empty((0, 2)))
        inner = longest[
            np.maximum(abs(plot.x.share(longest[:, 0]) - 0.5), abs(plot.y.share(longest[:, 1]) - 0.5)) < 0.45
        ]
        if len(inner):
            middle = inner[len(inner) // 2]
            plot.value(middle[0], middle[1], f"{level:.6g}")
    plot.dots([study["estimate"][across["name"]]], [study["estimate"][up["name"]]], "mark")
    return {"x": across["name"], "y": up["name"], "svg": plot.svg()}


def _merits(study: Document, edges: Sequence[float]) -> Vector:
    """For each band between two edges: from 0 for the worst to 1 for the best."""
    goal = objective_of(study)
    losses = np.array([goal.loss(low / 2 + high / 2) for low, high in pairwise(edges)])
    return np.asarray((losses.max() - losses) / (np.ptp(losses) or 1))


def _left_out(study: Document, shape: Shape) -> str | None:
    if not len(pairs := shape.left_out()):
        return None
    x, y = (Axis.around(f"{word} {_reading(study)}", pairs) for word in ("measured", "predicted"))
    plot = Plot("Predicted against measured", x, y, 400, 320)
    plot.line([x.low, x.high], [x.low, x.high], "rule")
    plot.dots(pairs[:, 0], pairs[:, 1])
    return plot.svg()


def progress(
    label: str,
    trials: Sequence[int],
    path: d.Course,
    readings: Sequence[tuple[int, float]],
    *,
    limits: Sequence[float] = (),
    targets: Sequence[float] = (),
    confirmations: Sequence[int] = (),
) -> str | None:
    """What was expected at the estimate over time, with the trials' readings behind it."""
    value, low, high = (np.array(path[key], dtype=float) for key in ("value", "low", "high"))
    if not (len(readings) or np.isfinite(value).any()):
        return None
    dots = np.array(readings, dtype=float).reshape(-1, 2)
    # A penalty of 1e9 would flatten all the rest.
    bulk = np.quantile(dots[:, 1], [0.1, 0.9], method="nearest") if len(dots) else np.zeros(2)
    with np.errstate(over="ignore", invalid="ignore"):
        usual = dots[np.abs(dots[:, 1] - bulk[0] / 2 - bulk[1] / 2) <= (6 * np.ptp(bulk) or np.inf), 1]
    x = Axis.around("trial", [0, *trials], dots[:, 0], whole=True)
    plot = Plot(
        f"{label} over time",
        x,
        Axis.around(label, usual, value, low[-1:], high[-1:], limits, targets),
        700,
        230,
    )
    confirms = np.isin(dots[:, 0], confirmations)
    plot.dots(dots[~confirms, 0], dots[~confirms, 1])
    plot.band(trials, low, high)
    plot.line(trials, value)
    plot.dots(dots[confirms, 0], dots[confirms, 1], "confirming")
    plot.levels(limits, "limit")
    plot.levels(targets, "target")
    return plot.svg()
