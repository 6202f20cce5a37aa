"""A worker's stretch of work on one study: what `trials()` and `optimize()` have in common.

It takes short leases and renews them in the background, so the trial of a killed worker is soon
offered again. Once it has reached the server, it waits out an outage of any length.
"""

import math
import os
from collections.abc import Callable
from contextlib import suppress

from spsa_client._connection import Call, Hook, log
from spsa_client._delivery import Batch, Delivery, pass_on_notes, study_path
from spsa_client._errors import PausedError, SpsaError, is_refusal
from spsa_client._progress import Progress
from spsa_client._results import plain
from spsa_client._steps import Sleep, Spawn, Steps
from spsa_client._types import ContextSource, Document, settings_of

LEASE_SECONDS = 60.0
_POLL_SECONDS, _LONGEST_POLL = 0.05, 5.0
_CLOSING_SECONDS = 3.0
_SKIPS = 10


class WorkLoop:
    def __init__(
        self,
        delivery: Delivery,
        active: "set[WorkLoop]",
        study: str,
        worker: str,
        lease: float,
        progress: bool,
        context: ContextSource | None,
    ) -> None:
        self._delivery, self._connection, self._active = delivery, delivery.connection, active
        self._study, self._path = study, study_path(study)
        self._worker, self._lease, self._context = worker, lease, context
        self._progress = Progress(study, progress)
        self._held: set[str] = set()
        self._settings: dict[str, Document] = {}
        self._pid = os.getpid()
        self._unanswered: tuple[Call, Batch] | None = None
        self._stop_heartbeats: Callable[[], object] | None = None
        self._patience: float | None = None
        self._failure: str | None = None
        self._reason = self._reason_code = ""
        self._skipped = 0
        self._poll = _POLL_SECONDS
        self.status = "ok"
        self.retry_after = 0.0

    def exchange(
        self, results: list[Document], count: int, before_waiting: Hook | None = None
    ) -> Steps[list[Document]]:
        """Tell `results` and ask for `count` trials, in one request."""
        ask = self._ask(count) if count else None
        if results:
            call = Call("POST", f"{self._path}/tell", {"results": results, "ask": ask})
        else:
            yield from self._delivery.deliver_in_passing(self._study)
            call = Call("POST", f"{self._path}/ask", ask)
        reply = yield from self._send(call, self.batch(results), before_waiting)
        self._settle(results)
        pass_on_notes(reply, self.say)
        trials = (yield from self._take(reply.get("next", reply))) if count else []
        self._unanswered, self._patience = None, math.inf
        yield from self._delivery.deliver_in_passing(self._study)
        return trials

    def _ask(self, count: int) -> Document:
        ask = {"count": count, "worker": self._worker, "lease_seconds": self._lease}
        context = self._context() if callable(self._context) else self._context
        return ask if context is None else ask | {"context": plain(context)}

    def _send(self, call: Call, batch: Batch, before_waiting: Hook | None) -> Steps[Document]:
        self._unanswered = call, batch
        self._note(batch.results)
        try:
            return (yield from self._delivery.send(call, batch, self._patience, before_waiting))
        except SpsaError as error:
            self._unanswered = None
            if is_refusal(error):
                # These results share a request by chance, so one must not take the others with it.
                yield from self._delivery.salvage(batch)
            else:
                batch.announce()
            raise

    def _take(self, offer: Document) -> Steps[list[Document]]:
        trials: list[Document] = offer["trials"]
        self._held.update(trial["id"] for trial in trials)
        self._settings.update({trial["id"]: settings_of(trial) for trial in trials})
        self._reason_code = offer.get("reason_code") or ""
        before, self.status, self._reason = self.status, offer["status"], offer.get("reason") or ""
        if self.status == "paused" != before and not self._is_to_blame():
            self.say(f"{self._study}: {self._reason}; waiting until the study is resumed")
        # Most waits are for the last results of fast workers, so look again soon before settling down.
        self._poll = _POLL_SECONDS if trials else min(2 * self._poll, _LONGEST_POLL)
        self.retry_after = min(self._poll, offer.get("retry_after") or _LONGEST_POLL)
        self._progress.update(offer["measurements"], offer["budget"])
        if trials and self._stop_heartbeats is None:
            self._active.add(self)
            self._stop_heartbeats = yield Spawn(self._heartbeats())
        return trials

    def told(self, study: str, results: list[Document]) -> None:
        """Learn of results that the user sent, which may be for trials of this loop."""
        if study == self._study:
            own = [result for result in results if result.get("trial") in self._held]
            self._note(own)
            self._settle(own)

    def _note(self, results: list[Document]) -> None:
        for result in results:
            if (failure := result.get("failed")) is not None:
                self._progress.failures += 1
                if failure != self._failure:
                    self.say(f"trial {result['trial']} failed: {failure}")
            self._failure = failure

    def _settle(self, results: list[Document]) -> None:
        self._held.difference_update(result["trial"] for result in results)
        for result in results:
            self._settings.pop(result["trial"], None)

    def _notice_fork(self) -> None:
        """A forked child has no heartbeats, and the trials that it inherited are its parent's."""
        if self._pid != os.getpid():
            self._pid, self._held, self._unanswered, self._stop_heartbeats = os.getpid(), set(), None, None

    def idle(self) -> Steps[None]:
        """Wait for trials, unless it is this worker that needs mending before the study can go on."""
        if self._is_to_blame():
            raise PausedError(
                f"{self._study} is paused: {self._reason}\nMend the cause, then resume the study."
            )
        yield Sleep(self.retry_after)

    def _is_to_blame(self) -> bool:
        return self._reason_code == "trials_failing" and self._failure is not None

    def next_trial(self) -> Steps[Document | None]:
        self._notice_fork()
        self._skipped = self._skipped + 1 if self._held else 0
        if self._skipped == _SKIPS:
            raise SpsaError(f"{_SKIPS} trials in a row got no result; call trial.tell or trial.fail on each")
        yield from self.release(list(self._held))
        while not (trials := (yield from self.exchange([], 1))):
            if self.status == "finished":
                return None
            yield from self.idle()
        return trials[0]

    def release(self, trials: list[str], timeout: float | None = None) -> Steps[None]:
        """One try is enough, since a lease that is no longer renewed soon ends by itself."""
        if trials:
            with suppress(SpsaError):
                call = Call("POST", f"{self._path}/release", {"trials": trials}, timeout=timeout)
                yield from self._connection.send(call, patience=0)
        self._held.difference_update(trials)

    def batch(self, results: list[Document]) -> Batch:
        return self._delivery.batch(self._study, results, self._settings)

    def end(self, results: list[Document] | None = None) -> Steps[None]:
        """Hand in the last results and give back all other trials, without waiting for a silent server."""
        self._notice_fork()
        if self._stop_heartbeats:
            self._stop_heartbeats()
        self._progress.close()
        unanswered, self._unanswered = self._unanswered, None
        last = [unanswered] if unanswered else []
        sent = {result["trial"] for _, batch in last for result in batch.results}
        if results := [result for result in results or () if result["trial"] not in sent]:
            last.append((Call("POST", f"{self._path}/tell", {"results": results}), self.batch(results)))
        for _, batch in last:
            yield from batch.keep()
        for call, batch in last:
            yield from self._send_once(call, batch)
        yield from self.release(list(self._held), _CLOSING_SECONDS)
        self._active.discard(self)

    def _send_once(self, call: Call, batch: Batch) -> Steps[None]:
        # An interrupted ask may have been served. Only its idempotency key can tell which trials it took.
        call.timeout = _CLOSING_SECONDS
        self._settle(batch.results)
        try:
            reply = yield from self._connection.fetch(call, patience=0)
        except SpsaError:
            batch.announce()
        else:
            yield from batch.discard()
            pass_on_notes(reply, self.say)
            self._held.update(trial["id"] for trial in (reply.get("next") or reply).get("trials", []))

    def _heartbeats(self) -> Steps[None]:
        interval = self._lease / 4
        while True:
            yield Sleep(interval)
            if trials := list(self._held):
                body = {"trials": trials, "lease_seconds": self._lease}
                call = Call("POST", f"{self._path}/heartbeat", body, timeout=max(interval, 1))
                # A lost lease changes nothing here: the server takes a late result too.
                with suppress(SpsaError):
                    yield from self._connection.send(call, patience=min(interval, 2))

    def say(self, message: str) -> None:
        self._progress.clear()
        log.warning("%s", message)
