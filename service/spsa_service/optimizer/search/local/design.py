"""The points of a group: two mirrored pairs around the estimate, and now and then the estimate itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.protocol import Design, Matrix, Role, Vector
from spsa_service.optimizer.search.local.outcomes import Wall, within
from spsa_service.optimizer.search.local.probes import usual_size
from spsa_service.optimizer.space import Space

_PAIRS: tuple[Role, ...] = ("plus", "minus", "plus_hessian", "minus_hessian")
_CENTER: tuple[Role, ...] = ("center",)


@dataclass(frozen=True)
class Schedule:
    opened: int = 0
    seed: int = 0  # of the current cycle of directions
    check: bool = False  # whether the next inner pair is a close one, to check the noise
    matches: int = 0  # handed out so far

    def after(self, design: Design) -> "Schedule":
        matches = self.matches + (0 if design.against is None else len(design.roles))
        return Schedule(self.opened + 1, int(design.notes.get("seed", 0)), matches=matches)


@lru_cache(maxsize=8)
def cycle(size: int, seed: int) -> Matrix:
    """(groups, 2, size) random directions that together weigh all directions alike.

    Independent ones overlap, so p of them would leave about a third of the gradient unseen.
    """
    normal = np.random.default_rng(seed).normal(size=(size + size % 2, size))
    return np.asarray(np.linalg.qr(normal)[0].reshape(-1, 2, size))


def next_group(
    space: Space,
    schedule: Schedule,
    z: Vector,
    frame: Frame,
    travel: Vector,
    walls: Sequence[Wall],
    remaining: int | None,
    rng: np.random.Generator,
) -> Design:
    index = schedule.opened % max((space.freedom + 1) // 2, 1)
    seed = schedule.seed if index else int(rng.integers(2**52))
    probes, centers = _counts(schedule, remaining)
    points = np.tile(space.realize(z), (probes + centers, 1))
    if probes and space.freedom:
        if frame.is_full:
            rows = cycle(space.freedom, seed)[index]
            u = np.sign(rows) * np.abs(rows) ** c.EVENING
            if space.freedom < space.size:
                u = frame.local(u @ frame.basis(space, z))
        else:  # a cycle would be far longer than the model's memory
            u = rng.choice([-1.0, 1.0], (2, space.size))
        pairs = frame.offsets(_tilted(u, frame.local(travel)) * _lengths(schedule, rng)[:, None])
        points[:probes] = space.probes(z, _mirrored(pairs, space, z, frame, walls)[:probes], rng)
    return Design("probe", z, points, _PAIRS[:probes] + _CENTER * centers, {"seed": float(seed)})


def _counts(schedule: Schedule, remaining: int | None) -> tuple[int, int]:
    """Of probes and of readings at the estimate. The start is read twice, which shows the noise."""
    # Of matches, only the one against the estimate shows curvature.
    every = 1 if schedule.matches else c.CENTER_EVERY
    centers = 2 if schedule.opened == 0 else int(schedule.opened % every == 0)
    if remaining is None or remaining >= len(_PAIRS) + 2:
        return len(_PAIRS), centers
    probes = remaining // 2 * 2
    return probes, remaining - probes


def _tilted(u: Matrix, travel: Vector) -> Matrix:
    """Two unit directions, the first leaning toward the recent travel."""
    u = u / np.linalg.norm(u, axis=1, keepdims=True)
    if length := float(np.linalg.norm(travel)):
        u[0] += np.copysign(min(length, c.TILT), u[0] @ travel) * travel / length
        u[0] /= np.linalg.norm(u[0])
    return np.asarray(u)


def _lengths(schedule: Schedule, rng: np.random.Generator) -> Vector:
    inner, outer = np.exp(rng.uniform(*np.log([c.INNER, c.OUTER]).T))
    return np.array([c.CHECK_LENGTH if schedule.check else inner, outer])


def _mirrored(pairs: Matrix, space: Space, z: Vector, frame: Frame, walls: Sequence[Wall]) -> Matrix:
    """Both sides of each pair. One past the limit on a trial is shortened whole, to keep its aim."""
    offsets = within(walls, np.array([pairs[0], -pairs[0], pairs[1], -pairs[1]]), frame)
    excess = np.abs(offsets) / (c.WIDEST * np.maximum(usual_size(z), frame.sizes))
    offsets = offsets / np.maximum(excess.max(axis=1, keepdims=True), 1)
    inside = np.clip(offsets, c.TOWARD_BOUND * (space.low - z), c.TOWARD_BOUND * (space.high - z))
    # A whole number may have nothing between itself and its bound, and constraints have their own projection.
    return np.asarray(np.where(space.integer | space.coupled, offsets, inside))
