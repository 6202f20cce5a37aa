"""One request to the server: where it goes, how it is retried, and what its failure means."""

import itertools
import json
import logging
import math
import random
import ssl
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any, TypeAlias

import httpx

from spsa_client._errors import (
    AccessError,
    ConflictError,
    InvalidError,
    NotFoundError,
    SpsaError,
    UnavailableError,
)
from spsa_client._results import plain
from spsa_client._steps import Send, Sleep, Steps
from spsa_client._types import Document

log = logging.getLogger("spsa_client")

Hook: TypeAlias = Callable[[], Steps[None]]

_FIRST_DELAY, _LONGEST_DELAY, _LONGEST_RETRY_AFTER = 0.05, 5.0, 300.0
_QUIET_SECONDS = 3.0
_CONNECT_SECONDS = 5.0
# A 500 is a fault that waiting seldom cures, so even a patient worker gives up on it.
_TRIES_OF_A_500 = 4
# A server that names a time to come back is alive, so it gets more patience than one that is silent.
_GRACE_SECONDS = 10.0
_ERRORS: dict[int, type[SpsaError]] = {
    **dict.fromkeys([400, 413, 415, 422], InvalidError),
    **dict.fromkeys([401, 403], AccessError),
    404: NotFoundError,
    409: ConflictError,
    **dict.fromkeys([408, 429, 502, 503, 504], UnavailableError),
}
# The user's own seeded `random` must not move because a request was retried.
_jitter = random.SystemRandom()


@dataclass
class Call:
    """A request. Its idempotency key stays the same however often it is sent."""

    method: str
    path: str
    json: Any = None
    content: bytes | None = None
    params: Mapping[str, Any] | None = None
    headers: Mapping[str, str] | None = None
    timeout: float | None = None
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    attempts: int = 0


class Connection:
    def __init__(self, url: str, token: str | None, retry_seconds: float, timeout: float) -> None:
        self.base = _parse_url(url)
        self.url = str(self.base.copy_with(userinfo=b"")).rstrip("/")
        self.retry_seconds = retry_seconds
        self._timeout = timeout
        self._headers = {"User-Agent": "spsa-client", "Accept-Encoding": "gzip"}
        if token := (token or "").strip():
            if not (token.isascii() and token.isprintable()):
                raise InvalidError("the token holds characters that no token has; copy it again")
            self._headers["Authorization"] = f"Bearer {token}"

    def send(
        self,
        call: Call,
        patience: float | None = None,
        before_waiting: Hook | None = None,
    ) -> Steps[httpx.Response]:
        """Send `call` until it succeeds, is refused, or `patience` seconds have passed."""
        request, started, warned = self._build(call), time.monotonic(), False
        deadline = started + (self.retry_seconds if patience is None else patience)
        grace = started + _GRACE_SECONDS if patience is None and self.retry_seconds else deadline
        delay, faults = _FIRST_DELAY, itertools.count(1)
        while True:
            call.attempts += 1
            try:
                response: httpx.Response = yield Send(request)
            except httpx.RequestError as cause:
                error, asked = self._unreachable(cause), 0.0
            else:
                if response.is_success:
                    return response
                error, asked = self._refusal(response), _retry_after(response)
            passing = isinstance(error, UnavailableError)
            if not (passing or (error.status == 500 and next(faults) < _TRIES_OF_A_500)):
                raise error
            if before_waiting:
                yield from before_waiting()
            pause, now = asked + delay * _jitter.uniform(0.5, 1), time.monotonic()
            if now + pause > (max(deadline, grace) if asked else deadline):
                raise error
            if not warned and now + pause - started > _QUIET_SECONDS:
                log.warning("%s; trying again", error)
                warned = True
            yield Sleep(pause)
            delay = min(2 * delay, _LONGEST_DELAY)

    def fetch(
        self,
        call: Call,
        patience: float | None = None,
        before_waiting: Hook | None = None,
    ) -> Steps[Document]:
        response = yield from self.send(call, patience, before_waiting)
        if (document := _document(response)) is None:
            raise SpsaError(
                f"{self.url} did not answer in JSON; check that it is the address of `spsa serve`"
            )
        return document

    def pages(self, path: str, key: str, params: Document, limit: int | None = None) -> Steps[list[Document]]:
        items: list[Document] = []
        cursor = None
        while limit is None or len(items) < limit:
            size = 1000 if limit is None else min(1000, limit - len(items))
            page = yield from self.fetch(
                Call("GET", path, params={**params, "limit": size, "cursor": cursor})
            )
            items += page[key]
            if (cursor := page["cursor"]) is None:
                break
        return items

    def _build(self, call: Call) -> httpx.Request:
        headers, content = httpx.Headers(self._headers), call.content
        if call.method != "GET":
            headers["Idempotency-Key"] = call.key
        if call.json is not None:
            # NaN is let through, because the server's refusal names the field that holds it.
            content = json.dumps(call.json, default=plain, separators=(",", ":")).encode()
            headers["Content-Type"] = "application/json"
        headers.update(call.headers)
        params = {name: value for name, value in (call.params or {}).items() if value is not None}
        seconds = call.timeout or self._timeout
        return httpx.Request(
            call.method,
            f"{str(self.base).rstrip('/')}/{call.path.lstrip('/')}",
            params=params or None,
            headers=headers,
            content=content,
            extensions={"timeout": httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS)).as_dict()},
        )

    def _unreachable(self, cause: httpx.RequestError) -> SpsaError:
        why = str(cause) or type(cause).__name__
        if _is_untrusted(cause):
            error = SpsaError(f"{self.url} is not trusted ({why}); set SSL_CERT_FILE to its CA's certificate")
        else:
            error = UnavailableError(f"cannot reach {self.url} ({why}); check that `spsa serve` runs there")
        error.__cause__ = cause
        return error

    def _refusal(self, response: httpx.Response) -> SpsaError:
        problem, status = _document(response) or {}, response.status_code
        kind = _ERRORS.get(status, SpsaError)
        if isinstance(problem.get("code"), str) and "detail" in problem:
            return kind(str(problem["detail"]), code=problem["code"], status=status, problem=problem)
        detail = f"{self.url} answered {status} {response.reason_phrase}"
        if response.has_redirect_location:
            detail += f"; it points to {response.headers['Location']}, so use that server's address"
        return kind(detail, status=status)


def _parse_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        parsed = httpx.URL(url.strip())
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed.copy_with(query=None, fragment=None)
    raise InvalidError(f"{url!r} is not a server's address; write it like http://127.0.0.1:8000")


def _document(response: httpx.Response) -> Document | None:
    try:
        document = response.json()
    except ValueError:
        return None
    return document if isinstance(document, dict) else None


def _is_untrusted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def _retry_after(response: httpx.Response) -> float:
    text = response.headers.get("Retry-After", "0")
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(text).timestamp() - time.time()
        except ValueError:
            return 0.0
    return 0.0 if math.isnan(seconds) else min(max(seconds, 0.0), _LONGEST_RETRY_AFTER)
