"""How one implementation serves both the sync and the async client.

All logic is written as generators that yield the steps below and are sent each step's result, or
thrown its exception. They do no I/O. A driver (`_drivers`) carries the steps out, by blocking or by
awaiting, and `@operation` turns such a generator into a method that hands it to its object's driver.
"""

from collections.abc import Callable, Collection, Coroutine, Generator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import wraps
from typing import (
    TYPE_CHECKING,
    Any,
    Concatenate,
    ParamSpec,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    cast,
    overload,
)

import httpx

if TYPE_CHECKING:
    from spsa_client._job import Job

P = ParamSpec("P")
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


@dataclass(frozen=True)
class Send:
    """Make one HTTP request. Gives the response."""

    request: httpx.Request


@dataclass(frozen=True)
class Sleep:
    seconds: float


@dataclass(frozen=True)
class Disk:
    """Do file work that may block. Gives what it returns."""

    work: Callable[[], Any]


@dataclass(frozen=True)
class Spawn:
    """Run steps in the background. Gives a function that stops them."""

    steps: "Steps[None]"


@dataclass(frozen=True)
class Start:
    """Begin a measurement, which is `alone` if no other runs beside it. Gives its future."""

    job: "Job"
    executor: Executor | None
    alone: bool


@dataclass(frozen=True)
class Wait:
    """Wait until one of the futures is done, or the time is up."""

    futures: Collection[Any]
    seconds: float


class Close:
    """Close the HTTP connections."""


Step: TypeAlias = Send | Sleep | Disk | Spawn | Start | Wait | Close
Steps: TypeAlias = Generator[Step, Any, T]


class Driver(Protocol):
    def run(self, steps: Steps[Any]) -> Any: ...


class Blocking:
    """Tells a type checker that this class's operations return their result."""


class Awaiting:
    """Tells a type checker that this class's operations return a coroutine."""


class Operation(Protocol[P, T_co]):
    @overload
    def __get__(self, instance: None, owner: type, /) -> Self: ...
    @overload
    def __get__(self, instance: Blocking, owner: type, /) -> Callable[P, T_co]: ...
    @overload
    def __get__(self, instance: Awaiting, owner: type, /) -> Callable[P, Coroutine[Any, Any, T_co]]: ...


def operation(steps: Callable[Concatenate[Any, P], Steps[T]]) -> Operation[P, T]:
    @wraps(steps)
    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> Any:
        return self._driver.run(steps(self, *args, **kwargs))

    return cast(Operation[P, T], method)
