"""A study's result in words, for the report and the terminal. The dashboard's are in study/verdicts.js."""

import math
from collections.abc import Mapping
from typing import Any

Document = Mapping[str, Any]


def rounded(value: float, resolution: float) -> str:
    """To the largest power of ten within `resolution`."""
    if resolution > 0:
        value = round(value, -math.floor(math.log10(resolution))) + 0
    return f"{value:.12g}"


def with_unit(text: str, unit: str | None) -> str:
    if (text, unit) == ("1", "points"):
        return "1 point"
    return text if not unit else f"{text}%" if unit == "%" else f"{text} {unit}"


def _resolution(figure: Document) -> float:
    """The digits that its interval warrants, and six at most."""
    width = 0 if None in (figure["low"], figure["high"]) else figure["high"] - figure["low"]
    return float(max(width / 4, abs(figure["value"]) * (1e-5 if width else 1e-2)))


def figure_text(figure: Document, unit: str | None = None) -> str:
    """Such as `88% (86 to 90)`."""
    value, *ends = (
        None if figure[key] is None else rounded(figure[key], _resolution(figure))
        for key in ("value", "low", "high")
    )
    return with_unit(value or "", unit) + ("" if None in ends else f" ({ends[0]} to {ends[1]})")


def objective(study: Document) -> tuple[str, str | None]:
    given = study["spec"].get("objective") or {}
    return given.get("name", "reading"), given.get("unit")


def gain_unit(study: Document) -> str | None:
    """A gain of 37% would be read as relative."""
    return "points" if (unit := objective(study)[1]) == "%" else unit


def headline(study: Document) -> str | None:
    """Such as `yield about 88% (86 to 90), from 54%`."""
    (name, unit), expected, gain = objective(study), study.get("expected"), study["improvement"]
    if not expected:
        return None
    text = f"{name} about {figure_text(expected, unit)}"
    if not gain or not gain["value"]:
        return text
    start = expected["value"] + gain["value"] * (-1 if study["direction"] == "maximize" else 1)
    return f"{text}, from {with_unit(rounded(start, max(_resolution(expected), _resolution(gain))), unit)}"


def outcome_lines(study: Document) -> list[str]:
    lines = []
    for outcome in study["spec"].get("outcomes", ()):
        found, unit = study["outcomes"][outcome["name"]], outcome.get("unit")
        low, high = (outcome.get(key) for key in ("min", "max"))
        text = "not known yet" if found["value"] is None else f"about {figure_text(found, unit)}"
        limits = [
            f"{word} {with_unit(f'{x:.15g}', unit)}"
            for word, x in (("at least", low), ("at most", high))
            if x is not None
        ]
        if limits:
            value = found["value"]
            broken = value is not None and not (-math.inf if low is None else low) <= value <= (
                math.inf if high is None else high
            )
            text += f"; must be {' and '.join(limits)}"
            text += ", which is not met" if broken else ", which binds" * found["binds"]
        lines.append(f"{outcome['name']} {text}")
    return lines


def confirmation(study: Document) -> str | None:
    if not (found := study.get("confirmation")):
        return None
    pairs = f"{found['pairs']} {'match' if study['spec'].get('comparison') else 'pair'}"
    pairs += "" if found["pairs"] == 1 else "es" if pairs.endswith("h") else "s"
    text = f"a gain of {figure_text(found, gain_unit(study))} over the start, measured in {pairs}"
    if found["low"] is None or found["low"] <= 0 <= found["high"]:
        text += ", which could be chance"
    return text if found["current"] else f"{text}. That was of an earlier recommendation"


def setting_texts(study: Document, parameter: Document) -> tuple[str, str]:
    """A parameter's estimate and its interval, with the digits that they warrant."""
    value, ends = study["estimate"][parameter["name"]], (study["intervals"] or {}).get(parameter["name"], {})
    low, high = ends.get("low"), ends.get("high")
    fine = (abs(value) if parameter["log"] else parameter["step"]) / 1000
    if low is not None and high is not None and high > low:
        fine = min(fine * 10, (high - low) / 20)
    interval = "" if low is None or high is None else f"{rounded(low, fine)} to {rounded(high, fine)}"
    return rounded(
        value, 0 if "resolution" in parameter or value in (parameter["min"], parameter["max"]) else fine
    ), interval


def tolerance(parameter: Document, estimate: float, ends: tuple[float | None, float | None]) -> str:
    """How far a parameter can move before it costs a noticeable amount, or meets a limit."""
    fine = (
        max((abs(end - estimate) for end in ends if end is not None), default=0) / 10
        or parameter["step"] / 100
    )
    if parameter["type"] == "int":
        ends, fine = (ends[0] and math.ceil(ends[0]), ends[1] and math.floor(ends[1])), 0
    low, high = (None if end is None else rounded(end, fine) for end in ends)
    unit = parameter["unit"]
    if low and high:
        return with_unit(f"only {low}" if low == high else f"{low} to {high}", unit)
    if low or high:
        side = f"down to {with_unit(low, unit)}" if low else f"up to {with_unit(high or '', unit)}"
        return f"{side}; no cost seen {'above' if low else 'below'}"
    return "no cost seen where measured"
