"""The options of Spall (1998) that reshape the gradient, the step or the estimate."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.protocol import Vector

_COOLED = 0.8  # the share of the planned updates by which injected noise has died out


@dataclass(frozen=True)
class Pool:
    total: Vector | None = None  # of the gradients gathered for the next update
    count: int = 0
    smoothed: Vector | None = None


@dataclass(frozen=True)
class Pooling:
    """Gradient averaging over `groups` per update, then smoothing across updates."""

    groups: int = 1
    smoothing: float = 0.0

    def add(self, pool: Pool, gradient: Vector) -> tuple[Pool, Vector | None]:
        """The gradient to step by, once enough groups are in."""
        total = gradient if pool.total is None else pool.total + gradient
        if pool.count + 1 < self.groups:
            return Pool(total, pool.count + 1, pool.smoothed), None
        mean = total / self.groups
        if pool.smoothed is not None:
            mean = self.smoothing * pool.smoothed + (1 - self.smoothing) * mean
        return Pool(smoothed=mean if self.smoothing else None), mean


def injected_noise(size: int, seed: float, decay: float, progress: float) -> Vector:
    """Unit noise for global search. Its variance falls with a_k, as in annealing, and cools to zero."""
    # Replay draws this again, and RandomState is the one stream that NumPy promises never to change.
    noise = np.random.RandomState(int(seed)).standard_normal(size)
    return np.asarray(noise * np.sqrt(decay) * max(1 - progress / _COOLED, 0.0))
