"""The `Method` that every published method is: propose a group, turn it into a sample, update."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from spsa_service.optimizer.classic.calibration import MOST_GROUPS, Calibration, Probe, noise_of, ordinary
from spsa_service.optimizer.classic.curvature import Average, Curvature
from spsa_service.optimizer.classic.delay import Late
from spsa_service.optimizer.classic.estimators import Estimator, Sample, Seen, tame
from spsa_service.optimizer.classic.gains import Tuning
from spsa_service.optimizer.classic.reporting import Reporter
from spsa_service.optimizer.classic.state import State
from spsa_service.optimizer.classic.stencil import Perturbation, Stencil
from spsa_service.optimizer.classic.update import Update
from spsa_service.optimizer.protocol import Design, Matrix, Notice, Reading, Report, Role, Surface, Vector
from spsa_service.optimizer.space import Space

_LEVEL_WEIGHT = 0.3
_SAME_PLACE = 1e-6  # in steps
_CENTER: tuple[Role, ...] = ("center",)


@dataclass(frozen=True)
class SecondOrder:
    average: Average
    prior: Curvature


@dataclass(frozen=True)
class Recursion:
    """A group's kind is `search`, `calibration`, `check` (blocking) or `center` (left-over budget)."""

    space: Space
    budget: int  # what the gains are planned for
    needs_gradient: bool
    estimator: Estimator
    perturbation: Perturbation
    tuning: Tuning | Calibration
    update: Update
    second_order: SecondOrder | None
    reporter: Reporter
    state_type: ClassVar[type[State]] = State

    def initial(self) -> State:
        z = np.zeros(self.space.size)
        curvature = self.second_order.prior if self.second_order else Curvature(np.empty(0))
        return State(z, z, curvature, self.tuning if isinstance(self.tuning, Tuning) else None)

    def _estimator(self, kind: str) -> Estimator:
        if kind == "calibration" and isinstance(self.tuning, Calibration):
            return self.tuning.survey
        return self.estimator

    def _stencil(self, center: Vector, estimate: Vector, notes: dict[str, float]) -> Stencil:
        c, c_tilde = (width * notes["narrowing"] for width in self.update.gains.widths(notes["c"]))
        return Stencil(self.space, center, c, c_tilde, self.perturbation, estimate)

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        budget = state.budget or float(self.budget)
        notes = {
            "budget": budget,
            "closed": float(state.closed),
            "c": state.tuning.c if state.tuning else 1.0,
            "narrowing": self.update.gains.narrowing(state.updates + 1, self.update.planned(budget)),
        }
        if self.update.injected_noise:
            notes["seed"] = float(rng.integers(2**32))
        stencil = self._stencil(state.iterate, state.estimate, notes)
        kind = "check" if state.checks.waiting else "search" if state.tuning else "calibration"
        roles = _CENTER * 2 if kind == "check" else self._estimator(kind).roles
        if remaining is not None and remaining < len(roles):
            kind, roles = "center", _CENTER * remaining
            points = np.tile(self.space.realize(state.estimate), (remaining, 1))
        elif kind == "check":
            offsets = np.array([np.zeros(self.space.size), state.checks.waiting[0]])
            points = stencil.place(offsets, rng, paired=False)
        else:
            points = self._estimator(kind).points(stencil, rng)
        return Design(kind, state.iterate, points, roles, notes)

    def opened(self, state: State, group: int, design: Design) -> State:
        detour = state.detour.opened(group, design.center - state.iterate)
        if state.budget and detour is state.detour and design.kind != "check":
            return state
        return replace(
            state,
            budget=state.budget or design.notes["budget"],
            detour=detour,
            checks=state.checks.opened(group) if design.kind == "check" else state.checks,
        )

    def observe(self, state: State, reading: Reading) -> State:
        if (extra := len(reading.values) - 1) < 1:
            return state
        count, variance = state.repeat_count + extra, float(tame(np.array(reading.values)).var(ddof=1))
        pooled = state.repeat_variance + (variance - state.repeat_variance) * (extra / count)
        return replace(state, repeat_variance=pooled, repeat_count=count)

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        # Absurd readings overflow on the way; `tame` brings each result back before it is kept.
        with np.errstate(all="ignore"):
            seen = [Seen.of(point) for point in readings] if all(readings) else None
            if design.kind == "check":
                state = self._checked(state, group, seen)
            elif design.kind != "center":
                state = self._measured(state, group, design, seen) if seen else state
                state = replace(state, closed=state.closed + 1)
        detour = state.detour.without(group)
        return state if detour is state.detour else replace(state, detour=detour)

    def _checked(self, state: State, group: int, seen: Sequence[Seen] | None) -> State:
        improvement = seen[0].y - seen[1].y if seen else None
        checks, step = self.update.blocking.settle(state.checks, group, improvement)
        state = replace(state, checks=checks)
        if step is None:
            return state
        return self.update.arrive(state, self.space.move(state.iterate, state.iterate + step))

    def _measured(self, state: State, group: int, design: Design, seen: Sequence[Seen]) -> State:
        stencil = self._stencil(design.center, design.center, design.notes)
        sample = self._estimator(design.kind).sample(stencil, seen, state.level)
        match state.detour.verdict(group, design.center - state.iterate, sample.level, state.level):
            case "wait":
                return state
            case "join":
                state = self.update.arrive(
                    replace(state, detour=replace(state.detour, gap=None)), design.center
                )
        state, believed = self._learn(state, sample)
        seed = design.notes.get("seed", 0.0)
        if state.tuning is None and isinstance(self.tuning, Calibration):
            if design.kind == "calibration":
                return self._surveyed(state, self.tuning, self.tuning.survey.probe(seen, sample), seed)
            # The study had calibrated, from groups that were since retracted. It makes do, or starts anew.
            state = (
                self._tuned(state, self.tuning, seed) if len(state.probes) > 1 else replace(state, probes=())
            )
        if (tuning := state.tuning) is None:
            return state
        late = int(state.closed - design.notes["closed"]) // self.update.pooling.groups
        late, carried = min(max(late, 0), state.updates), None
        if late:
            state, carried = self._carried(state, design, seen, believed, late)
        pool, gradient = self.update.pooling.add(
            state.pool, believed.gradient if carried is None else carried
        )
        if gradient is None:
            return replace(state, pool=pool)
        return self.update.apply(replace(state, pool=pool), tuning, gradient, late * (carried is None), seed)

    def _carried(
        self, state: State, design: Design, seen: Sequence[Seen], sample: Sample, late: int
    ) -> tuple[State, Vector | None]:
        # The gap that a correction opens is the detour's business.
        moved = state.iterate - design.center + (0 if state.detour.gap is None else state.detour.gap)
        delay, gradient = state.delay.corrected(
            Late(seen, sample, design.center, moved, late, is_trusted=not state.watch.suspect),
            state.gain,
            state.curvature.mean if self.second_order and self.needs_gradient else None,
            published=self.update.gains.a is not None,
        )
        return replace(state, delay=delay), gradient

    def _learn(self, state: State, sample: Sample) -> tuple[State, Sample]:
        """The state with its curvature and level brought up to date, and the sample to believe."""
        watch, screened = self.update.guards.screen(state.watch, sample)
        curvature, level, sample = state.curvature, state.level, screened.sample
        if self.second_order and screened.spoiled:
            curvature, level = self.second_order.prior, None
        elif self.second_order and sample.bend:
            curvature = self.second_order.average.add(curvature, sample.bend)
        if not screened.misread:
            level = sample.level if level is None else level + _LEVEL_WEIGHT * (sample.level - level)
        return replace(state, watch=watch, curvature=curvature, level=level), sample

    def _surveyed(self, state: State, calibration: Calibration, probe: Probe, seed: float) -> State:
        state = replace(state, probes=(*state.probes, probe)[-MOST_GROUPS:])
        return (
            self._tuned(state, calibration, seed)
            if calibration.is_enough(state.probes, state.budget)
            else state
        )

    def _tuned(self, state: State, calibration: Calibration, seed: float) -> State:
        """Ends calibration, with one update by all that it measured."""
        probes = ordinary(state.probes)
        tuning, gradient = calibration.tuning(probes), np.mean([probe.gradient for probe in probes], axis=0)
        watch = replace(state.watch, pace=tuning.pace)
        state = replace(state, probes=(), tuning=tuning, noise=noise_of(probes), watch=watch)
        return self.update.apply(state, tuning, gradient, 0, seed)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        return state

    def placed_at(self, state: State, z: Vector) -> State:
        # Rounding, or a slight correction, is no reason to forget the iterates that are being averaged.
        if min(np.abs(z - at).max() for at in (state.iterate, state.estimate)) <= _SAME_PLACE:
            return state
        return replace(state, iterate=z, estimate=z, recent=())

    def estimate(self, state: State) -> Vector:
        return state.estimate

    def margins(self, state: State) -> Vector | None:
        return None

    def stopped(self, state: State) -> Notice | None:
        return None

    def report(self, state: State) -> Report:
        return self.reporter.report(state, self.update.planned(state.budget or self.budget))

    def surface(self, state: State) -> Surface | None:
        return None

    def hessian(self, state: State) -> Matrix | Vector | None:
        return state.curvature.mean if state.curvature.count else None
