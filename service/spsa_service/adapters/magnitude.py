"""The best size of a Bernoulli perturbation for a modelled system. Sadegh and Spall, Remark 1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spsa_service.adapters.simulation import Model, Simulation
from spsa_service.errors import InvalidError
from spsa_service.optimizer.classic.gains import ALPHA, GAMMA
from spsa_service.optimizer.protocol import Matrix, Vector

_AROUND_THE_GUESS = (0.5, 0.7, 1.0, 1.4, 2.0)
_REFERENCE_FACTOR, _NOISE_SAMPLES, _SMOOTHED_OVER = 20, 1000, 4


@dataclass(frozen=True)
class MagnitudeSearch:
    best: float  # to use as `gains.c`
    first_guess: float  # (K₁/2K₂)^(1/6)
    optimum: Vector  # of the model
    errors: dict[float, float]  # mean squared distance from `optimum`, by magnitude
    standard_errors: dict[float, float]


def best_bernoulli_magnitude(
    model: Model,
    start: ArrayLike,
    *,
    gains: Mapping[str, float],
    iterations: int,
    runs: int = 20,
    magnitudes: Sequence[float] | None = None,
    optimum: ArrayLike | None = None,
    seed: int = 0,
) -> MagnitudeSearch:
    """Find the `c` with which `iterations` of `spsa` end closest to the optimum of `model`.

    `model(x, rng)` returns one noisy loss and draws all its noise from `rng`. `gains` holds `a` and a rough
    `c`, and optionally `A`, `alpha` and `gamma`, for parameters whose `step` is 1. Each of `magnitudes`,
    by default five around a guess from theory, is run `runs` times from `start`. One long run locates
    the `optimum` unless it is given.
    """
    if not all(isinstance(gains.get(name), int | float) for name in ("a", "c")):
        raise InvalidError("gains: needs a number for a, and a rough one for c")
    if runs < 2 or iterations < 1 or (magnitudes is not None and len(magnitudes) == 0):
        raise InvalidError("needs at least 2 runs, 1 iteration and 1 magnitude")
    x0 = np.atleast_1d(np.asarray(start, dtype=float))
    full = {"A": iterations / 10, "alpha": ALPHA, "gamma": GAMMA, **gains}
    best_x = (
        _long_run(model, x0, full, iterations, seed) if optimum is None else np.asarray(optimum, dtype=float)
    )
    if best_x.shape != x0.shape:
        raise InvalidError(f"optimum: needs {len(x0)} numbers, as start has")
    guess = _first_guess(model, best_x, full, iterations, seed)

    errors, standard_errors = {}, {}
    for magnitude in [guess * factor for factor in _AROUND_THE_GUESS] if magnitudes is None else magnitudes:
        simulation = Simulation("spsa", x0, 2 * iterations, {"gains": {**full, "c": magnitude}})
        squares = [np.sum((simulation.end(model, seed + 1 + run) - best_x) ** 2) for run in range(runs)]
        errors[magnitude] = float(np.mean(squares))
        standard_errors[magnitude] = float(np.std(squares, ddof=1) / np.sqrt(runs))
    return MagnitudeSearch(min(errors, key=errors.__getitem__), guess, best_x, errors, standard_errors)


def _long_run(model: Model, start: Vector, gains: Mapping[str, float], iterations: int, seed: int) -> Vector:
    budget = 2 * _REFERENCE_FACTOR * iterations
    # The mean over the second half of the run is steadier than its last point.
    marks = [budget * part // 32 for part in range(17, 33)]
    return np.asarray(
        np.mean(Simulation("spsa", start, budget, {"gains": gains}).at(model, seed, marks), axis=0)
    )


def _first_guess(
    model: Model, optimum: Vector, gains: Mapping[str, float], iterations: int, seed: int
) -> float:
    """The m that minimizes K₁/m² + K₂m⁴, within a factor of 10 of the rough `c`.

    K₁ and K₂ are the variance and squared bias at m = 1. They come from following the linearized recursion
    for `iterations`, since their limits exist only for some exponents.
    """
    rng = np.random.default_rng(seed)
    noise = np.var([model(optimum.copy(), rng) for _ in range(_NOISE_SAMPLES)], ddof=1)
    hessian, skew = _derivatives(model, optimum, gains["c"], seed)
    curvatures, axes = np.linalg.eigh(hessian)
    variance, bias, pull = np.zeros_like(optimum), np.zeros_like(optimum), skew @ axes
    for k in range(1, iterations + 1):
        a_k, c_k = gains["a"] / (k + gains["A"]) ** gains["alpha"], k ** -gains["gamma"]
        kept = np.clip(1 - a_k * curvatures, -1, 1)
        variance = kept**2 * variance + a_k**2 * noise / (2 * c_k**2)
        bias = kept * bias - a_k * c_k**2 * pull
    guess = (variance.sum() / max(2 * bias @ bias, 1e-300)) ** (1 / 6)
    return float(np.clip(guess, gains["c"] / 10, gains["c"] * 10))


def _derivatives(model: Model, x: Vector, h: float, seed: int) -> tuple[Matrix, Vector]:
    """The Hessian, and the bias of ĝ over c²: (L_lll + 3 Σ L_iil) / 6 with i ≠ l."""

    def loss(offset: Vector) -> float:
        # The same noise at every point, so that it cancels in the differences.
        draws = (np.random.default_rng([seed, draw]) for draw in range(_SMOOTHED_OVER))
        return float(np.mean([model(x + offset, rng) for rng in draws]))

    moves = h * np.eye(len(x))
    ahead, behind = (np.array([loss(sign * move) for move in moves]) for sign in (1, -1))
    # both[i, l] = L(x + h e_i + h e_l), and so on; the diagonals hold L(x ± 2h e_i) and L(x).
    both, neither, across = (
        np.array([[loss(s * first + t * second) for second in moves] for first in moves])
        for s, t in ((1, 1), (-1, -1), (-1, 1))
    )
    hessian = (both + neither - across - across.T) / (4 * h**2)
    third = (both + across - across.T - neither - 2 * (ahead - behind)) / (2 * h**3)
    return hessian, (3 * third.sum(axis=0) - 2 * np.diag(third)) / 6
