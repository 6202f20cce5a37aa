"""Whether a table lists past runs, and what each of its columns is likely to hold.

These are proposals. The file's owner sees them, and changes any with HEADING=ROLE.
"""

import re
from collections import Counter

from spsa_service.errors import InvalidError
from spsa_service.files import foreign, parameter_columns
from spsa_service.files.cells import Cell, Percent, folded, keyword, without_unit
from spsa_service.files.headings import BLOCK, PREFIXED, own_column
from spsa_service.files.numbers import is_number, split_error_bar, split_unit
from spsa_service.files.table import IGNORE, Table
from spsa_service.files.units import is_common
from spsa_service.files.upload import shown

VALUE, RANGE, CHOICES, OUTCOME, CONTEXT = "value", "range", "choices", "outcome", "context"
ROLES = [RANGE, CHOICES, VALUE, OUTCOME, CONTEXT, "covariate", "block", "note", "measured_at", IGNORE]
_BY_PREFIX = {"value": VALUE, "outcome": OUTCOME, "context": CONTEXT, "covariate": "covariate"}

# Things that are measured, the likeliest objective first.
_RESULTS = [
    re.compile(words)
    for words in (
        r"yield|ausbeute|rendement|rendimi?ento|resa|收率|产率|収率|выход",
        r"results?|reading|response|objective|ergebnis|messwert|résultat|resultado|loss|score",
        r"conversion|conv|umsatz|selectivity|purity|impurity|ee|titer|titre|efficiency|accuracy|cost"
        r"|strength|hardness|roughness|porosity",
    )
]
# Things that are set. As a heading, such a word also shows that the rows are not the parameters.
_SETTINGS = re.compile(
    r"temp(?:erature?|érature|eratura)?|time|zeit|temps|tiempo|pressure|druck|ph|conc(?:entration)?|speed"
    r"|solvent|lösungsmittel|catalyst|ligand|base|additive|equiv(?:alents)?|eq|loading|flow(?:rate)?|dose"
    r"|power|voltage|feed|depth"
)
_REMARKS = re.compile(
    r"comments?|remarks?|observations?|bemerkung(?:en)?|kommentar|description|operator|chemist|user|who|by"
    r"|(?:sample|run|experiment)?(?:name|label|code)|notebook|eln|page|ref(?:erence)?|well|vial|file"
    r"|(?:batch|lot|day|week|rep|replicate|repeat)(?:#|no|id|number)?|total|sum|sd|stde?v"
    r"|centerpt|pttype|pattern"
)
_NUMBERED = re.compile(r"(.*?[^\d\s_#:.-])[\s_#:.-]*\d{1,2}")
_PROSE_WORDS, _MANY_NAMES = 5, 12


def _rank(heading: str) -> int | None:
    """How surely the heading names a result, 0 being surest."""
    words = re.findall(r"[^\W\d_]+", folded(without_unit(heading)[0][:100]))
    return next((rank for rank, known in enumerate(_RESULTS) if any(map(known.fullmatch, words))), None)


def _is_setting(heading: str) -> bool:
    return _SETTINGS.fullmatch(keyword(without_unit(heading)[0])) is not None


def header_score(headings: list[str]) -> int:
    known = sum(
        _rank(each) is not None
        or _is_setting(each)
        or keyword(each) in ("run", "trial", "trialindex", "armname", VALUE, RANGE, CHOICES)
        or foreign.OPTUNAS.fullmatch(each) is not None
        for each in headings[:100]
    )
    return known if known > 1 else 0


def lists_runs(table: Table) -> bool:
    """Rather than parameters, which have a column of names, and bounds or a start."""
    if VALUE in table.told.values():
        return True
    if any(parameter_columns.field_of(role) not in (None, RANGE) for role in table.told.values()):
        return False
    if foreign.is_ax(table) or foreign.is_optuna(table):
        return True
    headings = table.headings[:100]
    fields = {parameter_columns.field_of(each) for each in headings} - {None}
    is_listing = parameter_columns.listing_score(headings) > 0
    if {"min", "max"} <= fields or (
        "name" in fields and (fields & {"min", "max", "range", "start"} or is_listing)
    ):
        return False
    names = parameter_columns.name_column(headings)
    if names is not None and keyword(headings[names]) != "name" and parameter_columns.header_score(headings):
        return False
    if any(_rank(each) is not None and table.holds_numbers(at) for at, each in enumerate(headings)):
        return True
    if any(map(_is_setting, headings)):
        return "name" not in fields or VALUE in map(keyword, headings)
    has_names = any(_are_names(table, at) for at in range(len(headings)))
    return any(headings) and not (has_names or is_listing or fields - {"type", "step"})


def _are_names(table: Table, column: int) -> bool:
    cells = table.sample(column)
    is_unique = 0 < len(cells) == len(set(cells))
    names_runs = foreign.is_bookkeeping(table, column) and foreign.key(table, column) != "id"
    return is_unique and not (table.holds_numbers(column) or names_runs)


def unit_in_cells(table: Table, column: int) -> str | None:
    """The unit that most of the cells which have one agree on."""
    units = Counter(unit for cell in table.sample(column) if (unit := _amount(cell)))
    return units.most_common(1)[0][0] if units else None


def _amount(cell: Cell) -> str | None:
    """The unit of a number, empty if it has none. None for other cells, such as the compound `3a`."""
    if not isinstance(cell, str):
        return "%" if isinstance(cell, Percent) else "" if is_number(cell) else None
    number, unit = split_unit(text := split_error_bar(cell)[-1])
    is_unit = unit is None or is_common(unit) or (text.endswith(f" {unit}") and " " not in unit)
    return (unit or "") if is_number(number) and is_unit else None


def _holds_amounts(table: Table, column: int) -> bool:
    cells = table.sample(column)
    amounts = sum(_amount(cell) is not None for cell in cells)
    # A column of yields may be mostly `trace` and `<5`.
    is_known = _rank(table.label(column)) is not None or _is_setting(table.label(column))
    is_known = is_known and not re.search(
        r"solvent|catalyst|ligand|base|additive", foreign.key(table, column)
    )
    return amounts > 0 and (2 * amounts >= len(cells) or is_known)


def roles(table: Table) -> dict[int, str]:
    """For each column that the study takes."""
    table.upload.roles = [*ROLES, "name"]
    found = dict(table.told)
    try:
        _find(table, found)
    finally:
        table.understood_as({at: role for at, role in found.items() if role != IGNORE})
    return dict(sorted(found.items()))


def _find(table: Table, found: dict[int, str]) -> None:
    filled = [at for at in table.unused(found) if at < len(table.headings) and table.sample(at)]
    found |= {at: role for at in filled if (role := _stated(table, at))}
    others = [at for at in filled if at not in found and not _is_aside(table, at)]
    numeric = [at for at in others if _holds_amounts(table, at)]
    if VALUE not in found.values():
        found[_reading(table, numeric)] = VALUE
    reading = min(at for at, role in found.items() if role == VALUE)
    others = [at for at in others if at not in found]
    alike = [at for at in others if stem(table, at) and stem(table, at) == stem(table, reading)]
    # In `x1, x2, x3` they are the settings.
    for column in alike if len(alike) < len(others) or {RANGE, CHOICES} & {*found.values()} else ():
        raise table.unclear(
            f"{table.named(column)}: may hold repeats of the reading", [column], [VALUE, OUTCOME]
        )
    # People write the settings first, and then all that they measured. Ax does the opposite.
    results_follow = any(at < reading for at in others) or any(
        at < reading for at, role in found.items() if role in (RANGE, CHOICES)
    )
    for column in others:
        if column not in numeric:
            found |= {column: CHOICES} if _holds_choices(table, column) else {}
        elif len(set(table.sample(column))) > 1:
            is_result = _is_result(table, column, results_follow and column > reading)
            found[column] = OUTCOME if is_result else RANGE


def _stated(table: Table, column: int) -> str | None:
    """The role that the heading spells out, as in our own exports."""
    heading = table.label(column)
    if marked := PREFIXED.fullmatch(heading):
        return _BY_PREFIX.get(marked[1].lower())
    if BLOCK.fullmatch(keyword(heading)):
        return "block"
    own = own_column(without_unit(heading)[0])
    return own if own in (VALUE, "note", "measured_at", "worker", "failed", "standard_error") else None


def _is_aside(table: Table, column: int) -> bool:
    if foreign.is_optuna(table):
        return foreign.optunas_prefix(table, column) not in ("param", "value")
    return (
        not table.headings[column]
        or own_column(table.headings[column]) is not None
        or foreign.is_bookkeeping(table, column)
        or foreign.error_column(table, [column]) is not None
        or (_REMARKS.fullmatch(foreign.key(table, column)) is not None and not foreign.is_ax(table))
    )


def _reading(table: Table, numeric: list[int]) -> int:
    if numeric and (foreign.is_ax(table) or foreign.is_optuna(table)):
        return numeric[0]
    # A column `yield` with no number in it is still the reading, and no setting must take its place.
    for columns in (numeric, [at for at in range(len(table.headings)) if at not in table.told]):
        if ranked := sorted((rank, at) for at in columns if (rank := _rank(table.label(at))) is not None):
            return ranked[0][1]
    if not numeric:
        raise InvalidError("no column holds numbers that could be the readings; head one 'value'")
    last = ([at for at in numeric if not _is_setting(table.label(at))] or numeric)[-1]
    table.upload.notice(f"no heading names a result, so {shown(table.label(last))} is taken as the reading")
    return last


def stem(table: Table, column: int) -> str | None:
    """`yield` for `yield 2`. Optuna's `values_1` is no repeat."""
    match = _NUMBERED.fullmatch(foreign.name_and_unit(table, column)[0])
    return match[1] if match and not foreign.is_optuna(table) else None


def _is_result(table: Table, column: int, follows_reading: bool) -> bool:
    if foreign.is_optuna(table):
        return foreign.optunas_prefix(table, column) == "value"
    if foreign.is_ax(table) and len(table.sample(column)) < len(table.rows):
        return True  # a trial has its parameters even where it has no metrics
    heading = table.label(column)
    return _rank(heading) is not None or (follows_reading and not _is_setting(heading))


def _holds_choices(table: Table, column: int) -> bool:
    """Rather than remarks, or a name for each run."""
    texts = [folded(str(cell)) for row in table.rows if (cell := row.at(column)) != ""]
    distinct = set(texts)
    if _is_setting(table.label(column)) or foreign.is_ax(table) or foreign.is_optuna(table):
        return len(distinct) > 1
    is_serial = len({re.sub(r"\d+", "", text) for text in distinct}) == 1
    are_names = len(distinct) == len(texts) and (is_serial or len(texts) > _MANY_NAMES)
    is_prose = 2 * len(texts) <= len(table.rows) or any(len(text.split()) > _PROSE_WORDS for text in distinct)
    return len(distinct) > 1 and not (are_names or is_prose)
