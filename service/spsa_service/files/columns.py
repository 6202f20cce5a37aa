"""The headings of run sheets and exports: how each is written, and what a heading that comes back means."""

import json
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from spsa_service.errors import InvalidError
from spsa_service.files.cells import folded, keyword, tidy, without_unit
from spsa_service.files.table import Table
from spsa_service.files.upload import listed, shown
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.plan import Plan

_READ = ("trial", "value", "failed", "note", "measured_at", "worker", "standard_error")
_ONLY_WRITTEN = ("state", "group", "role", "seed", "repeats", "issued_at", "told_at", "metadata")
_OWN = {keyword(name): name for name in (*_READ, *_ONLY_WRITTEN)} | {"trialid": "trial", "notes": "note"}
_PREFIXED = re.compile(
    r"(param|gradient|covariate|value|against|outcome)\s*:\s*(.+)", re.IGNORECASE | re.DOTALL
)
# A spreadsheet makes a date of MAR1 and translates TRUE.
_CONVERTED = re.compile(r"true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]*\d+")


class Meaning(NamedTuple):
    kind: str  # own, param, against, gradient, covariate, outcome, or value for a repeat
    name: str


_TRIAL = Meaning("own", "trial")
# What a reader would take for our guard against formulas, or for a workbook's escape of a character.
_ESCAPE_LIKE = re.compile(r";(?=')|_(?=x[0-9A-Fa-f]{4}_)")


def prefixed(kind: str, name: str) -> str:
    """A name that would not survive trimming, or that a workbook cannot hold, is written as a JSON string."""
    if name != tidy(name) or not name.isprintable() or name.startswith('"') or _ESCAPE_LIKE.search(name):
        name = _ESCAPE_LIKE.sub(lambda match: f"\\u{ord(match[0]):04x}", json.dumps(name))
    return f"{kind}:{name}"


def parameter_heading(name: str) -> str:
    """The bare name, unless a spreadsheet would change it or it could be taken for another column."""
    marked = prefixed("param", name)
    mistakable = _own(name) or _PREFIXED.fullmatch(name) or _CONVERTED.fullmatch(name.lower())
    return name if name[0].isalpha() and marked == f"param:{name}" and not mistakable else marked


def _own(heading: str) -> str | None:
    return _OWN.get(keyword(heading))


@dataclass
class Columns:
    """Where each thing is in a table, by kind and name."""

    found: dict[Meaning, int] = field(default_factory=dict)

    def add(self, table: Table, meaning: Meaning, column: int) -> None:
        """Of two columns of remarks the first is read. Two of anything else would be a guess."""
        first = self.found.setdefault(meaning, column)
        if first != column and (meaning.kind != "own" or meaning.name not in ("note", *_ONLY_WRITTEN)):
            both = f"{shown(table.headings[first])} and {shown(table.headings[column])}"
            remedy = "rename one, or head a parameter's column param:NAME"
            raise InvalidError(f"the columns {both} both give {shown(meaning.name)}; {remedy}")

    def of(self, kind: str) -> dict[str, int]:
        return {meaning.name: column for meaning, column in self.found.items() if meaning.kind == kind}


class Headings:
    """Reads headings for one study."""

    def __init__(self, plan: Plan, covariates: tuple[str, ...]) -> None:
        self._plan = plan
        self._names = {
            "param": set(plan.names),
            "covariate": set(covariates),
            "outcome": {each.name for each in plan.spec.outcomes},
        }
        self._folded: dict[tuple[str, str], list[str]] = defaultdict(list)
        for kind, names in self._names.items():
            for name in sorted(names):
                self._folded[kind, folded(name)].append(name)

    def score(self, headings: list[str]) -> int:
        ends = {*headings[:100], *headings[-100:]}
        names = ends | {without_unit(heading)[0] for heading in ends}
        meanings = {meaning for name in names for meaning in self._meanings(name, True)[:1]}
        return len(meanings) if len(meanings) > 1 else 0

    def columns(self, table: Table) -> Columns:
        has_ids = any(_own(heading) == "trial" for heading in table.headings)
        columns, with_units = Columns(), Columns()
        for column, heading in enumerate(table.headings):
            if meaning := self._meaning(heading, has_ids):
                columns.add(table, meaning, column)
        # `value (V)` holds the readings, unless `value` does: then it is a column of the user's own.
        taken = set(columns.found.values())
        for column, (name, unit) in enumerate(map(without_unit, table.headings)):
            meaning = self._meaning(name, has_ids) if column not in taken else None
            if unit and meaning and meaning not in columns.found:
                with_units.add(table, meaning, column)
                check_unit(f"column {shown(table.headings[column])}", unit, self.unit(meaning))
        columns.found |= with_units.found
        if _TRIAL not in columns.found and (renamed := _id_column(table)) is not None:
            columns.found = {meaning: at for meaning, at in columns.found.items() if at != renamed}
            columns.found[_TRIAL] = renamed
        needed = "gradient" if self._plan.method.needs_gradient else "value"
        if not (columns.of(needed) or Meaning("own", needed) in columns.found):
            heading = "gradient:NAME for each parameter" if needed == "gradient" else "'value'"
            seen = listed([shown(each) for each in table.headings if each], 12)
            raise InvalidError(f"no column holds the readings; head it {heading}. The columns are {seen}")
        return columns

    def unit(self, meaning: Meaning) -> str | None:
        spec = self._plan.spec
        if meaning.kind in ("param", "against"):
            return spec.parameters[self._plan.index[meaning.name]].unit
        if meaning.kind == "outcome":
            return next(each.unit for each in spec.outcomes if each.name == meaning.name)
        return spec.objective.unit if spec.objective and meaning == ("own", "value") else None

    def _meaning(self, heading: str, has_ids: bool) -> Meaning | None:
        meanings = self._meanings(heading, has_ids)
        if len(meanings) > 1:
            names = " or ".join(shown(meaning.name) for meaning in meanings[:5])
            raise InvalidError(f"column {shown(heading)}: could be {names}; spell it exactly like one")
        if not meanings and _PREFIXED.fullmatch(heading):
            raise InvalidError(
                f"column {shown(heading)}: the study has no such parameter or outcome; check its spelling"
            )
        return meanings[0] if meanings else None

    def _meanings(self, heading: str, has_ids: bool) -> list[Meaning]:
        if match := _PREFIXED.fullmatch(heading):
            kind, name = match[1].lower(), _unquoted(match[2])
            if kind == "value":
                return [Meaning(kind, name)]
            if kind == "covariate":
                return [Meaning(kind, each) for each in self._named(kind, name) or [name]]
            return [Meaning(kind, each) for each in self._named(kind if kind == "outcome" else "param", name)]
        # A file made by hand knows nothing of our columns, so its `seed` is the parameter of that name.
        own = _own(heading)
        if own and (has_ids or heading == "value" or heading not in self._names["param"]):
            return [Meaning("own", own)]
        for kind in ("param", "outcome", "covariate"):
            if names := self._named(kind, heading):
                return [Meaning(kind, name) for name in names]
        objective = self._plan.spec.objective
        return [Meaning("own", "value")] if objective and folded(heading) == folded(objective.name) else []

    def _named(self, kind: str, name: str) -> list[str]:
        if name in self._names[kind]:
            return [name]
        spaced = folded(name)
        return self._folded.get((kind, spaced)) or self._folded.get((kind, spaced.replace(" ", "_")), [])


def check_unit(where: str, written: str, known: str | None) -> None:
    if known and unicodedata.normalize("NFKC", written) != unicodedata.normalize("NFKC", known.strip()):
        raise InvalidError(
            f"{where}: is in {shown(written)}, but the study has {shown(known)}; convert the column"
        )


def _unquoted(name: str) -> str:
    if name.startswith('"'):
        with suppress(ValueError):
            return str(json.loads(name))
    return name


def _id_column(table: Table) -> int | None:
    """Ids under another heading are still ids. Missing them would make earlier measurements of the rows."""
    for row in table.rows[:100]:
        for column, cell in enumerate(row.cells[: len(table.headings)]):
            if isinstance(cell, str) and ids.FORM.fullmatch(cell) and not _own(table.headings[column]):
                return column
    return None
