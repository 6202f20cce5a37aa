"""Workers that measure through a fault, and the audit of what they were told had been stored."""

import math
import random
import threading
import time
from concurrent.futures import Future

from spsa_client import Client
from tests.client.waiting import until
from tests.support.api import bowl, spec

# With all gains given, each pair is one iteration, so a result counted twice would show.
SPEC = spec("s", method="spsa", options={"gains": {"a": 0.2, "c": 0.5}})


class _Dismissed(BaseException):
    pass


class Crew:
    """Two kinds of worker at each address. They have no spool: only the server can keep a value."""

    def __init__(self, *urls):
        self.client = Client(urls[0], spool=False)
        self.study = self.client.create_study(SPEC)
        self.measured = {}
        self._dismissed = False
        self._workers = [self._start(url, work) for url in urls for work in (self._loop, self._optimize)]

    def _start(self, url, work):
        future = Future()

        def run():
            try:
                with Client(url, retry_seconds=math.inf, spool=False) as client:
                    future.set_result(work(client.study("s")))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return future

    def _loop(self, study):
        for trial in study.trials(lease_seconds=3600):
            trial.tell(self._measure(trial.params, trial))

    def _optimize(self, study):
        study.optimize(self._measure, workers=3, pass_trial=True, lease_seconds=3600, progress=False)

    def _measure(self, params, trial):
        if self._dismissed:
            raise _Dismissed
        rng = random.Random(trial.id)
        time.sleep(rng.uniform(0, 0.03))
        assert trial.id not in self.measured, "one trial was lent twice"
        self.measured[trial.id] = bowl(params) + rng.gauss(0, 0.01)
        return self.measured[trial.id]

    def advance(self, count=20):
        """Wait for more measurements than the workers could make with the trials they already hold."""
        goal = len(self.measured) + count

        def reached():
            for worker in filter(Future.done, self._workers):
                worker.result()
            return len(self.measured) >= goal

        until(reached)

    def finish_and_audit(self):
        self.advance()
        budget = 2 * (self.study.pause()["measurements"] // 2 + 15)
        self.study.set_budget(budget)
        self.study.resume()
        for worker in self._workers:
            worker.result(60)
        status, records = self.study.status(), self.study.records()
        # A trial lent by a lost reply and then forgotten would be an extra record here.
        assert sorted((record["id"], record["value"]) for record in records) == sorted(self.measured.items())
        assert (status["status"], status["measurements"], len(records)) == ("finished", budget, budget)
        assert status["iteration"] == budget // 2
        assert self.client.import_study(self.study.export(), "replayed").estimate == status["estimate"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._dismissed = True
        self.client.close()
