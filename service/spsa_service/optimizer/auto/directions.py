"""Perturbation directions: vectors of ±1 that are orthogonal within a cycle.

Independent directions overlap, so p of them leave about a third of the gradient unseen. The rows of a
Hadamard matrix leave none. Paley's construction gives any one row in O(p), for an order just above p.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer.protocol import Matrix, Vector


@lru_cache(maxsize=16)
def cycle_length(size: int) -> int:
    """The smallest order of a Paley matrix with at least `size` columns."""
    if size <= 2:
        return 2
    order = 4 * math.ceil(size / 4)
    while any((order - 1) % factor == 0 for factor in range(3, math.isqrt(order - 1) + 1, 2)):
        order += 4
    return order


@lru_cache(maxsize=16)
def _quadratic_character(prime: int) -> Vector:
    character = np.full(prime, -1.0)
    character[np.arange(1, prime, dtype=np.int64) ** 2 % prime] = 1.0
    return character


def _row(order: int, row: int, columns: NDArray[np.int64]) -> Vector:
    if row == 0:
        return np.ones(len(columns))
    return np.where(columns == 0, 1.0, _quadratic_character(order - 1)[(columns - row) % (order - 1)])


def two_directions(size: int, index: int, seed: int) -> Matrix:
    """Rows 2·index and 2·index + 1 of the Hadamard matrix that `seed` shuffles: shape (2, size)."""
    order, rng = cycle_length(size), np.random.default_rng(seed)
    columns, signs = rng.permutation(order)[:size], rng.choice([-1.0, 1.0], size)
    rows = rng.permutation(order)[2 * index : 2 * index + 2]
    return np.array([signs * _row(order, int(row), columns) for row in rows])
