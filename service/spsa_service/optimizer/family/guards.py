"""What keeps calibrated gains out of trouble: a cap on outliers, a cap on steps, and a change of pace."""

from dataclasses import dataclass, field, replace
from statistics import median

import numpy as np

from spsa_service.optimizer.family.course import Course
from spsa_service.optimizer.family.estimators import Sample
from spsa_service.optimizer.protocol import Vector

_MEMORY, _OUTLYING = 15, 8
_RADIUS = 3.0  # in steps


@dataclass(frozen=True)
class Watch:
    slopes: tuple[float, ...] = ()  # the latest sizes that were not zero
    bends: tuple[float, ...] = ()
    outliers: int = 0
    pace: float = 1.0  # multiplies a calibrated gain
    backoff: float = 1.0  # likewise, but only ever falls
    radius: float = _RADIUS
    course: Course = field(default_factory=Course)


def _screen(sizes: tuple[float, ...], size: float) -> tuple[tuple[float, ...], float]:
    """The sizes to remember, and the share of this one to believe. A lasting rise shifts the median."""
    if size == 0:
        return sizes, 1.0
    share = min(_OUTLYING * median(sizes) / size, 1.0) if len(sizes) >= 3 else 1.0
    # Far past the cap it is a misreading, and counts for less the farther it lies.
    return (*sizes, size)[-_MEMORY:], share * min(3 * share, 1.0)


class NoGuards:
    def screen(self, watch: Watch, sample: Sample) -> tuple[Watch, Sample]:
        return watch, sample

    def gain(self, watch: Watch, a_k: Vector, slack: float) -> Vector:
        return a_k

    def limit(self, watch: Watch, step: Vector) -> Vector:
        return step

    def after(self, watch: Watch, before: Vector, now: Vector, k: int, a_k: float, ceiling: float) -> Watch:
        return watch


class Caps(NoGuards):
    """For a gain that the user chose, and that is therefore left alone."""

    def screen(self, watch: Watch, sample: Sample) -> tuple[Watch, Sample]:
        slopes, share = _screen(watch.slopes, sample.slope)
        bend, bends, bend_share = sample.bend, watch.bends, 1.0
        if bend is not None:
            bends, bend_share = _screen(bends, float(np.abs(bend.change).max()))
            bend = replace(bend, change=bend.change * bend_share) if bend_share > 0.01 else None
        outliers = watch.outliers + (min(share, bend_share) < 0.01)
        watch = replace(watch, slopes=slopes, bends=bends, outliers=outliers)
        return watch, Sample(sample.gradient * share, sample.level, bend)

    def limit(self, watch: Watch, step: Vector) -> Vector:
        longest = float(np.abs(step).max())
        return step * (watch.radius / longest) if longest > watch.radius else step


@dataclass(frozen=True)
class Pacing(Caps):
    """For a calibrated gain, which is raised on a long slope and lowered where the path only wanders."""

    leg: int  # the fewest updates that show a direction
    stretch: float  # legs lengthen to this share of the updates so far
    slowest: float
    longest_move: float | None  # where a first-order gain backs off, in steps
    takes_slack: bool

    def gain(self, watch: Watch, a_k: Vector, slack: float) -> Vector:
        return a_k * (watch.pace * watch.backoff * (slack if self.takes_slack else 1))

    def after(self, watch: Watch, before: Vector, now: Vector, k: int, a_k: float, ceiling: float) -> Watch:
        backoff, pace, radius = watch.backoff, watch.pace, watch.radius
        if self.longest_move is not None and len(watch.slopes) >= 3 and a_k > 0:
            backoff = min(backoff, self.longest_move / a_k / median(watch.slopes[-5:]))
        course = watch.course.after(before, now, max(self.leg, self.stretch * k))
        if cosines := course.cosines():
            pace *= float(np.exp(0.8 * (cosines[0] - 0.1)))
            radius = min(2 * radius, 1e6) if cosines[0] > 0.7 else max(radius / 4, _RADIUS)
        pace = max(min(pace, ceiling / max(a_k, 1e-300)), self.slowest)
        return replace(watch, pace=pace, backoff=backoff, radius=radius, course=course)
