"""The queues of a study in this process. Correctness rests on none of them: the database settles races.

Requests that arrive during a commit wait together, and share the next one. So a crowd of workers costs one
flush of the disk per round, races nobody, and holds one thread of the pool that all studies share.
"""

import asyncio
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from fastapi.concurrency import run_in_threadpool

from spsa_service.studies.persistence.batch import Command
from spsa_service.studies.persistence.repository import Repository

T = TypeVar("T")

# Bounds the wait of the first request of a round, and the work that a lost race wastes.
_MOST_AT_ONCE = 64


class GroupCommit:
    def __init__(self, repository: Repository) -> None:
        self._repository = repository
        self._locks: WeakValueDictionary[tuple[str, bool], asyncio.Lock] = WeakValueDictionary()
        self._waiting: dict[str, list[tuple[Command[Any], asyncio.Future[Any]]]] = {}
        self._tasks: set[asyncio.Task[None]] = set()  # the loop itself keeps only weak references

    def lock(self, name: str, *, reading: bool) -> asyncio.Lock:
        """Admits one writer and one reader of a study at a time."""
        return self._locks.setdefault((name, reading), asyncio.Lock())

    def submit(self, name: str, command: Command[T]) -> "asyncio.Future[T]":
        """The answer, once it is on disk. The command runs even if no one is left to wait for it."""
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        if name not in self._waiting:
            self._waiting[name] = []
            self._tasks.add(task := asyncio.create_task(self._drain(name)))
            task.add_done_callback(self._tasks.discard)
        self._waiting[name].append((command, future))
        return future

    async def _drain(self, name: str) -> None:
        waiting = self._waiting[name]
        try:
            while waiting:
                async with self.lock(name, reading=False):
                    commands = [command for command, _ in waiting[:_MOST_AT_ONCE]]
                    answers = await run_in_threadpool(self._repository.transact_all, name, commands)
                for answer in answers:
                    if not (future := waiting.pop(0)[1]).cancelled():
                        (future.set_exception if isinstance(answer, Exception) else future.set_result)(answer)
        finally:
            for _, future in self._waiting.pop(name):
                future.cancel()
