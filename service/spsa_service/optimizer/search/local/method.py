"""The local search as a `Method`: it gathers readings, and decides when an update is worth its cost."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Data
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.protocol import Design, Matrix, Notice, Outcome, Reading, Report, Surface, Vector
from spsa_service.optimizer.report.findings import report
from spsa_service.optimizer.report.optimum import Ranges
from spsa_service.optimizer.search.local import probes
from spsa_service.optimizer.search.local.design import next_group
from spsa_service.optimizer.search.local.surface import FittedSurface
from spsa_service.optimizer.search.local.update import State, absorbed, updated
from spsa_service.optimizer.space import Space

_LARGEST_GROUP = 7
# A fit to n readings of p parameters takes about n²(n + this + 4p) operations.
_KERNEL_OPERATIONS = 1500


class LocalSearch:
    needs_gradient = False
    state_type = State

    def __init__(self, space: Space, outcomes: Sequence[Outcome] = ()) -> None:
        self._space, self._outcomes = space, outcomes

    def initial(self) -> State:
        return self.begun(np.zeros(self._space.size), ())

    def begun(self, z: Vector, readings: tuple[Reading, ...], margins: Vector | None = None) -> State:
        """At `z`, with what another search has read and the intervals that it has stated."""
        # The first probes are a step long, but stay well short of any point that failed.
        failed = [float(np.abs(each.z - z).max()) for each in readings if not each.values]
        size = np.clip(min(failed, default=np.inf) / c.ROOM_PER_SIZE, c.NARROWEST_RETREAT, 1)
        frame = probes.limited(Frame(np.full(len(z), size)), self._space, z)
        state = State(z, frame, Data.empty(len(z), len(self._outcomes)), np.zeros_like(z), pending=readings)
        state = replace(state, ranges=Ranges.around(z, margins))
        return state if _is_deferring(state) else self.caught_up(state, stay=True)

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        design = next_group(
            self._space,
            state.schedule,
            state.estimate,
            state.frame,
            state.travel,
            state.walls,
            remaining,
            rng,
        )
        if not state.has_noisy_matches:
            return design
        repeats = min(1 + state.schedule.matches // c.MATCHES_PER_REPEAT, c.MOST_REPEATS)
        return replace(design, notes=design.notes | {"repeats": float(repeats)})

    def opened(self, state: State, group: int, design: Design) -> State:
        # While fits are put off, the log says where the search stood.
        estimate = design.center if _is_deferring(state) else state.estimate
        return replace(state, schedule=state.schedule.after(design), estimate=estimate)

    def observe(self, state: State, reading: Reading) -> State:
        if _is_deferring(state) and state.pending_rows >= state.data.capacity:
            state = absorbed(state, self._space)
        state = replace(state, pending=_with(state.pending, replace(reading, gradient=None)))
        # A planned reading waits for its group, so that the order of one group's results does not matter.
        patience = _LARGEST_GROUP * (1 + (reading.against is not None))
        return self._updated_if_due(state, 0 if reading.group is None else patience)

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
        if _is_deferring(state) or state.pending_rows < interval + patience:
            return state
        return updated(state, self._space, self._outcomes)

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        return updated(state, self._space, self._outcomes, stay=stay, last=True) if state.pending else state

    def placed_at(self, state: State, z: Vector) -> State:
        return replace(state, estimate=z, step=None)

    def estimate(self, state: State) -> Vector:
        return state.estimate

    def margins(self, state: State) -> Vector | None:
        return state.findings.margins

    def stopped(self, state: State) -> Notice | None:
        return None

    def report(self, state: State) -> Report:
        return report(state.findings, state.data.rows.lost, self._space.names, self._outcomes)

    def surface(self, state: State) -> Surface | None:
        return FittedSurface.of(state, self._space, self._outcomes)

    def hessian(self, state: State) -> Matrix | None:
        return state.findings.hessian


def _with(pending: tuple[Reading, ...], new: Reading) -> tuple[Reading, ...]:
    """A match that its group has played before joins that one as a repeat."""
    if new.against is not None and new.error is None and new.group is not None:
        for i, old in enumerate(pending):
            same = old.group == new.group and old.error is None and old.deferred == new.deferred
            if same and np.array_equal(old.z, new.z) and np.array_equal(old.against, new.against):  # type: ignore[arg-type]
                return (*pending[:i], replace(old, values=old.values + new.values), *pending[i + 1 :])
    return (*pending, new)


def _is_deferring(state: State) -> bool:
    return bool(state.pending) and state.pending[-1].deferred
