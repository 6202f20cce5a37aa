"""The application, put together."""

import time
from collections.abc import Callable

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from pydantic import TypeAdapter

from spsa_service import __version__, web
from spsa_service.api import file_routes, problems, result_routes, server_routes, study_routes, trial_routes
from spsa_service.api.group_commit import GroupCommit
from spsa_service.api.middleware import Envelope
from spsa_service.api.routing import Services
from spsa_service.auth import Access
from spsa_service.store.database import Database
from spsa_service.studies.service import Studies

# The routes of workers come first, since they are tried in order.
ROUTERS = (
    trial_routes.routes,
    study_routes.routes,
    result_routes.routes,
    file_routes.routes,
    server_routes.routes,
)


def create_app(
    database: Database, *, exposed: bool = False, clock: Callable[[], float] = time.time
) -> FastAPI:
    """`exposed` says that the server listens beyond loopback."""
    app = FastAPIOffline(
        title="spsa-service",
        summary="Ask for design points, measure them, and tell the results.",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        servers=[{"url": "."}],
    )
    studies, access = Studies(database, clock), Access(database, exposed=exposed, clock=clock)
    services = Services(database, studies, access, GroupCommit(studies.repository))
    app.state.services = services
    for routes in ROUTERS:
        app.include_router(routes)
    app.add_route("/docs", _docs, methods=["GET"], include_in_schema=False)
    web.mount(app)
    for error in problems.HANDLED:
        app.add_exception_handler(error, problems.handle)
    app.add_middleware(Envelope, services=services)
    _complete_openapi(app)
    return app


async def _docs(_: Request) -> Response:
    """Every address is relative, so the page also works under a proxy's prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="spsa-service: HTTP API",
        swagger_js_url="static-offline-docs/swagger-ui-bundle.js",
        swagger_css_url="static-offline-docs/swagger-ui.css",
        swagger_favicon_url="static/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},
    )


def _complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, object]:
        components = (document := generate())["components"]
        components["schemas"]["Problem"] = TypeAdapter(problems.Problem).json_schema()
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return document

    app.openapi = openapi  # type: ignore[method-assign]
