"""The search for up to 512 parameters: fit a local model to the window, move, and reshape the probes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer.auto import hazards, probe_size
from spsa_service.optimizer.auto.beliefs import Beliefs
from spsa_service.optimizer.auto.course import SHORTEST_RADIUS, Course
from spsa_service.optimizer.auto.directions import cycle_length
from spsa_service.optimizer.auto.findings import Findings, findings_of
from spsa_service.optimizer.auto.fit import Fit
from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.groups import Schedule
from spsa_service.optimizer.auto.outlook import Outlook
from spsa_service.optimizer.auto.probe_shape import next_frame
from spsa_service.optimizer.auto.probe_size import SizeLimits
from spsa_service.optimizer.auto.terms import FULL_CURVATURE_UP_TO, Terms
from spsa_service.optimizer.auto.window import Columns, Window
from spsa_service.optimizer.protocol import Design, Matrix, Reading, Vector
from spsa_service.optimizer.space import Space

MOST_PARAMETERS = 512
_FITS_PER_MEMORY = 16  # fits while the readings that count are renewed once
_OPERATIONS_PER_READING = 5e6  # about a millisecond


@dataclass(frozen=True)
class FittedState:
    estimate: Vector
    frame: Frame
    course: Course
    window: Window
    interval: int  # readings between fits
    pending: tuple[Reading, ...] = ()  # not yet in the window
    delay: int = 0  # more readings to wait for, when some will come from before the last move
    settled_for: int = 0  # readings since a step was last more than chance
    beliefs: Beliefs | None = None
    findings: Findings = field(default_factory=Findings)


class FittedSearch:
    state_type = FittedState

    def __init__(self, space: Space, planned: int | None) -> None:
        self._space = space
        self._cycle = max(2 * space.freedom, 8)  # readings that show every direction once
        self._shortest, self._by_cycle = 4, False  # the interval, and whether that is a whole cycle
        if space.size > FULL_CURVATURE_UP_TO:
            # Without all cross terms, a move in mid-cycle spoils the gradient. Wait, if the budget allows.
            whole = 2 * cycle_length(space.size)
            self._by_cycle = planned is not None and planned >= 8 * whole
            self._shortest = whole if self._by_cycle else max(min(whole, planned or whole) // 8, 4)

    def initial(self) -> FittedState:
        z = np.zeros(self._space.size)
        limits = SizeLimits.at(self._space, z, z)
        frame = Frame.upright(np.clip(1.0, limits.least, limits.most))
        return FittedState(z, frame, Course.initial(len(z)), Window.empty(len(z)), max(self._shortest, 8))

    def shaped(self, state: FittedState, directions: Matrix) -> Matrix:
        frame, space = state.frame, self._space
        if 0 < space.freedom < space.size:
            allowed = np.linalg.qr(frame.inverse_basis @ space.tangent(state.estimate))[0]
            inside = directions @ allowed
            inside[:, 0] += 1e-6  # signs may lie along an equality's normal, as (1, 1) does under x + y = 1
            inside *= (np.linalg.norm(directions, axis=1) / np.linalg.norm(inside, axis=1))[:, None]
            directions = inside @ allowed.T
        return frame.sizes * (directions @ frame.root)

    def observe(self, state: FittedState, reading: Reading) -> FittedState:
        state = replace(state, pending=(*state.pending, replace(reading, gradient=None)))
        # A planned reading waits for its group, so that the order of one group's results does not matter.
        return self._updated(state) if _overdue(state) >= (0 if reading.group is None else 4) else state

    def closed(
        self,
        state: FittedState,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        schedule: Schedule,
    ) -> FittedState:
        failed = [slot for slot, seen in enumerate(readings) if not seen and f"failed {slot}" in design.notes]
        if failed:
            trial = max(
                [r.trial for r in state.pending] + state.window.columns.trial[-1:].tolist(), default=0
            )
            z = self._space.coordinates(design.points)
            failures = [Reading(trial, group, design.roles[slot], z[slot], ()) for slot in failed]
            state = replace(state, pending=(*state.pending, *failures))
        if self._by_cycle:
            state = replace(state, delay=min(8 * schedule.waiting, self._shortest))
        due = _overdue(state) >= 0
        return self._updated(state) if due or (schedule.ending and not schedule.waiting) else state

    def _updated(self, state: FittedState) -> FittedState:
        """Take in the pending readings."""
        if not state.pending or not self._space.freedom:
            return replace(state, pending=())
        window = state.window.extended(state.pending)
        lost = hazards.penalties(window.columns, state.beliefs.unit if state.beliefs else 0.0)
        state = replace(state, window=window.with_columns(lost=lost), pending=())
        probed = window.columns.fresh & window.columns.planned
        if probed.any() and lost[probed].mean() >= 0.75:
            state = self._retreated(state)
        elif np.count_nonzero(~lost) >= (4 if probed.any() else self._space.freedom + 3):
            try:
                state = self._advanced(state, state.window.columns)
            except np.linalg.LinAlgError:
                # Replay would meet the same error for ever. Stay here, and learn the variances afresh.
                state = replace(state, beliefs=None)
        elif len(lost) < window.capacity:
            return state
        return replace(state, window=state.window.aged(state.estimate, state.frame))

    def _retreated(self, state: FittedState) -> FittedState:
        """Nearly every new point was lost: go back among those that were not, and probe closer."""
        columns, z = state.window.columns, state.estimate
        if len(kept := np.flatnonzero(~columns.lost)[-4:]):
            z = self._space.move(z, columns.z[kept].mean(0))
        # Failures even this close are more likely an outage than a sign that the probes are too wide.
        sizes = np.maximum(0.7 * state.frame.sizes, np.minimum(state.frame.sizes, 0.05))
        frame = replace(state.frame, sizes=np.maximum(sizes, SizeLimits.at(self._space, z, sizes).least))
        course = replace(state.course, radius=SHORTEST_RADIUS)
        findings = replace(
            state.findings,
            margins=None,
            no_intervals=hazards.NO_INTERVALS,
            settled=False,
            lost=columns.share_lost,
        )
        return replace(state, estimate=z, frame=frame, course=course, findings=findings)

    def _advanced(self, state: FittedState, everything: Columns) -> FittedState:
        z, frame, usable = state.estimate, state.frame, everything.take(~everything.lost)
        beliefs = state.beliefs
        if not usable.planned.any():
            # The user's own measurements are modelled at the scale of their spread, however short the steps.
            wider = max(float(np.quantile(np.linalg.norm(frame.local(usable.z - z), axis=1), 0.25)), 1.0)
            frame = replace(frame, sizes=wider * frame.sizes)
            beliefs = beliefs and beliefs.for_probes_grown(wider)
        course = state.course if len(z) <= FULL_CURVATURE_UP_TO else state.course.seeing(usable, frame, z)
        fit = Fit(usable, z, Terms.along(frame, course.moves, course.gradients, course.trends), beliefs)
        outlook = Outlook.of(fit, everything, self._space, course.radius)

        fresh, probed = int(everything.fresh.sum()), bool((usable.fresh & usable.planned).any())
        settled_for = state.settled_for + fresh if outlook.model.is_chance(outlook.step.along) else 0
        # Past the window's length, averaging the fits keeps the precision growing.
        gain = fresh / max(settled_for - state.window.capacity, fresh)
        elsewhere = None if probed else outlook.better_ground()
        moved = self._space.move(z, z + gain * outlook.offset if elsewhere is None else elsewhere)
        course = course.after(moved - z, frame, outlook.step.held_back, fresh / self._cycle)
        new_frame = self._reframed(outlook, everything, course, moved) if probed else state.frame
        grown = float(np.linalg.norm(frame.inverse_basis @ new_frame.basis) / np.sqrt(len(z)))

        surprise = everything.surprise.copy()
        surprise[~everything.lost] = fit.remembered_surprise()
        return FittedState(
            estimate=moved,
            frame=new_frame,
            course=course,
            window=state.window.with_columns(surprise=surprise),
            interval=max(_interval(fit) // self._shortest, 1) * self._shortest,
            delay=state.delay,
            settled_for=settled_for,
            beliefs=fit.beliefs.for_probes_grown(grown),
            findings=findings_of(outlook, moved, everything.share_lost) if elsewhere is None else Findings(),
        )

    def _reframed(self, outlook: Outlook, everything: Columns, course: Course, moved: Vector) -> Frame:
        fit, frame, fresh = outlook.fit, outlook.fit.terms.frame, int(everything.fresh.sum())
        news = min(fresh / np.sqrt(8 * self._cycle), 2)
        pace = float(np.linalg.norm(frame.local(2 * course.trends[0] + course.moves[-1])))
        growth = probe_size.growth(outlook, pace, news)
        unfenced = everything.lost[everything.fresh].any() and outlook.fence is None
        if unfenced and hazards.lost_farther_out(frame.local(everything.z - fit.center), everything.lost):
            growth = min(growth, 0.75**news)
        return next_frame(outlook, self._space, moved, growth, news)


def _overdue(state: FittedState) -> int:
    return sum(reading.role != "center" for reading in state.pending) - state.interval - state.delay


def _interval(fit: Fit) -> int:
    """Readings until the next fit: a share of those that count, and enough to keep the average cost low."""
    variance = fit.variance[fit.levels]
    counting = 2 * np.minimum(np.median(variance[-8:]) / variance, 1).sum()
    readings, terms, size = len(fit.columns), len(fit.family), len(fit.center)
    operations = readings * terms * (min(readings, terms) + 150)
    affordable = operations / _OPERATIONS_PER_READING / (1 if size <= 20 else 2)
    return int(min(max(counting / _FITS_PER_MEMORY, affordable), max(256, 1.1 * size)))
