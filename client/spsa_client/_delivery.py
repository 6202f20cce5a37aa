"""Getting results to the server: now if it answers, otherwise by way of the spool."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from urllib.parse import quote

from spsa_client._connection import Call, Connection, Hook, log
from spsa_client._errors import (
    AccessError,
    InvalidError,
    NotFoundError,
    SpsaError,
    UnavailableError,
    is_refusal,
)
from spsa_client._spool import Spool, SpoolFile
from spsa_client._steps import Disk, Steps
from spsa_client._types import Document, Outcome, Settings

_REMARKS = ("choice_respelled", "not_a_choice", "not_confirmed", "model_changed", "bound_off_grid")


def study_path(name: str) -> str:
    # Once the server has decoded and tidied the path, these would name another route.
    if name in ("", ".", "..") or "/" in name:
        raise InvalidError(f"no study can be named {name!r}; a name is text with no '/'")
    return "/v1/studies/" + quote(name, safe="", errors="replace")


def pass_on_notes(reply: Document, say: Callable[[str], None] = log.warning) -> None:
    """Repeat what the server remarked on what it took, such as a choice that it respelled."""
    for receipt in reply.get("results", ()):
        for warning in receipt.get("warnings") or ():
            say(f"trial {receipt['trial']}: {warning['message']}")
    for warning in reply.get("warnings", ()):  # of a new study, a correction or a prediction
        if warning["code"] in _REMARKS:
            say(warning["message"])


class Batch:
    """The results of one request, and the file that holds them while they are unacknowledged."""

    def __init__(self, spool: Spool | None, study: str, results: list[Document], settings: Settings) -> None:
        self._spool, self.study, self.results = spool, study, results
        self._settings = [settings.get(result.get("trial", "")) for result in results]
        self.path: Path | None = None

    def with_settings(self) -> list[Document]:
        """A server that has lost a trial to a restore takes its reading only with the whole setting."""
        return [
            result
            | {
                side: lent | told
                for side, lent in (setting or {}).items()
                if "failed" not in result and isinstance(told := result.get(side, {}), dict)
            }
            for result, setting in zip(self.results, self._settings, strict=True)
        ]

    def write(self) -> None:
        if self._spool is None or self.path or not self.results:
            return
        try:
            self.path = self._spool.keep(self.study, self.with_settings())
        except OSError as error:
            log.error("cannot keep results on disk (%s), so here they are: %s", error, self.results)
            self._spool = None

    def keep(self) -> Steps[None]:
        yield Disk(self.write)

    def discard(self) -> Steps[None]:
        if self._spool and self.path:
            yield Disk(partial(self._spool.forget, self.path))
        self.path = self._spool = None

    def announce(self) -> None:
        if self.path:
            log.warning("results are kept in %s and go out with the study's next ask or tell", self.path)


class Delivery:
    def __init__(self, connection: Connection, spool: Spool | None) -> None:
        self.connection = connection
        self._spool = spool

    def batch(self, study: str, results: list[Document], settings: Settings) -> Batch:
        return Batch(self._spool, study, results, settings)

    def send(
        self, call: Call, batch: Batch, patience: float | None = None, before_waiting: Hook | None = None
    ) -> Steps[Document]:
        """Make a call that carries `batch`, which is on disk from the first sign of trouble."""

        def keep() -> Steps[None]:
            yield from batch.keep()
            if before_waiting:
                yield from before_waiting()

        try:
            try:
                reply = yield from self.connection.fetch(call, patience, keep)
            except NotFoundError as error:
                if error.code != "trial_not_found" or (results := batch.with_settings()) == batch.results:
                    raise
                call.json = {**call.json, "results": results}
                reply = yield from self.connection.fetch(call, patience, keep)
        except BaseException as error:
            if not is_refusal(error):
                yield from batch.keep()
            raise
        yield from batch.discard()
        return reply

    def tell(self, batch: Batch) -> Steps[list[Outcome]]:
        study, results = batch.study, batch.results
        try:
            reply = yield from self.send(_tell(study, results), batch)
        except UnavailableError:
            if not batch.path:
                raise
            return ["kept"] * len(results)
        except SpsaError as error:
            if is_refusal(error):  # the caller hears of it, and still has the readings
                yield from batch.discard()
            raise
        finally:
            batch.announce()
        pass_on_notes(reply)
        yield from self.deliver_in_passing(study)
        return [entry["outcome"] for entry in reply["results"]]

    def salvage(self, batch: Batch) -> Steps[None]:
        """Deliver what is sound in a refused batch, and leave a copy of the rest for a person to mend."""
        yield from batch.keep()
        if batch.path:
            yield from self.deliver_in_passing(batch.study)
        elif len(batch.results) > 1:
            yield from self._send_apart(batch.study, batch.with_settings(), None)

    def deliver(self, study: str | None, patience: float | None = None) -> Steps[int]:
        """Send what is kept for a study, or for all, and count the results that arrived."""
        if (spool := self._spool) is None:
            return 0
        delivered = 0
        for path in (yield Disk(partial(spool.waiting, study))):
            try:
                kept: SpoolFile | None = yield Disk(partial(spool.read, path))
            except ValueError as error:
                log.warning("%s is damaged: %s", (yield Disk(partial(spool.set_aside, path))), error)
                continue
            if kept is not None:
                delivered += yield from self._deliver_file(spool, kept, patience)
        return delivered

    def deliver_in_passing(self, study: str) -> Steps[None]:
        """Try once to deliver, without letting trouble with an old result stop new work."""
        try:
            yield from self.deliver(study, patience=0)
        except (UnavailableError, AccessError):
            pass  # The caller's own request meets the same trouble, and reports it.
        except SpsaError as error:
            log.warning("kept results are still undelivered: %s", error)

    def _deliver_file(self, spool: Spool, kept: SpoolFile, patience: float | None) -> Steps[int]:
        refusals = yield from self._send_apart(kept.study, kept.results, patience)
        if refusals:
            aside = yield Disk(partial(spool.set_aside, kept.path))
            log.warning("the server refused %d of the results in %s: %s", len(refusals), aside, refusals[0])
        else:
            yield Disk(partial(spool.forget, kept.path))
        return len(kept.results) - len(refusals)

    def _send_apart(
        self, study: str, results: list[Document], patience: float | None
    ) -> Steps[list[SpsaError]]:
        """Halve a refused batch until only its bad results are left out. Gives their refusals."""
        try:
            pass_on_notes((yield from self.connection.fetch(_tell(study, results), patience)))
        except SpsaError as error:
            if not is_refusal(error):
                raise
            if (half := len(results) // 2) == 0:
                return [error]
            first = yield from self._send_apart(study, results[:half], patience)
            return first + (yield from self._send_apart(study, results[half:], patience))
        return []


def _tell(study: str, results: list[Document]) -> Call:
    return Call("POST", f"{study_path(study)}/tell", {"results": results})
