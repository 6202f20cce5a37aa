"""Any mix of asks, tells, repeats, failures, expiries, corrections and restarts keeps the promises."""

from contextlib import closing
from itertools import count

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from spsa_service import ConflictError
from spsa_service.store.upgrade import open_database
from spsa_service.studies.persistence import codec, repository
from spsa_service.studies.persistence.rows import events_of
from spsa_service.studies.rules.replay import Replay
from spsa_service.studies.rules.state import Study
from spsa_service.studies.schema.requests import Ask, Corrections, Release, Tell
from spsa_service.studies.schema.spec import Spec
from spsa_service.studies.service import Studies
from tests.support.api import Clock

LEASE = 100
PARAMETERS = [
    {"name": "x", "start": 1, "min": 0, "max": 2, "max_perturbation": 0.3},
    {"name": "n", "type": "int", "start": 3, "min": 1, "max": 6},
    {"name": "rate", "start": 0.1, "min": 0.01, "max": 1, "log": True},
]
CONSTRAINT = {"terms": {"x": 1, "n": 1}, "op": "<=", "value": 5}
values = st.floats(-10, 10)
picks = st.integers(0, 1000)
names = count()


class Service(RuleBasedStateMachine):
    def __init__(self, database):
        super().__init__()
        self.database, self.clock, self.name = database, Clock(), f"s{next(names)}"
        self.servers = [Studies(database, self.clock) for _ in range(2)]
        self.lent, self.leases, self.first_told, self.values = [], {}, {}, {}

    @property
    def studies(self):
        return self.servers[0]

    @initialize(
        method=st.sampled_from(["auto", "spsa", "2spsa"]), budget=st.integers(5, 60), one_worker=st.booleans()
    )
    def create(self, method, budget, one_worker):
        self.budget, options = budget, {"one_worker_per_group": one_worker}
        fields = {"method": method, "budget": budget, "constraints": [CONSTRAINT], "options": options}
        self.studies.create(Spec(name=self.name, parameters=PARAMETERS, **fields))

    def send(self, trial, **result):
        reply = self.studies.tell(self.name, Tell(results=[{"trial": trial, **result}]))
        self.leases.pop(trial, None)
        return reply["results"][0]["outcome"]

    def untold(self):
        return [trial for trial in self.lent if trial not in self.first_told]

    @rule(count=st.integers(1, 9), worker=st.sampled_from("ab"))
    def ask(self, count, worker):
        request, key = Ask(count=count, worker=worker, lease_seconds=LEASE), f"k{len(self.lent)}"
        trials = self.studies.ask(self.name, request, key)["trials"]
        assert self.servers[1].ask(self.name, request, key)["trials"] == trials
        estimate = self.studies.read.study(self.name)["estimate"]
        for trial in trials:
            assert trial["id"] not in self.lent
            self.lent.append(trial["id"])
            self.leases[trial["id"]] = self.clock.now + LEASE
            assert_feasible(trial["params"])
            assert abs(trial["params"]["x"] - estimate["x"]) <= 0.3 + 1e-9
        assert not trials or len(self.values) + len(self.leases) <= self.budget

    @precondition(untold)
    @rule(batch=st.lists(st.tuples(picks, values), min_size=1, max_size=8))
    def tell_on_time_or_late(self, batch):
        for pick, value in batch[: len(self.untold())]:
            trial = self.untold()[pick % len(self.untold())]
            assert self.send(trial, value=value) == "accepted"
            self.first_told[trial] = self.values[trial] = value

    @precondition(lambda self: self.first_told)
    @rule(pick=picks)
    def repeat_or_contradict(self, pick):
        trial, value = list(self.first_told.items())[pick % len(self.first_told)]
        assert self.send(trial, value=value) == "duplicate"
        with pytest.raises(ConflictError):
            self.send(trial, value=99.0)

    @precondition(untold)
    @rule(pick=picks, failed=st.booleans())
    def fail_or_release(self, pick, failed):
        trial = self.untold()[pick % len(self.untold())]
        if failed:
            self.send(trial, failed="jam")
        else:
            self.studies.release(self.name, Release(trials=[trial]))
            self.leases.pop(trial, None)

    @rule()
    def let_time_pass(self):
        self.clock.advance(0.6 * LEASE)
        self.leases = {trial: until for trial, until in self.leases.items() if until > self.clock.now}

    @precondition(lambda self: self.values)
    @rule(pick=picks, value=st.none() | values)
    def correct_or_retract(self, pick, value):
        trial = list(self.values)[pick % len(self.values)]
        change = {"retract": True} if value is None else {"value": value}
        self.studies.correct(self.name, Corrections(corrections=[{"trial": trial, **change}]))
        self.values[trial] = value

    @rule(restart=st.booleans())
    def change_server(self, restart):
        self.servers = [Studies(self.database, self.clock) if restart else self.servers[1], self.servers[0]]

    @invariant()
    def nothing_is_lost_or_counted_twice(self):
        stored = list(self.studies.read.all_trials(self.name))
        assert [trial["id"] for trial in stored] == self.lent
        assert {t["id"]: t["value"] for t in stored if t["state"] in ("measured", "retracted")} == self.values
        study = self.studies.read.study(self.name)
        assert (study["measurements"], study["open_trials"]) == (len(self.values), len(self.leases))
        assert_feasible(study["estimate"])

    def teardown(self):
        if not self.lent:
            return
        loaded = self.studies.repository.load(self.name)
        log = list(events_of(self.studies.catalog.rows(loaded.id).log(0, loaded.version)))
        replayed = Study.replay(loaded.study.plan, log, Replay.of(log))
        for study in (loaded.study, Studies(self.database).repository.load(self.name).study):
            assert codec.to_json([study.ledger, study.state]) == codec.to_json(
                [replayed.ledger, replayed.state]
            )


def assert_feasible(params):
    assert all(each["min"] <= params[each["name"]] <= each["max"] for each in PARAMETERS)
    assert isinstance(params["n"], int)
    assert params["x"] + params["n"] <= 5 + 1e-9


def test_any_order_of_events_keeps_the_promises(db, monkeypatch):
    monkeypatch.setattr(repository, "_EVENTS_PER_SNAPSHOT", 20)
    quick = settings(
        max_examples=20,
        stateful_step_count=40,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    with closing(open_database(db)) as database:
        run_state_machine_as_test(lambda: Service(database), settings=quick)
