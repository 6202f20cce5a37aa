"""Files in and out. A file travels as the raw body of a request or a reply."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from typing_extensions import TypedDict

from spsa_service import limits
from spsa_service.api.routing import (
    IdempotencyKey,
    Json,
    StudyPath,
    needs,
    raw_body,
    router,
    services,
    studies,
)
from spsa_service.errors import ConflictError, InvalidError
from spsa_service.files import results, sheets, specs
from spsa_service.files.numbers import typed
from spsa_service.files.upload import (
    ColumnPreview,
    DateOrder,
    DecimalMark,
    Hints,
    PercentReading,
    Question,
    Upload,
    file_stem,
    shown,
)
from spsa_service.studies.schema.inputs import Name, parse
from spsa_service.studies.schema.options import MethodName
from spsa_service.studies.schema.replies import LentTrial
from spsa_service.studies.schema.requests import Ask

routes = router("files")
_STUDY = "/v1/studies/{name}"
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_TAKES_A_FILE = {"requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}}


def _upload(
    request: Request,
    filename: Annotated[str, Query(max_length=1_000, description="The file's own name.")] = "",
    encoding: Annotated[str | None, Query(max_length=40, description="Such as cp1250.")] = None,
    decimal: Annotated[DecimalMark | None, Query(description="Settles 1,250 and 1.250.")] = None,
    dates: Annotated[DateOrder | None, Query(description="Settles 01/02/2026.")] = None,
    percent: Annotated[PercentReading | None, Query(description="Whether 12% is 12 or 0.12.")] = None,
    worksheet: Annotated[str | None, Query(max_length=100, description="Which one to read.")] = None,
    column: Annotated[
        list[str] | None, Query(max_length=1_000, description="HEADING=ROLE, such as Low level=min.")
    ] = None,
    cell: Annotated[
        list[str] | None,
        Query(max_length=1_000, description="CELL=MEANING, such as yield:<5=2.5, row 7=skip or *=skip."),
    ] = None,
    block: Annotated[str | None, Query(max_length=100, description="A label for all the results.")] = None,
) -> Upload:
    hints = Hints(encoding, decimal, dates, percent, worksheet, tuple(column or ()), tuple(cell or ()), block)
    return Upload(raw_body(request), filename, hints)


File = Annotated[Upload, Depends(_upload)]


PreviewFlag = Annotated[bool, Query(description="Store nothing, and say how the file would be read.")]


class Preview(TypedDict):
    columns: list[ColumnPreview]
    roles: list[str]
    cells: list[Question]
    runs: int  # in a table of past runs, from which `result` is the proposed spec
    notices: list[str]
    result: Any  # what the reply would be; null with a `problem`
    problem: dict[str, str] | None


def _preview(file: Upload, read: Callable[[], object]) -> Json:
    result, problem = None, None
    try:
        result = read()
    except (InvalidError, ConflictError) as error:
        problem = {"code": error.code, "detail": str(error.members.get("cause", error))}
    return Json(
        Preview(
            columns=file.columns,
            roles=file.roles,
            cells=list(file.questions.values()),
            runs=file.runs,
            notices=file.notices,
            result=result,
            problem=problem,
        )
    )


def download(name: str, ending: str) -> dict[str, str]:
    """Headers that save a reply under a study's name (RFC 6266)."""
    stem = file_stem(name)
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", stem)
    encoded = quote(stem + ending, safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}{ending}\"; filename*=UTF-8''{encoded}"}


def _header(name: str, kind: str, description: str) -> dict[str, Any]:
    return {name: {"description": description, "schema": {"type": kind}}}


_OF_A_SPEC = _header("X-Notices", "string", "A JSON list of what was assumed or left out.") | _header(
    "X-Runs", "integer", "How many past runs the file holds. Send it to the new study's `results`."
)


@routes.post(
    "/v1/specs",
    response_model=dict[str, Any],
    responses={200: {"headers": _OF_A_SPEC}},
    openapi_extra=needs("admin") | _TAKES_A_FILE,
)
def read_spec(
    file: File,
    name: Annotated[str | None, Query(description="Default: the spec's own, else the file's.")] = None,
    budget: Annotated[int | None, Query(ge=1, le=limits.BUDGET)] = None,
    method: MethodName | None = None,
    direction: Literal["minimize", "maximize"] | None = None,
    comparison: bool = False,
    preview: PreviewFlag = False,
) -> Json:
    """Turn a spec file, a table of parameters or past runs, or chess lines into a spec. Creates nothing."""
    read = partial(
        specs.read_spec,
        file,
        name=name or None,
        budget=budget,
        method=method,
        direction=direction,
        comparison=comparison,
    )
    if preview:
        return _preview(file, read)
    spec = read()
    if file.runs and not direction:
        file.notices.append(
            "past runs do not show whether their reading should rise or fall, and a spec with no direction "
            "seeks the lowest"
        )
    return Json(spec, headers={"X-Notices": json.dumps(file.notices), "X-Runs": str(file.runs)})


_A_SHEET: dict[int | str, dict[str, Any]] = {
    200: {"content": dict.fromkeys(_MEDIA_TYPES.values(), _BYTES)}
    | {"headers": _header("X-Trials", "integer", "How many trials the sheet holds.")}
}
Format = Annotated[sheets.SheetFormat, Query(alias="format")]
Covariates = Annotated[
    list[Name] | None, Query(max_length=limits.COVARIATES, description="Adds a column for each.")
]
Raw = Annotated[bool, Query(description="For a program: bare names, `value`, and group, role and seed.")]


def _context(pairs: list[str] | None) -> dict[str, float] | None:
    context = {}
    for pair in pairs or ():
        name, _, number = pair.rpartition("=")
        try:
            context[name] = typed(number if name else "")
        except ValueError:
            raise InvalidError(f"context: write {shown(pair)} as NAME=NUMBER, such as humidity=40") from None
    return context or None


def _sheet(
    request: Request,
    name: str,
    lend: Callable[[], list[LentTrial]],
    form: Format,
    covariates: Covariates,
    raw: Raw,
) -> Response:
    content, count = sheets.run_sheet(
        studies(request).repository.load(name).study, lend, form, covariates or (), raw=raw
    )
    headers = download(name, f"-sheet.{form}") | {"X-Trials": str(count)}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[form])


@routes.post(f"{_STUDY}/sheet", response_class=Response, responses=_A_SHEET, openapi_extra=needs("worker"))
def make_sheet(
    request: Request,
    name: StudyPath,
    count: Annotated[int, Query(ge=1, le=limits.BATCH, description="The most trials to lend.")] = 8,
    form: Format = "csv",
    worker: Name | None = None,
    lease_seconds: Annotated[float, Query(gt=0, le=limits.LEASE_SECONDS)] = sheets.DEFAULT_LEASE_SECONDS,
    covariate: Covariates = None,
    context: Annotated[
        list[str] | None, Query(max_length=limits.COVARIATES, description="NAME=NUMBER, for each context.")
    ] = None,
    raw: Raw = False,
    key: IdempotencyKey = None,
) -> Response:
    """Borrow trials as a run sheet. With none to lend, the answer is 409 `no_trials`."""

    def lend() -> list[LentTrial]:
        ask = parse(
            Ask,
            {"count": count, "worker": worker, "lease_seconds": lease_seconds, "context": _context(context)},
        )
        reply = studies(request).ask(name, ask, key or None, by_hand=True)
        if not reply["trials"]:
            raise ConflictError(f"no trial to lend ({reply['status']}): {reply['reason']}", code="no_trials")
        services(request).metrics.lent.inc(len(reply["trials"]))
        return reply["trials"]

    return _sheet(request, name, lend, form, covariate, raw)


@routes.get(f"{_STUDY}/sheet", response_class=Response, responses=_A_SHEET, openapi_extra=needs("worker"))
def sheet_again(
    request: Request,
    name: StudyPath,
    form: Format = "csv",
    worker: Name | None = None,
    trial: Annotated[Name | None, Query(description="Only those lent together with this one.")] = None,
    covariate: Covariates = None,
    raw: Raw = False,
) -> Response:
    """The trials that are still out on run sheets, as a sheet. Lends nothing."""
    if not (out := studies(request).read.still_out(name, trial, worker)):
        raise ConflictError("no such trial is out on a run sheet; take a new sheet", code="no_trials")
    return _sheet(request, name, lambda: out, form, covariate, raw)


@routes.post(
    f"{_STUDY}/results",
    response_model=results.ImportReport | Preview,
    openapi_extra=needs("worker") | _TAKES_A_FILE,
)
def import_results(request: Request, name: StudyPath, file: File, preview: PreviewFlag = False) -> Json:
    """Take in a filled run sheet or earlier measurements, all or nothing. Safe to send again."""
    if preview:
        return _preview(file, partial(results.import_results, studies(request), name, file, store=False))
    report, counter = results.import_results(studies(request), name, file), services(request).metrics.results
    counter.labels("accepted").inc(report["accepted"] + report["earlier"])
    counter.labels("duplicate").inc(report["duplicates"])
    counter.labels("failed").inc(report["failed"])
    return Json(report)


@routes.get(
    f"{_STUDY}/trials.csv",
    response_class=StreamingResponse,
    responses={200: {"content": {_MEDIA_TYPES["csv"]: _BYTES}}},
    openapi_extra=needs("viewer"),
)
def export_trials(request: Request, name: StudyPath) -> StreamingResponse:
    """Every trial with its result, as CSV."""
    pieces = sheets.trials_csv(studies(request), name)
    return StreamingResponse(pieces, headers=download(name, "-trials.csv"), media_type=_MEDIA_TYPES["csv"])
