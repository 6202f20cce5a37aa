"""The default method. A wide search finds the right region, and the local search finishes there.

Each wide trial is a group of its own. The local search takes over when a group of its own is opened, so a
replay hands over where the log did. Without choices the wide model then has no more to do. With choices it
goes on beside the local search: it says which choices that holds, and now and then tries the others again.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Data, Rows
from spsa_service.optimizer.protocol import (
    WIDE,
    ChoiceReport,
    Design,
    Matrix,
    Method,
    Notice,
    Outcome,
    Reading,
    Report,
    Surface,
    Vector,
)
from spsa_service.optimizer.report import wide as wide_report
from spsa_service.optimizer.report.findings import Findings, report
from spsa_service.optimizer.search import policy, wide
from spsa_service.optimizer.search.holding import Holding
from spsa_service.optimizer.search.local import hazards, update
from spsa_service.optimizer.search.local.method import LocalSearch
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.domain import Domain


def auto(space: Space, outcomes: Sequence[Outcome], search: str) -> Method[Any]:
    """`search` is the option of that name."""
    widely = search == "wide" or (search == "auto" and policy.helps(space))
    if not ((widely and space.freedom) or space.chosen.any()):
        return LocalSearch(space, outcomes)
    return Auto(Domain.of(space, heed_steps=search != "wide", hold_numbers=not widely), outcomes)


@dataclass(frozen=True)
class State:
    estimate: Vector
    readings: tuple[Reading, ...] = ()  # one without values marks a point that kept failing
    unfitted: int = 0  # of the latest readings
    out: dict[int, Vector] = field(default_factory=dict)  # the open wide trials, by group
    wide_trials: int = 0  # opened so far
    local_trials: int = 0
    findings: Findings = field(default_factory=Findings)
    chances: tuple[Vector, ...] = ()
    local: update.State | None = None  # for the choices of the estimate

    @property
    def is_deferring(self) -> bool:
        return bool(self.unfitted) and self.readings[-1].deferred


class Auto:
    needs_gradient = False
    state_type = State

    def __init__(self, domain: Domain, outcomes: Sequence[Outcome] = ()) -> None:
        self._domain, self._space, self._outcomes = domain, domain.space, outcomes
        self._has_choices = bool(self._space.chosen.any())
        # The last answer of each costly pure function, with what it was asked.
        self._last_fit: tuple[object, Rows, Goal | None] | None = None
        self._last_shown: tuple[State, State] | None = None
        self._last_holding: Holding | None = None

    def _fitted(self, state: State) -> tuple[Rows, Goal | None]:
        if (last := self._last_fit) is None or last[0] is not state.readings:
            rows = Data.empty(self._space.size, len(self._outcomes)).extended(state.readings).rows
            rows = replace(rows, lost=hazards.penalties(rows, len(rows), 0.0)) if len(rows) else rows
            last = self._last_fit = (
                state.readings,
                rows,
                Goal.fitted(rows, self._domain.kinds, self._outcomes),
            )
        return last[1], last[2]

    def _holding(self, z: Vector) -> Holding:
        if (last := self._last_holding) is None or not last.holds(z):
            last = self._last_holding = Holding.of(self._space, z, self._outcomes)
        return last

    def _shown(self, state: State) -> State:
        """Earlier measurements come by the hundred, so the fit to the last few waits until it is asked for."""
        if not state.unfitted or state.is_deferring or state.readings[-1].group is not None:
            return state
        if (last := self._last_shown) is None or last[0] is not state:
            last = self._last_shown = state, self._updated(state)
        return last[1]

    def initial(self) -> State:
        return State(np.zeros(self._space.size))

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        state = self._shown(state)
        if design := self._wide_trial(state, remaining, rng):
            return design
        state, holding = self._handed_over(state), self._holding(state.estimate)
        assert state.local is not None
        design = holding.search.propose(state.local, remaining, rng)
        return replace(design, center=holding.whole(design.center))

    def _wide_trial(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design | None:
        space, z = self._space, state.estimate
        if state.local is not None and not self._has_choices:
            return None
        rows, goal = self._fitted(state)
        out = np.array(list(state.out.values())).reshape(-1, space.size)
        if not (state.wide_trials or state.local_trials or z.any()) and rows.z.any(axis=1).all():
            return Design(WIDE, z, space.start[None], ("center",))
        if not space.chosen.all() and state.wide_trials >= max(
            policy.most_wide_trials(space), state.local_trials / 4
        ):
            return None
        point, _ = wide.next_trial(self._domain, goal, z, rows.z, out, rng)
        return Design(WIDE, z, point[None], ("wide",))

    def _handed_over(self, state: State) -> State:
        """With a local search at the estimate, which knows every reading that had its choices."""
        if state.local is not None:
            return state
        holding = self._holding(state.estimate)
        own = tuple(holding.reading(each) for each in state.readings if holding.holds(each.z))
        local = holding.search.begun(holding.local(state.estimate), own)
        return replace(state, local=local) if self._has_choices else State(state.estimate, local=local)

    def opened(self, state: State, group: int, design: Design) -> State:
        # While fits are put off, the log says where the search stood.
        state = self.placed_at(state, design.center) if state.is_deferring else self._shown(state)
        if design.kind == WIDE:
            out = state.out | {group: self._space.coordinates(design.points[0])}
            return replace(state, out=out, wide_trials=state.wide_trials + 1)
        if self._space.chosen.all():  # the numbers have been fixed since
            return state
        state, holding = self._handed_over(state), self._holding(state.estimate)
        assert state.local is not None
        local = holding.search.opened(state.local, group, holding.design(design))
        return self._with_local(replace(state, local_trials=state.local_trials + len(design.roles)), local)

    def _with_local(self, state: State, local: update.State) -> State:
        moved = state.local is None or local.estimate is not state.local.estimate
        state = replace(state, local=local)
        if self._has_choices:
            return self._updated(state) if moved and not state.is_deferring else state
        return replace(state, estimate=local.estimate, findings=local.findings)

    def _kept(self, state: State, reading: Reading) -> State:
        if state.local is not None and not self._has_choices:
            return state
        readings = (*state.readings, replace(reading, gradient=None))
        return replace(state, readings=readings[-c.MOST_WIDE_READINGS :], unfitted=state.unfitted + 1)

    def observe(self, state: State, reading: Reading) -> State:
        state = self._kept(state, reading)
        if state.local is not None and (holding := self._holding(state.estimate)).holds(reading.z):
            state = self._with_local(state, holding.search.observe(state.local, holding.reading(reading)))
        return (
            self._updated(state)
            if self._space.limits_moves and reading.group is None and not reading.deferred
            else state
        )

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        state = replace(state, out={number: z for number, z in state.out.items() if number != group})
        z = self._space.coordinates(design.points)
        for slot in (slot for slot, seen in enumerate(readings) if not seen and slot in failed):
            state = self._kept(
                state, Reading(0, group, design.roles[slot], z[slot], (), deferred=state.is_deferring)
            )
        if state.local is not None and (holding := self._holding(state.estimate)).holds(z[0]):
            state = self._with_local(
                state, holding.search.closed(state.local, group, design, readings, failed)
            )
        waits = (
            bool(state.out or design.kind != WIDE)
            and state.unfitted < len(state.readings) / c.FITS_PER_WINDOW
        )
        return state if waits or state.is_deferring or not state.unfitted else self._updated(state)

    def _updated(self, state: State, *, stay: bool = False) -> State:
        if state.local is not None and not self._has_choices:
            return state
        space, z = self._space, state.estimate
        rows, goal = self._fitted(state)
        if state.local is not None and not stay:
            z = self._holding(z).whole(state.local.estimate)
        if goal is None:
            return replace(state, estimate=z, unfitted=0)
        varies = goal.loss.rows.value.min() < goal.loss.rows.value.max()
        if varies and not stay:
            best = wide.best_setting(self._domain, goal, z)
            if state.local is None or not self._holding(z).holds(best):
                z = (
                    space.rounded(space.move(state.estimate, space.unwrapped(best, state.estimate)))
                    if space.limits_moves
                    else best
                )
                state = replace(state, local=None)
        findings = wide_report.findings_of(self._domain, goal, rows, space.rounded(z), self._outcomes)
        if state.local is not None:
            findings = self._holding(z).merged(findings, state.local.findings)
        chances: tuple[Vector, ...] = ()
        if self._has_choices and varies and len(goal.loss.rows) >= c.FEWEST_TO_REPORT:
            box = self._domain.around(z, for_trials=False)
            rivals = wide.explored(
                self._domain, box, wide.promise(goal, z, rows.z[:0]), z[None], np.random.default_rng(0)
            )
            chances = wide_report.chances(self._domain, goal, rivals)
        return replace(state, estimate=z, unfitted=0, findings=findings, chances=chances)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        if state.local is not None:
            local = self._holding(state.estimate).search.caught_up(state.local, stay=stay)
            if not self._has_choices:
                return self._with_local(state, local)
            state = replace(state, local=local)
        return self._updated(state, stay=stay) if state.unfitted or state.local else state

    def placed_at(self, state: State, z: Vector) -> State:
        z = np.where(self._space.chosen, self._space.rounded(z), z) if self._has_choices else z
        if state.local is None or not (holding := self._holding(state.estimate)).holds(z):
            return replace(state, estimate=z, local=None)
        return replace(state, estimate=z, local=holding.search.placed_at(state.local, holding.local(z)))

    def estimate(self, state: State) -> Vector:
        return self._shown(state).estimate

    def margins(self, state: State) -> Vector | None:
        return self._shown(state).findings.margins

    def stopped(self, state: State) -> Notice | None:
        return None

    def report(self, state: State) -> Report:
        state = self._shown(state)
        if state.local is not None and not self._has_choices:
            return self._holding(state.estimate).search.report(state.local)
        read = np.array([each.z for each in state.readings if each.values]).reshape(-1, self._space.size)
        counts = [self._domain.counted(read, j).tolist() for j in np.flatnonzero(self._space.chosen)]
        chances = [each.tolist() for each in state.chances] or [[None] * len(each) for each in counts]
        lost = np.array([not each.values for each in state.readings])
        return replace(
            report(state.findings, lost, self._space.names, self._outcomes),
            search="wide" if state.local is None else "local",
            choices=tuple(tuple(map(ChoiceReport, *each)) for each in zip(chances, counts, strict=True)),
        )

    def surface(self, state: State) -> Surface | None:
        if state.local is not None and not self._has_choices:
            return self._holding(state.estimate).search.surface(state.local)
        goal = self._fitted(state)[1]
        if goal is None or len(goal.loss.rows) < c.FEWEST_TO_REPORT or not np.ptp(goal.loss.rows.value):
            return None
        return wide_report.WideSurface(self._domain, goal)

    def hessian(self, state: State) -> Matrix | None:
        return self._shown(state).findings.hessian
