"""What every route shares: the check of its token, its body's limits, its place in the queue, its reply.

A route made with `router()` needs an admin token unless it says `needs(...)`, so none is open by oversight.
"""

import inspect
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Path, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from spsa_service import limits
from spsa_service.api import bodies
from spsa_service.api.group_commit import GroupCommit
from spsa_service.api.metrics import Metrics
from spsa_service.api.problems import MEDIA_TYPE
from spsa_service.auth import Access, AccessRole, Caller
from spsa_service.store.database import Database
from spsa_service.studies.persistence import codec
from spsa_service.studies.service import Studies

_PARSED_INLINE_BYTES = 2**16

StudyPath = Annotated[str, Path(max_length=limits.NAME_LENGTH, pattern=r"^[^\x00]+$")]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=limits.NAME_LENGTH,
        description="The same ask sent again with this key gets the same trials. Another one is refused.",
    ),
]


@dataclass
class Services:
    database: Database
    studies: Studies
    access: Access
    queues: GroupCommit
    metrics: Metrics = field(default_factory=Metrics)


def services(request: Request) -> Services:
    found: Services = request.app.state.services
    return found


def studies(request: Request) -> Studies:
    return services(request).studies


def caller(request: Request) -> Caller:
    found: Caller = request.state.caller
    return found


def raw_body(request: Request) -> bytes:
    """The body of a route that takes a file rather than a model."""
    body: bytes = request.state.body
    return body


class Json(Response):
    """Encodes a document as it is. Checking our own replies would cost more than the request's work."""

    media_type = "application/json"

    def render(self, content: object) -> bytes:
        return codec.to_json(content)


def needs(
    role: AccessRole | Literal["nothing"], *, any_study: bool = False, body_bytes: int = limits.BODY_BYTES
) -> dict[str, Any]:
    """A route's `openapi_extra`. `any_study` admits a one-study token to a route that names no study."""
    security: list[dict[str, list[str]]] = [] if role == "nothing" else [{"token": []}, {}]
    return {"security": security, "x-role": role, "x-any-study": any_study, "x-body-bytes": body_bytes}


class _Prepared(Request):
    """A request whose body has been read, and is JSON whatever its type says: `curl -d` gives none."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._prepared = body, parsed

    async def body(self) -> bytes:
        return self._prepared[0]

    async def json(self) -> Any:
        return self._prepared[1]


class GuardedRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, rules = super().get_route_handler(), needs("admin") | (self.openapi_extra or {})
        waits_itself = inspect.iscoroutinefunction(
            self.endpoint
        )  # it needs no thread, so no place in a queue

        async def guarded(request: Request) -> Response:
            if rules["x-role"] != "nothing":
                await _authorize(request, rules["x-role"], rules["x-any-study"])
            if request.method not in ("GET", "HEAD"):
                body = request.state.body = await bodies.read(request, rules["x-body-bytes"])
                if self.body_field:
                    request = _Prepared(request, body, await _parse(body) if body else None)
            async with nullcontext() if waits_itself else _queue(request):
                return await handle(request)

        return guarded


async def _authorize(request: Request, role: AccessRole, any_study: bool) -> None:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    token = secret.strip() if scheme.lower() == "bearer" else None
    access = services(request).access
    who = request.state.caller = access.recognize(token) or await run_in_threadpool(access.identify, token)
    who.require(role, who.study if any_study else request.path_params.get("name"))


async def _parse(body: bytes) -> Any:
    if len(body) <= _PARSED_INLINE_BYTES:
        return bodies.parse_json(body)
    return await run_in_threadpool(bodies.parse_json, body)


def _queue(request: Request) -> AbstractAsyncContextManager[Any]:
    if (name := request.path_params.get("name")) is None:
        return nullcontext()
    return services(request).queues.lock(name, reading=request.method == "GET")


def router(tag: str) -> APIRouter:
    problem = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
    return APIRouter(
        route_class=GuardedRoute,
        tags=[tag],
        responses={
            "4XX": {"description": "Refused; nothing changed.", **problem},
            503: {"description": "The database is unavailable; retry after `Retry-After`.", **problem},
        },
        generate_unique_id_function=lambda route: route.name,
    )
