"""The map between the user's units and a method's coordinates, and what is feasible in them.

A *point* holds every parameter in the user's units. *Coordinates* z hold the p parameters that can move,
as (x − start) / step, or as the same in logarithms for a `log` parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.protocol import Matrix, Vector


@dataclass(frozen=True)
class Axis:
    """One parameter with every default filled in."""

    name: str
    start: float
    step: float  # of the logarithm where `log` is set
    low: float = -np.inf
    high: float = np.inf
    integer: bool = False
    log: bool = False
    max_perturbation: float = np.inf
    max_move: float = np.inf


@dataclass(frozen=True)
class Linear:
    """low ≤ Σ terms[name] · x[name] ≤ high."""

    label: str
    terms: dict[str, float]
    low: float
    high: float


class Space:
    def __init__(self, axes: Sequence[Axis], constraints: Sequence[Linear] = ()) -> None:
        self.axes, self.constraints = tuple(axes), tuple(constraints)
        self.start: Vector = np.array([axis.start for axis in axes], dtype=float)
        self.free = np.flatnonzero([axis.low < axis.high for axis in axes])
        moving = [axes[i] for i in self.free]
        self.size = len(moving)
        self.names = tuple(axis.name for axis in moving)
        self.integer = np.array([axis.integer for axis in moving], dtype=bool)
        self.log = np.array([axis.log for axis in moving], dtype=bool)
        self._step = np.array([axis.step for axis in moving], dtype=float)
        self._low = np.array([axis.low for axis in moving], dtype=float)
        self._high = np.array([axis.high for axis in moving], dtype=float)
        self._max_perturbation = np.array([axis.max_perturbation for axis in moving], dtype=float)
        self._max_move = np.array([axis.max_move for axis in moving], dtype=float)
        self._origin = self._warp(self.start[self.free])
        self.low: Vector = (self._warp(self._low) - self._origin) / self._step
        self.high: Vector = (self._warp(self._high) - self._origin) / self._step

    def _warp(self, x: Vector) -> Vector:
        warped = np.array(x, dtype=float)
        warped[..., self.log] = np.log(np.maximum(warped[..., self.log], np.finfo(float).tiny))
        return warped

    def _unwarp(self, z: Vector) -> Vector:
        x = self._origin + self._step * z
        x[..., self.log] = np.exp(x[..., self.log])
        return x

    def _with_fixed(self, x: Vector) -> Vector:
        points = np.tile(self.start, (*x.shape[:-1], 1))
        points[..., self.free] = x
        return points

    def coordinates(self, points: Vector) -> Vector:
        """Points (..., all parameters) as coordinates (..., p)."""
        return (self._warp(points[..., self.free]) - self._origin) / self._step

    def point(self, z: Vector) -> Vector:
        """Coordinates as a point inside the bounds, not rounded."""
        return self._with_fixed(np.clip(self._unwarp(z), self._low, self._high))

    def scale(self, z: Vector) -> Vector:
        """dx/dz at `z`: the length of one coordinate unit in the user's units."""
        return np.where(self.log, self._step * self._unwarp(z), self._step)

    def project(self, z: Vector) -> Vector:
        """The nearest coordinates within bounds and constraints, integers left fractional."""
        return np.clip(z, self.low, self.high)

    def move(self, z: Vector, target: Vector) -> Vector:
        """As near to `target` as one update from `z` may go: feasible and within `max_move`."""
        x = self._unwarp(z)
        reached = np.clip(self._unwarp(self.project(target)), x - self._max_move, x + self._max_move)
        return self.coordinates(self._with_fixed(reached))

    def realize(self, z: Vector) -> Vector:
        """The feasible point, whole where it must be, that stands for `z`."""
        x = np.clip(self._unwarp(z), self._low, self._high)
        return self._with_fixed(np.where(self.integer, np.round(x), x))

    def reach(self, z: Vector) -> Vector:
        """How far `max_perturbation` lets a trial lie from `z`, in coordinates; infinite if unlimited."""
        return self._max_perturbation / self.scale(z)

    def probes(self, z: Vector, offsets: Matrix, rng: np.random.Generator) -> Matrix:
        """Feasible points near z + offsets, within `max_perturbation` of `realize(z)`.

        Rows 2i and 2i + 1 are the two sides of a pair: an integer on which their offsets differ is not
        given the same value on both.
        """
        here = self.realize(z)[self.free]
        x = np.clip(self._unwarp(z + offsets), here - self._max_perturbation, here + self._max_perturbation)
        x = np.where(self.integer, np.floor(x + rng.random(self.size)), x)
        return self._with_fixed(np.clip(x, self._low, self._high))

    def is_safe(self, point: Vector, estimate: Vector) -> bool:
        """Whether `point` is within `max_perturbation` of the point `estimate`."""
        distance = np.abs(point - estimate)[self.free]
        return bool(np.all(distance <= self._max_perturbation * (1 + 1e-9)))
