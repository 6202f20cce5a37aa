"""The search for thousands of parameters: a Newton step along each pair's own direction, in O(p).

The directions of a cycle are orthogonal, so a cycle is one sweep of coordinate descent in a random basis.
Running means of the curvature, the noise and the slope set the gain and the probes' size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer.auto.findings import Findings
from spsa_service.optimizer.auto.groups import INNER, OUTER, Schedule
from spsa_service.optimizer.auto.probe_size import LIMIT_WHEN_DROWNED, SizeLimits
from spsa_service.optimizer.auto.window import summarize
from spsa_service.optimizer.protocol import Design, Matrix, Reading, Vector
from spsa_service.optimizer.space import Space

_KEPT = 32  # of each statistic
_NO_INTERVALS = "With so many parameters no model is fitted, and nothing else could give intervals."


@dataclass(frozen=True)
class SweepState:
    estimate: Vector
    size: float = 1.0  # of the probes, in steps
    slopes: tuple[float, ...] = ()  # along a direction of ±1 steps
    bends: tuple[float, ...] = ()  # half the second derivative along one
    repeats: tuple[float, ...] = ()  # differences between readings at the centre
    quiet: int = 0  # pairs since the slope last stood out of the noise
    findings: Findings = field(default_factory=lambda: Findings(no_intervals=_NO_INTERVALS))


class SweepSearch:
    state_type = SweepState

    def __init__(self, space: Space) -> None:
        self._space = space

    def initial(self) -> SweepState:
        return SweepState(np.zeros(self._space.size))

    def shaped(self, state: SweepState, directions: Matrix) -> Matrix:
        limits = SizeLimits.at(self._space, state.estimate, np.full(self._space.size, state.size))
        return np.asarray(directions * np.clip(state.size, limits.least, limits.most))

    def observe(self, state: SweepState, reading: Reading) -> SweepState:
        return state

    def closed(
        self,
        state: SweepState,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        schedule: Schedule,
    ) -> SweepState:
        if len(readings) < 4 or not all(readings[:4]):
            return state
        y = [summarize([v for reading in seen for v in reading.values])[0] for seen in readings]
        halves = np.array([readings[i][0].z - readings[i + 1][0].z for i in (0, 2)]) / 2
        radii = np.sqrt(np.mean(halves**2, axis=1))
        if radii.min() < 1e-12:
            return state
        with np.errstate(over="ignore", invalid="ignore"):
            slopes = np.clip(np.array([y[0] - y[1], y[2] - y[3]]) / 2 / radii, -1e300, 1e300)
            bend = np.clip(
                (y[2] + y[3] - y[0] - y[1]) / 2 / (OUTER - INNER) / np.mean(radii**2), -1e300, 1e300
            )
        repeat = [abs(y[4] - y[5])] if len(y) == 6 and all(readings) else []
        state = replace(
            state,
            slopes=(*state.slopes, *slopes.tolist())[-_KEPT:],
            bends=(*state.bends, float(bend))[-_KEPT:],
            repeats=(*state.repeats, *repeat)[-_KEPT:],
        )
        if len(state.bends) < 2:
            return state
        return self._stepped(state, halves / radii[:, None], slopes, schedule.waiting)

    def _stepped(self, state: SweepState, directions: Matrix, slopes: Vector, waiting: int) -> SweepState:
        size, p = state.size, self._space.size
        noise = 1.05 * float(np.median(state.repeats)) if state.repeats else 0.0
        unit = 1.48 * float(np.median(np.abs(state.slopes)))  # the slopes' deviation
        if unit == 0:
            return state
        with np.errstate(over="ignore"):
            bends, slopes = np.clip(np.array(state.bends) / unit, -1e50, 1e50), np.clip(slopes / unit, -4, 4)
        jitter = min(noise / unit / size, 1e50)
        middle = float(np.median(bends))
        spread = 1.48 * float(np.median(np.abs(bends - middle)))
        mean = np.clip(bends, middle - 5 * spread, middle + 5 * spread).mean()
        # No flatter than is certain, and no step longer than a probe.
        bend = max(float(np.hypot(mean, spread / np.sqrt(len(bends)))), 1 / size)
        signal = 1 - jitter**2 / 1.5  # the share of the slopes' variance that is not noise
        quiet = 0 if signal > 0.6 else state.quiet + 2
        # Widely varying curvatures mean a few stiff directions, which every open group corrects at once.
        overlap = min(max(spread**2 - (jitter / size) ** 2, 0) / bend**2 / 6, 1)
        gain = max(signal * (quiet < p), 0.5 / (1 + quiet / p)) / (1 + 2 * (waiting + 1) * overlap)
        moved = self._space.move(state.estimate, state.estimate - gain / (2 * bend) * slopes @ directions)

        # Wide enough to stand out of the noise, and otherwise a third of the distance left.
        audible = np.sqrt(3 * np.sqrt(p) * jitter * size / bend)
        left = np.sqrt(p * max(signal, 0)) / (2 * bend)
        usual = max(audible, min(left / 3, 1.0))
        wanted = np.clip(usual, 1e-6, LIMIT_WHEN_DROWNED if bend * size < 3 * jitter else max(size, 3.0))
        findings = Findings(
            noise, no_intervals=_NO_INTERVALS, drowned=bool(bend * size < 3 * jitter and quiet > _KEPT)
        )
        return replace(
            state,
            estimate=moved,
            size=float(size * np.clip(wanted / size, 0.97, 1.03)),
            quiet=quiet,
            findings=findings,
        )
