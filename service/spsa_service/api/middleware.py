"""What happens around every request: its id, log line and metrics, and the check of Host and Origin."""

import ipaddress
import logging
import re
import secrets
import time
from urllib.parse import quote, urlsplit

from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from spsa_service.api import problems
from spsa_service.api.routing import Services
from spsa_service.errors import ForbiddenError, ServiceError

logger = logging.getLogger("spsa_service.requests")

_REQUEST_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"x-frame-options", b"DENY")]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _foreign(headers: Headers) -> str | None:
    """How a request shows that a web page from elsewhere made it, if it does."""
    host, origin = headers.get("host", ""), headers.get("origin")
    try:
        if not is_loopback(urlsplit(f"//{host}").hostname or ""):
            return f"Host {host!r} is not this machine's loopback name"
        if origin is not None and urlsplit(origin).netloc.lower() != host.lower():
            return f"Origin {origin!r} is another site"
    except ValueError:
        return "Host or Origin is malformed"
    return None


class Envelope:
    def __init__(self, app: ASGIApp, services: Services) -> None:
        self._app, self._services = app, services

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        headers, metrics = Headers(scope=scope), self._services.metrics
        request_id = headers.get("x-request-id", "")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = secrets.token_hex(8)
        began, status = time.perf_counter(), 0

        async def stamp(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_ALWAYS, (b"x-request-id", request_id.encode())]
            await send(message)

        metrics.in_flight.inc()
        try:
            await self._check_origin(headers)
            await self._app(scope, receive, stamp)
        except Exception as error:
            if not isinstance(error, ServiceError):
                logger.exception("request_id=%s failed", request_id)
                detail = f"the server failed; its log has the cause under request id {request_id}"
                error = ServiceError(detail, code="internal_error")
            if status:
                raise
            await problems.respond(error)(scope, receive, stamp)
        finally:
            metrics.in_flight.dec()
            self._record(scope, request_id, status, time.perf_counter() - began)

    async def _check_origin(self, headers: Headers) -> None:
        """A browser never sends a token by itself, so only a server without tokens needs this."""
        if (sign := _foreign(headers)) and not await run_in_threadpool(self._services.access.requires_tokens):
            remedy = "use 127.0.0.1, or make a token with `spsa token create` to serve other names"
            raise ForbiddenError(f"{sign}; {remedy}", code="foreign_origin")

    def _record(self, scope: Scope, request_id: str, status: int, seconds: float) -> None:
        metrics, route = self._services.metrics, getattr(scope.get("route"), "name", None) or "other"
        metrics.requests.labels(route, status).inc()
        metrics.seconds.labels(route).observe(seconds)
        # No query, header or body is logged, so no secret is; quoting keeps a name from forging a line.
        path = quote(scope["path"], errors="replace")
        logger.info("request_id=%s %s %s %d %.1fms", request_id, scope["method"], path, status, 1e3 * seconds)
