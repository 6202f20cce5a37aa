"""Everything the service refuses. `code` is stable; the message names the cause and the remedy."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Self

Location = tuple[str | int, ...]


def path_of(location: Location) -> str:
    """Such as `results[3].params.x`."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).removeprefix(
        "."
    )


class ServiceError(Exception):
    """A request was not carried out, and nothing changed."""

    code = "error"
    members: Mapping[str, object] = MappingProxyType({})  # that its problem document has beside the usual

    def __init__(self, detail: str, *, code: str | None = None) -> None:
        super().__init__(detail)
        if code is not None:
            self.code = code

    def with_members(self, **members: object) -> Self:
        self.members = members
        return self


class InvalidError(ServiceError, ValueError):
    """The input is wrong in itself."""

    code = "invalid_input"
    location: Location = ()  # of the field at fault, where the message is "location: problem"
    problem = ""

    @classmethod
    def at(cls, location: Location, problem: str) -> Self:
        error = cls(f"{path_of(location)}: {problem}" if location else problem)
        error.location, error.problem = location, problem
        return error


class LimitError(InvalidError):
    """The input is past one of the documented limits."""

    code = "limit_exceeded"


class UnclearColumnError(InvalidError):
    """A file can be read in several ways. Each of `answers`, a HEADING=ROLE, settles it."""

    code = "ambiguous_column"

    def __init__(self, cause: str, answers: list[str]) -> None:
        choices = " or ".join(f"column={answer}" for answer in answers)
        super().__init__(f"{cause}; say which is meant with the query parameter {choices}")
        self.with_members(cause=cause, answers=answers)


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
