"""A trial's point with no more digits than a person can use, for a run sheet."""

from contextlib import suppress

import numpy as np

from spsa_service.errors import InvalidError
from spsa_service.optimizer.protocol import Vector
from spsa_service.optimizer.space import Axis, Space

# Of a step, and of the trial's distance from the estimate: rounding by less leaves it the same experiment.
_OF_A_STEP, _OF_THE_PROBE = 1 / 50, 1 / 10
_MOST_EXTRA_DIGITS = 3


def rounded(space: Space, point: Vector, estimate: Vector) -> Vector:
    """Still feasible. It stays as it is where no round number is."""
    z, sizes = space.coordinates(point), np.ones(len(point))
    probe = float(np.abs(z - space.unwrapped(space.coordinates(estimate), z)).max())
    sizes[space.free] = space.scale(z) * (min(_OF_A_STEP, _OF_THE_PROBE * probe) or _OF_A_STEP)
    # All trials of a sheet must round a `per_block` value alike. Constraints could defeat that for some.
    shared = np.array([axis.per_block for axis in space.axes])[space.free]
    sizes[space.free[shared]] = space.scale(z)[shared] * _OF_A_STEP
    for extra in range(_MOST_EXTRA_DIGITS + 1):
        axes = []
        for axis, x, center, size in zip(
            space.axes, point.tolist(), estimate.tolist(), sizes.tolist(), strict=True
        ):
            if axis.periodic and (period := axis.high - axis.low):
                center += period * round((x - center) / period)
            low, high = (
                max(axis.low, center - axis.max_perturbation),
                min(axis.high, center + axis.max_perturbation),
            )
            unit = float(f"1e{int(np.floor(np.log10(max(size, 1e-300)))) - extra}")
            unit = 1e-4 if unit == 1e-3 and abs(x) >= 1 else unit  # 1,234 could be read as thousands
            is_round = (
                axis.integer or axis.choices or axis.resolution or x in (axis.low, axis.high, axis.start)
            )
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
            if np.all(np.abs(found - point) <= 2 * sizes):
                return found
    return point
