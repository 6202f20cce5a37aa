"""A study's document, laid out for a terminal."""

from collections.abc import Iterator

from rich.table import Table

from spsa_service.cli.common import console, plain, table
from spsa_service.web import words
from spsa_service.web.goals import goals_of
from spsa_service.web.words import Document

_SHOWN_PARAMETERS = 40
_SHOWN_INTERACTIONS = 5
_SHOWN_BLOCKS = 20


def progress(study: Document) -> str:
    return f"{study['measurements']}" + ("" if study["budget"] is None else f" of {study['budget']}")


def show(study: Document) -> None:
    out = console()
    standing = study["status"] + (f" ({study['reason']})" if study["reason"] else "")
    out.print(plain(f"{study['name']}: {standing}"), style="bold")
    counts = [study["method"], *_aims(study), f"{progress(study)} measurements"]
    extras = {"iteration": "iterations", "earlier_measurements": "earlier", "open_trials": "open"}
    counts += [f"{study[key]} {word}" for key, word in {**extras, "failures": "failed"}.items() if study[key]]
    out.print(plain(", ".join(counts)))
    if study["status"] == "running" and (search := words.search_text(study)):
        out.print(search, soft_wrap=True)
    out.print()
    if objection := words.objection(study):
        out.print(plain(f"Not confirmed. {objection}"), style="bold red", soft_wrap=True, end="\n\n")
    if lead := [*filter(None, [words.headline(study)]), *words.outcome_lines(study)]:
        out.print("\n".join(map(plain, lead)), style="bold", soft_wrap=True)
        if usual := words.usual_conditions(study):
            out.print(plain(f"{usual} For others, use `spsa recommend`."), soft_wrap=True)
        out.print("Brackets hold 90% intervals. The setting:", end="\n\n")
    out.print(_estimate(study))
    if (hidden := len(study["parameters"]) - _SHOWN_PARAMETERS) > 0:
        out.print(f"and {hidden} more parameters; --json prints them all")
    out.print()
    for title, laid_out in (*_front(study), *_blocks(study)):
        out.print(plain(title), soft_wrap=True)
        out.print(laid_out)
        out.print()
    for line in _findings(study):
        out.print(plain(line), soft_wrap=True)
    for warning in words.other_warnings(study):
        word, style = ("", "green") if words.is_good_news(warning) else ("Warning: ", "yellow")
        out.print(plain(word + warning["message"]), style=style, soft_wrap=True)


def _aims(study: Document) -> list[str]:
    first, *others = goals_of(study)
    if others:
        return words.aims(study)
    return [study["direction"] if first.target is None else words.aim_text(first)]


def _front(study: Document) -> Iterator[tuple[str, Table]]:
    if not study.get("front"):
        return
    goals = goals_of(study)
    laid_out = table("point", *(plain(words.label_of(goal.name, goal.unit)) for goal in goals), "setting")
    for number, point in enumerate(study["front"], 1):
        figures = (words.figure_text(f) if (f := goal.figure(point)) else "not known" for goal in goals)
        mark = "*" if point["params"] == study["estimate"] else ""
        laid_out.add_row(f"{number}{mark}", *figures, plain(words.setting_line(study, point["params"])))
    weights = ", ".join(f"{goal.name} {goal.weight:.15g}" for goal in goals)
    yield (
        f"The front: settings that no other beats on every goal. The recommended one (*) is the compromise "
        f"by the weights {weights}. To confirm another, use `spsa confirm --point NUMBER`.",
        laid_out,
    )


def _blocks(study: Document) -> Iterator[tuple[str, Table]]:
    if not (blocks := study.get("blocks")):
        return
    laid_out = table("block", "runs", "offset")
    for block in blocks[-_SHOWN_BLOCKS:]:
        cells = words.block_name(block), block["measurements"], words.offset_text(study, block)
        laid_out.add_row(*map(plain, cells))
    some = f" These are the last {_SHOWN_BLOCKS}; --json prints them all." * (len(blocks) > _SHOWN_BLOCKS)
    yield (
        f"The blocks differ. An offset is how much higher a block reads than an average one.{some}",
        laid_out,
    )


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
        lines.append(f"Improvement over the start: {words.gain_text(study, gain)}")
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
