"""Creating, reading and steering studies."""

from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.responses import StreamingResponse

from spsa_service import limits
from spsa_service.api.routing import Json, StudyPath, caller, needs, raw_body, router, studies
from spsa_service.studies.persistence import transfer
from spsa_service.studies.rules import views
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.requests import Corrections
from spsa_service.studies.schema.revision import Revision
from spsa_service.studies.schema.spec import Spec

routes = router("studies")
_STUDY = "/v1/studies/{name}"
_ANY_OBJECT = {"content": {"application/json": {"schema": {"type": "object"}}}}
Points = Annotated[int, Query(ge=2, le=limits.BATCH, description="The most points to return.")]


@routes.post(
    "/v1/studies",
    status_code=201,
    response_model=d.StudyDocument,
    responses={200: {"model": d.StudyDocument, "description": "It exists with the same spec."}},
    openapi_extra=needs("admin"),
)
def create_study(request: Request, spec: Spec) -> Json:
    """Create a study. Sending the same spec again is safe; another spec under that name is 409."""
    is_new = studies(request).create(spec)
    return Json(studies(request).read.study(spec.name), 201 if is_new else 200)


@routes.get("/v1/studies", response_model=d.StudyPage, openapi_extra=needs("viewer", any_study=True))
def list_studies(
    request: Request,
    cursor: Annotated[int, Query(ge=0, lt=2**31)] = 0,
    limit: Annotated[int, Query(ge=1, le=limits.BATCH)] = 1_000,
) -> Json:
    """Oldest first. A study of more than 1,000 parameters is listed without its estimate."""
    return Json(studies(request).read.studies(cursor, limit, caller(request).study))


@routes.get(_STUDY, response_model=d.StudyDocument, openapi_extra=needs("viewer"))
def get_study(request: Request, name: StudyPath) -> Json:
    """The estimate, how far to trust it, and how the study stands."""
    return Json(studies(request).read.study(name))


@routes.patch(_STUDY, name="set_budget", response_model=d.StudyDocument, openapi_extra=needs("admin"))
def revise(request: Request, name: StudyPath, change: Revision) -> Json:
    """Change the budget, parameters, constraints, outcomes, goals or contexts. No measurement is lost."""
    studies(request).revise(name, change)
    return get_study(request, name)


@routes.delete(_STUDY, status_code=204, openapi_extra=needs("admin"))
def delete_study(request: Request, name: StudyPath) -> Response:
    """Delete a study with all its measurements."""
    studies(request).delete(name)
    return Response(status_code=204)


@routes.post(f"{_STUDY}/pause", response_model=d.StudyDocument, openapi_extra=needs("admin"))
def pause(request: Request, name: StudyPath) -> Json:
    """Stop lending trials. Results are still accepted."""
    studies(request).pause(name)
    return get_study(request, name)


@routes.post(f"{_STUDY}/resume", response_model=d.StudyDocument, openapi_extra=needs("admin"))
def resume(request: Request, name: StudyPath) -> Json:
    """Lend trials again."""
    studies(request).resume(name)
    return get_study(request, name)


@routes.post(f"{_STUDY}/corrections", response_model=d.StudyDocument, openapi_extra=needs("admin"))
def correct(request: Request, name: StudyPath, corrections: Corrections) -> Json:
    """Correct or retract values and recompute the estimate. The originals stay in the log."""
    studies(request).correct(name, corrections)
    study, plan = studies(request).read.study(name), studies(request).read.plan(name)
    study["warnings"] += views.warnings(plan.notes_on(*(each.params for each in corrections.corrections)))
    return Json(study)


@routes.get(f"{_STUDY}/history", response_model=d.History, openapi_extra=needs("viewer"))
def get_history(
    request: Request,
    name: StudyPath,
    points: Points = 500,
    parameter: Annotated[list[str] | None, Query(description="Repeat for several. Default: all.")] = None,
) -> Json:
    """The estimate and its intervals at evenly spaced iterations, from the start to now."""
    return Json(studies(request).read.history(name, points, parameter or ()))


@routes.get(f"{_STUDY}/measurements", response_model=d.Series, openapi_extra=needs("viewer"))
def get_measurements(request: Request, name: StudyPath, points: Points = 1_000) -> Json:
    """The values of evenly spaced trials with their running median, for a plot."""
    return Json(studies(request).read.series(name, points))


@routes.get(f"{_STUDY}/hessian", response_model=d.HessianDocument, openapi_extra=needs("viewer"))
def get_hessian(request: Request, name: StudyPath) -> Json:
    """The curvature that the method has learned, per `step` of each parameter; null if it keeps none."""
    return Json(studies(request).read.hessian(name))


@routes.get(f"{_STUDY}/export", responses={200: _ANY_OBJECT}, openapi_extra=needs("viewer"))
def export_study(request: Request, name: StudyPath) -> StreamingResponse:
    """The whole study as JSON, for `POST /v1/imports`."""
    return StreamingResponse(
        transfer.export_study(studies(request).repository, name), media_type="application/json"
    )


@routes.post(
    "/v1/imports",
    status_code=201,
    response_model=d.StudyDocument,
    openapi_extra=needs("admin", body_bytes=limits.IMPORT_BYTES) | {"requestBody": _ANY_OBJECT},
)
def import_study(
    request: Request, name: Annotated[str | None, Query(description="A new name.")] = None
) -> Json:
    """Take in an exported study. Its open trials keep their ids and leases."""
    imported = transfer.import_study(studies(request).repository, raw_body(request), name)
    return Json(studies(request).read.study(imported), 201)
