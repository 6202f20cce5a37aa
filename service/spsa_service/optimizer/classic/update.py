"""One update of the iterate, from a gradient to the new estimate."""

from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer.classic.blocking import Blocking
from spsa_service.optimizer.classic.estimators import tame
from spsa_service.optimizer.classic.gains import Gains, Tuning
from spsa_service.optimizer.classic.guards import NoGuards
from spsa_service.optimizer.classic.refinements import Pooling, injected_noise
from spsa_service.optimizer.classic.state import State
from spsa_service.optimizer.classic.steps import Direction, Step
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Space
from spsa_service.optimizer.space.newton import constrained_step


@dataclass(frozen=True)
class Update:
    space: Space
    gains: Gains
    step: Step
    cost: int  # measurements for one update
    guards: NoGuards = field(default_factory=NoGuards)
    pooling: Pooling = field(default_factory=Pooling)
    blocking: Blocking = field(default_factory=Blocking)
    injected_noise: float = 0.0
    averaged_iterates: int = 1

    def planned(self, budget: float) -> float:
        return float(budget // self.cost)

    def apply(self, state: State, tuning: Tuning, gradient: Vector, late: int, seed: float) -> State:
        """A gradient that is `late` by so many updates gets the gain of its own time, as in Fishtest."""
        z, k, planned = state.iterate, state.updates + 1, self.planned(state.budget)
        decay = self.gains.decay(k - late, planned)
        a_k = self.gains.first_step(tuning, planned) * decay
        direction = self.step.direction(gradient, state.curvature, z, k)
        factor = self.guards.factor(state.watch, direction.slack)
        step = self.guards.limit(state.watch, tame(-a_k * factor * direction.vector))
        gain = abs(float(factor * a_k * direction.vector @ gradient)) / max(
            float(gradient @ gradient), 1e-300
        )
        if self.injected_noise:
            step = step + self.injected_noise * injected_noise(len(z), seed, decay, k / max(planned, 1))
        detour, step = state.detour.absorb(step)
        target = self._feasible(z, step, direction, a_k)
        checks, allowed = self.blocking.submit(state.checks, target - z)
        now = z if allowed is None else target
        state = replace(
            state,
            updates=k,
            detour=detour,
            checks=checks,
            gain=gain if 1e-100 < gain < 1e100 else state.gain,
            watch=self.guards.after(state.watch, z, now, k, float(a_k.max()), tuning.ceiling),
        )
        return self.arrive(state, now)

    def _feasible(self, z: Vector, step: Vector, direction: Direction, a_k: Vector) -> Vector:
        space, weights = self.space, direction.weights
        if direction.root is not None and (space.constrained or np.any(space.project(z + step) != z + step)):
            step = tame(constrained_step(space, z, step, direction.root))
        if len(a_k) > 1:
            weights = np.maximum(tame((1 if weights is None else weights) / a_k), 1e-300)
        return space.move(z, z + step, weights)

    def arrive(self, state: State, z: Vector) -> State:
        if self.averaged_iterates == 1:
            return replace(state, iterate=z, estimate=z)
        recent = (*state.recent, z)[-self.averaged_iterates :]
        estimate = self.space.move(state.estimate, np.mean(recent, axis=0))
        return replace(state, iterate=z, estimate=estimate, recent=recent)
