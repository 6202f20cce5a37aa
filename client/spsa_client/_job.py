"""One call of the user's function, as something that any executor can run."""

import inspect
import traceback
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from spsa_client._errors import InvalidError
from spsa_client._results import describe, plain, result, warn_of_a_pair
from spsa_client._types import Document, Fields, Point

_FIELDS = {"value", *Fields.__annotations__}


class Job:
    """Gives a result in plain JSON, so that neither a tensor nor an exception has to cross processes."""

    def __init__(
        self, measure: Callable[..., Any], point: Point, pass_trial: bool, wants_gradient: bool
    ) -> None:
        self._measure = measure
        self._trial, self._names = point.id, set(point.params)
        sides = (point.params,) if point.against is None else (point.params, point.against)
        self._arguments = (*sides, point) if pass_trial else sides
        self._wants_gradient = wants_gradient
        self._returned: list[object] = []
        # Dask takes equal calls for one call, and would hand back an old reading.
        self._nonce = uuid.uuid4().hex

    def __repr__(self) -> str:
        return "spsa-trial"

    @property
    def is_async(self) -> bool:
        return is_async(self._measure)

    def __call__(self) -> Document:
        try:
            self._returned.append(self._measure(*self._arguments))
            return self._result(self._returned[-1])
        except Exception as error:
            return self._failure(error)

    def salvaged(self) -> list[Document]:
        """The result, if the function had returned in this process when Ctrl-C struck."""
        with suppress(Exception):
            return [self._result(returned) for returned in self._returned]
        return []

    async def awaited(self) -> Document:
        try:
            return self._result(await self._measure(*self._arguments))
        except Exception as error:
            return self._failure(error)

    def _result(self, returned: object) -> Document:
        if inspect.iscoroutine(returned):
            returned.close()
            raise InvalidError("measure returned a coroutine; write it with `async def`, for an AsyncClient")
        warn_of_a_pair(returned if not self._wants_gradient else None)
        return result({**self._fields(plain(returned)), "trial": self._trial})

    def _fields(self, returned: object) -> Document:
        match returned:
            case list() if self._wants_gradient:
                return {"gradient": returned}
            case dict() if self._wants_gradient and returned.keys() <= self._names:
                return {"gradient": returned}
            case dict() if returned and returned.keys() <= _FIELDS:
                return returned
            case int() | float() | [_, *_]:
                return {"value": returned}
        return {
            "failed": f"measure returned {returned!r:.200}; return a number, a list of numbers, "
            "or a dict of result fields such as value and note"
        }

    def _failure(self, error: Exception) -> Document:
        frames = traceback.format_tb(error.__traceback__)[1:]
        return result({"trial": self._trial, "failed": "".join([describe(error), "\n", *frames])})


def is_async(measure: Callable[..., Any]) -> bool:
    return inspect.iscoroutinefunction(measure) or inspect.iscoroutinefunction(type(measure).__call__)
