"""Seventeen noisy problems. Each true loss is 0 at its optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

Loss = Callable[[np.ndarray], float]
# (true loss, point, measurements taken so far, generator) -> reading
Instrument = Callable[[float, np.ndarray, int, np.random.Generator], float]


@dataclass(frozen=True)
class Problem:
    """An optimizer is told only `start`, `step`, `budget` and `box`."""

    name: str
    loss: Loss
    instrument: Instrument
    start: np.ndarray
    step: float
    budget: int
    box: float | None = None  # every parameter lies within ±box
    optimum: np.ndarray | None = field(default=None, kw_only=True)  # given for the smooth problems
    unit: float = field(default=1.0, kw_only=True)  # of the readings, per unit of true loss

    def share_left(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            return bounded_share(self.loss(x) / self.loss(self.start))


def bounded_share(share: float) -> float:
    """Held to [1e-8, 10], so that no single run rules a geometric mean."""
    return min(max(float(share), 1e-8), 10.0) if np.isfinite(share) else 10.0


def normal(deviation: float) -> Instrument:
    return lambda loss, x, taken, rng: loss + deviation * rng.normal()


def _through_the_parameters(deviation: float) -> Instrument:
    """The noise of Spall (2000), section V."""
    return lambda loss, x, taken, rng: loss + deviation * np.dot([*x, 1.0], rng.normal(size=x.size + 1))


def _lab_units(loss: float, x: np.ndarray, taken: int, rng: np.random.Generator) -> float:
    return 50_000 + 1000 * (loss + 0.03 * rng.normal())


def _heavy_tails(loss: float, x: np.ndarray, taken: int, rng: np.random.Generator) -> float:
    return loss + 0.03 * rng.standard_t(2)


def _drifting(loss: float, x: np.ndarray, taken: int, rng: np.random.Generator) -> float:
    return loss + 0.03 * rng.normal() + np.sin(taken / 40)


def _hundred_games(loss: float, x: np.ndarray, taken: int, rng: np.random.Generator) -> float:
    return rng.binomial(100, expit(loss)) / 100


def _quartic(x: np.ndarray) -> float:
    return float(np.sum(x * x * (1 + x * (0.1 + 0.01 * x))))


def _skewed_quartic(x: np.ndarray) -> float:
    return _quartic(np.flip(np.flip(x).cumsum()) / x.size)


def _rosenbrock(x: np.ndarray) -> float:
    head, tail = x[:-1], x[1:]
    return float(100 * np.square(tail - head * head).sum() + np.square(1 - head).sum())


def _orthogonal(size: int, seed: int) -> np.ndarray:
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size))).Q


def bowl(size: int, condition: float, turned_by: int | None = None, height: float = 1.0) -> Loss:
    curvatures = height * np.geomspace(1 / condition, 1, size)
    if turned_by is None:
        return lambda x: float(np.dot(curvatures, x * x))
    axes = _orthogonal(size, turned_by)
    return lambda x: float(np.dot(curvatures, np.square(axes @ x)))


def scattered(size: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], size)
    return signs * rng.uniform(0.4, 1.4, size)


_PEAK = bowl(4, 10, turned_by=3)
_FACETS = np.diag(np.linspace(0.3, 1, 10)) @ _orthogonal(10, 8)
_OUTSIDE = np.array([1.5, -1.4, 1.2, 0.3, -0.2, 0.5, 0.0, -0.6])
_ON_BOUNDS = _OUTSIDE.clip(-1, 1)


def _peak(x: np.ndarray) -> float:
    return float(-np.expm1(-_PEAK(x)))


def _beyond_bounds(x: np.ndarray) -> float:
    return float(np.dot(np.linspace(1, 4, 8), np.square(x - _OUTSIDE) - np.square(_ON_BOUNDS - _OUTSIDE)))


def _kinked(x: np.ndarray) -> float:
    return float(np.linalg.norm(_FACETS @ x, 1))


def _rippled(x: np.ndarray) -> float:
    return float(x @ x + 0.15 * (x.size - np.cos(12 * x).sum()))


def _wall(x: np.ndarray) -> float:
    return float(0.2 * np.square(x.clip(min=0)).sum() + 4 * np.square(x.clip(max=0)).sum())


def _smooth(
    name: str,
    loss: Loss,
    instrument: Instrument,
    start: np.ndarray,
    step: float,
    budget: int,
    unit: float = 1.0,
) -> Problem:
    return Problem(name, loss, instrument, start, step, budget, optimum=np.zeros(start.size), unit=unit)


PROBLEMS = (
    _smooth(
        "skewed-quartic-10-quiet", _skewed_quartic, _through_the_parameters(0.001), np.ones(10), 0.3, 2000
    ),
    _smooth("skewed-quartic-10-loud", _skewed_quartic, _through_the_parameters(0.1), np.ones(10), 0.3, 2000),
    _smooth("quartic-5", _quartic, normal(0.01), np.full(5, 0.1), 0.06, 1000),
    _smooth("rotated-ellipsoid-10", bowl(10, 1e4, 1), normal(1e-4), scattered(10, 1), 0.3, 2000),
    _smooth("misscaled-20", bowl(20, 1e4), normal(1e-3), scattered(20, 2), 0.3, 2000),
    Problem("rosenbrock-6", _rosenbrock, normal(0.01), np.zeros(6), 0.2, 2000, optimum=np.ones(6)),
    _smooth("lab-peak-4", _peak, normal(0.02), scattered(4, 3), 0.3, 80),
    _smooth("lab-units-12", bowl(12, 30, 4), _lab_units, scattered(12, 4), 0.3, 240, unit=1000),
    _smooth("outliers-10", bowl(10, 30, 5), _heavy_tails, scattered(10, 5), 0.3, 1000),
    Problem("optimum-on-bounds-8", _beyond_bounds, normal(0.1), np.zeros(8), 0.2, 600, 1, optimum=_ON_BOUNDS),
    Problem("kinked-10", _kinked, normal(0.02), scattered(10, 8), 0.3, 1500),
    Problem("rippled-8", _rippled, normal(0.05), 2 * scattered(8, 9), 0.5, 1000),
    Problem("one-sided-wall-30", _wall, normal(0.2), scattered(30, 10), 0.3, 1500),
    _smooth("drifting-10", bowl(10, 30, 5), _drifting, scattered(10, 5), 0.3, 800),
    # A reading is the share of games lost, which rises a quarter as fast as the log-odds near even.
    _smooth("games-20", bowl(20, 10, height=0.1), _hundred_games, scattered(20, 6), 0.3, 2000, unit=0.24),
    _smooth("skewed-quartic-100", _skewed_quartic, normal(0.01), np.ones(100), 0.3, 4000),
    _smooth("ellipsoid-412", bowl(412, 10), normal(0.1), scattered(412, 7), 0.3, 4000),
)
