"""A study's document, laid out for a terminal."""

import math
from collections.abc import Mapping
from typing import Any

from rich.table import Table

from spsa_service.cli.common import console, plain, table

Document = Mapping[str, Any]

_SHOWN_PARAMETERS = 40
_SHOWN_INTERACTIONS = 5


def progress(study: Document) -> str:
    return f"{study['measurements']}" + ("" if study["budget"] is None else f" of {study['budget']}")


def show(study: Document) -> None:
    out = console()
    standing = study["status"] + (f" ({study['reason']})" if study["reason"] else "")
    out.print(plain(f"{study['name']}: {standing}"), style="bold")
    counts = [f"{study['method']}, {study['direction']}", f"{progress(study)} measurements"]
    extras = {"iteration": "iterations", "earlier_measurements": "earlier", "open_trials": "open"}
    counts += [f"{study[key]} {word}" for key, word in {**extras, "failures": "failed"}.items() if study[key]]
    out.print(", ".join(counts), end="\n\n")
    out.print(_estimate(study))
    if (hidden := len(study["parameters"]) - _SHOWN_PARAMETERS) > 0:
        out.print(f"and {hidden} more parameters; --json prints them all")
    out.print()
    for line in _findings(study):
        out.print(plain(line), soft_wrap=True)
    for warning in study["warnings"]:
        out.print(plain(f"Warning: {warning['message']}"), style="yellow", soft_wrap=True)


def _estimate(study: Document) -> Table:
    intervals, shares = study["intervals"] or {}, study["importance"] or {}
    parameters = study["parameters"]
    if len(parameters) > _SHOWN_PARAMETERS:
        parameters = sorted(parameters, key=lambda each: -shares.get(each["name"], 0))[:_SHOWN_PARAMETERS]
    rows = [_row(each, study["estimate"][each["name"]], intervals, shares) for each in parameters]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    laid_out = table(*headings)
    for row in rows:
        laid_out.add_row(*(plain(row[heading]) for heading in headings))
    return laid_out


def _row(parameter: Document, value: float, intervals: Document, shares: Document) -> dict[str, str]:
    name = parameter["name"]
    low, high = (intervals.get(name, {}).get(side) for side in ("low", "high"))
    known = low is not None and high is not None
    fine = (abs(value) if parameter["log"] else parameter["step"]) / 1000
    if known and high > low:
        fine = min(fine * 10, (high - low) / 20)
    return {
        "parameter": name,
        "estimate": _rounded(value, 0 if "resolution" in parameter else fine),
        "unit": parameter["unit"] or "",
        "90% interval": f"{_rounded(low, fine)} to {_rounded(high, fine)}" if known else "",
        "start": f"{parameter['start']:.15g}",
        "importance": f"{shares[name]:.0%}" if name in shares else "",
    }


def _rounded(value: float, resolution: float) -> str:
    if resolution > 0:
        value = round(value, -math.floor(math.log10(resolution))) + 0
    return f"{value:.12g}"


def _figure(figure: Document, unit: str | None = None) -> str:
    known = figure["low"] is not None and figure["high"] is not None
    interval = f" (90% interval {figure['low']:.4g} to {figure['high']:.4g})" if known else ""
    return f"{figure['value']:.4g}{f' {unit}' if unit else ''}{interval}"


def _expectations(study: Document) -> list[str]:
    lines, objective = [], study["spec"].get("objective") or {"name": "reading"}
    if expected := study.get("expected"):
        lines.append(f"Expected {objective['name']}: {_figure(expected, objective.get('unit'))}")
    for outcome in study["spec"].get("outcomes", ()):
        found = study["outcomes"][outcome["name"]]
        parts = ["not known yet" if found["value"] is None else _figure(found, outcome.get("unit"))]
        parts += [f"{key} {outcome[key]:.15g}" for key in ("min", "max") if outcome.get(key) is not None]
        lines.append(f"Expected {outcome['name']}: {', '.join(parts)}{', which binds' * found['binds']}")
    return lines


def _findings(study: Document) -> list[str]:
    lines = _expectations(study)
    if gain := study["improvement"]:
        lines.append(f"Improvement over the start: {_figure(gain)}")
    if study["noise"] is not None:
        lines.append(f"Noise of one measurement: {study['noise']:.3g} (standard deviation)")
    if pairs := study["interactions"][:_SHOWN_INTERACTIONS]:
        named = (f"{' and '.join(pair['parameters'])} ({pair['strength']:+.2f})" for pair in pairs)
        lines.append(f"Interactions: {', '.join(named)}")
    if study["no_intervals"]:
        lines.append(f"No intervals: {study['no_intervals']}")
    if gains := study["gains"]:
        shown = (
            f"{key} {'per parameter' if isinstance(g, dict) else f'{g:.4g}'}" for key, g in gains.items()
        )
        lines.append(f"Gains: {', '.join(shown)}")
    for revision in study.get("revisions", ()):
        lines.append(
            f"Revised after {revision['measurements']} measurements: {'; '.join(revision['changes'])}"
        )
    return lines
