"""A study in this process: the server's rules and numbers, with no database."""

import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from spsa_service.optimizer.protocol import Role
from spsa_service.studies import blas
from spsa_service.studies.rules import ask, control, tell, views
from spsa_service.studies.rules.events import Amended, Event
from spsa_service.studies.rules.plan import Plan
from spsa_service.studies.rules.prediction import predictions, recommend
from spsa_service.studies.rules.records import TrialRecord
from spsa_service.studies.rules.replay import Replay, needs_replay
from spsa_service.studies.rules.revise import revise
from spsa_service.studies.rules.state import Study
from spsa_service.studies.rules.transaction import RequestKey, Transaction
from spsa_service.studies.schema.inputs import parse
from spsa_service.studies.schema.replies import (
    Figure,
    HessianDocument,
    Outcome,
    OutcomeDocument,
    RecommendationDocument,
    Status,
    StudyDocument,
)
from spsa_service.studies.schema.requests import (
    Ask,
    Confirm,
    Corrections,
    Predict,
    Recommend,
    Release,
    Result,
)
from spsa_service.studies.schema.revision import Revision
from spsa_service.studies.schema.spec import Spec

T = TypeVar("T")

# The clock stands still, so a lease ends only when it is told or released.
_NOW = 0.0


@dataclass(frozen=True)
class Trial:
    """One design point, to be measured once."""

    id: str
    params: dict[str, Any]  # numbers, and the texts of choices
    group: int
    role: Role
    seed: int
    against: dict[str, Any] | None = None  # in a comparison study
    context: dict[str, float] = field(default_factory=dict)  # as the ask named it


class MemoryArchive:
    def __init__(self) -> None:
        self._records: dict[int, TrialRecord] = {}
        self._numbers: dict[str, int] = {}

    def keep(self, records: Mapping[int, TrialRecord]) -> None:
        self._records.update(records)
        self._numbers.update((record.key, number) for number, record in records.items() if record.key)

    def by_number(self, numbers: Collection[int]) -> Iterable[TrialRecord]:
        return [self._records[number] for number in numbers if number in self._records]

    def by_key(self, keys: Collection[str]) -> Iterable[TrialRecord]:
        return [self._records[self._numbers[key]] for key in keys if key in self._numbers]

    def by_worker(self, worker: str) -> Iterable[TrialRecord]:
        return [record for record in self._records.values() if record.worker == worker]

    def lent_under(self, key: str) -> tuple[RequestKey, list[int]] | None:
        """In process no reply is lost, so no ask has a key."""
        return None

    def renewed(self, numbers: Collection[int], now: float) -> Collection[int]:
        return ()


class _Withheld(dict[str, Any]):
    """An outcome whose figures are null. It is false, so one test serves for it and for `expected`."""

    def __bool__(self) -> bool:
        return False


class Optimizer:
    """Ask and tell in process. Safe to share between threads. A call that raises changes nothing.

    >>> optimizer = Optimizer({"name": "bowl", "budget": 200, "parameters": [{"name": "x", "start": 3}]})
    >>> while trials := optimizer.ask(4):
    ...     for trial in trials:
    ...         _ = optimizer.tell(trial.id, (trial.params["x"] - 1) ** 2)
    >>> round(optimizer.estimate["x"], 2)
    1.0
    """

    def __init__(self, spec: Mapping[str, Any]) -> None:
        self._study = Study.new(Plan(parse(Spec, spec)))
        self._archive = MemoryArchive()
        self._log: list[Event] = []
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        """A lock cannot be copied or pickled; the copy gets its own."""
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def ask(
        self, count: int = 1, worker: str | None = None, *, context: Mapping[str, float] | None = None
    ) -> list[Trial]:
        """Up to `count` trials; none when the study is paused or its budget is spent or lent."""
        request = parse(Ask, {"count": count, "worker": worker, "context": context})
        return self._run(lambda tx: [_trial(tx, record) for record in ask.lend_alone(tx, request)])

    def tell(self, trial: str, value: float | None = None, **fields: Any) -> Outcome:
        """Report a trial's `value`, or any field of a result: `values`, `gradient`, `failed`, `params`, …"""
        result = parse(Result, {"trial": trial, "value": value, **fields})
        return self._run(lambda tx: tell.accept(tx, [result])[0][1], result.params)

    def add(self, params: Mapping[str, float | str], value: float | None = None, **fields: Any) -> str:
        """Add a measurement that no trial asked for, and return its id. It costs no budget."""
        result = parse(Result, {"params": params, "value": value, **fields})

        def add(tx: Transaction) -> str:
            # No call is ever retried here, so an equal measurement is a real repeat.
            unique = result.model_copy(update={"key": result.key or f"trial {tx.ledger.trials + 1}"})
            return tx.id_of(tell.accept(tx, [unique])[0][0])

        return self._run(add, result.params)

    def confirm(
        self,
        count: int = 8,
        worker: str | None = None,
        *,
        params: Mapping[str, float | str] | None = None,
        context: Mapping[str, float] | None = None,
    ) -> list[Trial]:
        """Runs of the start and of the estimate or `params`, beyond the budget. `describe` has their gain."""
        request = parse(Confirm, {"count": count, "worker": worker, "params": params, "context": context})
        return self._run(lambda tx: [_trial(tx, record) for record in ask.confirm(tx, request)])

    def recommend(self, context: Mapping[str, float] | None = None) -> RecommendationDocument:
        """The best setting in a context as `estimate`, with the `expected` reading and `outcomes` there."""
        request = parse(Recommend, {"context": context})
        return self._run(lambda tx: recommend(tx.study, request.context))

    def predict(self, points: Iterable[Mapping[str, float | str]]) -> list[Figure | None]:
        """The mean reading at each point with its 90% interval, or None where the data say nothing."""
        request = parse(Predict, {"points": list(points)})
        return self._run(lambda tx: predictions(tx.study, request.points), *request.points)

    def release(self, trial: str) -> None:
        """Give a trial back unmeasured. Its point is offered again."""
        self._run(lambda tx: ask.give_back(tx, parse(Release, {"trials": [trial]})))

    def correct(self, trial: str, value: float | None = None, **fields: Any) -> None:
        """Replace what was told of a trial, and recompute the estimate."""
        self._correct({"trial": trial, "value": value, **fields})

    def retract(self, trial: str) -> None:
        self._correct({"trial": trial, "retract": True})

    def retract_worker(self, worker: str) -> None:
        self._correct({"worker": worker, "retract": True})

    def pause(self) -> None:
        self._run(control.pause)

    def resume(self) -> None:
        self._run(control.resume)

    def set_budget(self, budget: int) -> None:
        """Set the total number of measurements, those already made included."""
        self.revise(budget=budget)

    def revise(self, **changes: Any) -> None:
        """Change `parameters` (by name), or any other field that `PATCH /v1/studies/{name}` takes."""
        self._run(lambda tx: revise(tx, parse(Revision, changes)))

    @property
    def estimate(self) -> dict[str, Any]:
        """The recommended setting."""
        with self._lock, blas.single_thread():  # a study that has just ended may still owe a fit
            return self._study.plan.params(self._study.estimate())

    @property
    def status(self) -> Status:
        return self._study.status()[0]

    @property
    def iteration(self) -> int:
        return self._study.ledger.iteration

    @property
    def measurements(self) -> int:
        return self._study.ledger.measurements

    def describe(self) -> StudyDocument:
        """All that `GET /v1/studies/{name}` reports: noise, intervals, improvement, warnings, gains, …"""
        status = self._run(lambda tx: views.describe(tx.study, None, _NOW))
        for name, outcome in status["outcomes"].items():
            if outcome["value"] is None:
                status["outcomes"][name] = cast(OutcomeDocument, _Withheld(outcome))
        return status

    def hessian(self) -> HessianDocument:
        return self._run(lambda tx: views.hessian(tx.study))

    def _correct(self, correction: Mapping[str, Any]) -> None:
        request = parse(Corrections, {"corrections": [correction]})
        self._run(lambda tx: control.correct(tx, request), request.corrections[0].params)

    def _run(self, command: Callable[[Transaction], T], *settings: Mapping[str, float | str] | None) -> T:
        """Warns of each value in `settings` that was taken though it is not as the spec has it."""
        with self._lock, blas.single_thread():
            tx = Transaction(self._study, self._archive, _NOW)
            answer, study = command(tx), tx.study
            for note in tx.plan.notes_on(*settings):
                warnings.warn(note.message, stacklevel=3)
            if needs_replay(tx.events):
                log = self._log + tx.events
                study = Study.replay(tx.plan, log, Replay.of(log))
            self._study = study
            self._log += tx.events
            self._archive.keep(tx.changed)
            if any(isinstance(event, Amended) for event in tx.events):
                after = Transaction(study, self._archive, _NOW)
                control.drop_strays(after, tx.study.estimate())
                self._study = after.study
                self._log += after.events
            return answer


def _trial(tx: Transaction, record: TrialRecord) -> Trial:
    assert record.group is not None and record.role is not None and record.seed is not None
    return Trial(
        tx.id_of(record.number),
        tx.plan.params(record.planned),
        record.group,
        record.role,
        record.seed,
        None if record.against is None else tx.plan.params(record.against),
        dict(record.context),
    )
