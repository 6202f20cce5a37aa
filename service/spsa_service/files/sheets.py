"""Writes run sheets, and a study's trials as CSV."""

import codecs
import csv
import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

from spsa_service.errors import LimitError
from spsa_service.files import sheet_workbook
from spsa_service.files.cells import Line, guarded
from spsa_service.files.headings import parameter_heading, prefixed
from spsa_service.files.labels import for_csv
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema import replies as d
from spsa_service.studies.service import Studies

SheetFormat = Literal["csv", "xlsx"]

DEFAULT_LEASE_SECONDS = 30 * 86_400.0
_WORKBOOK_COLUMNS = 16_384
_PIECE_CHARACTERS = 2**18


def run_sheet(
    study: Study, lend: Callable[[], list[d.LentTrial]], form: SheetFormat, covariates: Sequence[str]
) -> tuple[bytes, int]:
    """Trials as a file, and their count. Whatever could stop the file is checked before any is lent."""
    plan = study.plan
    settings = _settings(plan)
    conditions = _covariates(dict.fromkeys([*study.ledger.covariates, *covariates]))
    blanks = ["value", *_gradients(plan), *_outcomes(plan), "failed", "note", "measured_at", *conditions]
    blanks += ["standard_error"] * (plan.spec.method == "auto")
    header = ["trial", *settings, *blanks, "group", "role", "seed"]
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
            *[None] * len(blanks),
            trial["group"],
            trial["role"],
            trial["seed"],
        ]
        for trial in lend()
    ]
    content = b"".join(_csv(header, lines)) if form == "csv" else sheet_workbook.write(plan, header, lines)
    return content, len(lines)


def trials_csv(studies: Studies, name: str) -> Iterator[bytes]:
    """Every trial, in pieces. An unknown name fails before the first."""
    study = studies.repository.load(name).study
    plan, covariates = study.plan, study.ledger.covariates
    gradients = _gradients(plan)

    def line(trial: d.TrialDocument) -> Line:
        repeats, metadata = trial["values"] or [], trial["metadata"]
        return [
            trial["id"],
            trial["state"],
            *(for_csv(each) if isinstance(each, str) else each for each in trial["params"].values()),
            *trial.get("against", {}).values(),
            trial["value"],
            *(trial["gradient"].values() if trial["gradient"] else [None] * len(gradients)),
            *(trial["outcomes"].get(outcome.name) for outcome in plan.spec.outcomes),
            *(trial["failed"], trial["note"], trial["measured_at"]),
            *map(trial["covariates"].get, covariates),
            *(trial["group"], trial["role"], trial["seed"], trial["worker"]),
            *(trial["issued_at"], trial["told_at"]),
            json.dumps(repeats) if len(repeats) > 1 else None,
            json.dumps(metadata, ensure_ascii=False) if metadata else None,
            trial["standard_error"],
        ]

    header = [
        *("trial", "state", *_settings(plan), "value", *gradients, *_outcomes(plan)),
        *("failed", "note", "measured_at", *_covariates(covariates)),
        *("group", "role", "seed", "worker", "issued_at", "told_at", "repeats", "metadata", "standard_error"),
    ]
    return _csv(header, map(line, studies.read.all_trials(name)))


def _settings(plan: Plan) -> list[str]:
    against = [prefixed("against", name) for name in plan.names] if plan.spec.comparison else []
    return [*map(parameter_heading, plan.names), *against]


def _outcomes(plan: Plan) -> list[str]:
    return [prefixed("outcome", outcome.name) for outcome in plan.spec.outcomes]


def _gradients(plan: Plan) -> list[str]:
    return [prefixed("gradient", name) for name in plan.names] if plan.method.needs_gradient else []


def _covariates(names: Iterable[str]) -> list[str]:
    return [prefixed("covariate", name) for name in names]


def _setting(plan: Plan, index: int, setting: float | str, form: SheetFormat) -> float | str:
    if isinstance(setting, str):
        return for_csv(setting) if form == "csv" else setting
    return setting if plan.spec.parameters[index].choices else _shortened(plan, index, setting)


def _shortened(plan: Plan, index: int, number: float) -> float:
    """0.3 rather than 0.30000000000000004: a spreadsheet keeps 15 digits anyway."""
    short = float(f"{number:.15g}")
    if abs(short - number) > 1e-6 * plan.step_at(index, number) or isinstance(number, int):
        return number
    return int(short) if short.is_integer() and abs(short) < 1e15 else short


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
