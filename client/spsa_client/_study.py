"""What can be done with one study."""

import os
import socket
from collections.abc import AsyncGenerator, Awaitable, Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from operator import methodcaller
from typing import Any, Generic, TypeVar, Unpack

from spsa_client._connection import Call
from spsa_client._delivery import Batch, Delivery, pass_on_notes, study_path
from spsa_client._errors import InvalidError, NotFoundError
from spsa_client._job import Job, is_async
from spsa_client._optimize import Pool
from spsa_client._results import fields_of, result
from spsa_client._steps import Awaiting, Blocking, Driver, Steps, operation
from spsa_client._trial import AsyncTrial, BaseTrial, Trial
from spsa_client._types import Context, ContextSource, Document, Fields, Outcome, Params, Point, Reading
from spsa_client._work_loop import LEASE_SECONDS, WorkLoop

TrialT = TypeVar("TrialT", bound=BaseTrial)

TRANSFER_SECONDS = 600.0
_GRADIENT_METHODS = ("sg", "2sg")


class BaseStudy(Generic[TrialT]):
    _trial_type: type[TrialT]

    def __init__(
        self, name: str, client: object, driver: Driver, delivery: Delivery, loops: set[WorkLoop]
    ) -> None:
        self.name = name
        self.path = study_path(name)
        self._driver, self._delivery, self._loops = driver, delivery, loops
        self._client, self._connection = client, delivery.connection

    def __reduce__(self) -> tuple[Any, ...]:
        return methodcaller("study", self.name), (self._client,)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} at {self._connection.url}>"

    @operation
    def ask(
        self,
        count: int = 1,
        *,
        worker: str | None = None,
        lease_seconds: float | None = None,
        context: Context | None = None,
    ) -> Steps[list[TrialT]]:
        """Up to `count` trials, or [] if none can be handed out now. Their leases are not renewed."""
        yield from self._delivery.deliver_in_passing(self.name)
        return (yield from self._borrow("/ask", count, worker, lease_seconds=lease_seconds, context=context))

    @operation
    def tell(
        self, trial: Point | str, value: Reading | None = None, **fields: Unpack[Fields]
    ) -> Steps[Outcome]:
        """Report the result of a trial, given as itself or by its id."""
        return (yield from self._tell([{**fields, "trial": trial, "value": value}]))[0]

    @operation
    def tell_many(self, results: Iterable[Mapping[str, Any]]) -> Steps[list[Outcome]]:
        """Report results such as `{"trial": trial, "value": 1.25}`: all of them, or none."""
        return self._tell(results)

    @operation
    def add(self, /, params: Params, value: Reading | None = None, **fields: Any) -> Steps[Outcome]:
        """Add an earlier measurement, made without a trial."""
        return (yield from self._tell([{**fields, "params": params, "value": value}]))[0]

    @operation
    def optimize(
        self,
        measure: Callable[..., Any],
        workers: int | None = None,
        *,
        executor: Executor | None = None,
        limit: int | None = None,
        pass_trial: bool = False,
        worker: str | None = None,
        lease_seconds: float = LEASE_SECONDS,
        progress: bool = True,
        context: ContextSource | None = None,
    ) -> Steps[Document]:
        """Call `measure(params)`, `workers` at a time, until the study finishes or `limit` trials are done.

        In a comparison study it is `measure(params, against)`.
        With `pass_trial` the call is `measure(params, trial)`, for the trial's `seed`, `id` and `context`.
        `context` is a dict, or a function that returns the present one and is called before each ask.
        An exception or NaN is reported as a failed trial. Returns the study's `status()`.
        """
        if workers is None:
            workers = (getattr(executor, "_max_workers", None) or os.cpu_count() or 1) if executor else 1
        if workers < 1 or (limit is not None and limit < 0):
            raise InvalidError("workers must be at least 1, and limit at least 0")
        if not callable(measure):
            raise InvalidError(f"measure is a {type(measure).__name__}; pass the function without calling it")
        if is_async(measure) and (executor or isinstance(self, Blocking)):
            raise InvalidError("an async measure needs an AsyncClient and no executor")
        method = (yield from self._fetch("GET"))["method"]
        job = partial(Job, measure, pass_trial=pass_trial, wants_gradient=method in _GRADIENT_METHODS)
        loop = self._work_loop(worker, lease_seconds, progress, context)
        yield from Pool(loop, job, executor, workers).run(limit)
        return (yield from self._fetch("GET"))

    @operation
    def status(self) -> Steps[Document]:
        """The study as it stands: `status`, `estimate`, `intervals`, `measurements`, `warnings` and more."""
        return self._fetch("GET")

    @operation
    def pause(self) -> Steps[Document]:
        """Stop handing out trials. Results are still accepted."""
        return self._fetch("POST", "/pause")

    @operation
    def resume(self) -> Steps[Document]:
        """Hand out trials again."""
        return self._fetch("POST", "/resume")

    @operation
    def set_budget(self, budget: int) -> Steps[Document]:
        """Change the number of measurements. Raising it reopens a finished study."""
        return self._fetch("PATCH", "", {"budget": budget})

    @operation
    def revise(
        self,
        *,
        parameters: Iterable[Mapping[str, Any]] | None = None,
        constraints: Iterable[Mapping[str, Any]] | None = None,
        outcomes: Iterable[Mapping[str, Any]] | None = None,
        budget: int | None = None,
        direction: str | None = None,
        objective: Mapping[str, Any] | None = None,
        context: Iterable[Mapping[str, Any]] | None = None,
    ) -> Steps[Document]:
        """Change a study that has begun. Parameters are merged by name; all else is replaced.

        A parameter's `choices` are replaced too, so give the whole list to add or withdraw a choice.
        The objective keeps its `target` unless that is given; None removes it.
        """
        lists = {
            "parameters": parameters,
            "constraints": constraints,
            "outcomes": outcomes,
            "context": context,
        }
        body = fields_of({**lists, "budget": budget, "direction": direction, "objective": objective})
        return self._connection.fetch(Call("PATCH", self.path, body, timeout=TRANSFER_SECONDS))

    @operation
    def correct(
        self, /, trial: Point | str, value: Reading | None = None, *, reason: str | None = None, **fields: Any
    ) -> Steps[Document]:
        """Replace a trial's `value`, `values`, `gradient` or `params`. The original stays in the log."""
        return self._mend(fields_of({**fields, "trial": _id(trial), "value": value}), reason)

    @operation
    def retract(self, trial: Point | str, *, reason: str | None = None) -> Steps[Document]:
        """Take a trial's result out of the estimate."""
        return self._mend({"trial": _id(trial), "retract": True}, reason)

    @operation
    def retract_worker(self, worker: str, *, reason: str | None = None) -> Steps[Document]:
        """Take all results of one worker out of the estimate."""
        return self._mend({"worker": worker, "retract": True}, reason)

    @operation
    def confirm(
        self,
        count: int = 8,
        *,
        worker: str | None = None,
        lease_seconds: float | None = None,
        params: Params | None = None,
        context: Context | None = None,
    ) -> Steps[list[TrialT]]:
        """Runs of the start and of the estimate or `params`, beyond the budget. `status` has their gain."""
        return self._borrow(
            "/confirm", count, worker, lease_seconds=lease_seconds, params=params, context=context
        )

    @operation
    def recommend(self, context: Context | None = None) -> Steps[Document]:
        """The best setting in a context as `estimate`, with the `expected` reading and `outcomes` there."""
        return self._fetch("POST", "/recommend", fields_of({"context": context}))

    @operation
    def predict(self, points: Iterable[Params]) -> Steps[list[Document | None]]:
        """The mean reading at each point with its 90% interval, or None where the data say nothing."""
        pass_on_notes(reply := (yield from self._fetch("POST", "/predict", fields_of({"points": points}))))
        return list(reply["predictions"])

    @operation
    def records(
        self, *, state: str | None = None, worker: str | None = None, limit: int | None = None
    ) -> Steps[list[Document]]:
        """The log of trials and their results, oldest first."""
        return self._connection.pages(
            f"{self.path}/trials", "trials", {"state": state, "worker": worker}, limit
        )

    @operation
    def history(self, *parameters: str, points: int | None = None) -> Steps[Document]:
        """The estimate by iteration, thinned to `points`."""
        query = {"parameter": parameters or None, "points": points}
        return self._connection.fetch(Call("GET", f"{self.path}/history", params=query))

    @operation
    def hessian(self) -> Steps[Document]:
        """The estimated curvature: `parameters`, and `matrix` and `diagonal` where the method has them."""
        return self._fetch("GET", "/hessian")

    @operation
    def export(self) -> Steps[Document]:
        """The whole study, which `import_study` continues on another server."""
        return self._connection.fetch(Call("GET", f"{self.path}/export", timeout=TRANSFER_SECONDS))

    @operation
    def delete(self) -> Steps[None]:
        """Remove the study and all its measurements, for good."""
        call = Call("DELETE", self.path, timeout=TRANSFER_SECONDS)
        try:
            yield from self._connection.send(call)
        except NotFoundError as error:
            # After a lost reply, it was the first attempt that removed it.
            if call.attempts == 1 or error.code is None:
                raise

    def _fetch(self, method: str, route: str = "", body: Document | None = None) -> Steps[Document]:
        return self._connection.fetch(Call(method, self.path + route, body))

    def _borrow(self, route: str, count: int, worker: str | None, **fields: Any) -> Steps[list[TrialT]]:
        ask = fields_of({"count": count, "worker": _worker(worker), **fields})
        return [self._trial(trial) for trial in (yield from self._fetch("POST", route, ask))["trials"]]

    def _estimate(self) -> Steps[dict[str, Any]]:
        return dict((yield from self._fetch("GET"))["estimate"])

    def _tell(self, results: Iterable[Mapping[str, Any]]) -> Steps[list[Outcome]]:
        batch = None
        try:
            results = list(results)
            batch = self._batch(results)
            outcomes = (yield from self._delivery.tell(batch)) if results else []
        except (KeyboardInterrupt, SystemExit):
            yield from (batch or self._batch(list(results))).keep()
            raise
        self._notify(batch.results)
        return outcomes

    def _batch(self, results: list[Mapping[str, Any]]) -> Batch:
        trials = [fields.get("trial") for fields in results]
        told = [
            result({**fields, "trial": _id(trial)}) for fields, trial in zip(results, trials, strict=True)
        ]
        return self._delivery.batch(
            self.name, told, {t.id: t._lent for t in trials if isinstance(t, BaseTrial)}
        )

    def _mend(self, correction: Document, reason: str | None) -> Steps[Document]:
        body = {"corrections": [correction], "reason": reason}
        call = Call("POST", f"{self.path}/corrections", body, timeout=TRANSFER_SECONDS)
        study: Document = yield from self._connection.fetch(call)
        pass_on_notes(study)
        return study

    def _trial(self, trial: Document) -> TrialT:
        return self._trial_type(trial, self._driver, self._tell, self._release)

    def _release(self, trial: str) -> Steps[None]:
        yield from self._fetch("POST", "/release", {"trials": [trial]})
        self._notify([{"trial": trial}])

    def _notify(self, results: list[Document]) -> None:
        for loop in list(self._loops):
            loop.told(self.name, results)

    def _work_loop(
        self, worker: str | None, lease_seconds: float, progress: bool, context: ContextSource | None
    ) -> WorkLoop:
        return WorkLoop(
            self._delivery, self._loops, self.name, _worker(worker), lease_seconds, progress, context
        )


class Study(BaseStudy[Trial], Blocking):
    """A study on a server. Get one from `Client.create_study` or `Client.study`."""

    _trial_type = Trial

    @property
    def estimate(self) -> dict[str, Any]:
        """The recommended setting, fetched now."""
        return self._driver.run(self._estimate())  # type: ignore[no-any-return]

    def trials(
        self,
        *,
        worker: str | None = None,
        lease_seconds: float = LEASE_SECONDS,
        progress: bool = False,
        context: ContextSource | None = None,
    ) -> Generator[Trial, None, None]:
        """Yield trials until the study finishes. One that is left without a result is released.

        `context` is a dict, or a function that returns the present one and is called before each ask.
        """
        loop = self._work_loop(worker, lease_seconds, progress, context)
        try:
            while trial := self._driver.run(loop.next_trial()):
                yield self._trial(trial)
        finally:
            self._driver.run(loop.end())


class AsyncStudy(BaseStudy[AsyncTrial], Awaiting):
    """A `Study` whose methods and `estimate` are awaited."""

    _trial_type = AsyncTrial

    @property
    def estimate(self) -> Awaitable[dict[str, Any]]:
        """The recommended setting, fetched when awaited."""
        return self._driver.run(self._estimate())  # type: ignore[no-any-return]

    async def trials(
        self,
        *,
        worker: str | None = None,
        lease_seconds: float = LEASE_SECONDS,
        progress: bool = False,
        context: ContextSource | None = None,
    ) -> AsyncGenerator[AsyncTrial, None]:
        """`Study.trials`, for `async for`."""
        loop = self._work_loop(worker, lease_seconds, progress, context)
        try:
            while trial := await self._driver.run(loop.next_trial()):
                yield self._trial(trial)
        finally:
            await self._driver.run(loop.end())


def _id(trial: Point | str | None) -> str | None:
    return trial.id if isinstance(trial, Point) else trial


def _worker(name: str | None) -> str:
    return name if name is not None else socket.gethostname() or "worker"
