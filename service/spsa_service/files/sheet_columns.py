"""The columns of a run sheet, headed for the person at the bench."""

from collections.abc import Iterable
from typing import NamedTuple

from spsa_service.files.cells import without_unit
from spsa_service.files.columns import Headings
from spsa_service.files.headings import Meaning, parameter_heading, prefixed
from spsa_service.studies.rules.plan import Plan


class SheetColumns(NamedTuple):
    """After `trial`, in this order."""

    settings: list[str]  # with those of the other side of a match
    contexts: list[str]
    results: list[str]  # to be filled in
    optional: list[str]


def of(plan: Plan, covariates: Iterable[str], *, raw: bool) -> SheetColumns:
    """`raw` headings have no units and call the reading `value`, which is simpler for a program."""
    spec, covariates = plan.spec, tuple(covariates)
    reader = Headings(plan, covariates)

    def heading(kind: str, name: str, bare: str, title: str | None = None) -> str:
        meaning = Meaning(kind, name)
        return bare if raw else _with_unit(reader, meaning, [title or name, bare])

    contexts = [each.name for each in spec.context]
    is_auto = spec.method == "auto"
    return SheetColumns(
        [heading("param", name, parameter_heading(name)) for name in plan.names]
        + [heading("against", name, prefixed("against", name)) for name in plan.names if spec.comparison],
        [heading("covariate", name, prefixed("covariate", name)) for name in contexts],
        [heading("own", "value", "value", spec.objective.name if spec.objective else None)]
        + [prefixed("gradient", name) for name in plan.names if plan.method.needs_gradient]
        + [heading("outcome", each.name, prefixed("outcome", each.name)) for each in spec.outcomes],
        ["failed", "note", "measured_at"]
        + [prefixed("covariate", name) for name in covariates if name not in contexts]
        + ["standard_error", *block(reader)] * is_auto,
    )


def block(reader: Headings) -> list[str]:
    """A heading for the block that the study does not use for anything else."""
    free = [each for each in ("block", "plate", "block label") if reader.meaning(each) == ("own", "block")]
    return free[:1]


def _with_unit(reader: Headings, meaning: Meaning, titles: list[str]) -> str:
    """The first heading that survives a spreadsheet and is read back as `meaning`, as the last title is."""
    bare, unit = titles[-1], reader.unit(meaning)
    for title in titles:
        if title != bare and parameter_heading(title) != title:
            continue
        for heading in (f"{title} ({unit})", f"{title} [{unit}]") if unit else (title,):
            is_kept = not unit or (
                without_unit(heading) == (title, unit) and prefixed("", unit) == f":{unit}"
            )
            if is_kept and (heading == bare or reader.meaning(heading) == meaning):
                return heading
    return bare
