"""Every error as an RFC 9457 problem document. The one place that maps errors to HTTP."""

from http import HTTPStatus
from typing import Any, NotRequired

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from typing_extensions import TypedDict

from spsa_service import errors
from spsa_service.files.upload import Question
from spsa_service.studies.persistence import codec
from spsa_service.studies.schema.inputs import refusal

MEDIA_TYPE = "application/problem+json"


class BodyTooLargeError(errors.LimitError):
    pass


class MalformedError(errors.InvalidError):
    code = "malformed_json"


_STATUS: dict[type, int] = {
    MalformedError: 400,
    errors.UnauthorizedError: 401,
    errors.ForbiddenError: 403,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    BodyTooLargeError: 413,
    errors.InvalidError: 422,
    errors.UnavailableError: 503,
    errors.ServiceError: 500,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class Problem(TypedDict):
    type: str
    title: str
    status: int
    code: str
    detail: str
    cause: NotRequired[str]  # with `answers` or `cells`: the detail less its remedy
    answers: NotRequired[list[str]]  # values of the query parameter `column`
    cells: NotRequired[list[Question]]  # to be answered with the query parameter `cell`


def _problem(status: int, code: str, detail: str, **more: Any) -> Response:
    detail = detail.encode(errors="backslashreplace").decode()
    title = HTTPStatus(status).phrase
    body = Problem(type="about:blank", title=title, status=status, code=code, detail=detail)
    return Response(codec.to_json({**body, **more}), status, _HEADERS.get(status), MEDIA_TYPE)


def respond(error: errors.ServiceError) -> Response:
    status = next(_STATUS[kind] for kind in type(error).__mro__ if kind in _STATUS)
    return _problem(status, error.code, str(error), **error.members)


async def handle(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        # A location starts with "body" or "query", which says nothing once a field follows.
        return respond(refusal([{**each, "loc": each["loc"][1:] or each["loc"]} for each in error.errors()]))
    if isinstance(error, HTTPException):
        detail = f"{request.method} {request.url.path}: {error.detail}; /docs lists the routes"
        response = _problem(error.status_code, HTTPStatus(error.status_code).name.lower(), detail)
        response.headers.update(error.headers or {})
        return response
    assert isinstance(error, errors.ServiceError)
    return respond(error)


HANDLED = (errors.ServiceError, RequestValidationError, HTTPException)
