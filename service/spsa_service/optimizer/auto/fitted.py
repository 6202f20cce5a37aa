"""The search for up to 512 parameters: fit a local model to the window, move, and reshape the probes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spsa_service.optimizer.auto import hazards, probing
from spsa_service.optimizer.auto.course import Course
from spsa_service.optimizer.auto.findings import Findings, summarize
from spsa_service.optimizer.auto.fit import Beliefs, Fit
from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.auto.groups import Schedule
from spsa_service.optimizer.auto.probing import SizeLimits
from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.step import Limits, Step, newton_step
from spsa_service.optimizer.auto.terms import FULL_CURVATURE_UP_TO, Terms
from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.auto.directions import cycle_length
from spsa_service.optimizer.auto.window import CENTER, UNPLANNED, Columns, Mask, Window
from spsa_service.optimizer.protocol import Design, Matrix, Reading, Vector
from spsa_service.optimizer.space import Space

MOST_PARAMETERS = 512
_RECENT = 24
EVERY = 16
WAIT = 8
COST = 1.0
TRACE = None


@dataclass(frozen=True)
class FittedState:
    estimate: Vector
    frame: Frame
    course: Course
    window: Window
    pending: tuple[Reading, ...] = ()  # not yet in the window
    interval: int = 8  # readings between fits
    beliefs: Beliefs | None = None
    findings: Findings = Findings()


class FittedSearch:
    state_type = FittedState

    def __init__(self, space: Space, planned: int | None) -> None:
        self._space = space
        self._capacity = min(4096, 1_700_000 // space.size)
        self._cycle = max(2 * space.freedom, 8)  # readings that show every direction once
        # Without all cross terms, a move in mid-cycle spoils the gradient for good. Wait, if the budget allows.
        whole = 2 * cycle_length(space.size)
        self._shortest = 4
        if space.size > FULL_CURVATURE_UP_TO:
            self._shortest = (
                whole if planned and planned >= WAIT * whole else min(whole, planned or whole) // 8
            )

    def initial(self) -> FittedState:
        z = np.zeros(self._space.size)
        limits = SizeLimits.at(self._space, z, z)
        frame = Frame.upright(np.clip(1.0, limits.least, limits.most))
        return FittedState(
            z, frame, Course.initial(len(z)), Window.empty(len(z)), interval=max(self._shortest, 8)
        )

    def shaped(self, state: FittedState, directions: Matrix) -> Matrix:
        frame, space = state.frame, self._space
        if 0 < space.freedom < space.size:
            allowed = np.linalg.qr(frame.inverse_basis @ space.tangent(state.estimate))[0]
            inside = directions @ allowed
            # Signs that lie almost along an equality's normal, as (1, 1) under x + y = 1, leave little.
            inside[:, 0] += 1e-6
            inside *= (np.linalg.norm(directions, axis=1) / np.linalg.norm(inside, axis=1))[:, None]
            directions = inside @ allowed.T
        return frame.sizes * (directions @ frame.root)

    def observe(self, state: FittedState, reading: Reading) -> FittedState:
        state = replace(state, pending=(*state.pending, replace(reading, gradient=None)))
        # A planned reading waits for its group, so that the order of one group's results does not matter.
        due = state.interval if reading.group is None else 2 * state.interval + 32
        return self._updated(state) if len(state.pending) >= due else state

    def closed(
        self,
        state: FittedState,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        schedule: Schedule,
    ) -> FittedState:
        if missing := [slot for slot, seen in enumerate(readings) if not seen]:
            trial = max(
                [r.trial for r in state.pending] + state.window.columns.trial[-1:].tolist(), default=0
            )
            z = self._space.coordinates(design.points)
            failures = [Reading(trial, group, design.roles[slot], z[slot], ()) for slot in missing]
            state = replace(state, pending=(*state.pending, *failures))
        finished = schedule.ending and not schedule.waiting
        probes = sum(reading.role != "center" for reading in state.pending)
        return self._updated(state) if finished or probes >= state.interval else state

    def _updated(self, state: FittedState) -> FittedState:
        """Take in the pending readings."""
        if not state.pending or not self._space.freedom:
            return replace(state, pending=())
        window = state.window.extended(state.pending)
        recent = max(len(state.pending), _RECENT)
        lost = hazards.penalties(window.columns, recent, state.beliefs.unit if state.beliefs else 0.0)
        columns = replace(window.columns, lost=lost)
        state = replace(state, window=replace(window, columns=columns), pending=())
        planned = columns.fresh & (columns.role != UNPLANNED)
        if planned.any() and lost[planned].mean() >= 0.75:
            state = self._retreated(state)
        elif np.count_nonzero(~lost) >= (4 if planned.any() else self._space.freedom + 3):
            state = self._advanced(state, recent)
        return replace(state, window=self._trimmed(state))

    def _retreated(self, state: FittedState) -> FittedState:
        """Nearly every new point was lost: go back among those that were not, and probe closer."""
        columns, z = state.window.columns, state.estimate
        if len(kept := np.flatnonzero(~columns.lost)[-4:]):
            z = self._space.move(z, columns.z[kept].mean(0))
        # Failures everywhere are more likely an outage than a sign that the probes are too wide.
        sizes = np.maximum(0.7 * state.frame.sizes, np.minimum(state.frame.sizes, 0.05))
        frame = replace(state.frame, sizes=np.maximum(sizes, SizeLimits.at(self._space, z, sizes).least))
        return replace(state, estimate=z, frame=frame, course=replace(state.course, radius=0.5))

    def _advanced(self, state: FittedState, recent: int) -> FittedState:
        space, z, frame, everything = self._space, state.estimate, state.frame, state.window.columns
        columns = everything.take(~everything.lost)
        if space.size > FULL_CURVATURE_UP_TO:
            state = replace(state, course=state.course.seeing(_raw_gradient(columns, frame)))
        fit = _fitted(state, columns, recent)
        model = Quadratic.of(fit, space.tangent(z))
        limits, fence = Limits.of(space, z), None
        if everything.lost.any():
            fence = hazards.find_fence(frame.local(everything.z - z), everything.lost)
        if fence is not None:
            limits = limits.fenced(fence.normal @ frame.inverse_basis, fence.distance - 1.5 / np.sqrt(len(z)))

        # Trust is measured from the newest results, which with many workers lie behind the estimate.
        fresh, planned = int(everything.fresh.sum()), fit.columns.fresh & (fit.columns.role != UNPLANNED)
        anchor = fit.u[planned].mean(0) if planned.any() else np.zeros(len(z))
        step = newton_step(model, z, limits, anchor @ model.directions, state.course.radius)
        settled_for = state.course.settled_for + fresh if model.is_chance(step.along) else 0
        # Past the window's length, averaging the fits keeps the precision growing.
        gain = fresh / max(settled_for - self._capacity, fresh)
        target = None if planned.any() else _better_ground(fit)
        moved = space.move(z, z + gain * model.offsets @ step.along if target is None else target)

        findings = summarize(fit, model, limits, step, moved, gain < 1)
        new_frame = self._reframed(state, fit, model, limits, step, moved, fence) if planned.any() else frame
        grown = np.linalg.norm(frame.inverse_basis @ new_frame.basis) / np.sqrt(len(z))
        surprise = everything.surprise.copy()
        surprise[~everything.lost] = fit.remembered_surprise()
        if TRACE:
            TRACE(locals())
        return FittedState(
            estimate=moved,
            frame=new_frame,
            course=state.course.after(moved - z, frame, step.held_back, fresh / self._cycle, settled_for),
            window=replace(state.window, columns=replace(everything, surprise=surprise)),
            interval=max(_interval(fit) // self._shortest, 1) * self._shortest,
            beliefs=fit.beliefs.for_probes_grown(float(grown)),
            findings=replace(findings, lost=float(everything.lost[-4 * _RECENT :].mean())),
        )

    def _reframed(
        self,
        state: FittedState,
        fit: Fit,
        model: Quadratic,
        limits: Limits,
        step: Step,
        moved: Vector,
        fence: hazards.Fence | None,
    ) -> Frame:
        frame, columns, everything = state.frame, fit.columns, state.window.columns
        fresh = int(everything.fresh.sum())
        share = min(fresh / np.sqrt(8 * self._cycle), 2)
        behind = columns.z[columns.role != UNPLANNED][-max(self._cycle, fresh) :].mean(0)
        pace = 2 * float(np.linalg.norm(frame.local(moved - behind)))
        centers = fit.values[columns.role == CENTER]
        gained = float(np.median(centers[:4]) - np.median(centers[-4:])) if len(centers) else 0.0
        best = probing.best_growth(fit, model, pace, gained)
        if everything.lost[everything.fresh].any() and fence is None:
            lost_farther = hazards.lost_farther_out(
                frame.local(everything.z - state.estimate), everything.lost
            )
            best = min(best, 0.6 if lost_farther else 4)
        growth = float(
            np.exp(np.clip(np.log(best) * min(share, 1), -share * probing.RATE, 0.7 * share * probing.RATE))
        )
        # Results that are still out cannot object, so the size stays near what was last measured.
        reach = fit.exposure.reach[fit.pairs][columns.fresh[fit.rows.plus]]
        if reach.any():
            measured = float(np.sqrt(reach[reach > 0].mean()))
            growth = float(np.clip(growth, min(measured / 3, 1), max(2 * measured, 1)))

        sizes = SizeLimits.at(
            self._space, moved, frame.sizes * (max(growth, 1) if probing.is_drowned(fit, model) else 1)
        )
        at_floor = frame.sizes < 1.05 * sizes.least
        if at_floor.any():
            rises = np.square(frame.root @ model.directions) @ model.safe_curvature
            if rises[at_floor].sum() > 0.9 * rises.sum():
                growth = max(growth, 1)
        walls = limits.rows @ model.offsets
        lengths = np.linalg.norm(walls, axis=1) + 1e-100
        # Probing against a limit that holds the estimate back raises the loss as curvature does.
        pushes = walls * np.sqrt(step.pressure * np.sqrt(len(moved)) / lengths)[:, None]
        basis = growth * (probing.evened if fit.terms.complete else probing.evened_by_axis)(
            frame, model, pushes[step.pressure > 0], share
        )
        if fence is not None:
            room = (fence.distance - fence.normal @ frame.local(moved - state.estimate)) * np.sqrt(len(moved))
            row = fence.normal @ frame.inverse_basis @ basis
            width = float(np.linalg.norm(row))
            narrower = np.clip(room / (2 * width), 0.8**share, 1)
            basis = basis + np.outer(basis @ row, row) * (narrower - 1) / width**2
        return probing.within(basis, sizes)

    def _trimmed(self, state: FittedState) -> Window:
        """Whole groups leave the window, the oldest and farthest first. The readings of the start stay."""
        columns = replace(state.window.columns, fresh=np.zeros(len(state.window.columns), dtype=bool))
        if len(columns) > self._capacity:
            distance2 = np.square(state.frame.local(columns.z - state.estimate)).sum(1)
            staleness = 0.3 * np.log(np.maximum(distance2, 3)) - np.arange(len(columns)) / len(columns)
            _, group = np.unique(columns.group, return_inverse=True)
            staleness = (np.bincount(group, staleness) / np.bincount(group))[group]
            staleness[np.flatnonzero((columns.role == CENTER) & ~columns.z.any(1))[:8]] = -np.inf
            columns = columns.take(staleness < np.sort(staleness)[self._capacity])
        return replace(state.window, columns=columns)


def _raw_gradient(columns: Columns, frame: Frame) -> Vector:
    """SPSA's own estimate from the fresh pairs, up to a factor."""
    rows = Rows.of(columns)
    fresh = columns.fresh[rows.plus] | columns.fresh[rows.minus]
    halves, rises = frame.local(rows.differences(columns.z)[fresh]), rows.differences(columns.value)[fresh]
    rises /= np.abs(rises).max(initial=0) or 1.0
    return rises / (np.square(halves).sum(1) + 1e-12) @ halves @ frame.inverse_basis


def _fitted(state: FittedState, columns: Columns, recent: int) -> Fit:
    values = columns.value[-recent:]
    origin = float(np.median(values))
    distances = np.abs(values - origin)
    unit = float(np.quantile(distances, 0.6, method="lower") or distances.max()) or (
        state.beliefs.unit if state.beliefs else 1.0
    )
    terms = Terms.along(state.frame, state.course.moves, state.course.gradients, state.course.trends)
    beliefs = state.beliefs.in_unit(unit) if state.beliefs else Beliefs.initial(unit, len(terms.family))
    fit = Fit(columns, state.estimate, terms, origin, beliefs)
    for _ in range(4 if state.beliefs is None else 2 if len(columns) < 100 else 1):
        fit.learn()
    return fit


def _better_ground(fit: Fit) -> Vector | None:
    """A point among the user's own measurements that, with its neighbours, beats what the model expects here."""
    values = fit.adjusted
    best = np.argsort(values)[:8]
    neighbours = [np.argsort(np.square(fit.u - fit.u[i]).sum(1))[:3] for i in best]
    typical = np.array([np.median(values[near]) for near in neighbours])
    winner = int(np.argmin(typical))
    here = float(np.median(fit.baselines))
    far = np.linalg.norm(fit.u[best[winner]]) > 1
    return fit.columns.z[best[winner]] if far and typical[winner] < here - 3 * fit.noise else None


def _interval(fit: Fit) -> int:
    """Readings until the next fit: a share of those that count, and enough to keep the average cost low."""
    variance = fit.variance[fit.levels]
    useful = 2 * np.minimum(np.median(variance[-8:]) / variance, 1).sum()
    readings, terms = len(fit.columns), len(fit.family)
    milliseconds = readings * terms * (min(readings, terms) + 150) * 2e-7
    return int(min(max(4, useful / EVERY, milliseconds / COST / (1 if len(fit.center) <= 20 else 2)), 256))
