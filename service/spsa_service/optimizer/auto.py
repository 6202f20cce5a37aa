"""The default method. A wide search finds the right region, and the local search finishes there.

Each wide trial is a group of its own. The local search takes over when a group of its own is opened, so a
replay hands over where the log did. Without choices the wide model then has no more to do. With choices it
goes on beside the local search: it says which choices that holds, and now and then tries the others again.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal
from spsa_service.optimizer.model.data import Data, Mask, Rows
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
    lost: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # of the readings fitted
    counts: tuple[Vector, ...] = ()  # for each parameter with choices, the measurements of each, and
    chances: tuple[Vector, ...] = ()  # the chance of each that it is the best
    local: update.State | None = None  # for the choices of the estimate

    @property
    def is_deferring(self) -> bool:
        return bool(self.unfitted) and self.readings[-1].deferred


def _thinned(readings: tuple[Reading, ...], chosen: Mask) -> tuple[Reading, ...]:
    """Within the capacity. The oldest readings leave first, of the choices that have the most."""
    if len(readings) <= c.MOST_WIDE_READINGS:
        return readings
    later: Counter[bytes] = Counter()
    crowding = np.zeros(len(readings))
    for i, reading in reversed(list(enumerate(readings))):
        # The start's readings count apart, since the improvement rests on them.
        later[key := reading.z[chosen].tobytes() if reading.z.any() else b"start"] += 1
        crowding[i] = later[key]
    staying = np.sort(np.lexsort((-np.arange(len(readings)), crowding))[: c.MOST_WIDE_READINGS * 9 // 10])
    return tuple(readings[i] for i in staying)


class Auto:
    needs_gradient = False
    state_type = State

    def __init__(self, domain: Domain, outcomes: Sequence[Outcome] = ()) -> None:
        self._domain, self._space, self._outcomes = domain, domain.space, outcomes
        self._chosen = np.flatnonzero(self._space.chosen).tolist()
        self._has_choices = bool(self._chosen)
        self._policy = policy.Policy(domain)
        # The last answer of each costly pure function, with what it was asked.
        self._last_fit: tuple[object, Rows, Goal | None] | None = None
        self._last_shown: tuple[State, State] | None = None
        self._last_holding: Holding | None = None

    def _is_only_local(self, state: State) -> bool:
        return state.local is not None and not self._has_choices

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
        none = np.empty((0, self._space.size))
        return State(np.zeros(self._space.size), counts=tuple(self._domain.counted(none, j) for j in self._chosen))

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        state = self._shown(state)
        if design := self._wide_trial(state, rng):
            return design
        state, holding = self._handed_over(state), self._holding(state.estimate)
        assert state.local is not None
        design = holding.search.propose(state.local, remaining, rng)
        return replace(design, center=holding.whole(design.center))

    def _wide_trial(self, state: State, rng: np.random.Generator) -> Design | None:
        """None where the local search is to have the next group."""
        if self._is_only_local(state):
            return None
        domain, z, (rows, goal) = self._domain, state.estimate, self._fitted(state)
        out = np.array(list(state.out.values())).reshape(-1, len(z))
        if not (state.wide_trials or state.local_trials) and self._lacks_start(rows, z):
            return Design(WIDE, z, self._space.start[None], ("center",))
        # Before the numbers are refined, each text gets one trial. A revision may have added it late.
        untried = domain.with_untried_texts(z, np.vstack([rows.z, out]))
        last_call = Design(WIDE, z, self._space.realize(untried[0])[None], ("wide",)) if len(untried) else None
        if not self._policy.allows_wide(rows, state.wide_trials, state.local_trials):
            return last_call
        if goal is None or not np.ptp(goal.loss.rows.value):
            return Design(WIDE, z, wide.spread_trial(domain, z, rows, out, rng)[None], ("wide",))
        point, promise = wide.promising_trial(domain, goal, z, out, rng, other_choices=state.local is not None)
        return Design(WIDE, z, point[None], ("wide",)) if self._policy.is_worth_a_trial(promise, len(rows)) else last_call

    def _lacks_start(self, rows: Rows, z: Vector) -> bool:
        """The improvement counts from the start, so it is read first, if earlier measurements allow that."""
        box = self._domain.around(z)
        return bool(rows.z.any(axis=1).all() and not box.clip(np.zeros_like(z)).any())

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
        if self._policy.is_always_wide:  # the numbers have been fixed since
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
        if self._is_only_local(state):
            return state
        counts = state.counts
        if reading.values:
            counts = tuple(n + self._domain.counted(reading.z[None], j) for n, j in zip(counts, self._chosen, strict=True))
        readings = _thinned((*state.readings, reading), self._space.chosen)
        return replace(state, readings=readings, unfitted=state.unfitted + 1, counts=counts)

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
        if self._is_only_local(state):
            return state
        space, z = self._space, state.estimate
        rows, goal = self._fitted(state)
        state = replace(state, unfitted=0, lost=rows.lost)
        if state.local is not None and not stay:
            z = self._holding(z).whole(state.local.estimate)
        if goal is None:
            return replace(state, estimate=z)
        varies = goal.loss.rows.value.min() < goal.loss.rows.value.max()
        if varies and not stay:
            best = wide.best_setting(self._domain, goal, z)
            if state.local is None or not self._holding(z).holds(best):
                z, state = self._toward(state.estimate, best), replace(state, local=None)
        findings = wide_report.findings_of(self._domain, goal, rows, space.rounded(z), self._outcomes)
        if state.local is not None:
            findings = self._holding(z).merged(findings, state.local.findings)
        chances: tuple[Vector, ...] = ()
        if self._has_choices and varies and len(goal.loss.rows) >= c.FEWEST_TO_REPORT:
            chances = wide_report.chances(self._domain, goal, wide.rivals(self._domain, goal, z))
        return replace(state, estimate=z, findings=findings, chances=chances)

    def _toward(self, z: Vector, best: Vector) -> Vector:
        """As far as `max_move` allows. A listed number in a constraint may allow no move at all."""
        space = self._space
        if not space.limits_moves:
            return best
        moved = space.rounded(space.move(z, space.unwrapped(best, z)))
        return moved if space.is_one_move(space.realize(z), space.realize(moved)) else z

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
        if self._is_only_local(state):
            return self._holding(state.estimate).search.report(state.local)
        counts = [each.tolist() for each in state.counts]
        chances = [each.tolist() for each in state.chances] or [[None] * len(each) for each in counts]
        return replace(
            report(state.findings, state.lost, self._space.names, self._outcomes),
            search="wide" if state.local is None else "local",
            choices=tuple(tuple(map(ChoiceReport, *each)) for each in zip(chances, counts, strict=True)),
        )

    def surface(self, state: State) -> Surface | None:
        if self._is_only_local(state):
            return self._holding(state.estimate).search.surface(state.local)
        goal = self._fitted(state)[1]
        if goal is None or len(goal.loss.rows) < c.FEWEST_TO_REPORT or not np.ptp(goal.loss.rows.value):
            return None
        return wide_report.WideSurface(self._domain, goal)

    def hessian(self, state: State) -> Matrix | None:
        return self._shown(state).findings.hessian
