"""A study's document, laid out for a terminal."""

from rich.table import Table

from spsa_service.cli.common import console, plain, table
from spsa_service.web import words
from spsa_service.web.words import Document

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
    out.print(", ".join(counts))
    if study["status"] == "running" and (search := words.search_text(study)):
        out.print(search, soft_wrap=True)
    out.print()
    if objection := words.objection(study):
        out.print(plain(f"Not confirmed. {objection}"), style="bold red", soft_wrap=True, end="\n\n")
    if lead := [*filter(None, [words.headline(study)]), *words.outcome_lines(study)]:
        out.print("\n".join(map(plain, lead)), style="bold", soft_wrap=True)
        out.print("Brackets hold 90% intervals. The setting:", end="\n\n")
    out.print(_estimate(study))
    if (hidden := len(study["parameters"]) - _SHOWN_PARAMETERS) > 0:
        out.print(f"and {hidden} more parameters; --json prints them all")
    out.print()
    for line in _findings(study):
        out.print(plain(line), soft_wrap=True)
    for warning in words.other_warnings(study):
        word, style = ("", "green") if warning["code"] == "settled" else ("Warning: ", "yellow")
        out.print(plain(word + warning["message"]), style=style, soft_wrap=True)


def _estimate(study: Document) -> Table:
    shares = study["importance"] or {}
    parameters = study["parameters"]
    if len(parameters) > _SHOWN_PARAMETERS:
        parameters = sorted(parameters, key=lambda each: -shares.get(each["name"], 0))[:_SHOWN_PARAMETERS]
    rows = [_row(study, each, shares) for each in parameters]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    laid_out = table(*headings)
    for row in rows:
        laid_out.add_row(*(plain(row[heading]) for heading in headings))
    return laid_out


def _row(study: Document, parameter: Document, shares: Document) -> dict[str, str]:
    name, (value, interval) = parameter["name"], words.setting_texts(study, parameter)
    return {
        "parameter": name,
        "estimate": value,
        "unit": parameter["unit"] or "",
        "90% interval": interval,
        "start": words.value_text(parameter["start"]),
        "importance": f"{shares[name]:.0%}" if name in shares else "",
    }


def _findings(study: Document) -> list[str]:
    lines = words.choice_lines(study)
    if gain := study["improvement"]:
        lines.append(f"Improvement over the start: {words.figure_text(gain, words.gain_unit(study))}")
    if confirmed := words.confirmation(study):
        lines.append(f"Confirmation: {confirmed}")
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
