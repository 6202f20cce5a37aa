"""The server itself: health, metrics, and who is calling."""

from fastapi import Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from spsa_service.api.routing import Json, caller, needs, router, services
from spsa_service.auth import Caller

routes = router("server")


@routes.head("/healthz", name="healthz_head", openapi_extra=needs("nothing"))
@routes.get("/healthz", response_model=dict[str, str], openapi_extra=needs("nothing"))
async def healthz() -> Json:
    """The process is up."""
    return Json({"status": "ok"})


@routes.head("/readyz", name="readyz_head", openapi_extra=needs("nothing"))
@routes.get("/readyz", response_model=dict[str, str], openapi_extra=needs("nothing"))
def readyz(request: Request) -> Json:
    """The database answers."""
    services(request).database.check()
    return Json({"status": "ok"})


@routes.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {}}}},
    openapi_extra=needs("viewer"),
)
def metrics(request: Request) -> Response:
    """Prometheus metrics of this process."""
    return Response(generate_latest(services(request).metrics.registry), media_type=CONTENT_TYPE_LATEST)


@routes.get("/v1/whoami", response_model=Caller, openapi_extra=needs("viewer", any_study=True))
async def whoami(request: Request) -> Json:
    """The token's role and study. `authenticated` is false on a server that requires no token."""
    return Json(caller(request))
