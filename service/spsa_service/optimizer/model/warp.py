"""The scale on which readings are modelled. Bad readings are compressed; good ones are left alone.

With v = (y − origin) / unit, the warped value is v below 0, and s·log(1 + v/s) above. The evidence sets s:
a large one leaves a quadratic quadratic, and a small one keeps a cliff from ruling the fit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import LARGEST
from spsa_service.optimizer.protocol import Vector

UNWARPED = 1e12  # as a softness
NORMAL_QUANTILES = ndtri((np.arange(32) + 0.5) / 32)  # over which a mean is taken
_LOWEST, _HIGHEST = -1e5, 1e30  # units; what lies beyond would take the digits of all the others


def origin_and_unit(values: Vector) -> tuple[float, float]:
    """Both stand up to a quarter of wild values. The unit is 0 if all values are equal."""
    middle = float(np.median(values))
    distances = np.sort(np.abs(values - middle))
    unit = float(distances[int(0.7 * (len(values) - 1))] or distances[-1])
    return max(float(np.quantile(values, c.WARP_QUANTILE)), middle - 2 * unit), unit


@dataclass(frozen=True)
class Warp:
    origin: float
    unit: float
    softness: float  # s

    def standard(self, values: Vector) -> Vector:
        """v for each value."""
        with np.errstate(over="ignore"):
            return np.clip((values - self.origin) / self.unit, _LOWEST, _HIGHEST)

    def _excess(self, values: Vector) -> Vector:
        return np.asarray(np.maximum(self.standard(values), 0) / self.softness)

    def __call__(self, values: Vector) -> Vector:
        return self.of_standard(self.standard(values))

    def of_standard(self, v: Vector) -> Vector:
        return np.asarray(np.minimum(v, 0) + self.softness * np.log1p(np.maximum(v, 0) / self.softness))

    def slope(self, values: Vector) -> Vector:
        """Of the warped value by v."""
        return 1 / (1 + self._excess(values))

    def by_log_softness(self, values: Vector) -> Vector:
        excess = self._excess(values)
        return np.asarray(self.softness * (np.log1p(excess) - excess / (1 + excess)))

    def undone(self, warped: Vector) -> Vector:
        """v for each warped value."""
        exponent = np.clip(warped / self.softness, 0, np.log1p(_HIGHEST / self.softness))
        return np.asarray(np.minimum(warped, 0) + self.softness * np.expm1(exponent))

    def value(self, warped: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.clip(self.origin + self.unit * self.undone(warped), -LARGEST, LARGEST)


def logarithm(values: Vector) -> Warp | None:
    """The warp that is their logarithm over its deviation, if they are positive and span decades.

    It goes on as a straight line below the least of them, or below the noise if that makes some negative.
    """
    if not (values > 0).any():
        return None
    least = max(float(values[values > 0].min()), -float(values.min()), float(values.max()) * 1e-25)
    if values.max() / c.SKEWED < least:
        return None
    deviation = max(float(np.log(np.maximum(values, least)).std()), 1.0)
    return Warp(least, least * deviation, 1 / deviation)


@dataclass(frozen=True)
class StandardWarp(Warp):
    """The same, and then shifted and scaled so that the readings have mean 0 and deviation 1."""

    shift: float = 0.0
    scale: float = 1.0

    @classmethod
    def of(cls, values: Vector) -> "StandardWarp":
        origin, unit = origin_and_unit(values)
        # Where most readings lie on a floor, their spread says nothing of the few good ones.
        return cls(origin, max(unit, origin / 2 - float(values.min()) / 2) or 1.0, UNWARPED).softened(
            UNWARPED, values
        )

    def softened(self, softness: float, values: Vector) -> "StandardWarp":
        warped = Warp(self.origin, self.unit, softness)(values)
        return StandardWarp(
            self.origin, self.unit, softness, float(warped.mean()), float(warped.std()) or 1.0
        )

    def of_standard(self, v: Vector) -> Vector:
        return (super().of_standard(v) - self.shift) / self.scale

    def slope(self, values: Vector) -> Vector:
        return super().slope(values) / self.scale

    def undone(self, warped: Vector) -> Vector:
        return super().undone(self.shift + self.scale * warped)
