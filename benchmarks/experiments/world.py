"""A seeded experiment whose truth is known."""

import numpy as np

from spsa_service import Optimizer

NOISE = 0.04  # of a loss that spans about 1
# Of the squared distance from the best setting.
SHAPES = (
    lambda squared: squared,
    lambda squared: 1 - np.exp(-2 * squared),
    lambda squared: np.sqrt(0.05 + squared) - np.sqrt(0.05),
)


class World:
    """A bowl, a peak or a cone with slanted axes. An odd seed gives steps, so its search is local."""

    def __init__(self, seed: int, size: int = 3) -> None:
        self.seed, self.rng, self.names = seed, np.random.default_rng(seed), [f"x{i}" for i in range(size)]
        self.best, self.start = self.rng.uniform(5, 8, size), self.rng.uniform(1, 3, size).round(1)
        turn = np.linalg.qr(self.rng.normal(size=(size, size)))[0]
        self._axes = turn * np.linspace(0.7, 1.3, size) / (5 * np.sqrt(size))

    def study(self, *, steps: bool = True, first: dict | None = None, **fields: object) -> Optimizer:
        """`first` has further fields of the first parameter."""
        step = {"step": 1} if steps and self.seed % 2 else {}
        parameters = [
            {"name": name, "min": 0, "max": 10, "start": start} | step
            for name, start in zip(self.names, self.start.tolist(), strict=True)
        ]
        parameters[0] |= first or {}
        return Optimizer({"name": "world", "seed": self.seed, "parameters": parameters, **fields})

    def vector(self, params: dict) -> np.ndarray:
        return np.array([params[name] for name in self.names])

    def loss(self, params: dict, moved: np.ndarray | float = 0.0) -> float:
        """It is 0 at the best setting, which can be `moved`."""
        offset = (self.vector(params) - self.best - moved) @ self._axes
        return float(SHAPES[self.seed % len(SHAPES)](offset @ offset))

    def reading(self, params: dict, moved: np.ndarray | float = 0.0) -> float:
        return self.loss(params, moved) + NOISE * self.rng.normal()

    def anywhere(self) -> dict:
        return dict(zip(self.names, self.rng.uniform(0, 10, len(self.names)).tolist(), strict=True))
