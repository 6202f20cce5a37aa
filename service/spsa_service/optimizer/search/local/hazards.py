"""Points that gave no usable value: they kept failing, or were told a penalty in place of a failure."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, expit

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.protocol import Matrix, Vector

_SIGNIFICANCE = 0.01


def penalties(rows: Rows, fresh: int, unit: float) -> Mask:
    """The rows known to be lost, and recent ones far above the others and their usual spread, `unit`."""
    if rows.are_matches:
        return rows.lost
    lost, recent = rows.lost.copy(), rows[-max(fresh, c.RECENT) :]
    lowest = _lowest_penalty(recent, unit)
    lost[-len(recent) :] |= (recent.value >= lowest) | np.isin(recent.value, rows.value[rows.lost])
    return lost


def _lowest_penalty(rows: Rows, unit: float) -> float:
    order = np.argsort(rows.value)[: np.count_nonzero(~np.isnan(rows.value))]
    ranked, moved = rows.value[order], np.count_nonzero(np.diff(rows.z[order], axis=0), axis=1) > 0
    below = np.arange(len(ranked) - 1)
    spread = np.maximum(ranked[below] - ranked[below // 5], unit)
    # A penalty is usually one number, which different points of a real loss hardly ever share.
    repeated = np.append((ranked[1:-1] == ranked[2:]) & moved[1:], False)[: len(below)]
    gap = np.diff(ranked) / np.where(repeated, c.REPEATED_PENALTY_GAP, c.PENALTY_GAP)
    minority, places_below = below >= len(ranked) // 2 - 1, 1 + np.cumsum(moved) - moved
    cuts = np.flatnonzero((gap > spread) & (repeated | minority) & (spread > 0) & (places_below >= 3))
    return float(ranked[cuts[0] + 1]) if len(cuts) else np.inf


@dataclass(frozen=True)
class Fence:
    """In the frame's coordinates about `center`: up to `distance` along `normal`, probes stay safe."""

    center: Vector
    frame: Frame
    normal: Vector
    distance: float

    def room(self, points: Matrix) -> Vector:
        return np.asarray(self.distance - self.frame.local(points - self.center) @ self.normal)

    def inside(self, points: Matrix) -> Matrix:
        return points + np.outer(np.minimum(self.room(points), 0), self.frame.offsets(self.normal))

    def limit(self, z: Vector) -> tuple[Vector, float]:
        """The row and room of the inequality on a step from `z`."""
        return self.frame.slopes(self.normal), float(self.room(z))

    def holds(self, z: Vector) -> bool:
        return bool(self.room(z) < 1e-3)


def find_fence(rows: Rows, center: Vector, frame: Frame) -> Fence | None:
    """By logistic regression. There is none while the losses could be chance."""
    if not (rows.lost.any() and frame.is_full):
        return None
    u, size = frame.local(rows.z - center), len(center)
    nearby = np.linalg.norm(u, axis=1) < c.FENCE_REACH
    x, lost = np.column_stack([u * np.sqrt(size), np.ones(len(u))])[nearby], rows.lost[nearby]
    if min(lost.sum(), (~lost).sum()) < c.FEWEST_READINGS:
        return None
    ridge = np.diag(np.append(np.full(size, c.FENCE_RIDGE), c.FENCE_RIDGE / 100))
    beta = np.append(np.zeros(size), np.log(lost.mean() / (1 - lost.mean())))

    def cost(beta: Vector) -> float:
        return float(np.logaddexp(0, np.where(lost, -1, 1) * (x @ beta)).sum() + beta @ ridge @ beta / 2)

    by_chance = cost(beta)
    for _ in range(12):
        chance = expit(x @ beta)
        step = np.linalg.solve(
            (x.T * chance * (1 - chance)) @ x + ridge, x.T @ (lost - chance) - ridge @ beta
        )
        beta = min((beta + share * step for share in (0, 0.25, 1)), key=cost)
    if 2 * (by_chance - cost(beta)) < chdtri(size, _SIGNIFICANCE):
        return None
    steepness = float(np.linalg.norm(beta[:-1]))
    distance = (-beta[-1] / steepness - c.FENCE_MARGIN) / np.sqrt(size)
    return Fence(center, frame, beta[:-1] / steepness, float(distance))


def lost_farther_out(rows: Rows, center: Vector, frame: Frame) -> bool:
    """Whether wide probes are lost more often than narrow ones, as when the safe region is small."""
    rows = rows[-2 * c.RECENT :]
    radius = np.minimum(np.linalg.norm(frame.local(rows.z - center), axis=1), 2)
    if min(rows.lost.sum(), (~rows.lost).sum()) < c.FEWEST_READINGS or np.ptp(radius) < 1e-6:
        return False
    return bool(np.corrcoef(radius, rows.lost)[0, 1] * np.sqrt(len(rows)) > c.CLEAR)
