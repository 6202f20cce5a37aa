"""The application, put together."""

import time
from collections.abc import Callable
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline
from pydantic import TypeAdapter

from spsa_service import web
from spsa_service.api import file_routes, problems, server_routes, study_routes, trial_routes
from spsa_service.api.middleware import Envelope
from spsa_service.api.routing import Services
from spsa_service.auth import Access
from spsa_service.store.database import Database
from spsa_service.studies.service import Studies

# The routes of workers come first, since they are tried in order.
ROUTERS = (trial_routes.routes, study_routes.routes, file_routes.routes, server_routes.routes)


def create_app(
    database: Database, *, exposed: bool = False, clock: Callable[[], float] = time.time
) -> FastAPI:
    """`exposed` says that the server listens beyond loopback."""
    app = FastAPIOffline(
        title="spsa-service",
        summary="Ask for design points, measure them, and tell the results.",
        version=version("spsa-service"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    services = Services(database, Studies(database, clock), Access(database, exposed=exposed, clock=clock))
    app.state.services = services
    for routes in ROUTERS:
        app.include_router(routes)
    web.mount(app)
    for error in problems.HANDLED:
        app.add_exception_handler(error, problems.handle)
    app.add_middleware(Envelope, services=services)
    _complete_openapi(app)
    return app


def _complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, object]:
        components = (document := generate())["components"]
        components["schemas"]["Problem"] = TypeAdapter(problems.Problem).json_schema()
        components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return document

    app.openapi = openapi  # type: ignore[method-assign]
