"""What the wide search remembers: the readings as they came, and the trials that are out."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.goals import Wanted
from spsa_service.optimizer.model.data import Data, Mask, Rows
from spsa_service.optimizer.protocol import Matrix, Reading, Vector
from spsa_service.optimizer.search.local import hazards
from spsa_service.optimizer.space.domain import Domain


@dataclass(frozen=True)
class Memory:
    readings: tuple[Reading, ...] = ()  # one without values marks a point that kept failing
    unfitted: int = 0  # of the latest readings, which the estimate has not taken in
    counts: tuple[Vector, ...] = ()  # for each parameter with choices, the measurements of each choice
    out: dict[int, Vector] = field(default_factory=dict)  # the open wide trials and their contexts, by group
    guided: int = 0  # wide trials that a model chose, and that have come back
    probes: int = 0  # trials of the local search

    @classmethod
    def empty(cls, domain: Domain) -> "Memory":
        return cls(counts=domain.counted(np.empty((0, domain.space.size))))

    @property
    def is_deferring(self) -> bool:
        return bool(self.unfitted) and self.readings[-1].deferred

    @property
    def is_behind(self) -> bool:
        """Whether the estimate lacks so many readings that it should not wait for the rest of a batch."""
        return self.unfitted >= len(self.readings) / 4

    def points_out(self, size: int) -> Matrix:
        """The latest of them."""
        return np.array(list(self.out.values())[-c.MOST_WIDE_READINGS :]).reshape(-1, size)

    def taking(self, reading: Reading, domain: Domain) -> "Memory":
        counts = (
            tuple(map(np.add, self.counts, domain.counted(reading.z[None])))
            if reading.values
            else self.counts
        )
        readings = _thinned((*self.readings, reading), domain.space.chosen)
        return replace(self, readings=readings, unfitted=self.unfitted + 1, counts=counts)

    def rows(self, size: int, wanted: Wanted) -> Rows:
        """The context arrives among the covariates. It shifts no reading alike, so it is set apart."""
        data, named = Data.empty(size, len(wanted.outcomes)), len(wanted.context)
        data = replace(data, rows=replace(data.rows, covariates=np.empty((0, named))))
        rows = replace(data, covariates=tuple(wanted.context)).extended(self.readings).rows
        rows = replace(rows, context=rows.covariates[:, :named], covariates=rows.covariates[:, named:])
        return replace(rows, lost=hazards.penalties(rows, len(rows), 0.0)) if len(rows) else rows


def _thinned(readings: tuple[Reading, ...], chosen: Mask) -> tuple[Reading, ...]:
    """Within the capacity. The oldest readings leave first, of the choices that have the most."""
    if len(readings) <= c.MOST_WIDE_READINGS:
        return readings
    later: Counter[bytes] = Counter()
    crowding = np.zeros(len(readings))
    for i, reading in reversed(list(enumerate(readings))):
        # The start's readings count apart, since the improvement rests on them.
        later[key := reading.z[chosen].tobytes() if reading.z.any() else b"start"] += 1
        crowding[i] = later[key]
    staying = np.lexsort((-np.arange(len(readings)), crowding))[: c.MOST_WIDE_READINGS - c.RECENT]
    return tuple(readings[i] for i in np.sort(staying))
