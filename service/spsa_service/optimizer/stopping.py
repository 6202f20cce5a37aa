"""Stopping rules, laid over any method."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, Generic, cast

import numpy as np

from spsa_service.optimizer.protocol import (
    WIDE,
    Design,
    Matrix,
    Method,
    Notice,
    Reading,
    Report,
    State,
    Surface,
    Vector,
)
from spsa_service.optimizer.space import Space

_CHECK_EVERY, _CONFIRMATIONS = 5, 3


@dataclass(frozen=True)
class Progress(Generic[State]):
    inner: State
    anchor: Vector  # where the estimate was when it last moved by more than the tolerance
    opened: int = 0
    iterations: int = 0
    still: int = 0
    checks: tuple[float, ...] = ()  # the latest readings at the estimate
    reason: Notice | None = None


@dataclass(frozen=True)
class Stopping(Generic[State]):
    """Perturbed points read worse than the estimate, so for a target some groups get a centre point."""

    method: Method[State]
    space: Space
    iterations: int | None = None
    target: float | None = None  # negated when the study maximizes
    tolerance: float | None = None
    patience: int = 1

    @property
    def state_type(self) -> type[Progress[State]]:
        return cast(type[Progress[State]], cast(Any, Progress)[self.method.state_type])

    @property
    def needs_gradient(self) -> bool:
        return self.method.needs_gradient

    def initial(self) -> Progress[State]:
        inner = self.method.initial()
        return Progress(inner, self.method.estimate(inner))

    def propose(self, state: Progress[State], remaining: int | None, rng: np.random.Generator) -> Design:
        design = self.method.propose(state.inner, remaining, rng)
        if self.target is None or len(design.roles) == remaining:
            return design
        if state.opened % _CHECK_EVERY and not (state.checks and state.checks[-1] <= self.target):
            return design
        points = np.vstack([design.points, self.space.realize(self.estimate(state))])
        notes = {**design.notes, "checks_target": 1.0}
        return replace(design, points=points, roles=(*design.roles, "center"), notes=notes)

    def opened(self, state: Progress[State], group: int, design: Design) -> Progress[State]:
        inner = self.method.opened(state.inner, group, _without_check(design))
        return replace(state, inner=inner, opened=state.opened + 1)

    def observe(self, state: Progress[State], reading: Reading) -> Progress[State]:
        return replace(state, inner=self.method.observe(state.inner, reading))

    def closed(
        self,
        state: Progress[State],
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> Progress[State]:
        own = _without_check(design)
        inner = self.method.closed(state.inner, group, own, readings[: len(own.roles)], failed)
        state = replace(state, inner=inner)
        if not all(readings):
            return state
        if own is not design and (values := [y for reading in readings[-1] for y in reading.values]):
            mean = sum(min(max(y, -1e300), 1e300) for y in values) / len(values)
            state = replace(state, checks=(*state.checks, mean)[-_CONFIRMATIONS:])
        if self.tolerance is not None and state.still + 1 >= self.patience:
            state = self.caught_up(state)  # an estimate that only waits for its next update has not settled
        estimate = self.estimate(state)
        if self.tolerance is not None and np.abs(estimate - state.anchor).max() > self.tolerance:
            state = replace(state, anchor=estimate, still=0)
        elif design.kind != "calibration" and (design.kind != WIDE or self.space.chosen.all()):
            state = replace(state, still=state.still + 1)
        state = replace(state, iterations=state.iterations + 1)
        return state if state.reason else replace(state, reason=self._reason(state))

    def _reason(self, state: Progress[State]) -> Notice | None:
        if self.iterations is not None and state.iterations >= self.iterations:
            return Notice("iterations_reached", f"reached {self.iterations} iterations")
        confirmed = (
            max(median(state.checks), state.checks[-1]) if state.checks[_CONFIRMATIONS - 1 :] else None
        )
        if self.target is not None and confirmed is not None and confirmed <= self.target:
            return Notice("target_reached", "reached the target value")
        if self.tolerance is not None and state.still >= self.patience:
            within = f"within {self.tolerance:g} steps for {self.patience} iterations"
            return Notice("settled", f"the estimate settled: {within}")
        return None

    def caught_up(self, state: Progress[State], *, stay: bool = False) -> Progress[State]:
        return replace(state, inner=self.method.caught_up(state.inner, stay=stay))

    def placed_at(self, state: Progress[State], z: Vector) -> Progress[State]:
        return replace(state, inner=self.method.placed_at(state.inner, z), reason=None)

    def estimate(self, state: Progress[State]) -> Vector:
        return self.method.estimate(state.inner)

    def margins(self, state: Progress[State]) -> Vector | None:
        return self.method.margins(state.inner)

    def stopped(self, state: Progress[State]) -> Notice | None:
        return state.reason or self.method.stopped(state.inner)

    def report(self, state: Progress[State]) -> Report:
        return self.method.report(state.inner)

    def surface(self, state: Progress[State]) -> Surface | None:
        return self.method.surface(state.inner)

    def hessian(self, state: Progress[State]) -> Matrix | Vector | None:
        return self.method.hessian(state.inner)


def _without_check(design: Design) -> Design:
    if "checks_target" not in design.notes:
        return design
    return replace(design, points=design.points[:-1], roles=design.roles[:-1])
