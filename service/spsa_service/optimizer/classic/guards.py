"""What keeps calibrated gains out of trouble: a cap on outliers, a cap on steps, and a change of pace."""

from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from spsa_service.optimizer.classic.estimators import Sample
from spsa_service.optimizer.protocol import Vector

_UNSCREENED, _MEMORY = 4, 15  # groups
_REVIEWS = (5, 12)  # when the first groups are looked at again
_OUTLYING, _MISREAD = 5, 0.02
_RADIUS = 3.0  # in steps


@dataclass(frozen=True)
class Watch:
    slopes: tuple[float, ...] = ()  # the latest sizes that were not zero
    bends: tuple[float, ...] = ()
    suspect: bool = False  # the latest group
    outliers: int = 0
    pace: float = 1.0  # multiplies a calibrated gain
    backoff: float = 1.0  # likewise, but only ever falls
    radius: float = _RADIUS
    mark: Vector | None = None  # where the present leg of the path began
    marked_at: int = 0
    heading: Vector | None = None  # of the leg before


@dataclass(frozen=True)
class Screened:
    sample: Sample
    misread: bool = False  # and the group before it was not, so the loss has not simply shifted
    spoiled: bool = False  # one of the first groups, which could not be screened, now stands out


def _share(sizes: tuple[float, ...], size: float) -> float:
    """How much of `size` to believe, given those before it.

    It is held against a high quantile, since with few parameters half of all directions can be flat.
    Far past the cap it is a misreading, and counts for less the farther it lies.
    """
    if size == 0 or len(sizes) < _UNSCREENED:
        return 1.0
    share = min(_OUTLYING * sorted(sizes)[-2 if len(sizes) < 8 else -3] / size, 1.0)
    return share * min(3 * share, 1.0)


def _remembered(sizes: tuple[float, ...], size: float) -> tuple[float, ...]:
    return (*sizes, size)[-_MEMORY:] if size else sizes


class NoGuards:
    def screen(self, watch: Watch, sample: Sample) -> tuple[Watch, Screened]:
        return watch, Screened(sample)

    def factor(self, watch: Watch, slack: float) -> float:
        return 1.0

    def limit(self, watch: Watch, step: Vector) -> Vector:
        return step

    def after(self, watch: Watch, before: Vector, now: Vector, k: int, a_k: float, ceiling: float) -> Watch:
        return watch


class Caps(NoGuards):
    """For a gain that the user chose, and that is therefore left alone."""

    def screen(self, watch: Watch, sample: Sample) -> tuple[Watch, Screened]:
        bend, slope = sample.bend, sample.slope
        change = 0.0 if bend is None else float(np.abs(bend.change).max())
        share, bend_share = _share(watch.slopes, slope), _share(watch.bends, change)
        if bend is not None and bend_share < 1:
            bend = replace(bend, change=bend.change * bend_share) if bend_share > _MISREAD else None
        slopes, bends = _remembered(watch.slopes, slope), _remembered(watch.bends, change)
        review = len(bends) > len(watch.bends) and len(bends) in _REVIEWS
        spoiled = review and _share(bends, max(bends)) < _MISREAD
        suspect = min(share, bend_share) < _MISREAD
        misread = suspect and not watch.suspect
        outliers = watch.outliers + (misread and len(slopes) > 2 * _UNSCREENED)
        watch = replace(watch, slopes=slopes, bends=bends, suspect=suspect, outliers=outliers)
        return watch, Screened(replace(sample, gradient=sample.gradient * share, bend=bend), misread, spoiled)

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

    def factor(self, watch: Watch, slack: float) -> float:
        return watch.pace * watch.backoff * (slack if self.takes_slack else 1)

    def after(self, watch: Watch, before: Vector, now: Vector, k: int, a_k: float, ceiling: float) -> Watch:
        if self.longest_move is not None and len(watch.slopes) >= 5:
            backoff = self.longest_move / max(a_k * median(watch.slopes[-5:]), 1e-300)
            watch = replace(watch, backoff=backoff) if backoff < watch.backoff else watch
        if watch.mark is None:
            return replace(watch, mark=before)
        if k - watch.marked_at < max(self.leg, self.stretch * k):
            return watch
        heading = (now - watch.mark) / max(float(np.linalg.norm(now - watch.mark)), 1e-300)
        pace, radius = watch.pace, watch.radius
        if watch.heading is not None:
            cosine = float(heading @ watch.heading)
            pace *= float(np.exp(0.8 * (cosine - 0.1)))
            radius = min(2 * radius, 1e6) if cosine > 0.7 else max(radius / 4, _RADIUS)
        pace = max(min(pace, ceiling / max(a_k, 1e-300)), self.slowest)
        return replace(watch, pace=pace, radius=radius, mark=now, marked_at=k, heading=heading)
