"""The Newton step: within the bounds and constraints, and no farther than the measurements can vouch for."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from spsa_service.optimizer.auto.quadratic import Quadratic
from spsa_service.optimizer.auto.window import Indices
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space import Space

_PLAUSIBLE_DISTANCE = 3.0  # steps


@dataclass(frozen=True)
class Limits:
    """rows @ dz ≤ room."""

    rows: Matrix
    room: Vector
    parameter: Indices  # whose bound each is; −1 for the others

    @classmethod
    def of(cls, space: Space, z: Vector, tangent: Matrix) -> "Limits":
        rows, room = space.inequalities(z) if space.constrained else (np.zeros((0, len(z))), np.zeros(0))
        identity, above, below = np.eye(len(z)), np.isfinite(space.high), np.isfinite(space.low)
        rows = np.vstack([identity[above], -identity[below], rows])
        parameter = np.concatenate([np.flatnonzero(above), np.flatnonzero(below), np.full(len(room), -1)])
        room = np.maximum(np.concatenate([(space.high - z)[above], (z - space.low)[below], room]), 0)
        # The equalities keep some limits by themselves, and rounding would turn those into walls.
        real = np.linalg.norm(rows @ tangent, axis=1) > 1e-9
        return cls(rows[real], room[real], parameter[real])

    def fenced(self, row: Vector, room: float) -> "Limits":
        return Limits(
            np.vstack([self.rows, row]), np.append(self.room, max(room, 0)), np.append(self.parameter, -1)
        )


@dataclass(frozen=True)
class Step:
    along: Vector  # the quadratic's directions
    held_back: bool  # by the trust region
    pressure: Vector  # the multiplier of each limit


def newton_step(model: Quadratic, z: Vector, limits: Limits, anchor: Vector, radius: float) -> Step:
    """Minimize the model within `radius` of `anchor`, both in the model's directions."""
    hessian, slope = _drawn_to_start(model, z)
    rows = limits.rows @ model.offsets
    damping, identity = 0.0, np.eye(len(slope))
    for _ in range(30):
        root = cholesky(hessian + damping * identity, lower=True, check_finite=False)
        along, pressure = _minimum(root, slope - damping * anchor, rows, limits.room)
        length = float(np.linalg.norm(along - anchor))
        if length <= 1.05 * radius:
            break
        # Newton's method on 1 / length (Moré and Sorensen), kept going where limits bend the step.
        whitened = solve_triangular(root, along - anchor, lower=True, check_finite=False)
        more = length**2 / float(whitened @ whitened) * (length / radius - 1)
        damping += max(more, 0.3 * damping)
    return Step(along, damping > 0, pressure)


def _drawn_to_start(model: Quadratic, z: Vector) -> tuple[Matrix, Vector]:
    """Add a prior that the optimum is no farther from the start than the search so far suggests.

    It weighs only where the slope is lost in noise, and keeps an idle parameter from wandering.
    """
    curvature = model.safe_curvature
    plausible = np.sqrt(_PLAUSIBLE_DISTANCE**2 + np.mean(z**2) + z**2)
    weight = model.slope_doubt / np.sqrt(curvature)
    prior = model.offsets / plausible[:, None] * weight
    pull = prior.T @ prior
    return np.diag(curvature + 1e-12 * np.diag(pull)) + pull, model.slope + pull @ (model.coordinates @ z)


def _minimum(root: Matrix, slope: Vector, rows: Matrix, room: Vector) -> tuple[Vector, Vector]:
    """Of slope·s + |rootᵀ s|² / 2 with rows @ s ≤ room, by least distance programming (Lawson and Hanson)."""
    free = -solve_triangular(root, slope, lower=True, check_finite=False)
    pressure = np.zeros(len(room))
    walls = solve_triangular(root, rows.T, lower=True, check_finite=False) if len(room) else rows.T
    excess, lengths = free @ walls - room, np.linalg.norm(walls, axis=0)
    unit = float(np.linalg.norm(free))
    near = room < 2 * unit * lengths
    if unit > 1e-100 and (excess[near] > 0).any():  # nnls crashes the process on an empty system
        system = np.vstack([-walls[:, near], excess[near] / unit]) / lengths[near]
        target = np.append(np.zeros(len(free)), 1.0)
        try:
            weights = nnls(system, target, maxiter=30 * system.shape[1] + 30)[0]
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the limits could not be met") from error
        pressure[near] = unit * weights / lengths[near] / max(1 - float(system[-1] @ weights), 1e-12)
        free = free - walls @ pressure
    return solve_triangular(root, free, lower=True, trans="T", check_finite=False), pressure
