"""Running the application under uvicorn."""

import logging
import socket
import time
from contextlib import closing

import uvicorn

from spsa_service.api.app import create_app
from spsa_service.api.middleware import is_loopback
from spsa_service.errors import ServiceError
from spsa_service.store.upgrade import open_database
from spsa_service.studies import blas

logger = logging.getLogger("spsa_service")

_GRACE_SECONDS = 25


def serve(location: str, host: str, port: int, log_level: str) -> None:
    """Serve until SIGINT or SIGTERM, then finish the requests in flight."""
    _log_to_stderr(log_level)
    with closing(open_database(location)) as database, closing(_listen(host, port)) as listener:
        address, port = listener.getsockname()[:2]
        app = create_app(database, exposed=not is_loopback(address))
        shown = f"[{address}]" if ":" in address else address
        print(f"Serving {database} at http://{shown}:{port}", flush=True)
        access = app.state.services.access
        if access.requires_tokens() and not any(access.state(each) == "active" for each in access.tokens()):
            logger.warning("this server requires tokens and none is active: run `spsa token create`")
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        # uvicorn raises the signal again once it has stopped, so nothing after `run` can be counted on.
        app.router.on_shutdown.append(database.close)
        with blas.single_thread():
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise ServiceError(
            f"cannot listen on {host}:{port}: {cause}; choose another --host or --port"
        ) from None
    # Connections inherit it. Without it, a reply's body can wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _log_to_stderr(level: str) -> None:
    formatter = logging.Formatter("%(asctime)sZ %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logger.setLevel(level.upper())
