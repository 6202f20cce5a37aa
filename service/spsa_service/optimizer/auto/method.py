"""`auto` as a `Method`: it schedules the groups, and leaves learning from them to one of two searches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, Protocol, TypeVar, cast

import numpy as np

from spsa_service.optimizer.auto import notices
from spsa_service.optimizer.auto.findings import Findings
from spsa_service.optimizer.auto.fitted import MOST_PARAMETERS, FittedSearch
from spsa_service.optimizer.auto.groups import Schedule, next_group
from spsa_service.optimizer.auto.sweeping import SweepSearch
from spsa_service.optimizer.protocol import Design, Matrix, Reading, Report, Vector
from spsa_service.optimizer.space import Space


class Position(Protocol):
    @property
    def estimate(self) -> Vector: ...

    @property
    def findings(self) -> Findings: ...


S = TypeVar("S", bound=Position)


class Search(Protocol[S]):
    @property
    def state_type(self) -> type[S]: ...

    def initial(self) -> S: ...

    def shaped(self, state: S, directions: Matrix) -> Matrix:
        """Rows of about ±1 as offsets from the estimate."""

    def observe(self, state: S, reading: Reading) -> S: ...

    def closed(
        self, state: S, group: int, design: Design, readings: Sequence[Sequence[Reading]], schedule: Schedule
    ) -> S: ...


@dataclass(frozen=True)
class AutoState(Generic[S]):
    schedule: Schedule
    search: S


State = AutoState[Position]


class Auto:
    needs_gradient = False

    def __init__(self, space: Space, planned: int | None) -> None:
        self._space = space
        self._search: Search[Any] = (
            FittedSearch(space, planned) if space.size <= MOST_PARAMETERS else SweepSearch(space)
        )

    @property
    def state_type(self) -> type[State]:
        return cast(type[State], cast(Any, AutoState)[self._search.state_type])

    def initial(self) -> State:
        return AutoState(Schedule(), self._search.initial())

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        shaped = partial(self._search.shaped, state.search)
        return next_group(self._space, state.schedule, state.search.estimate, shaped, remaining, rng)

    def opened(self, state: State, group: int, design: Design) -> State:
        return AutoState(state.schedule.after_opening(design), state.search)

    def observe(self, state: State, reading: Reading) -> State:
        return AutoState(state.schedule, self._search.observe(state.search, reading))

    def closed(
        self, state: State, group: int, design: Design, readings: Sequence[Sequence[Reading]]
    ) -> State:
        schedule = replace(state.schedule, waiting=state.schedule.waiting - 1)
        return AutoState(schedule, self._search.closed(state.search, group, design, readings, schedule))

    def estimate(self, state: State) -> Vector:
        return state.search.estimate

    def margins(self, state: State) -> Vector | None:
        return state.search.findings.margins

    def stopped(self, state: State) -> str | None:
        return None

    def report(self, state: State) -> Report:
        return notices.report(state.search.findings, self._space.names)

    def hessian(self, state: State) -> Matrix | None:
        return state.search.findings.hessian
