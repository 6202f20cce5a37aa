"""Other things measured in each trial. Each gets a model of its own, and its limits hold the search back."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import Hyperparameters, LocalModel, PassModel, fit_outcome
from spsa_service.optimizer.model.passes import doubt_factors
from spsa_service.optimizer.model.posterior import widening
from spsa_service.optimizer.protocol import CONFIDENCE, Matrix, Outcome, OutcomeReport, Vector
from spsa_service.optimizer.report import support
from spsa_service.optimizer.report.intervals import expected, optimism, set_aside
from spsa_service.optimizer.report.spikes import with_spikes
from spsa_service.optimizer.space import Space


@dataclass(frozen=True)
class Wall:
    """A limit as the next probes see it: slope·d + dᵀ·bend·d / 2 may be `room` at most."""

    slope: Vector
    bend: Matrix | None
    room: float

    def excess(self, offsets: Matrix) -> Vector:
        curved = 0 if self.bend is None else np.einsum("ij,ij->i", offsets @ self.bend, offsets) / 2
        return np.asarray(offsets @ self.slope + np.maximum(curved, 0) - self.room)


def within(walls: Sequence[Wall], offsets: Matrix, frame: Frame) -> Matrix:
    """A probe that would pass a limit slides along it, and is drawn in if it still does."""
    for wall in walls:
        inward = _along(frame, wall.slope)
        moved = offsets - np.outer(np.maximum(wall.excess(offsets), 0), inward)
        longest = np.linalg.norm(frame.local(offsets), axis=1) * c.WIDEST
        offsets = np.where((np.linalg.norm(frame.local(moved), axis=1) <= longest)[:, None], moved, offsets)
    for _ in range(c.DRAWINGS_IN if walls else 0):
        outside = np.max([wall.excess(offsets) - wall.room / 2 for wall in walls], axis=0) > 0
        offsets = np.where(outside[:, None], c.SHRINKING * offsets, offsets)
    return offsets


def _along(frame: Frame, slope: Vector, free: Vector | float = 1.0) -> Vector:
    """The shortest offset, in probe lengths, that raises a plane by 1 and moves only `free` parameters."""
    slope, size = slope * free, np.sqrt(len(slope)) * frame.sizes
    local = slope * size if frame.root is None else (slope * size) @ frame.root
    return np.asarray(frame.offsets(local) * free / max(float(local @ local), 1e-200))


@dataclass(frozen=True)
class Limit:
    """side · f ≤ side · level, on the warped scale of an outcome's model."""

    model: LocalModel
    level: float
    side: float
    deviations: float  # to stay inside by

    @classmethod
    def at(cls, model: LocalModel, bound: float, side: float, deviations: float) -> "Limit":
        """Drawn in by as much as the latest readings at the estimate were worse than foretold."""
        _, below, above = model.warp.unit * optimism(model)
        level = model.level_of(bound - float(above if side > 0 else below))
        return cls(model, level, side, deviations * widening(model))

    def _excess_and_deviation(self, points: Matrix) -> tuple[Vector, Vector]:
        mean, deviation = self.model.predict(points)
        if isinstance(self.model, PassModel):
            deviation = deviation * doubt_factors(self.model, points, self.side)
        return self.side * (mean - self.level) + self.deviations * deviation, deviation

    def excess(self, points: Matrix) -> Vector:
        return self._excess_and_deviation(points)[0]

    def violation(self, points: Matrix) -> Vector:
        """Of passes it is in deviations, or a setting that surely fails would beat one that is in doubt."""
        excess, deviation = self._excess_and_deviation(points)
        unit = np.maximum(deviation, 1e-12) if isinstance(self.model, PassModel) else 1.0
        return np.asarray(np.maximum(excess, 0) / unit)

    def holds_back(self, z: Vector) -> bool:
        """Whether a tenth of a probe would reach it."""
        slope = _along(self.model.frame, self.model.gradient(z))
        return bool(-self.excess(z[None])[0] * self.model.frame.length(slope) < c.BINDING)

    def wall(self, z: Vector) -> Wall:
        model = self.model
        room = max(self.side * (self.level - float(model.mean(z[None])[0])), 0) + c.TRESPASS * model.noise
        bend = self.side * model.hessian(z, np.eye(len(z))) if model.frame.is_full else None
        return Wall(self.side * model.gradient(z), bend, room)


@dataclass(frozen=True)
class Outcomes:
    """The fits of one update."""

    outcomes: Sequence[Outcome]
    rows: Rows
    models: tuple[LocalModel | None, ...]  # None while the readings are too few, or all equal
    limits: tuple[tuple[Limit, ...], ...]

    @classmethod
    def fitted(
        cls,
        outcomes: Sequence[Outcome],
        rows: Rows,
        z: Vector,
        frame: Frame,
        earlier: Sequence[Hyperparameters | None],
    ) -> "Outcomes":
        models, limits = [], []
        # Each limit takes its share of the doubt, so that all hold together with the stated confidence.
        sure = float(ndtri(1 - (1 - CONFIDENCE) / max(sum(outcome.is_limited for outcome in outcomes), 1)))
        for index, outcome in enumerate(outcomes):
            model, own = None, rows.of_outcome(index, outcome.sign)
            if len(own) >= c.FEWEST_READINGS and own.value.min() < own.value.max():
                with suppress(np.linalg.LinAlgError):
                    model = fit_outcome(own, z, frame, earlier[index] if earlier else None)
            models.append(model)
            limits.append(tuple(Limit.at(model, *limit, sure) for limit in outcome.limits if model))
        return cls(outcomes, rows, tuple(models), tuple(limits))

    @property
    def all_limits(self) -> list[Limit]:
        return [limit for limits in self.limits for limit in limits]

    def kept_by(self, rows: Rows) -> Mask:
        """Whether each row's own readings kept every limit."""
        low, high = np.array([(outcome.low, outcome.high) for outcome in self.outcomes]).T
        return np.asarray(~((rows.outcomes < low) | (rows.outcomes > high)).any(axis=1))

    def violation(self, points: Matrix) -> Vector:
        return np.asarray(sum((limit.violation(points) for limit in self.all_limits), np.zeros(len(points))))

    def inside(self, points: Matrix, space: Space) -> Matrix:
        """By Newton steps on each limit in turn, of a probe length at most."""
        points = points.copy()
        for limit in self.all_limits * c.NEWTON_ROUNDS:
            excess, frame = limit.excess(points), limit.model.frame
            for i in np.flatnonzero(excess > 0):
                slope, z = limit.side * limit.model.gradient(points[i]), points[i]
                blocked = (z <= space.low) & (slope > 0) | (z >= space.high) & (slope < 0)
                offset = -c.OVERSHOOT * excess[i] * _along(frame, slope, 1.0 - blocked)
                points[i] = space.project(z + offset / max(frame.length(offset), 1))
        return points

    def reports(self, z: Vector) -> tuple[OutcomeReport, ...]:
        reports = []
        for index, (outcome, model) in enumerate(zip(self.outcomes, self.models, strict=True)):
            told = self.rows.outcomes[~np.isnan(self.rows.outcomes[:, index]), index]
            interval, limits = None, self.limits[index]
            # The search may step past its readings, but an outcome can turn steep there unseen.
            if len(told) >= c.FEWEST_TO_REPORT and model:
                mean = expected(model, z, stepped=False)
                interval = with_spikes(model, mean, np.zeros(len(z), dtype=bool), set_aside(model, z))
                interval = interval and interval.times(outcome.sign)
            elif len(told) >= c.FEWEST_TO_REPORT and told.min() == told.max():
                interval = support.unvaried(self.rows.of_outcome(index, 1.0), z)
            binds = interval is not None and any(limit.holds_back(z) for limit in limits)
            reports.append(OutcomeReport(interval, binds))
        return tuple(reports)
