"""A Newton step along each perturbation, with the curvature taken from the Hessian points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.protocol import Design, Reading, Report, Role, Vector
from spsa_service.optimizer.space import Space

_ROLES: tuple[Role, ...] = ("plus", "minus", "plus_hessian", "minus_hessian")


@dataclass(frozen=True)
class AutoState:
    estimate: Vector
    groups: int = 0
    waiting: int = 0
    curvature: float = 0.0


class Auto:
    state_type = AutoState
    needs_gradient = False

    def __init__(self, space: Space, planned: int | None) -> None:
        self._space, self._planned = space, planned

    def initial(self) -> AutoState:
        return AutoState(np.zeros(self._space.size))

    def propose(self, state: AutoState, remaining: int | None, rng: np.random.Generator) -> Design:
        d, e = rng.choice([-1.0, 1.0], (2, self._space.size))
        offsets = np.array([d, -d, d + e, e - d])[:remaining]
        points = self._space.probes(state.estimate, offsets, rng)
        return Design("probe", state.estimate, points, _ROLES[: len(points)])

    def opened(self, state: AutoState, group: int, design: Design) -> AutoState:
        return replace(state, waiting=state.waiting + 1)

    def observe(self, state: AutoState, reading: Reading) -> AutoState:
        return state

    def closed(
        self, state: AutoState, group: int, design: Design, readings: Sequence[Sequence[Reading]]
    ) -> AutoState:
        state = replace(state, waiting=state.waiting - 1)
        if len(readings) < 4 or not all(readings):
            return state
        y = np.clip([r[0].values[0] for r in readings], -1e100, 1e100)
        z = np.array([r[0].z for r in readings])
        d, e = (z[0] - z[1]) / 2, z[2] - z[0]
        bend = abs(y[2] - y[0] - y[3] + y[1]) / 2 / np.sqrt(max(np.linalg.norm(d) * np.linalg.norm(e), 1))
        k = state.groups + 1
        curvature = state.curvature + (bend - state.curvature) / k
        slope = (y[0] - y[1]) / 2
        gain = 1 / (1 + k / (5 * len(d))) / (1 + state.waiting / len(d))
        move = -gain * slope / max(2 * curvature * np.sqrt(d @ d), abs(slope), 1e-200) * d
        estimate = self._space.move(state.estimate, state.estimate + move)
        return AutoState(estimate, k, state.waiting, float(curvature))

    def estimate(self, state: AutoState) -> Vector:
        return state.estimate

    def margins(self, state: AutoState) -> Vector | None:
        return None

    def stopped(self, state: AutoState) -> str | None:
        return None

    def report(self, state: AutoState) -> Report:
        return Report(no_intervals="There are too few measurements.")

    def hessian(self, state: AutoState) -> Vector | None:
        return None
