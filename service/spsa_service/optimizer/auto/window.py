"""The measurements that the model is fitted to, as columns in the order of their trials."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer.auto.frame import Frame
from spsa_service.optimizer.protocol import Matrix, Reading, Vector

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

PLUS, MINUS, PLUS_HESSIAN, MINUS_HESSIAN, CENTER, UNPLANNED = range(6)
_ROLES = {"plus": PLUS, "minus": MINUS, "plus_hessian": PLUS_HESSIAN, "minus_hessian": MINUS_HESSIAN}
_ROLES["center"] = CENTER

# The sum of four values must stay finite.
LARGEST = 4e307
_FARTHEST = 1e12
MOST_READINGS, _MOST_COORDINATES = 4096, 1_700_000
_RECENT = 24
_MOST_WORKERS, _MOST_COVARIATES = 64, 16


@dataclass(frozen=True)
class Columns:
    """One row per reading."""

    z: Matrix
    value: Vector  # the mean of its repeats; NaN where the point kept failing
    count: Vector
    spread: Vector  # standard deviation among its repeats
    trial: Indices
    arrival: Indices  # counts up as results came in
    group: Indices  # negative and unique for a reading that no trial asked for
    role: Indices
    worker: Indices  # into Window.workers, or −1
    time: Vector  # NaN where not told
    covariates: Matrix  # by Window.covariates; NaN where not told
    lost: Mask  # it failed, or its value is a penalty
    fresh: Mask  # no fit has seen it
    surprise: Matrix  # (n, 3) extra deviation that the last fit gave its difference, level and baseline jump

    def __len__(self) -> int:
        return len(self.value)

    @property
    def planned(self) -> Mask:
        return np.not_equal(self.role, UNPLANNED)

    @property
    def recent(self) -> Mask:
        return self.fresh | (np.arange(len(self)) >= len(self) - _RECENT)

    @property
    def share_lost(self) -> float:
        return float(self.lost[-4 * _RECENT :].mean())

    def repeatability(self) -> Literal["noisy", "seeded", "exact"]:
        """Whether readings at one centre differ within a group, only between groups, or not at all."""
        centers = self.take((self.role == CENTER) & ~self.lost)
        groups, first, group = np.unique(centers.group, return_index=True, return_inverse=True)
        if (
            len(groups) == len(centers)
            or (centers.value != centers.value[first][group]).any()
            or self.spread.any()
        ):
            return "noisy"
        at_first = (centers.z == centers.z[0]).all(1)
        return "exact" if np.ptp(group[at_first]) and not np.ptp(centers.value[at_first]) else "seeded"

    def take(self, rows: Indices | Mask) -> "Columns":
        return Columns(*(getattr(self, column.name)[rows] for column in fields(self)))


@dataclass(frozen=True)
class Window:
    columns: Columns
    workers: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()

    @classmethod
    def empty(cls, size: int) -> "Window":
        return cls(_tabulate([], size, (), ()))

    def extended(self, readings: Sequence[Reading]) -> "Window":
        """With `readings` added. One without values marks a point that kept failing."""
        # Results of one group that came in together are taken in the order of their trials.
        runs = groupby(readings, key=lambda reading: reading.group)
        readings = [reading for _, run in runs for reading in sorted(run, key=lambda reading: reading.trial)]
        old, workers = self._without_departed_workers()
        workers = _joined(workers, [r.worker for r in readings if r.worker is not None], _MOST_WORKERS)
        told = [name for reading in readings for name in sorted(reading.covariates)]
        covariates = _joined(self.covariates, told, _MOST_COVARIATES)
        untold = np.full((len(old), len(covariates) - len(self.covariates)), np.nan)
        old = replace(old, covariates=np.hstack([old.covariates, untold]))
        new = _tabulate(readings, old.z.shape[1], workers, covariates)
        new = replace(new, arrival=new.arrival + old.arrival.max(initial=-1) + 1)
        both = Columns(*(np.concatenate([getattr(old, c.name), getattr(new, c.name)]) for c in fields(old)))
        return Window(both.take(np.argsort(both.trial, kind="stable")), workers, covariates)

    @property
    def capacity(self) -> int:
        return min(MOST_READINGS, _MOST_COORDINATES // self.columns.z.shape[1])

    def with_columns(self, **changed: Any) -> "Window":
        return replace(self, columns=replace(self.columns, **changed))

    def aged(self, estimate: Vector, frame: Frame) -> "Window":
        """Nothing is fresh any more, and whole groups leave: the oldest and farthest first."""
        columns = replace(self.columns, fresh=np.zeros(len(self.columns), dtype=bool))
        if len(columns) > self.capacity:
            distance2 = np.square(frame.local(columns.z - estimate)).sum(1)
            staleness = 0.3 * np.log(np.maximum(distance2, 3)) - np.arange(len(columns)) / len(columns)
            _, group = np.unique(columns.group, return_inverse=True)
            staleness = (np.bincount(group, staleness) / np.bincount(group))[group]
            # The improvement is measured from these.
            staleness[np.flatnonzero((columns.role == CENTER) & ~columns.z.any(1))[:8]] = -np.inf
            columns = columns.take(staleness < np.sort(staleness)[self.capacity])
        return replace(self, columns=columns)

    def _without_departed_workers(self) -> tuple[Columns, tuple[str, ...]]:
        worker = self.columns.worker
        present = np.unique(worker[worker >= 0])
        renumbered = np.where(worker >= 0, np.searchsorted(present, worker), -1)
        return replace(self.columns, worker=renumbered), tuple(self.workers[i] for i in present)


def _joined(known: tuple[str, ...], more: Sequence[str], most: int) -> tuple[str, ...]:
    return tuple(dict.fromkeys([*known, *more]))[:most]


def summarize(values: Sequence[float]) -> tuple[float, float]:
    """Mean and standard deviation of repeats, without overflow. NaN for none."""
    if len(values) < 2:
        return (min(max(values[0], -LARGEST), LARGEST) if values else np.nan), 0.0
    clipped = np.clip(values, -LARGEST, LARGEST)
    middle = float(np.median(clipped))
    unit = float(np.abs(clipped - middle).max()) or 1.0
    scaled = (clipped - middle) / unit
    return middle + unit * float(scaled.mean()), unit * float(scaled.std(ddof=1))


def _tabulate(
    readings: Sequence[Reading], size: int, workers: tuple[str, ...], covariates: tuple[str, ...]
) -> Columns:
    n, number = len(readings), {name: index for index, name in enumerate(workers)}
    summary = np.array([summarize(r.values) for r in readings]).reshape(n, 2)
    told = [[r.covariates.get(name, np.nan) for name in covariates] for r in readings]
    return Columns(
        z=np.clip(np.array([r.z for r in readings]).reshape(n, size), -_FARTHEST, _FARTHEST),
        value=summary[:, 0].copy(),
        count=np.array([max(len(r.values), 1) for r in readings], dtype=float),
        spread=summary[:, 1].copy(),
        trial=np.array([r.trial for r in readings], dtype=np.int64),
        arrival=np.arange(n, dtype=np.int64),
        group=np.array([-1 - r.trial if r.group is None else r.group for r in readings], dtype=np.int64),
        role=np.array([_ROLES.get(r.role or "", UNPLANNED) for r in readings], dtype=np.int64),
        worker=np.array([number.get(r.worker or "", -1) for r in readings], dtype=np.int64),
        time=np.array([np.nan if r.measured_at is None else r.measured_at for r in readings], dtype=float),
        covariates=np.clip(np.array(told, dtype=float).reshape(n, len(covariates)), -LARGEST, LARGEST),
        lost=np.isnan(summary[:, 0]),
        fresh=np.ones(n, dtype=bool),
        surprise=np.zeros((n, 3)),
    )
