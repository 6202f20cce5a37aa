"""`auto` as a `Method`: it gathers readings, and decides when an update is worth its cost."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from spsa_service.optimizer.auto import constants as c
from spsa_service.optimizer.auto import probes, report
from spsa_service.optimizer.auto.data import Data
from spsa_service.optimizer.auto.design import next_group
from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.update import State, absorbed, updated
from spsa_service.optimizer.protocol import Design, Matrix, Notice, Reading, Report, Vector
from spsa_service.optimizer.space import Space

_LARGEST_GROUP = 7
# A fit to n readings of p parameters takes about n²(n + this + 4p) operations.
_KERNEL_OPERATIONS = 1500


class Auto:
    needs_gradient = False
    state_type = State

    def __init__(self, space: Space) -> None:
        self._space = space

    def initial(self) -> State:
        z = np.zeros(self._space.size)
        return State(z, probes.limited(Frame(np.ones(len(z))), self._space, z), Data.empty(len(z)), travel=z)

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        return next_group(
            self._space, state.schedule, state.estimate, state.frame, state.travel, remaining, rng
        )

    def opened(self, state: State, group: int, design: Design) -> State:
        # While fits are put off, the log says where the search stood.
        estimate = design.center if _is_deferring(state) else state.estimate
        return replace(state, schedule=state.schedule.after(design), estimate=estimate)

    def observe(self, state: State, reading: Reading) -> State:
        if _is_deferring(state) and len(state.pending) >= state.data.capacity:
            state = absorbed(state, self._space)
        state = replace(state, pending=(*state.pending, replace(reading, gradient=None)))
        # A planned reading waits for its group, so that the order of one group's results does not matter.
        return self._updated_if_due(state, 0 if reading.group is None else _LARGEST_GROUP)

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        if failed := [slot for slot, seen in enumerate(readings) if not seen and slot in failed]:
            z, deferred = self._space.coordinates(design.points), _is_deferring(state)
            lost = (Reading(0, group, design.roles[slot], z[slot], (), deferred=deferred) for slot in failed)
            state = replace(state, pending=(*state.pending, *lost))
        return self._updated_if_due(state, 0)

    def _updated_if_due(self, state: State, patience: int) -> State:
        n = len(state.data.rows)
        operations = n**2 * (n + _KERNEL_OPERATIONS + 4 * self._space.size)
        interval = min(operations / c.OPERATIONS_PER_READING, n / c.FITS_PER_WINDOW)
        if state.frame.is_full:
            interval = max(interval, self._space.size // c.PARAMETERS_PER_READING)
        if _is_deferring(state) or len(state.pending) < interval + patience:
            return state
        return updated(state, self._space)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        return updated(state, self._space, stay=stay) if state.pending else state

    def placed_at(self, state: State, z: Vector) -> State:
        return replace(state, estimate=z, step=None)

    def estimate(self, state: State) -> Vector:
        return state.estimate

    def margins(self, state: State) -> Vector | None:
        return state.findings.margins

    def stopped(self, state: State) -> Notice | None:
        return None

    def report(self, state: State) -> Report:
        return report.report(state.findings, state.data.rows, self._space.names)

    def hessian(self, state: State) -> Matrix | None:
        return state.findings.hessian


def _is_deferring(state: State) -> bool:
    return bool(state.pending) and state.pending[-1].deferred
