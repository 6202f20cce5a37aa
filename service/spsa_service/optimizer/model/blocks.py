"""Readings that share their conditions: the study's own plates and days, and earlier campaigns.

A block is a label, or else the trials of one ask, or the measurements of one request. Each term is a
covariance per unit of variance, named for its prior. A label says that an offset is likely. Without one the
prior is far below the noise, so the term does nothing unless the readings call for it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from spsa_service.optimizer.model.data import Indices, Mask, Rows
from spsa_service.optimizer.model.matern import matern
from spsa_service.optimizer.protocol import Matrix, Vector


def block_of(rows: Rows) -> Indices:
    """A number for each row's block. Trials with neither label nor batch are one, and such extras another."""
    unlabelled = np.where(rows.batch >= 0, -3 - rows.batch, -1 - rows.planned)
    return np.where(rows.block >= 0, rows.block, unlabelled)


def is_earlier(rows: Rows) -> Mask:
    """Whether each row's block has none of the study's own trials. Until there are some, none is."""
    blocks = block_of(rows)
    return np.asarray(~np.isin(blocks, blocks[rows.planned]) & rows.planned.any())


def is_campaign(rows: Rows) -> Mask:
    """Whether each row is of an earlier block that the user has labelled as such."""
    return np.asarray(is_earlier(rows) & (rows.block >= 0))


def _same_block(rows: Rows, among: Mask) -> Matrix:
    blocks = block_of(rows)
    return np.asarray(np.equal.outer(blocks, blocks) & among, dtype=float)


class OwnBlocks:
    """Each draws an offset around 0, so the loss is that of an average block. One alone sets the level."""

    def __call__(self, rows: Rows) -> dict[str, Matrix]:
        name, among = self.term(rows)
        return {name: _same_block(rows, among)} if name else {}

    def term(self, rows: Rows) -> tuple[str | None, Mask]:
        """Its name, if there is one, and the rows that it covers."""
        own = ~is_earlier(rows)
        is_labelled = bool((rows.block[own] >= 0).any())
        among = own & (is_labelled | (rows.batch >= 0))
        blocks, groups = block_of(rows)[among], rows.group[among]
        if rows.are_matches or (count := len(np.unique(blocks))) < 2:
            return None, among
        if is_labelled or self._is_split_plot(rows[among], blocks):
            return "block", among
        is_group = count == len(np.unique(groups)) == np.unique([blocks, groups], axis=1).shape[1]
        return None if is_group else "batch", among

    def _is_split_plot(self, rows: Rows, blocks: Indices) -> bool:
        """Whether something changed only between blocks. Its effect could then pass for their offsets."""
        columns = np.hstack([rows.z, np.nan_to_num(rows.context)])
        _, first, block = np.unique(blocks, return_index=True, return_inverse=True)
        is_held = (np.abs(columns - columns[first[block]]) < 1e-9).all(axis=0)
        return len(first) < len(rows) and bool((is_held & (np.ptp(columns, axis=0) > 1e-9)).any())


@dataclass(frozen=True)
class Campaigns:
    """Each earlier block has a level of its own, and may differ from the study in shape."""

    name: str
    is_labelled: bool

    def __call__(self, rows: Rows) -> dict[str, Matrix]:
        if not (among := is_earlier(rows) & ((rows.block >= 0) == self.is_labelled)).any():
            return {}
        same, shape = _same_block(rows, among), np.zeros((len(rows), len(rows)))
        z = rows.z[among] - rows.z[among].mean(axis=0)
        z /= np.where(z.any(axis=0), z.std(axis=0), 1) * np.sqrt(z.shape[1])
        # A tilt moves the optimum, and the process stands for any other difference.
        shape[np.ix_(among, among)] = z @ z.T + matern(cdist(z, z, "sqeuclidean") / 2)[0]
        return {self.name: same, f"{self.name}_shape": same * shape}


_TERMS = (OwnBlocks(), Campaigns("campaign", is_labelled=True), Campaigns("earlier", is_labelled=False))


def block_terms(rows: Rows) -> dict[str, Matrix]:
    return {name: term for each in _TERMS for name, term in each(rows).items()}


def doubt_of_level(rows: Rows, variances: Mapping[str, float]) -> float:
    """To add to a level's variance. A fit takes the blocks' variance as known, though few blocks set it."""
    name, among = OwnBlocks().term(rows)
    count = len(np.unique(block_of(rows)[among]))
    return 2 * variances[name] / (count * (count - 1)) if name else 0.0


def campaign_noise(rows: Rows) -> dict[str, Vector]:
    """Beside the noise that all rows have, either the earlier ones or the study's own may have more."""
    earlier = is_earlier(rows)
    return (
        {"earlier_noise": earlier / rows.count, "later_noise": ~earlier / rows.count} if earlier.any() else {}
    )
