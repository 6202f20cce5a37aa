"""The points of a group: two mirrored pairs around the estimate, and now and then the estimate twice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.directions import cycle_length, two_directions
from spsa_service.optimizer.protocol import Design, Matrix, Role, Vector
from spsa_service.optimizer.space import Space

# Squared radii of the pairs. That they differ shows curvature, and tells slope from cubic terms.
INNER, OUTER = 0.5, 1.5
# The farthest that a probe moves a parameter, relative to its root mean square.
WIDEST = 1.6

# Turning two directions within their plane keeps them orthogonal, and varies each parameter's distance.
_COS, _SIN = np.cos(np.pi / 8), np.sin(np.pi / 8)
_MIXTURE = np.sqrt([[INNER], [OUTER]]) * np.array([[_COS, _SIN], [-_SIN, _COS]])
_ROLES: tuple[Role, ...] = ("plus", "minus", "plus_hessian", "minus_hessian", "center", "center")


@dataclass(frozen=True)
class Schedule:
    opened: int = 0
    waiting: int = 0  # groups not yet closed
    seed: int = 0  # of the current cycle of directions
    ending: bool = False  # the latest group used up the budget

    def after_opening(self, design: Design) -> "Schedule":
        seed, last = int(design.notes.get("seed", 0)), bool(design.notes.get("last"))
        return Schedule(self.opened + 1, self.waiting + 1, seed, last)


def next_group(
    space: Space,
    schedule: Schedule,
    z: Vector,
    shaped: Callable[[Matrix], Matrix],
    remaining: int | None,
    rng: np.random.Generator,
) -> Design:
    """`shaped` turns rows of about ±1 into offsets in z."""
    index = schedule.opened % (cycle_length(space.size) // 2)
    seed = schedule.seed if index else int(rng.integers(2**52))
    inner, outer = shaped(_MIXTURE @ two_directions(space.size, index, seed))
    room = 6 if remaining is None else remaining
    probes = min(room // 2 * 2, 4)
    centers = min(room - probes, 2 if probes < 4 or room == 5 or _repeats_center(schedule.opened) else 0)
    points = np.tile(space.realize(z), (probes + centers, 1))
    if probes:
        points[:probes] = space.probes(z, np.array([inner, -inner, outer, -outer])[:probes], rng)
    roles = _ROLES[:probes] + _ROLES[4 : 4 + centers]
    return Design("probe", z, points, roles, {"seed": float(seed), "last": float(remaining == len(points))})


def _repeats_center(number: int) -> bool:
    """Often at first, since nothing can be judged without the noise; then 4% of the measurements."""
    return number in (1, 3) or number % (6 if number < 60 else 12) == 0
