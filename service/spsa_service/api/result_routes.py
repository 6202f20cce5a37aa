"""Acting on a result: predictions, plots, a confirmation and the report."""

from typing import Annotated

from fastapi import Query, Request
from fastapi.responses import StreamingResponse

from spsa_service.api.file_routes import download
from spsa_service.api.routing import IdempotencyKey, Json, StudyPath, needs, router, services, studies
from spsa_service.studies import commands
from spsa_service.studies.rules import views
from spsa_service.studies.rules.prediction import Shape, caveats, predictions, recommend
from spsa_service.studies.schema import replies as d
from spsa_service.studies.schema.requests import Confirm, Predict, Recommend
from spsa_service.web import plots
from spsa_service.web.report import report

routes = router("results")
_STUDY = "/v1/studies/{name}"


@routes.post(f"{_STUDY}/predict", response_model=d.Predictions, openapi_extra=needs("viewer"))
def predict(request: Request, name: StudyPath, body: Predict) -> Json:
    """The mean reading at each point, with a 90% interval. Null where the data say nothing."""
    study = studies(request).repository.load(name).study
    reply: d.Predictions = {"predictions": predictions(study, body.points)}
    if notes := [*caveats(study), *study.plan.notes_on(*body.points)]:
        reply["warnings"] = views.warnings(notes)
    return Json(reply)


@routes.post(
    f"{_STUDY}/recommend",
    name="recommend",
    response_model=d.RecommendationDocument,
    openapi_extra=needs("viewer"),
)
def get_recommendation(request: Request, name: StudyPath, body: Recommend | None = None) -> Json:
    """The best setting in a context, and what to expect of it. Without contexts it is the estimate."""
    return Json(recommend(studies(request).repository.load(name).study, body.context if body else None))


@routes.get(f"{_STUDY}/shape", response_model=d.ShapeDocument, openapi_extra=needs("viewer"))
def get_shape(
    request: Request,
    name: StudyPath,
    parameter: Annotated[
        list[str] | None, Query(max_length=plots.MOST_SLICES, description="To slice along.")
    ] = None,
    x: Annotated[str | None, Query(description="Across the contour.")] = None,
    y: Annotated[str | None, Query(description="Up the contour.")] = None,
) -> Json:
    """Plots of the model as SVG, and each parameter's leeway. By default, of those that matter most."""
    loaded = studies(request).repository.load(name)
    study = views.describe(loaded.study, loaded.created_at, studies(request).clock())
    return Json(plots.shape_document(study, Shape(loaded.study), parameter or (), x, y))


@routes.post(f"{_STUDY}/confirm", response_model=d.AskReply, openapi_extra=needs("admin"))
async def confirm(
    request: Request, name: StudyPath, body: Confirm | None = None, key: IdempotencyKey = None
) -> Json:
    """Borrow runs of the start and the estimate, or `params`, beyond the budget. The status has the gain."""
    reply = await services(request).queues.submit(name, commands.confirm(body or Confirm(queue=False), key))
    services(request).metrics.lent.inc(len(reply["trials"]))
    return Json(reply)


@routes.get(
    f"{_STUDY}/report",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/html": {"schema": {"type": "string"}}}}},
    openapi_extra=needs("viewer"),
)
def get_report(request: Request, name: StudyPath) -> StreamingResponse:
    """The result, its evidence and every measurement, as one HTML file."""
    return StreamingResponse(
        report(studies(request), name), headers=download(name, "-report.html"), media_type="text/html"
    )
