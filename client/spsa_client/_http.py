"""The httpx client: one for each process, going through the proxy that the environment names."""

import os
from importlib.util import find_spec
from typing import Any, Generic, TypeVar
from urllib.request import getproxies, proxy_bypass_environment  # type: ignore[attr-defined]

import httpx

from spsa_client._errors import InvalidError

ClientT = TypeVar("ClientT", httpx.Client, httpx.AsyncClient)
Transport = httpx.BaseTransport | httpx.AsyncBaseTransport


class PerProcess(Generic[ClientT]):
    """A forked child that wrote to its parent's sockets would take its replies."""

    def __init__(self, kind: type[ClientT], url: httpx.URL, transport: Transport | None) -> None:
        self._kind: type[ClientT] = kind
        self._url, self._transport = url, transport
        self._pid = os.getpid()
        self._client: ClientT = self._new()

    def get(self) -> ClientT:
        if self._pid != os.getpid():
            if isinstance(self._transport, httpx.AsyncHTTPTransport):
                raise InvalidError(
                    "transport: its connections belong to another process; make the client here"
                )
            if isinstance(self._transport, httpx.BaseTransport):
                self._transport.close()  # this process's copies of the sockets; it opens new ones as needed
            self._client, self._pid = self._new(), os.getpid()
        return self._client

    def _new(self) -> ClientT:
        transport: Any = self._transport
        if transport is None:
            # A site's proxy cannot reach this machine's loopback, and plain HTTP needs no certificates.
            local = self._url.host in ("127.0.0.1", "::1", "localhost")
            kind = httpx.HTTPTransport if self._kind is httpx.Client else httpx.AsyncHTTPTransport
            transport = kind(
                proxy=None if local else _proxy(self._url),
                verify=not local or self._url.scheme == "https",
                limits=httpx.Limits(max_connections=100, max_keepalive_connections=20),
            )
        return self._kind(transport=transport)


def _proxy(url: httpx.URL) -> httpx.Proxy | None:
    """httpx would read every proxy variable, and fail on one that has no bearing on this address."""
    proxies = getproxies()
    exempt = [entry.strip().rpartition("://")[2] for entry in proxies.get("no", "").split(",")]
    hosts = (url.host, url.netloc.decode(), f"[{url.host}]")
    if "*" in exempt or any(proxy_bypass_environment(host, {"no": ",".join(exempt)}) for host in hosts):
        return None
    scheme = url.scheme if proxies.get(url.scheme) else "all"
    if not (address := proxies.get(scheme)):
        return None
    variable, remedy = f"{scheme.upper()}_PROXY", f"or add {url.host} to NO_PROXY"
    try:
        proxy = httpx.Proxy(address if "://" in address else f"http://{address}")
    except (ValueError, httpx.InvalidURL):
        raise InvalidError(f"{variable} is no http, https or socks5 address; mend it, {remedy}") from None
    if proxy.url.scheme.startswith("socks") and find_spec("socksio") is None:
        raise InvalidError(f"{variable} names a SOCKS proxy; run `pip install 'httpx[socks]'`, {remedy}")
    return proxy
