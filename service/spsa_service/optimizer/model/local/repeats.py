"""What readings at the same or nearly the same setting show of the noise, with no model.

A loss that changes faster than the probes can follow looks like noise, and noise asks for wider probes still.
Only a pair that lies much closer together than a probe tells the two apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Indices, Mask, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Vector


def copies(rows: Rows) -> Mask:
    """Rows equal to an earlier one in setting and value. They would say that there is no noise.

    But a seeded simulator repeats itself, and a setting that meets itself often draws.
    """
    first: dict[tuple[bytes, float, int], int] = {}
    readings = zip(map(np.ndarray.tobytes, rows.z), rows.value.tolist(), rows.match.tolist(), strict=True)
    return np.array([first.setdefault(reading, i) != i for i, reading in enumerate(readings)])


@dataclass(frozen=True)
class ClosePairs:
    values: Vector
    first: Indices
    second: Indices

    @classmethod
    def among(cls, rows: Rows, frame: Frame) -> "ClosePairs":
        first, second = np.nonzero(np.triu(np.equal.outer(rows.group, rows.group), 1) & (rows.match < 0))
        close = np.linalg.norm(frame.local(rows.z[first] - rows.z[second]), axis=1) < 4 * c.CHECK_LENGTH
        return cls(rows.value, first[close], second[close])

    def variance(self, warp: Warp) -> float:
        """Counts and wins often tie, so a tie says only that the gap is under the readings' resolution."""
        warped = warp(self.values)
        resolution = min(np.diff(np.unique(warped)), default=1.0)
        gaps = np.maximum(np.abs(warped[self.first] - warped[self.second]), resolution)
        return float(gaps @ gaps) / (2 * max(len(gaps), 1))

    def most_noise(self, warp: Warp) -> float:
        """The largest variance that they leave plausible, by the χ² distribution."""
        if not (pairs := len(self.first)):
            return np.inf
        most = self.variance(warp) * pairs / float(chdtri(pairs, 1 - c.FALSE_ALARM))
        return max(most, float(np.exp(c.PRIORS["noise"].low)))
