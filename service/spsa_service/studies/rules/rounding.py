"""A trial's point with no more digits than a person can use, for a run sheet."""

from contextlib import suppress

import numpy as np

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import WIDE, Design, Vector
from spsa_service.optimizer.space import Axis, Space

# Of a step, and of the gap to the group's other trials: rounding by less leaves it the same experiment.
_OF_A_STEP, _OF_THE_GAP = 1 / 50, 1 / 20
# Three decimals could be read as thousands. Two are taken where they are within these shares, and else four.
_AT_MOST_OF_A_STEP, _AT_MOST_OF_THE_GAP = 1 / 5, 1 / 3
_MOST_EXTRA_DIGITS = 3


def _gap(space: Space, design: Design, z: Vector) -> float:
    """In steps, to the nearest other point of the group, or for a lone probe to the point that it probes."""
    points = design.points if design.against is None else np.concatenate([design.points, design.against])
    others = space.coordinates(points) if len(points) > 1 or design.kind == WIDE else design.center[None]
    gaps = np.abs(z - space.unwrapped(others, z)).max(axis=1)
    return float(gaps[gaps > 1e-9].min(initial=np.inf))


def rounded(space: Space, design: Design, point: Vector, estimate: Vector) -> Vector:
    """One of the design's points, still feasible. It stays as it is where no round number is."""
    z, sizes, largest = space.coordinates(point), np.ones(len(point)), np.ones(len(point))
    # All trials of a sheet must round a `per_block` value alike. Constraints could defeat that for some.
    shared = np.array([axis.per_block for axis in space.axes])[space.free]
    gaps = np.where(shared, np.inf, _gap(space, design, z))
    sizes[space.free] = space.scale(z) * np.minimum(_OF_A_STEP, _OF_THE_GAP * gaps)
    largest[space.free] = space.scale(z) * np.minimum(_AT_MOST_OF_A_STEP, _AT_MOST_OF_THE_GAP * gaps)
    for extra in range(_MOST_EXTRA_DIGITS + 1):
        axes = []
        for axis, x, center, size, most in zip(
            space.axes, point.tolist(), estimate.tolist(), sizes.tolist(), largest.tolist(), strict=True
        ):
            if axis.periodic and (period := axis.high - axis.low):
                center += period * round((x - center) / period)
            low, high = (
                max(axis.low, center - axis.max_perturbation),
                min(axis.high, center + axis.max_perturbation),
            )
            unit = float(f"1e{int(np.floor(np.log10(max(size, 1e-300)))) - extra}")
            if unit == 1e-3 and abs(x) >= 1:
                unit = 1e-2 if most >= 1e-2 and not extra else 1e-4
            is_given = x in (axis.low, axis.high) or (x == axis.start and not axis.start_is_default)
            is_round = axis.integer or axis.choices or axis.resolution or is_given
            if (
                is_round
                or (axis.per_block and space.constraints)
                or not 1e-12 * abs(x) < unit < (high - low) / 2
            ):
                low, high, unit = x, x, 0.0
            elif axis.periodic:
                high = min(high, max(axis.high - unit, x))  # `max` is written as `min`
            axes.append(
                Axis(
                    axis.name,
                    x,
                    axis.step,
                    low,
                    high,
                    axis.integer,
                    axis.log,
                    start_is_default=True,
                    resolution=unit,
                )
            )
        if not space.constraints:
            return np.array([axis.nearest(axis.start) for axis in axes])
        with suppress(InvalidError):
            found = Space(axes, space.constraints).start
            if np.all(np.abs(found - point) <= np.maximum(2 * sizes, largest)):
                return found
    return point
