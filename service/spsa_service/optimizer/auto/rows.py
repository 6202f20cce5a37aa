"""Readings recast as the rows of the regression.

Half the difference of a mirrored pair holds only the odd part of the loss, which locates the optimum, and no
baseline. Half its sum, a *level*, holds the even part and the baseline. Their errors are independent and
of very different sizes, so each is a row of its own. A reading without a partner is a level.
"""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.window import CENTER, PLUS, PLUS_HESSIAN, Columns, Indices
from spsa_service.optimizer.protocol import Matrix, Vector


@dataclass(frozen=True)
class Rows:
    """Indices of readings. Levels are in order of time, and those of one group form a block."""

    plus: Indices
    minus: Indices
    first: Indices
    second: Indices  # equal to `first` for a lone reading
    block: Indices  # of each level
    block_starts: Indices

    @classmethod
    def of(cls, columns: Columns) -> "Rows":
        plus, minus = _pairs(columns)
        lone = np.setdiff1d(np.arange(len(columns)), np.concatenate([plus, minus]), assume_unique=True)
        first, second = np.concatenate([plus, lone]), np.concatenate([minus, lone])
        _, group = np.unique(columns.group, return_inverse=True)
        when = (np.bincount(group, rank_in_time(columns)) / np.bincount(group))[group]
        order = np.lexsort((first, group[first], when[first]))
        first, second = first[order], second[order]
        opens = np.diff(group[first], prepend=-1) != 0
        return cls(plus, minus, first, second, np.cumsum(opens) - 1, np.flatnonzero(opens))

    def differences(self, by_reading: Matrix) -> Matrix:
        return (by_reading[self.plus] - by_reading[self.minus]) / 2

    def levels(self, by_reading: Matrix) -> Matrix:
        return (by_reading[self.first] + by_reading[self.second]) / 2


def _pairs(columns: Columns) -> tuple[Indices, Indices]:
    """The two sides of each perturbation, and repeats at the centre two by two."""
    order = np.lexsort((columns.role, columns.group))
    group, role = columns.group[order], columns.role[order]
    position = np.arange(len(order))
    new_run = (np.diff(group, prepend=group[0] - 1) != 0) | (np.diff(role, prepend=-1) != 0)
    rank = position - np.maximum.accumulate(np.where(new_run, position, 0))
    mirrored = ((role[:-1] == PLUS) | (role[:-1] == PLUS_HESSIAN)) & (role[1:] == role[:-1] + 1)
    repeated = (role[:-1] == CENTER) & (role[1:] == CENTER) & (rank[:-1] % 2 == 0)
    starts = np.flatnonzero((group[:-1] == group[1:]) & (mirrored | repeated))
    return order[starts], order[starts + 1]


def rank_in_time(columns: Columns) -> Vector:
    """By the user's timestamps. A reading without one is placed among its neighbours by trial."""
    position, told = np.arange(len(columns)), np.isfinite(columns.time)
    if not told.any():
        return position.astype(float)
    time = np.interp(position, position[told], columns.time[told])
    return np.argsort(np.argsort(time, kind="stable")).astype(float)
