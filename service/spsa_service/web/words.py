"""A study's result in words, for the report and the terminal. The dashboard's are in study/verdicts.js."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

from spsa_service.web.goals import Document as Document
from spsa_service.web.goals import Goal, goal_of, goals_of, objective_of, outcome_of

_MOST_RIVALS = 5  # of the choices in the running, those that a sentence names
_LONGEST_LEEWAY = 48  # letters, past which choices are counted instead of named
_SEARCHES = {
    "wide": "exploring: trying settings all over the allowed range, to find the best region.",
    "local": "refining: trying settings close to the recommended one, to pin it down.",
}


def rounded(value: float, resolution: float) -> str:
    """To the largest power of ten within `resolution`."""
    if resolution > 0:
        value = round(value, -math.floor(math.log10(resolution))) + 0
    return f"{value:.12g}"


def with_unit(text: str, unit: str | None) -> str:
    if (text, unit) == ("1", "points"):
        return "1 point"
    return text if not unit else f"{text}%" if unit == "%" else f"{text} {unit}"


def label_of(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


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
    goal = objective_of(study)
    return goal.name, goal.unit


def _difference_unit(unit: str | None) -> str | None:
    """A difference of 37% would be read as relative."""
    return "points" if unit == "%" else unit


def gain_unit(study: Document) -> str | None:
    return _difference_unit(objective(study)[1])


def headline(study: Document) -> str | None:
    """Such as `yield about 88% (86 to 90), from 54%`."""
    (name, unit), expected, gain = objective(study), study.get("expected"), study["improvement"]
    if not expected:
        return None
    text = f"{'By the model alone: ' if objection(study) else ''}{name} about {figure_text(expected, unit)}"
    if (target := objective_of(study).target) is not None:
        return f"{text}, which is {_nearness(expected, target, unit)}"
    if not gain or not gain["value"]:
        return text
    start = expected["value"] + gain["value"] * (-1 if study["direction"] == "maximize" else 1)
    return f"{text}, from {with_unit(rounded(start, max(_resolution(expected), _resolution(gain))), unit)}"


def aim_text(goal: Goal) -> str:
    """Such as `higher is better` or `target 7.4`."""
    if goal.target is not None:
        return f"target {with_unit(value_text(goal.target), goal.unit)}"
    return f"{'higher' if goal.direction == 'maximize' else 'lower'} is better"


def aims(study: Document) -> list[str]:
    if len(goals := goals_of(study)) > 1:
        return [f"{goal.name}: {aim_text(goal)}" for goal in goals]
    text = aim_text(goals[0])
    return [text[0].upper() + text[1:]]


def _nearness(figure: Document, target: float, unit: str | None) -> str:
    wanted, gap = with_unit(value_text(target), unit), figure["value"] - target
    if not gap or (None not in (figure["low"], figure["high"]) and figure["low"] <= target <= figure["high"]):
        return f"on the target of {wanted}, as far as the readings can tell"
    size = with_unit(rounded(abs(gap), min(_resolution(figure), abs(gap))), _difference_unit(unit))
    return f"{size} {'above' if gap > 0 else 'below'} the target of {wanted}"


def outcome_lines(study: Document) -> list[str]:
    return [
        _outcome_line(outcome, outcome_of(study, outcome["name"]))
        for outcome in study["spec"].get("outcomes", ())
    ]


def _outcome_line(outcome: Document, found: Document | None) -> str:
    unit, low, high = (outcome.get(key) for key in ("unit", "min", "max"))
    parts = [f"about {figure_text(found, unit)}" if found else "not known yet"]
    if goal := goal_of(outcome):
        parts.append(
            _nearness(found, goal.target, unit) if found and goal.target is not None else aim_text(goal)
        )
    ends = (("at least", low), ("at most", high))
    if limits := [f"{word} {with_unit(value_text(x), unit)}" for word, x in ends if x is not None]:
        parts.append(f"must be {' and '.join(limits)}")
        if found and (
            (low is not None and found["value"] < low) or (high is not None and found["value"] > high)
        ):
            parts[-1] += ", which is not met"
        elif found and found.get("binds"):
            parts[-1] += ", which binds"
    return f"{outcome['name']} {'; '.join(parts)}"


def context_text(study: Document, context: Mapping[str, float], digits: int = 15) -> str:
    """Such as `humidity 40%, load 3`."""
    return ", ".join(
        f"{name} {with_unit(value_text(float(value_text(context[name], digits))), each.get('unit'))}"
        for each in study["spec"].get("context", ())
        if (name := each["name"]) in context
    )


def usual_conditions(study: Document) -> str | None:
    usual = context_text(study, study.get("context", {}), 3)
    return f"The setting and its figures are for the usual conditions: {usual}." if usual else None


def block_name(block: Document) -> str:
    first = block["first_trial"]
    name = block["block"] or ("Runs with no block" if first is None else f"The batch from trial {first}")
    return f"{name} (earlier)" if block["earlier"] else name


def offset_text(study: Document, block: Document) -> str:
    if (offset := block["offset"]) is None:
        return "not known"
    return ("+" if offset["value"] > 0 else "") + figure_text(offset, gain_unit(study))


def setting_at(study: Document, params: Document) -> dict[str, str]:
    """The free parameters of a setting other than the estimate, with the digits that their steps warrant."""
    elsewhere = {"estimate": params, "intervals": None}
    return {
        each["name"]: setting_texts(elsewhere, each)[0]
        for each in study["parameters"]
        if len(each.get("choices", ())) != 1 and (each["min"] is None or each["min"] != each["max"])
    }


def setting_line(study: Document, params: Document) -> str:
    """Such as `ligand XPhos, heat 80 °C`."""
    units = {each["name"]: each["unit"] for each in study["parameters"] if each["type"] != "choice"}
    return ", ".join(
        f"{name} {with_unit(text, units.get(name))}" for name, text in setting_at(study, params).items()
    )


def gain_text(study: Document, gain: Document) -> str:
    """A gain over the start, which is of the objective alone."""
    first, *others = goals_of(study)
    text = figure_text(gain, gain_unit(study)) + f" in {first.name}" * bool(others)
    return text if first.target is None else f"{text} toward the target"


def objection(study: Document) -> str | None:
    """Why the confirmation runs contradict the result. It goes before the result."""
    warnings = study.get("warnings", ())
    return next((each["message"] for each in warnings if each["code"] == "not_confirmed"), None)


def is_good_news(warning: Document) -> bool:
    return warning["code"] in ("settled", "target_met_elsewhere")


def why_withheld(study: Document) -> str:
    """Until `auto` knows the noise, it has one reason for all that it withholds."""
    if study["method"] != "auto":
        return "This method does not estimate it."
    reason: str | None = study["no_intervals"] if study["noise"] is None else None
    return reason or "No readings bear on it yet."


def other_warnings(document: Document) -> list[Document]:
    return [each for each in document["warnings"] if each["code"] != "not_confirmed"]


def confirmation(study: Document) -> str | None:
    if not (found := study.get("confirmation")):
        return None
    pairs = f"{found['pairs']} {'match' if study['spec'].get('comparison') else 'pair'}"
    pairs += "" if found["pairs"] == 1 else "es" if pairs.endswith("h") else "s"
    text = f"a gain of {gain_text(study, found)} over the start, measured in {pairs}"
    if found["low"] is None or found["low"] <= 0 <= found["high"]:
        text += ", which could be chance"
    if "params" in found:
        text += f". The setting was {setting_line(study, found['params'])}"
        text += f", for {context_text(study, found['context'])}" if "context" in found else ""
    return text if found["current"] else f"{text}. That was of an earlier recommendation"


def search_text(study: Document) -> str | None:
    """Which way the study is searching. The published methods have only one way, and get None."""
    if (text := _SEARCHES.get(study.get("search") or "")) is None:
        return None
    return f"Ended while {text}" if study["status"] == "finished" else text.capitalize()


def value_text(value: str | float, digits: int = 15) -> str:
    """A parameter's value, which may be a text choice."""
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def choice_text(parameter: Document, choice: str | float) -> str:
    return choice if isinstance(choice, str) else with_unit(value_text(choice), parameter["unit"])


def chance_text(chance: float | None) -> str:
    """A model is never certain, so this is never 0% or 100%."""
    if chance is None:
        return "not known yet"
    return (
        "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{math.floor(100 * chance + 0.5)}%"
    )


def listed(texts: Sequence[str], most: int) -> str:
    """Such as `a, b and 7 more`."""
    *first, last = [*texts[:most], f"{len(texts) - most} more"] if len(texts) > most + 1 else texts
    return f"{', '.join(first)} and {last}" if first else last


def ranked(standings: Sequence[Document]) -> list[Document]:
    """A parameter's choices, the likeliest to be best first."""
    return sorted(standings, key=lambda each: -(each["chance"] or 0))


def choice_lines(study: Document) -> list[str]:
    """For each parameter with choices: the one recommended, how sure that is, and its rivals."""
    return [
        f"{parameter['name']}: {choice_verdict(study, parameter)}"
        for parameter in study["parameters"]
        if parameter["name"] in (study.get("choices") or {})
    ]


def choice_verdict(study: Document, parameter: Document) -> str:
    label = partial(choice_text, parameter)
    standings, used = ranked(study["choices"][parameter["name"]]), study["estimate"][parameter["name"]]
    if len(standings) == 1:
        return f"{label(used)} is the only choice."
    chance = next((each["chance"] for each in standings if each["choice"] == used), None)
    rivals = [each for each in standings if each["in_running"] and each["choice"] != used]
    if chance is None:
        text = f"{label(used)} is recommended for now. Which choice is best is not known yet."
    else:
        text = f"{label(used)} is recommended. Its chance of being the best is {chance_text(chance)}."
        if (top := standings[0])["chance"] > chance and chance_text(top["chance"]) != chance_text(chance):
            text += f" {label(top['choice'])} has a higher chance, so the recommendation may change."
    names = [
        label(each["choice"]) + ("" if each["chance"] is None else f" ({chance_text(each['chance'])})")
        for each in rivals
    ]
    if names:
        text += f" Still in the running: {listed(names, _MOST_RIVALS)}."
    else:
        text += " No other choice is still in the running."
    if chance is not None and (untried := sum(not each["measurements"] for each in standings)):
        text += f" {untried} {'choice has' if untried == 1 else 'choices have'} not been measured."
    return text


def wrapped(parameter: Document, value: float) -> float:
    """The same setting of a periodic parameter, from its min up to its max. Other values stay."""
    low, high = parameter["min"], parameter["max"]
    if not parameter.get("periodic") or low <= value < high:
        return value
    return float(low + (value - low) % (high - low))


def range_text(parameter: Document, low: float, high: float, fine: float) -> str:
    """Such as `3 to 5`, or `350 through 360 to 10` where a periodic parameter goes round."""
    if parameter.get("periodic") and not parameter["min"] <= low <= high <= parameter["max"]:
        if high - low >= parameter["max"] - parameter["min"]:
            return f"{value_text(parameter['min'])} to {value_text(parameter['max'])}"
        low, high = wrapped(parameter, low), wrapped(parameter, high)
        if low > high:
            return f"{rounded(low, fine)} through {value_text(parameter['max'])} to {rounded(high, fine)}"
    return f"{rounded(low, fine)} to {rounded(high, fine)}"


def setting_texts(study: Document, parameter: Document) -> tuple[str, str]:
    """A parameter's estimate and its interval, with the digits that they warrant."""
    value, ends = study["estimate"][parameter["name"]], (study["intervals"] or {}).get(parameter["name"], {})
    if "choices" in parameter:
        return value_text(value), ""
    low, high = ends.get("low"), ends.get("high")
    fine = (abs(value) if parameter["log"] else parameter["step"]) / 1000
    if low is not None and high is not None and high > low:
        fine = min(fine * 10, (high - low) / 20)
    interval = "" if low is None or high is None else range_text(parameter, low, high, fine)
    text = rounded(
        value, 0 if "resolution" in parameter or value in (parameter["min"], parameter["max"]) else fine
    )
    if parameter.get("periodic") and float(text) >= parameter["max"]:
        text = value_text(parameter["min"])
    return text, interval


def allowed_text(parameter: Document) -> str:
    """Such as `0 to 5`, `none to 5` or `12 choices`."""
    if "choices" in parameter:
        return "fixed" if (count := len(parameter["choices"])) == 1 else f"{count} choices"
    ends = ("none" if parameter[key] is None else value_text(parameter[key], 10) for key in ("min", "max"))
    return " to ".join(ends) + (", periodic" if parameter.get("periodic") else "")


def choice_tolerance(labels: Sequence[str], count: int) -> str:
    """Which of a parameter's `count` choices would do about as well as the recommended one."""
    if len(labels) == count:
        return "any choice"
    if len(labels) < 2:
        return f"only {labels[0]}" if labels else "not known"
    named = listed(labels, len(labels))
    return named if len(named) <= _LONGEST_LEEWAY else f"{len(labels)} of {count} choices"


def tolerance(parameter: Document, estimate: float, ends: tuple[float | None, float | None]) -> str:
    """How far a parameter can move before it costs a noticeable amount, or meets a limit."""
    fine = (
        max((abs(end - estimate) for end in ends if end is not None), default=0) / 10
        or parameter["step"] / 100
    )
    if parameter["type"] == "int":
        ends, fine = (ends[0] and math.ceil(ends[0]), ends[1] and math.floor(ends[1])), 0
    low, high = (None if end is None else rounded(wrapped(parameter, end), fine) for end in ends)
    unit = parameter["unit"]
    if ends[0] is not None and ends[1] is not None:
        alone = rounded(ends[0], fine) == rounded(ends[1], fine)
        return with_unit(f"only {low}" if alone else range_text(parameter, ends[0], ends[1], fine), unit)
    if low or high:
        side = f"down to {with_unit(low, unit)}" if low else f"up to {with_unit(high or '', unit)}"
        return f"{side}; no cost seen {'above' if low else 'below'}"
    return "no cost seen where measured"
