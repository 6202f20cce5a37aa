"""One tree for all that the client raises."""

from typing import Any


class SpsaError(Exception):
    """`code` and `status` are those of the server's problem document, or None without one.

    `problem` is that whole document.
    """

    def __init__(
        self,
        detail: str,
        *,
        code: str | None = None,
        status: int | None = None,
        problem: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(detail)
        self.code = code
        self.status = status
        self.problem = problem or {}


class InvalidError(SpsaError, ValueError):
    """The input is wrong in itself or past a limit. Nothing changed."""


class AccessError(SpsaError):
    """The token is missing, expired or revoked, or its role does not allow this."""


class NotFoundError(SpsaError, LookupError):
    """The study or trial does not exist."""


class ConflictError(SpsaError):
    """The input contradicts what the server holds. Nothing changed."""


class UnavailableError(SpsaError):
    """The server or its database stayed out of reach through all retries."""


class PausedError(SpsaError):
    """The study paused while this worker's measurements were failing."""


def is_refusal(error: BaseException) -> bool:
    """Whether the service itself judged the content, so that sending it again cannot help.

    A proxy's bare 404 says nothing about the content, and neither does a refused token.
    """
    return isinstance(error, InvalidError | NotFoundError | ConflictError) and error.code is not None
