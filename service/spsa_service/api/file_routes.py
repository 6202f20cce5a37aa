"""Files in and out. A file travels as the raw body of a request or a reply."""

import json
import re
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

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
from spsa_service.files import results, sheets, specs
from spsa_service.files.upload import DateOrder, DecimalMark, Hints, PercentReading, Upload
from spsa_service.studies.schema.inputs import Name
from spsa_service.studies.schema.options import MethodName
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
) -> Upload:
    return Upload(raw_body(request), filename, Hints(encoding, decimal, dates, percent, worksheet))


File = Annotated[Upload, Depends(_upload)]


def _download(name: str, ending: str) -> dict[str, str]:
    """Headers that save a reply under a study's name, less what a file system would refuse (RFC 6266)."""
    stem = re.sub(r'[<>:"/\\|?*]', "_", name)[:60].lstrip(". ")
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", stem)
    encoded = quote(stem + ending, safe="")
    return {"Content-Disposition": f"attachment; filename=\"{plain}{ending}\"; filename*=UTF-8''{encoded}"}


def _header(name: str, kind: str, description: str) -> dict[str, Any]:
    return {"headers": {name: {"description": description, "schema": {"type": kind}}}}


@routes.post(
    "/v1/specs",
    response_model=dict[str, Any],
    responses={200: _header("X-Notices", "string", "A JSON list of what was assumed or left out.")},
    openapi_extra=needs("admin") | _TAKES_A_FILE,
)
def read_spec(
    file: File,
    name: Annotated[str | None, Query(description="Default: the spec's own, else the file's.")] = None,
    budget: Annotated[int | None, Query(ge=1, le=limits.BUDGET)] = None,
    method: MethodName | None = None,
    direction: Literal["minimize", "maximize"] | None = None,
    comparison: bool = False,
) -> Json:
    """Turn a spec file, a parameter table or chess tuning lines into a checked spec. Creates nothing."""
    spec = specs.read_spec(
        file, name=name or None, budget=budget, method=method, direction=direction, comparison=comparison
    )
    return Json(spec, headers={"X-Notices": json.dumps(file.notices)})


@routes.post(
    f"{_STUDY}/sheet",
    response_class=Response,
    responses={
        200: {"content": dict.fromkeys(_MEDIA_TYPES.values(), _BYTES)}
        | _header("X-Trials", "integer", "How many trials the sheet holds.")
    },
    openapi_extra=needs("worker"),
)
def make_sheet(
    request: Request,
    name: StudyPath,
    count: Annotated[int, Query(ge=1, le=limits.BATCH, description="The most trials to lend.")] = 8,
    form: Annotated[sheets.SheetFormat, Query(alias="format")] = "csv",
    worker: Name | None = None,
    lease_seconds: Annotated[float, Query(gt=0, le=limits.LEASE_SECONDS)] = sheets.DEFAULT_LEASE_SECONDS,
    covariate: Annotated[
        list[Name] | None, Query(max_length=limits.COVARIATES, description="Adds a column for each.")
    ] = None,
    key: IdempotencyKey = None,
) -> Response:
    """Borrow trials as a run sheet. With none to lend, the answer is 409 `no_trials`."""
    ask = Ask(count=count, worker=worker, lease_seconds=lease_seconds)
    content, lent = sheets.run_sheet(studies(request), name, ask, form, covariate or (), key or None)
    services(request).metrics.lent.inc(lent)
    headers = _download(name, f"-sheet.{form}") | {"X-Trials": str(lent)}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[form])


@routes.post(
    f"{_STUDY}/results", response_model=results.ImportReport, openapi_extra=needs("worker") | _TAKES_A_FILE
)
def import_results(request: Request, name: StudyPath, file: File) -> Json:
    """Take in a filled run sheet or earlier measurements, all or nothing. Safe to send again."""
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
    return StreamingResponse(pieces, headers=_download(name, "-trials.csv"), media_type=_MEDIA_TYPES["csv"])
