"""The losses, noises and outcomes that a study can draw."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

# Each is 0 at the best setting, and takes the offsets from there. At the start their length is about 1.
SHAPES: dict[str, Callable[[np.ndarray], float]] = {
    "bowl": lambda offsets: float(np.sum(offsets**2)),
    "peak": lambda offsets: -math.expm1(-2 * np.sum(offsets**2)),
    "steep": lambda offsets: math.expm1(1.5 * math.hypot(*offsets)) ** 1.5 / 4,
    "cliff": lambda offsets: float(np.sum(offsets**2)) + (2 if offsets[0] > 0.25 else 0),
}


@dataclass(frozen=True)
class Noise:
    mean: Callable[[float], float]  # of the readings, at a value of the shape
    read: Callable[[float, Generator], float]  # around a mean
    error: Callable[[float, float], float] | None = None  # what a user would tell, at a mean and its reading


NOISES = {
    "even": Noise(lambda shape: shape, lambda mean, rng: rng.normal(mean, 0.04), lambda *_: 0.04),
    "proportional": Noise(
        lambda shape: shape + 0.1,
        lambda mean, rng: rng.normal(mean, 0.15 * mean),
        lambda mean, _: 0.15 * mean,
    ),
    "rounded": Noise(
        lambda shape: shape, lambda mean, rng: round(rng.normal(mean, 0.06), 1), lambda *_: 0.07
    ),
    "count": Noise(
        lambda shape: 0.5 + 8 * shape, lambda mean, rng: rng.poisson(mean), lambda _, count: math.sqrt(count)
    ),
    "pass-fail": Noise(lambda shape: 0.9 - 0.4 / (shape + 0.5), lambda mean, rng: rng.binomial(1, mean)),
}


@dataclass(frozen=True)
class Outcome:
    """Its limit lies between the start and the best setting, so it binds."""

    mean: Callable[[float], float]  # at a progress: 0 at the start, and 1 at the best setting
    read: Callable[[float, Generator], float]
    limit: float


OUTCOMES = {
    "none": None,
    "linear": Outcome(lambda progress: progress, lambda mean, rng: rng.normal(mean, 0.03), 0.7),
    "steep": Outcome(
        lambda progress: math.exp(5 * progress - 3.5), lambda mean, rng: rng.normal(mean, 0.15 * mean), 1.0
    ),
    "pass-fail": Outcome(lambda progress: float(progress > 0.7), lambda mean, _: mean, 0.1),
}
