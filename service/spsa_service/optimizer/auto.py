"""The default method. A wide search finds the right region, and the local search finishes there.

Each wide trial is a group of its own. The local search takes over when a group of its own is opened, so a
replay hands over where the log did. Without choices the wide model then has no more to do. With choices it
goes on beside the local search: it says which choices that holds, and now and then tries the others again.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Goal, Wanted
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.protocol import (
    WIDE,
    ChoiceReport,
    Conditions,
    Design,
    Interval,
    Matrix,
    Method,
    Notice,
    Outcome,
    Reading,
    Recommendation,
    Report,
    Surface,
    Vector,
)
from spsa_service.optimizer.report import optimum
from spsa_service.optimizer.report import wide as statements
from spsa_service.optimizer.report.findings import SEARCHING, Findings, report
from spsa_service.optimizer.report.optimum import Ranges
from spsa_service.optimizer.search import policy, wide
from spsa_service.optimizer.search.best import Best
from spsa_service.optimizer.search.holding import Holding
from spsa_service.optimizer.search.local import update
from spsa_service.optimizer.search.local.method import LocalSearch
from spsa_service.optimizer.search.memory import Memory
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.domain import Domain


def auto(
    space: Space,
    outcomes: Sequence[Outcome],
    search: str,
    target: float | None = None,
    context: Sequence[str] = (),
) -> Method[Any]:
    """`search` is the option of that name. The method is `Conditional` where the study needs that."""
    wanted = Wanted(outcomes, target, context)
    if policy.needs_wide(space, wanted) and space.size:
        return Auto(Domain.of(space, heed_steps=search != "wide"), wanted)
    widely = search == "wide" or (search == "auto" and policy.helps(space))
    if not ((widely and space.freedom) or space.chosen.any()):
        return LocalSearch(space, outcomes)
    # Each choice may need numbers of its own, so a few numbers move with the choices even if they have steps.
    holds_numbers = search == "local" or (search == "auto" and policy.has_many_numbers(space))
    return Auto(Domain.of(space, heed_steps=search != "wide", hold_numbers=holds_numbers), wanted)


@dataclass(frozen=True)
class State:
    estimate: Vector
    memory: Memory
    findings: Findings = field(default_factory=Findings)
    lost: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))  # of the readings fitted
    chances: tuple[Vector, ...] = ()  # for each parameter with choices, that each choice is the best
    local: update.State | None = None  # for the choices of the estimate
    start: Interval | None = (
        None  # the wide model's last word on the start, which may lie far from the probes
    )


class Auto:
    needs_gradient = False
    state_type = State

    def __init__(self, domain: Domain, wanted: Wanted) -> None:
        self._domain, self._space, self._wanted = domain, domain.space, wanted
        self._outcomes = wanted.outcomes
        self._policy, self._has_choices = policy.Policy(domain, wanted), bool(domain.space.chosen.any())
        # The last answer of each costly pure function, with what it was asked.
        self._last_fit: tuple[object, Rows, Goal | None] | None = None
        self._last_shown: tuple[State, State] | None = None
        self._last_holding: Holding | None = None

    def _is_only_local(self, state: State) -> bool:
        return state.local is not None and not self._has_choices

    def _fitted(self, state: State) -> tuple[Rows, Goal | None]:
        readings = state.memory.readings
        if (last := self._last_fit) is None or last[0] is not readings:
            rows = state.memory.rows(self._space.size, self._wanted)
            last = self._last_fit = readings, rows, Goal.fitted(rows, self._domain.kinds, self._wanted)
        return last[1], last[2]

    def _holding(self, z: Vector) -> Holding:
        if (last := self._last_holding) is None or not last.holds(z):
            last = self._last_holding = Holding.of(self._space, z, self._outcomes)
        return last

    def _shown(self, state: State) -> State:
        """Earlier measurements come by the hundred, so the fit to them waits until it is asked for."""
        memory = state.memory
        if not memory.unfitted or memory.is_deferring or memory.readings[-1].group is not None:
            return state
        if (last := self._last_shown) is None or last[0] is not state:
            last = self._last_shown = state, self._updated(state)
        return last[1]

    def initial(self) -> State:
        return State(np.zeros(self._space.size), Memory.empty(self._domain))

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        state = self._shown(state)
        z, refining = state.estimate, state.local is not None
        if not self._is_only_local(state) and (
            design := self._policy.wide_trial(state.memory, *self._fitted(state), z, rng, refining=refining)
        ):
            return design
        design = self._holding(z).search.propose(state.local or self._begun(state), remaining, rng)
        return replace(design, center=self._holding(z).whole(design.center))

    def propose_under(self, state: State, conditions: Conditions, rng: np.random.Generator) -> Design:
        state = self._shown(state)
        rows, goal = self._fitted(state)
        goal = goal and goal.under(self._ordered(conditions.context))
        sharing = replace(self._policy, domain=replace(self._domain, like=conditions.like))
        design = sharing.wide_trial(state.memory, rows, goal, state.estimate, rng, refining=False)
        return replace(design or self.propose(state, 1, rng), context=conditions.context)

    def _ordered(self, context: Mapping[str, float]) -> Vector:
        return np.array([context.get(name, np.nan) for name in self._wanted.context], dtype=float)

    def _modelled(self, state: State, context: Mapping[str, float]) -> Goal | None:
        """In that context, or where it names none in the usual one. None while the readings show nothing."""
        if (goal := self._fitted(state)[1]) is None or not np.ptp(goal.loss.rows.value):
            return None
        values = self._ordered(context)
        return goal.under(np.where(np.isnan(values), goal.loss.kernel.context.values, values))

    def recommend(self, state: State, context: Mapping[str, float]) -> Recommendation:
        state = self._shown(state)
        z, found = state.estimate, state.findings
        if not self._wanted.context or (goal := self._modelled(state, context)) is None:
            return Recommendation(z, found.expected, tuple(each.expected for each in found.outcomes))
        best = Best.of(self._domain, goal.under(goal.loss.kernel.context.nearest_measured), z).z
        return statements.recommendation(self._domain, goal, best)

    def _begun(self, state: State) -> update.State:
        """A local search at the estimate, which knows every reading that had its choices."""
        holding = self._holding(state.estimate)
        own = tuple(holding.reading(each) for each in state.memory.readings if holding.holds(each.z))
        margins = None if self._has_choices else state.findings.margins
        return holding.search.begun(holding.local(state.estimate), own, margins)

    def opened(self, state: State, group: int, design: Design) -> State:
        # While fits are put off, the log says where the search stood.
        state = self.placed_at(state, design.center) if state.memory.is_deferring else self._shown(state)
        memory = state.memory
        if design.kind == WIDE:
            point = np.append(self._space.coordinates(design.points[0]), self._ordered(design.context))
            out = memory.out | {group: point}
            return replace(state, memory=replace(memory, out=out))
        if self._policy.is_always_wide:  # a revision has fixed the numbers since
            return state
        holding, local = self._holding(state.estimate), state.local or self._begun(state)
        if self._has_choices:
            state = replace(state, memory=replace(memory, probes=memory.probes + len(design.roles)))
        elif state.local is None:
            goal = self._fitted(state)[1]
            state = replace(
                state, memory=Memory(), start=statements.at_start(self._domain, goal.loss) if goal else None
            )
        return self._with_local(state, holding.search.opened(local, group, holding.design(design)))

    def _with_local(self, state: State, local: update.State) -> State:
        moved = state.local is None or local.estimate is not state.local.estimate
        state = replace(state, local=local)
        if self._has_choices:
            return self._updated(state) if moved and not state.memory.is_deferring else state
        findings = statements.with_improvement(local.findings, state.start)
        return replace(state, estimate=local.estimate, findings=findings, lost=local.data.rows.lost)

    def _remembering(self, state: State, reading: Reading) -> State:
        if self._is_only_local(state):
            return state
        return replace(state, memory=state.memory.taking(reading, self._domain))

    def observe(self, state: State, reading: Reading) -> State:
        state = self._remembering(state, reading)
        if state.local is not None and (holding := self._holding(state.estimate)).holds(reading.z):
            state = self._with_local(state, holding.search.observe(state.local, holding.reading(reading)))
        # `max_move` limits each move from the estimate that was shown, so that must be the one kept.
        return self._shown(state) if self._space.limits_moves else state

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        z, memory = self._space.coordinates(design.points), state.memory
        out = {number: point for number, point in memory.out.items() if number != group}
        state = replace(
            state, memory=replace(memory, out=out, guided=memory.guided + (policy.GUIDED in design.notes))
        )
        for slot in (slot for slot, seen in enumerate(readings) if not seen and slot in failed):
            lost = Reading(
                0,
                group,
                design.roles[slot],
                z[slot],
                (),
                covariates=design.context,
                deferred=memory.is_deferring,
            )
            state = self._remembering(state, lost)
        if state.local is not None and (holding := self._holding(state.estimate)).holds(z[0]):
            state = self._with_local(
                state, holding.search.closed(state.local, group, design, readings, failed)
            )
        is_due = state.memory.is_behind or (design.kind == WIDE and not out)
        return self._updated(state) if is_due and state.memory.unfitted and not memory.is_deferring else state

    def _updated(self, state: State, *, stay: bool = False) -> State:
        """By a fit of the wide model."""
        (rows, goal), z, local = self._fitted(state), state.estimate, state.local
        state = replace(state, memory=replace(state.memory, unfitted=0), lost=rows.lost)
        if local is not None and not stay:
            z = self._holding(z).whole(local.estimate)
        if goal is None:
            return replace(state, estimate=z)
        varies = bool(np.ptp(goal.loss.rows.value))
        best = Best.of(self._domain, goal, z) if varies else Best(goal, z, np.empty((0, len(z))))
        if varies and not stay and (local is None or not self._holding(z).holds(best.z)):
            z, local = self._space.toward(state.estimate, best.z), None
        goal = best.goal
        findings = statements.findings_of(self._domain, goal, self._space.rounded(z), best.front())
        is_searching = findings.no_intervals == SEARCHING
        if local is not None:
            findings = self._holding(z).merged(findings, local.findings)
        chances: tuple[Vector, ...] = ()
        if (self._has_choices or is_searching) and varies and len(goal.loss.rows) >= c.FEWEST_TO_REPORT:
            rivals = wide.rivals(self._domain, goal, z)
            if self._has_choices:
                chances = optimum.chances(self._domain, goal, rivals)
            if is_searching:
                findings = Ranges.around(z, optimum.margins(self._domain, goal, rivals)).joined(z, findings)
        return replace(state, estimate=z, findings=findings, chances=chances, local=local)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        if state.local is not None:
            local = self._holding(state.estimate).search.caught_up(state.local, stay=stay)
            if not self._has_choices:
                return self._with_local(state, local)
            state = replace(state, local=local)
        return self._updated(state, stay=stay) if state.memory.unfitted or state.local else state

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
        counts = [each.tolist() for each in state.memory.counts]
        chances = [each.tolist() for each in state.chances] or [[None] * len(each) for each in counts]
        return replace(
            report(state.findings, state.lost, self._space.names, self._outcomes),
            search="wide" if state.local is None else "local",
            choices=tuple(tuple(map(ChoiceReport, *each)) for each in zip(chances, counts, strict=True)),
        )

    def surface(self, state: State) -> Surface | None:
        if state.local is not None and not self._has_choices:
            return self._holding(state.estimate).search.surface(state.local)
        return self.surface_under(state, {})

    def surface_under(self, state: State, context: Mapping[str, float]) -> Surface | None:
        if (goal := self._modelled(state, context)) is None or len(goal.loss.rows) < c.FEWEST_TO_REPORT:
            return None
        return statements.WideSurface(self._domain, goal)

    def hessian(self, state: State) -> Matrix | None:
        return self._shown(state).findings.hessian
