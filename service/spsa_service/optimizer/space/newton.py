"""Newton steps that meet bounds and inequalities.

Clipping a Newton step stalls it at the wrong place on a bound. The step has to be projected in the
Hessian's own metric, which is a least-distance problem (Lawson and Hanson, chapter 23).
"""

import numpy as np
import scipy

from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.coordinates import Space

_ROUNDS = 20
Wall = tuple[Vector, float]  # one more limit on a step: row · step ≤ room


def limits_along(space: Space, z: Vector, steps: Matrix, wall: Wall | None = None) -> tuple[Matrix, Vector]:
    """How much of each limit's room at `z` each column of `steps` uses, and that room.

    The limits are the p upper bounds, the p lower bounds, the inequalities, and `wall`.
    """
    used, room = [steps, -steps], [space.high - z, z - space.low]
    if space.constrained:
        normals, distance = space.inequalities(z)
        used, room = [*used, normals @ steps], [*room, distance]
    if wall is not None:
        used, room = [*used, wall[0][None] @ steps], [*room, np.array([wall[1]])]
    return np.vstack(used), np.maximum(np.concatenate(room), 0)


def constrained_step(space: Space, z: Vector, step: Vector, root: Matrix, wall: Wall | None = None) -> Vector:
    """The feasible step nearest to `step` in the metric H, where root @ root.T is H⁻¹.

    `root` is (p, freedom) and spans the tangent at `z`. The result is right to first order:
    pass it through `Space.move`.
    """
    used, room = limits_along(space, z, np.column_stack([root, step]), wall)
    rows, spare = used[:, :-1], room - used[:, -1]
    lengths = np.linalg.norm(rows, axis=1)
    active = np.zeros(len(room), dtype=bool)
    shift = np.zeros(root.shape[1])
    for _ in range(_ROUNDS):
        broken = (rows @ shift > spare + 1e-12) & ~active & (lengths > 1e-9 * lengths.max())
        if not broken.any():
            break
        active |= broken
        found = _least_distance(rows[active] / lengths[active, None], spare[active] / lengths[active])
        if found is None:
            break
        shift = found
    return step + root @ shift


def _least_distance(rows: Matrix, limits: Vector) -> Vector | None:
    """The shortest u with rows @ u ≤ limits."""
    size = np.abs(limits).max()
    if not 0 < size < np.inf:
        return None
    system = -np.vstack([rows.T, limits / size])
    goal = np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        residual = system @ scipy.optimize.nnls(system, goal)[0] - goal
    except RuntimeError:  # out of iterations; the caller's plain projection still applies
        return None
    return np.asarray(-size * residual[:-1] / residual[-1]) if residual[-1] < -1e-12 else None
