"""What readings at the same or nearly the same setting show of the noise, with no model.

A loss that changes faster than the probes can follow looks like noise, and noise asks for wider probes still.
Only a pair that lies much closer together than a probe tells the two apart.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Indices, Rows
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Vector


def pooled(rows: Rows) -> Rows:
    """Rows equal in setting and value become one, which has the weight of them all and no spread.

    A seeded simulator repeats itself and a setting that meets itself often draws, yet both have noise.
    A value that other settings gave too is a count or a pass. Such ties are chance, and stay as they are.
    """
    readings = list(
        zip(map(np.ndarray.tobytes, rows.z), rows.value.tolist(), rows.match.tolist(), strict=True)
    )
    settings_with = Counter(value for _, value, match in set(readings) if match < 0)
    first: dict[tuple[bytes, float, int], int] = {}
    into = [i if settings_with[each[1]] > 1 else first.setdefault(each, i) for i, each in enumerate(readings)]
    count = np.bincount(into, rows.count, len(rows)).astype(float)
    return replace(rows, count=count, spread=np.where(count > rows.count, np.nan, rows.spread))[count > 0]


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
