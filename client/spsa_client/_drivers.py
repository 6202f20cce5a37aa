"""The two ways to carry out steps: by blocking, and on an asyncio loop."""

import asyncio
import concurrent.futures
import contextvars
import inspect
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future
from functools import partial
from typing import Any, TypeVar

import httpx

from spsa_client._http import PerProcess, Transport
from spsa_client._steps import Close, Disk, Send, Sleep, Spawn, Start, Step, Steps, Wait

T = TypeVar("T")


class SyncDriver:
    def __init__(self, url: httpx.URL, transport: Transport | None) -> None:
        self._http = PerProcess(httpx.Client, url, transport)

    def run(self, steps: Steps[T]) -> T:
        return _drive(steps, self._perform)

    def _perform(self, step: Step) -> Any:
        match step:
            case Send(request):
                return self._http.get().send(request)
            case Sleep(seconds):
                return time.sleep(seconds)
            case Disk(work):
                return work()
            case Spawn(steps):
                return self._spawn(steps)
            case Start(job, None, alone=True):
                # Instrument drivers, GUI toolkits and signal handlers often work in one thread only.
                future: Future[Any] = Future()
                future.set_result(job())
                return future
            case Start(job, executor):
                return executor.submit(job) if executor else _in_thread(job)
            case Wait(futures, seconds):
                return concurrent.futures.wait(futures, seconds, FIRST_COMPLETED)
            case Close():
                return self._http.get().close()

    def _spawn(self, steps: Steps[None]) -> Callable[[], None]:
        stopped = threading.Event()

        def perform(step: Step) -> Any:
            if not isinstance(step, Sleep):
                return self._perform(step)
            if stopped.wait(step.seconds):
                raise concurrent.futures.CancelledError
            return None

        _in_thread(lambda: _drive(steps, perform))
        return stopped.set


def _drive(steps: Steps[T], perform: Callable[[Step], Any]) -> T:
    resume = partial(steps.send, None)
    while True:
        try:
            while True:  # inside the `try`, since Python looks for signals where a loop jumps back
                resume = partial(steps.send, perform(resume()))
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
        except BaseException as error:
            resume = _throw(steps, error)


def _throw(steps: Steps[Any], error: BaseException) -> "partial[Step]":
    """Let unfinished steps clean up, also after a Ctrl-C that struck between two of them."""
    if inspect.getgeneratorstate(steps) == inspect.GEN_CLOSED:
        raise error
    if inspect.getgeneratorstate(steps) == inspect.GEN_CREATED:
        next(steps, None)  # as far as their first step, since they may hold a reading that must be kept
    return partial(steps.throw, error)


def _in_thread(work: Callable[[], T]) -> Future[T]:
    """A ThreadPoolExecutor is joined at exit, so Ctrl-C would wait for every running measurement."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[run], name="spsa", daemon=True).start()
    return future


class AsyncDriver:
    def __init__(self, url: httpx.URL, transport: Transport | None) -> None:
        self._http = PerProcess(httpx.AsyncClient, url, transport)

    async def run(self, steps: Steps[T]) -> T:
        resume = partial(steps.send, None)
        while True:
            try:
                while True:
                    resume = partial(steps.send, await self._perform(resume()))
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            except BaseException as error:
                resume = _throw(steps, error)

    async def _perform(self, step: Step) -> Any:
        match step:
            case Send(request):
                return await self._http.get().send(request)
            case Sleep(seconds):
                return await asyncio.sleep(seconds)
            case Disk(work):
                # Not in a thread: a loop that is shutting down would cancel the write that saves a result.
                return work()
            case Spawn(steps):
                return asyncio.create_task(self.run(steps)).cancel
            case Start(job, None) if job.is_async:
                return asyncio.create_task(job.awaited())
            case Start(job, executor):
                return asyncio.wrap_future(executor.submit(job) if executor else _in_thread(job))
            case Wait(futures, seconds):
                return await asyncio.wait(futures, timeout=seconds, return_when=FIRST_COMPLETED)
            case Close():
                return await self._http.get().aclose()
