"""What each column of a file of results holds."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from spsa_service.errors import InvalidError
from spsa_service.files import foreign
from spsa_service.files.cells import folded, holds_number, keyword, without_unit
from spsa_service.files.headings import (
    BLOCK,
    ONLY_WRITTEN,
    PREFIXED,
    READ,
    Meaning,
    own_column,
    parameter_heading,
    prefixed,
)
from spsa_service.files.table import IGNORE, Table
from spsa_service.files.units import same_unit
from spsa_service.files.upload import listed, shown
from spsa_service.studies.rules import ids
from spsa_service.studies.rules.plan import Plan

_TRIAL, _VALUE, _STATE, _BLOCK = (Meaning("own", name) for name in ("trial", "value", "state", "block"))
_LIKE_AN_ID = re.compile(r"t\d+[-–‐‑−][a-z]{2}", re.IGNORECASE)
# The roles that a table of past runs gives its columns. Each takes its name from the column's heading.
_BY_HEADING = {"range": "param", "choices": "param", "outcome": "outcome", "context": "covariate"}


@dataclass
class Columns:
    """Where each thing is in a table, by kind and name."""

    found: dict[Meaning, int] = field(default_factory=dict)

    def add(self, table: Table, meaning: Meaning, column: int) -> None:
        """Of two columns of remarks the first is read. Two of anything else would be a guess."""
        first = self.found.setdefault(meaning, column)
        if first != column and (meaning.kind != "own" or meaning.name not in ("note", *ONLY_WRITTEN)):
            both = f"{shown(table.label(first))} and {shown(table.label(column))}"
            cause = f"the columns {both} both give {shown(meaning.name)}"
            raise table.unclear(cause, [first, column], [IGNORE])

    def unknown(self, table: Table, but: Meaning | None = None) -> list[int]:
        """The filled columns that neither a heading nor the file's owner has explained."""
        return table.unused([*table.told, *(at for meaning, at in self.found.items() if meaning != but)])

    def of(self, kind: str) -> dict[str, int]:
        return {meaning.name: column for meaning, column in self.found.items() if meaning.kind == kind}


class Headings:
    """Reads headings for one study."""

    def __init__(self, plan: Plan, covariates: tuple[str, ...]) -> None:
        self._plan = plan
        self._contexts = {each.name: each.unit for each in plan.spec.context}
        self._names = {
            "param": set(plan.names),
            "covariate": {*covariates, *self._contexts},
            "outcome": {each.name for each in plan.spec.outcomes},
        }
        objective = [plan.spec.objective.name] if plan.spec.objective else []
        self.names = [*plan.names, *covariates, *self._contexts, *self._names["outcome"], *objective]
        self._folded: dict[tuple[str, str], list[str]] = defaultdict(list)
        for kind, names in self._names.items():
            for name in sorted(names):
                self._folded[kind, folded(name)].append(name)

    def score(self, headings: list[str]) -> int:
        ends = {*headings[:100], *headings[-100:]}
        names = ends | {without_unit(heading)[0] for heading in ends}
        meanings = {meaning for name in names for meaning in self._meanings(name, True)[:1]}
        count = len(meanings) + sum(
            heading in (*_BY_HEADING, "trial_index", "arm_name") for heading in headings[:100]
        )
        return count if count > 1 else 0

    def meaning(self, heading: str) -> Meaning | None:
        """Of a heading in a run sheet, if it has just one."""
        meanings = self._meanings(heading, True) or self._meanings(without_unit(heading)[0], True)
        return meanings[0] if len(meanings) == 1 else None

    def columns(self, table: Table) -> Columns:
        plan, columns = self._plan, Columns()
        names = [
            *map(parameter_heading, plan.names[:200]),
            *(prefixed("outcome", name) for name in self._names["outcome"]),
            *(prefixed("covariate", name) for name in self._contexts),
        ]
        names += [prefixed("against", name) for name in plan.names[:200] if plan.spec.comparison]
        table.upload.roles = ["value", *names, *READ[:1], *READ[2:], "block", "covariate", IGNORE]
        try:
            self._find(table, columns)
        finally:
            with suppress(InvalidError):
                roles = {at: _role(meaning) for meaning, at in columns.found.items()}
                table.understood_as(roles, self._spelled(table, columns))
        self._require_readings(table, columns)
        return columns

    def _spelled(self, table: Table, columns: Columns) -> set[int]:
        """The columns that are headed by one of the study's own names, as in a run sheet."""
        names = {*map(folded, self.names), "value"}
        return {
            at
            for meaning, at in columns.found.items()
            if not names.isdisjoint(map(folded, [table.label(at), foreign.name_and_unit(table, at)[0]]))
            and self.meaning(table.label(at)) == meaning
        }

    def _find(self, table: Table, columns: Columns) -> None:
        aside = {*table.told, *foreign.optunas_own(table)}
        untold = {at: heading for at, heading in enumerate(table.headings) if at not in aside}
        has_ids = any(own_column(heading) == "trial" for heading in untold.values())
        if has_ids and _has_own_numbers(table):
            has_ids = False
            table.upload.notice("the trials have your own labels, not ids, so they are earlier measurements")
        self._add_told(table, columns)
        told = set(columns.found)
        blocks = []
        for column, heading in untold.items():
            meaning = self._meaning(heading, has_ids)
            if meaning == _BLOCK or self._labels_blocks(table, meaning, column):
                blocks += [column] * (_BLOCK not in told)
            elif meaning and meaning not in told and (has_ids or meaning != _TRIAL):
                columns.add(table, meaning, column)
        for column in [at for at in blocks if table.sample(at)] or blocks[:1]:
            columns.add(table, _BLOCK, column)
        # `value (V)` holds the readings, unless `value` does: then it is a column of the user's own.
        with_units = Columns()
        for column in untold.keys() - columns.found.values():
            name, unit = without_unit(untold[column])
            if unit and (meaning := self._meaning(name, has_ids)) and meaning not in columns.found:
                with_units.add(table, meaning, column)
        for meaning, column in with_units.found.items():
            written, unit = without_unit(untold[column])[1] or "", self.unit(meaning)
            # In a sheet of ours that was put in capitals, MM is still our mm.
            is_ours = has_ids and untold[column].isupper() and written == (unit or "").upper()
            if not is_ours and (problem := unit_problem(written, unit)):
                cause = f"{table.named(column)}: {problem}; convert the column, unless both are one unit"
                raise table.unclear(cause, [column], [_role(meaning)])
        columns.found |= with_units.found
        self._find_by_content(table, columns)

    def _find_by_content(self, table: Table, columns: Columns) -> None:
        if _TRIAL not in columns.found and (renamed := _id_column(table)) is not None:
            columns.found = {meaning: at for meaning, at in columns.found.items() if at != renamed}
            columns.found[_TRIAL] = renamed
        if _TRIAL not in columns.found:
            foreign.leave_out_incomplete(table, columns.unknown(table, but=_STATE))
        unknown = columns.unknown(table)
        reading = foreign.reading_column(table, unknown, columns.of("param").values())
        if reading is not None and not columns.of("value"):
            columns.found.setdefault(_VALUE, reading)
        if self._plan.spec.method == "auto" and (at := foreign.error_column(table, unknown)) is not None:
            columns.found.setdefault(Meaning("own", "standard_error"), at)

    def _labels_blocks(self, table: Table, meaning: Meaning | None, column: int) -> bool:
        """A new condition whose cells are names, such as the plates A and B."""
        if meaning is None or meaning.kind != "covariate" or meaning.name in self._names["covariate"]:
            return False
        cells = table.sample(column)
        return 2 * sum(map(holds_number, cells)) < len(cells)

    def _told_meaning(self, table: Table, column: int, role: str) -> Meaning:
        heading = table.label(column)
        if role == "covariate":
            return Meaning("covariate", heading)
        if meaning := self._meaning(role, True):
            return meaning
        if kind := _BY_HEADING.get(role):
            for name in (heading, foreign.name_and_unit(table, column)[0]):
                if names := self._named(kind, name):
                    return Meaning(kind, names[0])
        roles = listed(table.upload.roles, 12)
        raise InvalidError(f"column: {shown(role)} is no role here; give {IGNORE}, or one of {roles}")

    def _add_told(self, table: Table, columns: Columns) -> None:
        for column, role in table.told.items():
            if role.lower() == IGNORE:
                continue
            meaning = self._told_meaning(table, column, role)
            if self._labels_blocks(table, meaning, column):
                meaning = _BLOCK
            if meaning == _VALUE and _VALUE in columns.found:
                meaning = Meaning("value", table.label(column))
            columns.add(table, meaning, column)
            if problem := unit_problem(without_unit(table.label(column))[1], self.unit(meaning)):
                table.upload.notice(f"{table.named(column)}: {problem}; its numbers are taken as they are")

    def _require_readings(self, table: Table, columns: Columns) -> None:
        """No column of numbers is dropped that could hold them."""
        unknown = columns.unknown(table)
        numeric = foreign.numeric(table, unknown)
        if self._plan.method.needs_gradient:
            if not columns.of("gradient"):
                raise InvalidError("no column holds the readings; head one gradient:NAME for each parameter")
            return
        readings = [
            at for meaning, at in columns.found.items() if meaning == _VALUE or meaning.kind == "value"
        ]
        if not readings:
            seen = listed([shown(each) for each in table.headings if each], 12)
            cause = f"no column holds the readings, as far as is known. The columns are {seen}"
            raise (
                table.unclear(cause, numeric, ["value"])
                if numeric
                else InvalidError(f"{cause}; head one 'value'")
            )
        failed = columns.of("own").get("failed")
        is_empty = not any(table.sample(at) for at in [*readings, failed] if at is not None)
        if (
            doubts := numeric
            if is_empty
            else foreign.like_readings(table, unknown, self._plan.spec.objective)
        ):
            why = f"the {table.named(readings[0])} is empty" if is_empty else "they may be repeats"
            raise table.unclear(
                f"{table.named(doubts[0])}: holds numbers, and {why}", doubts[:1], ["value", IGNORE]
            )

    def unit(self, meaning: Meaning) -> str | None:
        spec = self._plan.spec
        if meaning.kind in ("param", "against"):
            return spec.parameters[self._plan.index[meaning.name]].unit
        if meaning.kind == "outcome":
            return next(each.unit for each in spec.outcomes if each.name == meaning.name)
        if meaning.kind == "covariate":
            return self._contexts.get(meaning.name)
        is_reading = meaning == _VALUE or meaning.kind == "value"
        return spec.objective.unit if spec.objective and is_reading else None

    def _meaning(self, heading: str, has_ids: bool) -> Meaning | None:
        meanings = self._meanings(heading, has_ids)
        if len(meanings) > 1:
            names = " or ".join(shown(meaning.name) for meaning in meanings[:5])
            raise InvalidError(f"column {shown(heading)}: could be {names}; spell it exactly like one")
        if not meanings and PREFIXED.fullmatch(heading) and not self.meaning(heading):
            raise InvalidError(f"column {shown(heading)}: the study has no such name; check its spelling")
        return meanings[0] if meanings else None

    def _meanings(self, heading: str, has_ids: bool) -> list[Meaning]:
        if match := PREFIXED.fullmatch(heading):
            kind, name = match[1].lower(), _unquoted(match[2])
            if kind == "value":
                return [Meaning(kind, name)]
            if kind == "covariate":
                return [Meaning(kind, each) for each in self._named(kind, name) or [name]]
            if kind == "context":
                return [Meaning("covariate", each) for each in self._named("covariate", name)]
            return [Meaning(kind, each) for each in self._named(kind if kind == "outcome" else "param", name)]
        # A file made by hand knows nothing of our columns, so its `seed` is the parameter of that name.
        own = own_column(heading)
        if own and (has_ids or heading == "value" or heading not in self._names["param"]):
            return [Meaning("own", own)]
        for kind in ("param", "outcome", "covariate"):
            if names := self._named(kind, heading):
                return [Meaning(kind, name) for name in names]
        objective, marked = self._plan.spec.objective, foreign.OPTUNAS.fullmatch(heading)
        prefix, bare = marked.groups() if marked else ("", heading)
        is_setting = prefix.lower().startswith("param")
        for kind in ("param",) if is_setting else ("outcome", "covariate"):
            if names := self._named(kind, bare):
                return [Meaning(kind, name) for name in names]
        if objective and folded(objective.name) in (folded(heading), None if is_setting else folded(bare)):
            return [_VALUE]
        return [_BLOCK] if BLOCK.fullmatch(keyword(heading)) else []

    def _named(self, kind: str, name: str) -> list[str]:
        if name in self._names[kind]:
            return [name]
        spaced = folded(name)
        return self._folded.get((kind, spaced)) or self._folded.get((kind, spaced.replace(" ", "_")), [])


def unit_problem(written: str | None, known: str | None) -> str | None:
    differs = written and known and not same_unit(written, known)
    return f"is in {shown(written)}, but the study has {shown(known)}" if differs else None


def _role(meaning: Meaning) -> str:
    if meaning.kind in ("own", "value"):
        return meaning.name if meaning.kind == "own" else "value"
    return parameter_heading(meaning.name) if meaning.kind == "param" else prefixed(*meaning)


def _has_own_numbers(table: Table) -> bool:
    """Whether a column `Trial` has its owner's labels. In a sheet of ours, it must have ids."""
    own = {own_column(heading): column for column, heading in enumerate(table.headings)}
    cells = table.sample(own["trial"])
    return bool(cells) and not (
        {"group", "role"} <= own.keys()
        or {"failed", "note", "measured_at"} <= own.keys()
        or any(_LIKE_AN_ID.match(str(cell)) for cell in cells)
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
            if isinstance(cell, str) and ids.FORM.fullmatch(cell) and not own_column(table.headings[column]):
                return column
    return None
