import numpy as np
import pytest

from spsa_service import InvalidError, best_bernoulli_magnitude

GAINS = {"a": 0.5, "A": 0, "alpha": 1, "c": 0.3, "gamma": 0}


def lopsided(x, rng):
    return x[0] ** 2 + 0.2 * x[0] ** 3 + rng.normal(0, 0.1)


def test_the_best_magnitude_balances_noise_against_bias():
    # With a_k = 1/(Hk) the estimate is a mean of n errors: variance σ²/(2m²H²n), bias 0.2m²/H.
    variance, squared_bias = 0.1**2 / (2 * 4 * 50), 0.1**2
    exact = (variance / (2 * squared_bias)) ** (1 / 6)
    magnitudes = [exact / 4, exact, exact * 3]
    search = best_bernoulli_magnitude(
        lopsided, [0.0], gains=GAINS, iterations=50, runs=8, magnitudes=magnitudes
    )
    assert search.first_guess == pytest.approx(exact, rel=0.05)
    assert search.best == exact and abs(search.optimum[0]) < 0.03
    assert search.errors[exact * 3] == pytest.approx(squared_bias * (3 * exact) ** 4, rel=0.4)


def test_without_a_third_derivative_wider_is_better():
    def even(x, rng):
        return x @ x + rng.normal(0, 0.1)

    search = best_bernoulli_magnitude(even, [0.0, 0.0], gains=GAINS | {"a": 0.3}, iterations=10, runs=3)
    assert search.first_guess == pytest.approx(3) and search.best >= search.first_guess


def test_gains_are_required_and_the_model_must_stay_finite():
    with pytest.raises(InvalidError, match="gains: needs"):
        best_bernoulli_magnitude(lopsided, [0.0], gains={"a": 1}, iterations=10)
    with pytest.raises(InvalidError, match="model: returned nan"):
        best_bernoulli_magnitude(lambda x, rng: np.nan, [0.0], gains=GAINS, iterations=10)
