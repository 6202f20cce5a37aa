"""A trial as its worker holds it."""

from collections.abc import Callable
from typing import Unpack

from spsa_client._results import describe
from spsa_client._steps import Awaiting, Blocking, Driver, Steps, operation
from spsa_client._types import Document, Fields, Outcome, Point, Reading, point_fields, settings_of


class BaseTrial(Point):
    def __init__(
        self,
        trial: Document,
        driver: Driver,
        tell: Callable[[list[Document]], Steps[list[Outcome]]],
        release: Callable[[str], Steps[None]],
    ) -> None:
        super().__init__(**point_fields(trial))
        self._lent = settings_of(trial)
        self._driver, self._tell, self._release = driver, tell, release

    def __reduce__(self) -> tuple[type[Point], tuple[object, ...]]:
        # A connection cannot go to another process, but what to measure can.
        return Point, (self.id, self.params, self.group, self.role, self.seed, self.against, self.context)

    @operation
    def tell(self, value: Reading | None = None, **fields: Unpack[Fields]) -> Steps[Outcome]:
        """Report a number, or several as repeats. NaN and infinity are reported as a failure."""
        return (yield from self._tell([{**fields, "trial": self, "value": value}]))[0]

    @operation
    def fail(self, reason: str | BaseException) -> Steps[Outcome]:
        """Report that the measurement went wrong. The point is offered again."""
        why = reason if isinstance(reason, str) else describe(reason)
        return (yield from self._tell([{"trial": self.id, "failed": why}]))[0]

    @operation
    def release(self) -> Steps[None]:
        """Give the trial back unmeasured."""
        return self._release(self.id)


class Trial(BaseTrial, Blocking):
    """One point, lent to this worker to be measured once."""


class AsyncTrial(BaseTrial, Awaiting):
    """A `Trial` whose methods are awaited."""
