"""The readings that the model is fitted to, as rows in the order in which they arrived."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.protocol import Matrix, Reading, Vector

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

LARGEST = 4e307  # sums and differences of values stay finite


@dataclass(frozen=True)
class Rows:
    z: Matrix
    value: Vector  # the mean of its repeats; NaN where the point kept failing
    count: Vector  # of those repeats
    spread: Vector  # their standard deviation; NaN where they say nothing of the noise
    group: Indices  # negative and unique for a reading that no trial asked for
    worker: Indices  # into Data.workers, or −1
    time: Vector  # NaN where not told
    covariates: Matrix  # by Data.covariates; NaN where not told
    lost: Mask  # it failed, or its value is a penalty
    error: Vector  # the standard error of `value`; NaN where not told
    outcomes: Matrix  # NaN where not told
    match: Indices  # shared by the two sides of a comparison, and else −1
    central: Mask  # read at what was then the estimate
    block: Indices  # into `labels`, or −1
    batch: Indices  # the first trial of its ask or request, or −1
    context: Matrix  # NaN where not told
    labels: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, which: Indices | Mask | slice) -> "Rows":
        return replace(self, **{name: getattr(self, name)[which] for name in _COLUMNS})

    @property
    def planned(self) -> Mask:
        return self.group >= 0

    @property
    def repeats(self) -> Vector:
        """The degrees of freedom of each spread that shows the noise."""
        return np.asarray((self.count - 1) * (np.isnan(self.error) & ~np.isnan(self.spread)))

    @property
    def are_counts(self) -> bool:
        """Whether the values are passes or counts: a few even grades, which many rows share.

        A rare grade is then no outlier, and a warp would bias their mean.
        """
        grades = np.unique(self.value)
        if self.are_matches or not 2 <= len(grades) <= len(self) / 2:
            return False
        return bool((grades[-1] - grades[0]) / len(self) <= np.diff(grades).min())

    @property
    def are_matches(self) -> bool:
        return bool(len(self) and self.match[0] >= 0)

    def holding(self, values: Vector) -> "Rows":
        """The same rows with other values, each read once."""
        ones = np.ones(len(self))
        return replace(self, value=values, count=ones, spread=0 * ones, error=np.nan * ones)

    def of_outcome(self, index: int, sign: float) -> "Rows":
        """Those that told an outcome, with it as their value."""
        told = self[~np.isnan(self.outcomes[:, index])]
        return told.holding(sign * told.outcomes[:, index])

    def group_means(self, column: Matrix) -> Matrix:
        """For each row, the mean of `column` over its group."""
        _, group, sizes = np.unique(self.group, return_inverse=True, return_counts=True)
        sums = np.zeros((len(sizes), *column.shape[1:]))
        np.add.at(sums, group, column)
        return np.asarray((sums.T / sizes).T[group])


_COLUMNS = [column.name for column in fields(Rows) if column.name != "labels"]


@dataclass(frozen=True)
class Data:
    rows: Rows
    workers: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()

    @classmethod
    def empty(cls, size: int, outcomes: int = 0) -> "Data":
        return cls(_tabulated([], (size, outcomes), (), (), ()))

    @property
    def capacity(self) -> int:
        size = self.rows.z.shape[1]
        wanted = c.READINGS_PER_PARAMETER * min(size, c.FULL_FRAME_UP_TO)
        return min(max(c.MOST_READINGS, wanted), c.MOST_COORDINATES // size)

    def extended(self, readings: Sequence[Reading]) -> "Data":
        """With `readings` added. One without values marks a point that kept failing."""
        # Results of one group that came in together are taken in the order of their trials.
        runs = groupby(readings, key=lambda reading: reading.group)
        readings = [reading for _, run in runs for reading in sorted(run, key=lambda reading: reading.trial)]
        worker, workers = _renumbered(self.rows.worker, self.workers, [r.worker for r in readings])
        block, labels = _renumbered(self.rows.block, self.rows.labels, [r.block for r in readings])
        workers = workers[: c.MOST_WORKERS]
        told = [name for reading in readings for name in sorted(reading.covariates)]
        covariates = tuple(dict.fromkeys([*self.covariates, *told]))
        untold = np.full((len(self.rows), len(covariates) - len(self.covariates)), np.nan)
        old = replace(
            self.rows, worker=worker, block=block, covariates=np.hstack([self.rows.covariates, untold])
        )
        new = _tabulated(readings, (old.z.shape[1], old.outcomes.shape[1]), workers, covariates, labels)
        both: dict[str, Any] = {
            name: np.concatenate([getattr(old, name), getattr(new, name)]) for name in _COLUMNS
        }
        return Data(replace(new, **both), workers, covariates)

    def trimmed(self, estimate: Vector, frame: Frame) -> "Data":
        """Within the capacity. Whole groups leave, the oldest and farthest first."""
        rows = self.rows
        if len(rows) <= self.capacity:
            return self
        distance = np.linalg.norm(frame.local(rows.z - estimate), axis=1)
        staleness = rows.group_means(np.log(np.maximum(distance, 2)) / 2 - np.linspace(0, 1, len(rows)))
        staleness[np.flatnonzero(~rows.z.any(axis=1))[: c.RECENT]] = -np.inf  # the improvement rests on these
        return replace(self, rows=rows[staleness < np.sort(staleness)[self.capacity]])


def _renumbered(
    column: Indices, names: tuple[str, ...], more: Sequence[str | None]
) -> tuple[Indices, tuple[str, ...]]:
    """The same column and its names, without those that no row has and with `more` added."""
    present = np.unique(column[column >= 0])
    kept = [names[i] for i in present] + [name for name in more if name is not None]
    return np.where(column >= 0, np.searchsorted(present, column), -1), tuple(dict.fromkeys(kept))


def _summary(values: Sequence[float]) -> tuple[float, float]:
    """Mean and standard deviation of repeats, without overflow."""
    if len(values) < 2:
        return (min(max(values[0], -LARGEST), LARGEST) if values else np.nan), 0.0
    clipped = np.clip(values, -LARGEST, LARGEST)
    middle = float(np.median(clipped))
    unit = float(np.abs(clipped - middle).max()) or 1.0
    scaled = (clipped - middle) / unit
    return middle + unit * float(scaled.mean()), unit * float(scaled.std(ddof=1))


def _sides(reading: Reading) -> list[Reading]:
    """A match as two rows. Each has half of its value, and half of its variance."""
    if reading.against is None:
        return [reading]
    values = np.clip(reading.values, -LARGEST, LARGEST) / 2
    values += (np.sqrt(2) - 1) * (values - _summary(values.tolist())[0])
    error = None if reading.error is None else reading.error / np.sqrt(2)
    sides = ((reading.z, values), (reading.against, -values))
    return [replace(reading, z=z, values=tuple(each.tolist()), error=error) for z, each in sides]


def _tabulated(
    readings: Sequence[Reading],
    widths: tuple[int, int],
    workers: tuple[str, ...],
    covariates: tuple[str, ...],
    labels: tuple[str, ...],
) -> Rows:
    size, outcomes = widths
    readings = [side for reading in readings for side in _sides(reading)]
    n, number = len(readings), {name: index for index, name in enumerate(workers)}
    value, spread = np.array([_summary(r.values) for r in readings]).reshape(n, 2).T.copy()
    block: dict[str | None, int] = {label: index for index, label in enumerate(labels)}
    told = [[r.covariates.get(name, np.nan) for name in covariates] for r in readings]
    return Rows(
        z=np.array([r.z for r in readings]).reshape(n, size),
        value=value,
        count=np.array([max(len(r.values), 1) for r in readings], dtype=float),
        spread=spread,
        group=np.array([-1 - r.trial if r.group is None else r.group for r in readings], dtype=np.int64),
        worker=np.array([number.get(r.worker or "", -1) for r in readings], dtype=np.int64),
        time=np.array([np.nan if r.measured_at is None else r.measured_at for r in readings], dtype=float),
        covariates=np.clip(np.array(told, dtype=float).reshape(n, len(covariates)), -LARGEST, LARGEST),
        lost=np.isnan(value),
        error=np.array([r.error for r in readings], dtype=float),
        outcomes=np.clip(
            np.array([r.outcomes or (np.nan,) * outcomes for r in readings]).reshape(n, outcomes),
            -LARGEST,
            LARGEST,
        ),
        match=np.array([-1 if r.against is None else r.trial for r in readings], dtype=np.int64),
        central=np.array([r.role == "center" and r.against is None for r in readings], dtype=bool),
        block=np.array([block.get(r.block, -1) for r in readings], dtype=np.int64),
        batch=np.array([-1 if r.batch is None else r.batch for r in readings], dtype=np.int64),
        context=np.empty((n, 0)),
        labels=labels,
    )
