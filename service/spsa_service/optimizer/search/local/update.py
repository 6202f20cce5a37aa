"""One update: take in the pending readings, fit the model, step, and reshape the probes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Data, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import Hyperparameters, LocalModel, fit
from spsa_service.optimizer.model.local.curvature import Curvature
from spsa_service.optimizer.protocol import Outcome, Reading, Vector
from spsa_service.optimizer.report.findings import FENCED, FLAT, LIMITED, Findings
from spsa_service.optimizer.report.local import findings_of
from spsa_service.optimizer.report.optimum import Ranges
from spsa_service.optimizer.search.local import hazards, probes, trust_region
from spsa_service.optimizer.search.local.design import Schedule
from spsa_service.optimizer.search.local.hazards import Fence
from spsa_service.optimizer.search.local.outcomes import Outcomes, Wall
from spsa_service.optimizer.search.local.trust_region import Step, Trust
from spsa_service.optimizer.space import Space


@dataclass(frozen=True)
class State:
    estimate: Vector
    frame: Frame
    data: Data
    travel: Vector  # a fading sum of the moves
    schedule: Schedule = field(default_factory=Schedule)
    pending: tuple[Reading, ...] = ()  # not yet in the data
    hyper: Hyperparameters | None = None
    step: Step | None = None
    settled_for: int = 0  # readings, since a step last gained anything noticeable
    findings: Findings = field(default_factory=Findings)
    outcome_hypers: tuple[Hyperparameters | None, ...] = ()
    walls: tuple[Wall, ...] = ()
    ranges: Ranges | None = None

    @property
    def has_noisy_matches(self) -> bool:
        return self.data.rows.are_matches and (self.hyper is None or self.hyper["noise"] > c.NOISY_MATCH)

    @property
    def model_center(self) -> Vector:
        """A prior centred on the estimate expects the optimum there, and so counts its noise twice."""
        near = self.has_noisy_matches and self.frame.length(self.estimate) < c.NEAR_START
        return np.zeros_like(self.estimate) if near else self.estimate

    @property
    def pending_rows(self) -> int:
        return len(self.pending) * (1 + any(reading.against is not None for reading in self.pending[:1]))


def absorbed(state: State, space: Space) -> State:
    """With the pending readings among the data."""
    state = _recentred(state, space) if space.has_periodic else state
    data = state.data.extended(state.pending)
    data = replace(data, rows=replace(data.rows, z=space.unwrapped(data.rows.z, state.estimate)))
    lost = hazards.penalties(data.rows, len(state.pending), state.hyper.unit if state.hyper else 0.0)
    data, frame = replace(data, rows=replace(data.rows, lost=lost)), state.frame
    if any(reading.deferred for reading in state.pending):  # no fit has kept the frame up to date
        frame = probes.limited(probes.frame_of(data.rows, frame), space, state.estimate)
    return replace(state, data=data.trimmed(state.estimate, frame), frame=frame, pending=())


def _recentred(state: State, space: Space) -> State:
    """Within half a period of the start, so that the start's readings stay at zero."""
    turns, step = space.unwrapped(state.estimate, 0.0) - state.estimate, state.step
    step = step and replace(step, origin=step.origin + turns, target=step.target + turns)
    return replace(state, estimate=state.estimate + turns, step=step)


def updated(
    state: State, space: Space, wanted: Sequence[Outcome], *, stay: bool = False, last: bool = False
) -> State:
    """`last` says that no readings are coming to check the step."""
    if not (state.pending and space.freedom):
        return replace(state, pending=())
    count, state = state.pending_rows, absorbed(state, space)
    rows = state.data.rows
    fresh, usable = rows[-count:], rows[~rows.lost]
    probed = fresh[fresh.planned & (not stay)]
    if len(probed) and probed.lost.mean() >= c.MOSTLY_LOST:
        return _retreated(state, space, usable)
    if len(usable) < c.FEWEST_READINGS:
        return state
    if usable.value.min() == usable.value.max():
        frame = probes.limited(
            state.frame.scaled(c.GROWTH ** _evidence(len(probed), space)), space, state.estimate
        )
        return replace(state, frame=frame, findings=Findings(no_intervals=FLAT, flat=True))
    try:
        model = fit(usable, state.model_center, state.frame, state.hyper)
        outcomes = Outcomes.fitted(wanted, usable, state.estimate, state.frame, state.outcome_hypers)
        limited = outcomes if outcomes.all_limits else None
        state = (
            _described(state, space, model)
            if stay
            else _advanced(state, space, model, limited, count, probed, last=last)
        )
        return _with_ranges(_with_outcomes(state, space, outcomes) if wanted else state)
    except np.linalg.LinAlgError:
        # Replay would meet the same error for ever. Stay here, and learn the hyperparameters afresh.
        return replace(state, hyper=None)


def _with_ranges(state: State) -> State:
    """Only while the readings are few: the narrowest of many intervals would hold too seldom."""
    if len(state.data.rows) >= c.FEW_READINGS:
        return state
    z = state.estimate
    ranges = (state.ranges or Ranges.around(z, None)).narrowed(z, state.findings.margins)
    return replace(state, ranges=ranges, findings=ranges.joined(z, state.findings))


def _with_outcomes(state: State, space: Space, outcomes: Outcomes) -> State:
    z, findings = state.estimate, state.findings
    findings = replace(findings, outcomes=outcomes.reports(space.rounded(z)))
    if any(each.binds for each in findings.outcomes):
        findings = replace(findings, margins=None, no_intervals=LIMITED, settled=False)
    return replace(
        state,
        findings=findings,
        outcome_hypers=tuple(model.reusable if model else None for model in outcomes.models),
        walls=tuple(limit.wall(z) for limit in outcomes.all_limits),
    )


def _evidence(readings: int, space: Space) -> float:
    """The weight of new readings in reshaping the probes."""
    return min(readings / (c.READINGS_PER_EVIDENCE * np.sqrt(max(space.freedom, 4))), 2.0)


def _retreated(state: State, space: Space, usable: Rows) -> State:
    """Nearly every new point was lost: go back among those that were not, and probe closer."""
    z, sizes = state.estimate, state.frame.sizes
    if len(usable):
        z = space.move(z, usable.z[-4:].mean(axis=0))
    sizes = np.maximum(c.SHRINKING * sizes, np.minimum(sizes, c.NARROWEST_RETREAT))
    return replace(
        state,
        estimate=z,
        frame=probes.limited(replace(state.frame, sizes=sizes), space, z),
        step=Step(z, z, Trust(trust_region.shortest_radius(space))),
        findings=Findings(state.findings.noise, no_intervals=FENCED),
    )


def _described(state: State, space: Space, model: LocalModel) -> State:
    z = state.estimate
    findings = findings_of(model, state.data.rows, space, z, Curvature.at(model, space, z))
    return replace(state, hyper=model.hyper, findings=findings)


def _advanced(
    state: State,
    space: Space,
    model: LocalModel,
    outcomes: Outcomes | None,
    count: int,
    probed: Rows,
    *,
    last: bool,
) -> State:
    z, rows = state.estimate, state.data.rows
    fence = hazards.find_fence(rows, z, state.frame)
    trust, here = Trust(), z
    if state.step and len(probed):
        trust = trust_region.judged(model, space, state.step)
        # The fit has set the new readings aside, and would walk on. If they were glitches, little is lost.
        if len(probed) > 1 and model.borne_out[-len(probed) :].mean() <= 0.5:
            here = state.step.origin
            trust = trust.within(c.SHARPEST_CUT * model.frame.length(z - here), space)
    if by_luck := replace(state, hyper=model.hyper).has_noisy_matches:
        trust = replace(trust, radius=min(trust.radius, c.RADIUS_FOR_MATCHES))
    # With more second derivatives than readings, a stiff direction can hide until a step runs into it.
    if last and space.freedom * (space.freedom + 1) / 2 > state.data.capacity:
        trust = trust.within(0, space)
    origin = trust_region.incumbent(model, space, here, fence, outcomes, by_luck=by_luck)
    step = trust_region.step_from(model, space, origin, trust, fence, outcomes)
    # Once readings leave as fast as they come, averaging the fits keeps the precision growing.
    share = count / max(state.settled_for - state.data.capacity, count)
    moved = space.move(z, step.target if share == 1 else z + share * (step.target - z))
    if outcomes and space.has_integer:
        moved = _whole_and_inside(space, z, moved, outcomes)
    curvature = Curvature.at(model, space, moved)
    fenced = fence is not None and fence.holds(step.target)
    findings = findings_of(
        model,
        rows,
        space,
        moved,
        curvature,
        step_gain=step.gain,
        held_back=step.held_back,
        held=FENCED if fenced else None,
    )

    # The memory of the travel is about half a cycle of directions.
    kept = np.exp(-count / max(space.freedom, 4))
    state = replace(
        state,
        estimate=moved,
        travel=kept * state.travel + moved - z,
        hyper=model.hyper,
        step=step,
        schedule=replace(state.schedule, check=model.noise_in_doubt and not space.integer.all()),
        settled_for=(state.settled_for + count * findings.settled) * (step.gain < c.SETTLED * model.noise),
        findings=findings,
    )
    if not len(probed):
        return replace(state, frame=probes.limited(state.frame, space, moved))
    factor = probes.size_factor(
        model,
        curvature,
        max(step.gain, probes.affordable_rise(model, moved, state.schedule.opened)),
        state.frame.length(state.travel),
    )
    if fence is None and probed.lost.any() and hazards.lost_farther_out(rows, z, state.frame):
        factor = 0.0
    return replace(
        state, frame=_reframed(state, space, model, curvature, factor, fence if fenced else None, len(probed))
    )


def _whole_and_inside(space: Space, z: Vector, moved: Vector, outcomes: Outcomes) -> Vector:
    """What is recommended is rounded, and rounding must not carry it over a limit."""
    shown = space.rounded(moved)
    inward = outcomes.inside(shown[None], space)[0] - shown
    if not (units := np.abs(inward[space.integer] / space.unit(moved)[space.integer]).max()):
        return moved
    candidates = [space.move(z, moved + share / units * inward) for share in (0, 0.25, 0.5, 1, 2)]
    rounded = np.array([space.rounded(each) for each in candidates])
    return candidates[int(np.argmin(outcomes.violation(rounded)))]


def _reframed(
    state: State,
    space: Space,
    model: LocalModel,
    curvature: Curvature,
    factor: float,
    fence: Fence | None,
    readings: int,
) -> Frame:
    evidence, frame = _evidence(readings, space), state.frame
    if fence is not None:  # narrowing across it lets the estimate creep up to it
        frame = probes.stretched(frame, fence.normal[None], np.array([c.SHRINKING**evidence]))
    else:
        frame = probes.reshaped(frame, model, curvature, factor, evidence)
    gain = state.findings.improvement
    widest, idle = probes.widest_sizes(state.frame, model, space, state.estimate, gain.value if gain else 0)
    cut = probes.too_wide(model, space, state.estimate, state.frame.sizes)
    sizes = np.where(cut, np.minimum(frame.sizes, c.SHRINKING * state.frame.sizes), frame.sizes)
    frame = replace(frame, sizes=np.where(idle, widest, sizes))
    return probes.limited(frame, space, state.estimate, widest)
