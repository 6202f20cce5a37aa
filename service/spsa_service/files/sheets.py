"""Writes run sheets, and a study's trials as CSV."""

import codecs
import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, TypeVar

from spsa_service.errors import LimitError
from spsa_service.files import sheet_columns, sheet_workbook
from spsa_service.files.cells import Line, guarded
from spsa_service.files.columns import Headings
from spsa_service.files.headings import prefixed
from spsa_service.files.labels import for_csv
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema import replies as d
from spsa_service.studies.service import Studies

N = TypeVar("N", bound=float | None)
SheetFormat = Literal["csv", "xlsx"]

DEFAULT_LEASE_SECONDS = 30 * 86_400.0
_WORKBOOK_COLUMNS = 16_384
_PIECE_CHARACTERS = 2**18


def run_sheet(
    study: Study,
    lend: Callable[[], list[d.LentTrial]],
    form: SheetFormat,
    covariates: Sequence[str],
    *,
    raw: bool = False,
) -> tuple[bytes, int]:
    """Trials as a file, and their count. Whatever could stop the file is checked before any is lent."""
    plan = study.plan
    columns = sheet_columns.of(plan, dict.fromkeys([*study.ledger.covariates, *covariates]), raw=raw)
    given, blanks = ["trial", *columns.settings, *columns.contexts], [*columns.results, *columns.optional]
    header = [*given, *blanks, *["group", "role", "seed"] * raw]
    if form == "xlsx" and len(header) > _WORKBOOK_COLUMNS:
        raise LimitError(f"format: a workbook holds {_WORKBOOK_COLUMNS} columns, not {len(header)}; use csv")
    lines: list[Line] = [
        [
            trial["id"],
            *(
                _setting(plan, index, setting, form)
                for side in (trial["params"], trial.get("against", {}))
                for index, setting in enumerate(side.values())
            ),
            *(_whole(trial.get("context", {}).get(each.name)) for each in plan.spec.context),
            *[None] * len(blanks),
            *((trial["group"], trial["role"], trial["seed"]) if raw else ()),
        ]
        for trial in lend()
    ]
    if form == "csv":
        return b"".join(_csv(header, lines)), len(lines)
    to_fill = range(len(given), len(given) + len(columns.results))
    return sheet_workbook.write(plan, header, lines, to_fill), len(lines)


def trials_csv(studies: Studies, name: str) -> Iterator[bytes]:
    """Every trial, in pieces. An unknown name fails before the first."""
    study = studies.repository.load(name).study
    plan, covariates = study.plan, study.ledger.covariates
    columns, block = sheet_columns.of(plan, (), raw=True), sheet_columns.block(Headings(plan, covariates))
    no_gradient = [None] * len(plan.names) * plan.method.needs_gradient

    def line(trial: d.TrialDocument) -> Line:
        repeats, metadata = trial["values"] or [], trial["metadata"]
        return [
            trial["id"],
            trial["state"],
            *(for_csv(each) if isinstance(each, str) else each for each in trial["params"].values()),
            *trial.get("against", {}).values(),
            trial["value"],
            *(trial["gradient"].values() if trial["gradient"] else no_gradient),
            *(trial["outcomes"].get(outcome.name) for outcome in plan.spec.outcomes),
            *(trial["failed"], trial["note"], trial["measured_at"]),
            *map(trial["covariates"].get, covariates),
            *(trial["group"], trial["role"], trial["seed"], trial["worker"]),
            *(trial["issued_at"], trial["told_at"]),
            json.dumps(repeats) if len(repeats) > 1 else None,
            json.dumps(metadata, ensure_ascii=False) if metadata else None,
            trial["standard_error"],
            *[trial["block"] and for_csv(trial["block"])] * len(block),
        ]

    header = [
        *("trial", "state", *columns.settings, *columns.results),
        *("failed", "note", "measured_at", *(prefixed("covariate", name) for name in covariates)),
        *("group", "role", "seed", "worker", "issued_at", "told_at", "repeats", "metadata", "standard_error"),
        *block,
    ]
    return _csv(header, map(line, studies.read.all_trials(name)))


def _setting(plan: Plan, index: int, setting: float | str, form: SheetFormat) -> float | str:
    if isinstance(setting, str):
        return for_csv(setting) if form == "csv" else setting
    return setting if plan.spec.parameters[index].choices else _shortened(plan, index, setting)


def _shortened(plan: Plan, index: int, number: float) -> float:
    """0.3 rather than 0.30000000000000004: a spreadsheet keeps 15 digits anyway."""
    short = float(f"{number:.15g}")
    if abs(short - number) > 1e-6 * plan.step_at(index, number) or isinstance(number, int):
        return number
    return _whole(short)


def _whole(number: N) -> N | int:
    """40 rather than 40.0."""
    return int(number) if isinstance(number, float) and number.is_integer() and abs(number) < 1e15 else number


def _csv(header: Line, lines: Iterable[Line]) -> Iterator[bytes]:
    pieces = _text_pieces(header, lines)
    first = next(pieces)
    # Excel needs the mark to read UTF-8, and some programs stumble on it, so plain ASCII goes without.
    yield (b"" if first.isascii() else codecs.BOM_UTF8) + first.encode()
    yield from (piece.encode() for piece in pieces)


def _text_pieces(header: Line, lines: Iterable[Line]) -> Iterator[str]:
    piece = io.StringIO()
    writer = csv.writer(piece)
    for part in ([header], lines):
        for line in part:
            writer.writerow([guarded(cell) if isinstance(cell, str) else cell for cell in line])
            if piece.tell() > _PIECE_CHARACTERS:
                yield piece.getvalue()
                piece.seek(0)
                piece.truncate()
    yield piece.getvalue()
