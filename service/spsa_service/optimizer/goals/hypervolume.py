"""How much a set of settings achieves on several goals, measured along rays from a poor corner.

With k goals, the volume that the set beats is proportional to the mean over all directions of the k-th power
of how far it reaches in that direction (Zhang and Golovin, 2020).
Arrays of losses are (settings, goals).
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from spsa_service.optimizer.model.data import Indices, Mask
from spsa_service.optimizer.protocol import Matrix, Vector

_MARGIN = 0.1  # share of the span by which the corner lies farther out, so that settings at its edge count
_STEPS = 1.3 * np.linspace(0, 1, 14) ** 3.5  # along a ray, beyond what is reached already
_NEGLIGIBLE = 1e-4  # share of the volume


def unbeaten(losses: Matrix) -> Mask:
    """Whether no other setting is as good on every goal and better on one."""
    beats = (losses[:, None] <= losses).all(axis=2) & (losses[:, None] < losses).any(axis=2)
    return np.asarray(~beats.any(axis=0))


@cache
def _rays(goals: int, count: int) -> Matrix:
    """Spread evenly over the positive directions, by the additive sequence of square roots of primes."""
    if goals == 1:
        return np.ones((1, 1))
    steps = np.arange(count) + 0.5
    if goals == 2:
        return np.column_stack([f(steps / count * np.pi / 2) for f in (np.cos, np.sin)])
    rays = ndtri(0.5 + np.outer(steps, np.sqrt([2, 3, 5, 7, 11, 13][:goals])) % 1 / 2)
    return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))


@dataclass(frozen=True)
class Hypervolume:
    corner: Vector
    span: Vector  # from the corner to the best on each goal

    @classmethod
    def around(cls, losses: Matrix, least_span: Vector, poor: float) -> "Hypervolume":
        """The corner lies at the quantile `poor` of the losses, or at the ends of their front."""
        best, ends = losses.min(axis=0), losses[unbeaten(losses)].max(axis=0)
        span = np.maximum(np.quantile(losses, poor, axis=0), ends) - best
        return cls(best + (span := np.maximum((1 + _MARGIN) * span, least_span)), span)

    def _reach(self, losses: Matrix, rays: Matrix) -> Matrix:
        """(settings, rays); negative beyond the corner."""
        return np.asarray((((self.corner - losses) / self.span)[:, None] / rays).min(axis=2))

    def leading(self, losses: Matrix, count: int, taken: int = 0) -> Indices:
        """At most `count` settings, each adding the most to those before. The first `taken` are set."""
        goals = losses.shape[1]
        volumes = np.maximum(self._reach(losses, _rays(goals, 128 * goals)), 0) ** goals
        chosen, reached = list(range(taken)), volumes[:taken].max(axis=0, initial=0)
        while len(chosen) < count:
            gains = np.maximum(volumes - reached, 0).sum(axis=1)
            if chosen and gains.max() <= _NEGLIGIBLE * reached.sum():
                break
            chosen.append(int(np.argmax(gains)))
            reached = np.maximum(reached, volumes[chosen[-1]])
        return np.array(chosen, dtype=np.int64)

    def unreached(self, losses: Matrix) -> tuple[Matrix, Vector]:
        """Cells of the volume that no setting reaches: the losses at the middle of each, and its size."""
        goals = losses.shape[1]
        rays = _rays(goals, 12 * goals)
        edges = self._reach(losses, rays).max(axis=0, initial=0)[:, None] + _STEPS
        middles = (edges[:, 1:] + edges[:, :-1])[..., None] / 2 * rays[:, None]
        return self.corner - self.span * middles.reshape(-1, goals), np.diff(edges**goals).ravel() / len(rays)
