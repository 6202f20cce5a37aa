"""Points that gave no usable value: they kept failing, or were told a penalty in place of a failure."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from spsa_service.optimizer.auto.window import CENTER, Columns, Mask
from spsa_service.optimizer.protocol import Matrix, Vector

# How many times the spread of the lower values a value must lie above them to be a penalty.
_GAP_IF_REPEATED, _GAP = 30.0, 1e4
_NEARBY = 5.0  # probe lengths
_LATEST = 400
_MARGIN = 2.4  # deviations of the probes across the fence

NO_INTERVALS = "The estimate is held back by points that fail, and nothing is known of the loss beyond them."


def penalties(columns: Columns, unit: float) -> Mask:
    """The readings known to be lost, and recent ones far above the others and their usual spread, `unit`."""
    recent = columns.recent
    values, lost = columns.value[recent], columns.lost.copy()
    lowest = _lowest_penalty(values, columns.role[recent] != CENTER, unit)
    lost[recent] |= (values >= lowest) | np.isin(values, columns.value[columns.lost])
    return lost


def _lowest_penalty(values: Vector, probe: Mask, unit: float) -> float:
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    ranked, probe = values[order], probe[order]
    below = np.arange(len(ranked) - 1)
    spread = np.maximum(ranked[below] - ranked[below // 5], unit)
    # A penalty is usually one number, which different points of a real loss hardly ever share.
    repeated = np.append((ranked[1:-1] == ranked[2:]) & probe[1:-1], False)[: len(below)]
    gap = np.diff(ranked) / np.where(repeated, _GAP_IF_REPEATED, _GAP)
    minority = below >= len(ranked) // 2 - 1
    cuts = np.flatnonzero(
        (gap > spread) & (repeated | minority) & (spread > 0) & (np.cumsum(probe)[:-1] >= 3)
    )
    return float(ranked[cuts[0] + 1]) if len(cuts) else np.inf


@dataclass(frozen=True)
class Fence:
    """Points are lost beyond normal · u = distance, in the frame's coordinates."""

    normal: Vector
    distance: float

    @property
    def margin(self) -> float:
        """The distance that keeps the widest probes inside."""
        return _MARGIN / float(np.sqrt(len(self.normal)))


def find_fence(u: Matrix, lost: Mask) -> Fence | None:
    """By logistic regression. There is none while the losses could be chance."""
    nearby = np.flatnonzero(np.square(u).sum(1) < _NEARBY**2)[-_LATEST:]
    u, lost = u[nearby], lost[nearby]
    if not 3 <= lost.sum() <= len(lost) - 3:
        return None
    x = np.column_stack([u * np.sqrt(u.shape[1]), np.ones(len(u))])
    ridge = np.diag(np.append(np.full(u.shape[1], 0.1), 1e-3))
    beta = np.append(np.zeros(u.shape[1]), np.log(lost.mean() / (1 - lost.mean())))

    def cost(beta: Vector) -> float:
        return float(np.logaddexp(0, np.where(lost, -1, 1) * (x @ beta)).sum() + beta @ ridge @ beta / 2)

    by_chance = cost(beta)
    for _ in range(12):
        chance = expit(x @ beta)
        step = np.linalg.solve(
            (x.T * chance * (1 - chance)) @ x + ridge, x.T @ (lost - chance) - ridge @ beta
        )
        beta = min((beta + share * step for share in (0, 0.25, 1)), key=cost)
    freedom = u.shape[1]
    if 2 * (by_chance - cost(beta)) < freedom + 2.5 * np.sqrt(2 * freedom) + 2:
        return None
    steepness = float(np.linalg.norm(beta[:-1]))
    return Fence(beta[:-1] / steepness, float(-beta[-1] / steepness / np.sqrt(freedom)))


def lost_farther_out(u: Matrix, lost: Mask) -> bool:
    """Whether wide probes are lost more often than narrow ones, as when the safe region is small."""
    radius, lost = np.minimum(np.linalg.norm(u[-_LATEST // 8 :], axis=1), 2), lost[-_LATEST // 8 :]
    if not 3 <= lost.sum() <= len(lost) - 2 or np.ptp(radius) < 1e-6:
        return False
    return bool(np.corrcoef(radius, lost)[0, 1] * np.sqrt(len(lost)) > 2.2)
