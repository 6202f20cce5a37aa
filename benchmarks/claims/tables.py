"""Rates over many studies, and the details of one."""

from collections.abc import Mapping, Sequence
from statistics import fmean, median

from benchmarks import markdown
from benchmarks.claims import runs
from benchmarks.claims.statements import STATEMENTS, Verdict, verdicts

Judged = Mapping[int, Sequence[tuple[str, Verdict]]]  # by seed
_RATES = ("given", "holds", "gross", "width")


def judge(seed: int) -> list[tuple[str, Verdict]]:
    try:
        return verdicts(runs.finished(seed))
    except Exception as error:
        error.add_note(f"in the study of seed {seed}")
        raise


def rates(found: Sequence[Verdict]) -> dict[str, float | None]:
    """All but `given` are of the statements that were given. The width is the median."""
    given = [each for each in found if each.given]
    widths = [each.width for each in given if each.width is not None]
    return {
        "given": len(given) / len(found) if found else None,
        "holds": fmean(each.holds for each in given) if given else None,
        "gross": fmean(each.gross for each in given) if given else None,
        "width": median(widths) if widths else None,
    }


def gross_seeds(judged: Judged) -> list[int]:
    return [seed for seed, found in judged.items() if any(each.given and each.gross for _, each in found)]


def _table(heading: str, groups: Mapping[str, Sequence[Verdict]]) -> str:
    rows = [
        [name, len(found), *("" if rate is None else f"{rate:.1%}" for rate in rates(found).values())]
        for name, found in groups.items()
        if found
    ]
    return markdown.table([heading, "statements", *_RATES], *rows)


def by_statement(judged: Judged) -> str:
    pairs = [pair for found in judged.values() for pair in found]
    return _table("statement", {name: [each for of, each in pairs if of == name] for name in STATEMENTS})


def by_draw(judged: Judged) -> str:
    groups: dict[str, list[Verdict]] = {
        f"{name}: {entry}": [] for name, entries in runs.DRAWS.items() for entry in entries
    }
    for seed, found in judged.items():
        for name, entry in runs.draw(seed).items():
            groups[f"{name}: {entry}"] += [each for _, each in found]
    return _table("draw", groups)


def _word(verdict: Verdict) -> str:
    if not verdict.given:
        return "withheld"
    return "GROSS" if verdict.gross else "holds" if verdict.holds else "misses"


def details(seed: int) -> str:
    run = runs.finished(seed)
    status, estimate = run.study.describe(), run.study.estimate
    settings = [
        [each.name, *(f"{x:.4g}" if isinstance(x, float) else x for x in values)]
        for each in run.world.parameters
        for values in [(run.start[each.name], estimate[each.name], each.best)]
    ]
    judged = [[name, each.said, each.truth, _word(each)] for name, each in verdicts(run)]
    notes = [
        f"search: {status['search']}",
        *(f"{each['code']}: {each['message']}" for each in status["warnings"]),
    ]
    return "\n\n".join(
        [
            ", ".join(f"{name}: {entry}" for name, entry in run.drawn.items()),
            markdown.table(["parameter", "start", "estimate", "best without a limit"], *settings),
            markdown.table(["statement", "said", "truth", "verdict"], *judged),
            "\n".join(notes),
        ]
    )
