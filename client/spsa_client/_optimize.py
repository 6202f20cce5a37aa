"""Keeping several measurements running until a study finishes."""

import math
import pickle
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from spsa_client._errors import SpsaError
from spsa_client._job import Job
from spsa_client._results import describe, result
from spsa_client._steps import Start, Steps, Wait
from spsa_client._types import Document, Point, point_fields
from spsa_client._work_loop import WorkLoop

# A job catches what the user's function raises. From an executor, these mean that it could not ship the job.
_UNSHIPPABLE = (pickle.PickleError, AttributeError, ImportError, TypeError)
# On Windows, Ctrl-C is noticed only between waits.
_LONGEST_WAIT = 1.0


class Pool:
    """One loop speaks to the server for all workers, so results that finish together share a request."""

    def __init__(
        self, loop: WorkLoop, job: Callable[[Point], Job], executor: Executor | None, workers: int
    ) -> None:
        self._loop, self._job, self._executor, self._workers = loop, job, executor, workers
        self._running: dict[Any, str] = {}
        # Ctrl-C can strike between any two lines, so a reading is always in one of these until it is sent.
        self._starting: Job | None = None
        self._collected: dict[str, Document] = {}
        self._on_disk: set[str] = set()

    def run(self, limit: int | None) -> Steps[None]:
        try:
            yield from self._work(math.inf if limit is None else limit)
        except SpsaError as error:
            self._collected = {}  # the failed request has kept them
            # The measurements under way are sound, and may have taken hours.
            yield from self._finish_running(error)
            raise
        finally:
            yield from self._loop.end(self._abandon())

    def _work(self, allowed: float) -> Steps[None]:
        loop = self._loop
        while True:
            results = yield from self._collect()
            count = int(min(self._workers - len(self._running), allowed))
            trials = (yield from loop.exchange(results, count, self._keep_done)) if results or count else []
            self._collected = {}
            allowed -= len(trials)
            for trial in trials:
                self._starting = job = self._job(Point(**point_fields(trial)))
                self._running[(yield Start(job, self._executor, alone=self._workers == 1))] = trial["id"]
                self._starting = None
            if self._running:
                yield Wait(list(self._running), loop.retry_after if len(trials) < count else _LONGEST_WAIT)
            elif loop.status == "finished" or allowed == 0:
                return
            else:
                yield from loop.idle()

    def _collect(self) -> Steps[list[Document]]:
        for future in [future for future in self._running if future.cancelled()]:
            yield from self._loop.release([self._running.pop(future)])
        done = [future for future in self._running if future.done() and not future.cancelled()]
        for future in done:
            self._collected[self._running[future]] = _result(future, self._running[future])
            del self._running[future]
        return list(self._collected.values())

    def _keep_done(self) -> Steps[None]:
        """Measurements go on ending while a request waits for the server. They must outlive a crash too."""
        for future, trial in self._running.items():
            if future.done() and trial not in self._on_disk:
                self._on_disk.add(trial)
                yield from self._loop.batch(_measured(future)).keep()

    def _finish_running(self, error: SpsaError) -> Steps[None]:
        if self._running:
            self._loop.say(f"{error}; stopping when the running measurements are done")
        while waiting := [future for future in self._running if not future.done()]:
            yield Wait(waiting, _LONGEST_WAIT)

    def _abandon(self) -> list[Document]:
        """The measurements that are done. One that cannot be stopped is kept on disk if it ever ends."""
        results = [*self._collected.values(), *(self._starting.salvaged() if self._starting else ())]
        for future in self._running:
            if future.done():
                results += _measured(future)
            elif not future.cancel():
                future.add_done_callback(lambda late: self._loop.batch(_measured(late)).write())
        return list({each["trial"]: each for each in results if "failed" not in each}.values())


def _result(future: Any, trial: str) -> Document:
    error = future.exception()
    if isinstance(error, Exception) and not isinstance(error, _UNSHIPPABLE):
        return result({"trial": trial, "failed": f"the executor lost the measurement: {describe(error)}"})
    return dict(future.result())


def _measured(future: Any) -> list[Document]:
    """A failure at this stage is most likely the interruption's doing, and no fault of the point."""
    if future.cancelled() or future.exception() is not None or "failed" in future.result():
        return []
    return [future.result()]
