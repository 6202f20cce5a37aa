"""The dashboard: static files that use the public HTTP API, so serving them needs no token."""

from os import PathLike, stat_result
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_FOLDER = Path(__file__).with_name("static")

# Python's own table comes from the registry on Windows, where .js is often text/plain.
_MEDIA_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
# With `no-cache` a browser checks each file's ETag, and so never mixes the modules of two releases.
_HEADERS = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}


class _Files(StaticFiles):
    def file_response(
        self, full_path: str | PathLike[str], stat_result: stat_result, scope: Scope, status_code: int = 200
    ) -> Response:
        response = super().file_response(full_path, stat_result, scope, status_code)
        media_type = _MEDIA_TYPES.get(Path(full_path).suffix, "text/plain")
        response.headers.update({**_HEADERS, "Content-Type": f"{media_type}; charset=utf-8"})
        return response


def mount(app: FastAPI) -> None:
    """Serve the page at `/` and its parts under `/static`. Every other path stays the API's."""
    files = _Files(directory=_FOLDER)

    async def dashboard(request: Request) -> Response:
        return await files.get_response("index.html", request.scope)

    app.add_route("/", dashboard, methods=["GET"], include_in_schema=False)
    app.mount("/static", files, name="dashboard_files")
