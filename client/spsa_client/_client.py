"""The entry points: a connection to one server."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import httpx

from spsa_client._connection import Call, Connection
from spsa_client._delivery import Delivery, pass_on_notes
from spsa_client._drivers import AsyncDriver, SyncDriver
from spsa_client._results import plain
from spsa_client._spool import Spool
from spsa_client._steps import Awaiting, Blocking, Close, Driver, Steps, operation
from spsa_client._study import TRANSFER_SECONDS, AsyncStudy, BaseStudy, Study
from spsa_client._types import Document
from spsa_client._work_loop import WorkLoop

StudyT = TypeVar("StudyT", bound=BaseStudy[Any])


class BaseClient(Generic[StudyT]):
    _study_type: type[StudyT]
    _driver_type: type[SyncDriver | AsyncDriver]

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        retry_seconds: float = 30.0,
        timeout: float = 60.0,
        spool: str | os.PathLike[str] | bool = True,
        transport: httpx.BaseTransport | httpx.AsyncBaseTransport | None = None,
    ) -> None:
        """`url` defaults to SPSA_URL, else http://127.0.0.1:8000, and `token` to SPSA_TOKEN.

        A call is retried for `retry_seconds`, and each attempt may take `timeout` seconds. Results that
        cannot be delivered are kept in the folder `spool`: by default SPSA_SPOOL, else ~/.spsa/spool.
        With `spool=False` they raise instead.
        """
        url = url or os.environ.get("SPSA_URL") or "http://127.0.0.1:8000"
        token = os.environ.get("SPSA_TOKEN") if token is None else token
        spool = _folder(spool) if spool else False
        settings = {
            "retry_seconds": retry_seconds,
            "timeout": timeout,
            "spool": spool,
            "transport": transport,
        }
        self._again = partial(type(self), url, token or "", **settings)  # type: ignore[arg-type]
        self._connection = Connection(url, token, retry_seconds, timeout)
        self.url = self._connection.url
        self._delivery = Delivery(
            self._connection, Spool(spool, self.url) if isinstance(spool, Path) else None
        )
        self._loops: set[WorkLoop] = set()
        self._driver: Driver = self._driver_type(self._connection.base, transport)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the settings, and makes its own connections."""
        return self._again, ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.url}>"

    def study(self, name: str) -> StudyT:
        """The study of that name. This makes no request, so it is never awaited."""
        return self._study_type(name, self, self._driver, self._delivery, self._loops)

    @operation
    def create_study(self, spec: Mapping[str, Any]) -> Steps[StudyT]:
        """Create a study, or open it if it exists with the same spec."""
        created = yield from self._connection.fetch(Call("POST", "/v1/studies", plain(spec)))
        pass_on_notes(created)
        return self.study(created["name"])

    @operation
    def studies(self) -> Steps[list[Document]]:
        """A summary of each study: `name`, `status`, `measurements`, `estimate` and more."""
        return self._connection.pages("/v1/studies", "studies", {})

    @operation
    def import_study(self, export: Mapping[str, Any], name: str | None = None) -> Steps[StudyT]:
        """Continue here what `Study.export` gave, under its own name or another."""
        call = Call("POST", "/v1/imports", export, params={"name": name}, timeout=TRANSFER_SECONDS)
        return self.study((yield from self._connection.fetch(call))["name"])

    @operation
    def deliver(self) -> Steps[int]:
        """Send the results kept on disk for any study of this server, and count those that arrived."""
        return self._delivery.deliver(None)

    @operation
    def request(
        self,
        method: str,
        path: str,
        *,
        json: Any = None,
        content: bytes | None = None,
        params: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> Steps[httpx.Response]:
        """Call any route, with the token, retries and errors. A study's routes start at its `path`."""
        return self._connection.send(Call(method.upper(), path, json, content, params, headers, timeout))

    @operation
    def close(self) -> Steps[None]:
        """Release the trials of unfinished loops, and close the connections."""
        for loop in list(self._loops):
            yield from loop.end()
        yield Close()


class Client(BaseClient[Study], Blocking):
    """A server's studies. Threads may share one client, and it may be forked or pickled."""

    _study_type = Study
    _driver_type = SyncDriver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(BaseClient[AsyncStudy], Awaiting):
    """A `Client` for asyncio, whose methods are awaited."""

    _study_type = AsyncStudy
    _driver_type = AsyncDriver

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()


def _folder(spool: str | os.PathLike[str] | bool) -> Path:
    folder = (os.environ.get("SPSA_SPOOL") or "~/.spsa/spool") if isinstance(spool, bool) else spool
    # Path.expanduser raises for an account with no home, as in many containers.
    return Path(os.path.expanduser(folder)).absolute()  # noqa: PTH111
