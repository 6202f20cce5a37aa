"""Everything the service refuses. `code` is stable; the message names the cause and the remedy."""


class ServiceError(Exception):
    """A request was not carried out, and nothing changed."""

    code = "error"

    def __init__(self, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail)
        if code is not None:
            self.code = code


class InvalidError(ServiceError, ValueError):
    """The input is wrong in itself."""

    code = "invalid_input"


class LimitError(InvalidError):
    """The input is past one of the documented limits."""

    code = "limit_exceeded"


class NotFoundError(ServiceError, LookupError):
    """The study, trial or token does not exist."""

    code = "not_found"


class ConflictError(ServiceError):
    """The input contradicts what is already stored."""

    code = "conflict"


class UnavailableError(ServiceError):
    """The database cannot be reached or written. The same request may succeed later."""

    code = "database_unavailable"


class UnauthorizedError(ServiceError):
    """The request has no valid token."""

    code = "unauthorized"


class ForbiddenError(ServiceError):
    """The token, or the page the request came from, may not do this."""

    code = "forbidden"
