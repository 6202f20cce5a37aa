"""How much higher or lower each block reads, by either model."""

import numpy as np
from scipy.linalg import solve_triangular

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.blocks import block_of, block_terms, is_earlier
from spsa_service.optimizer.model.posterior import Posterior
from spsa_service.optimizer.protocol import BlockReport
from spsa_service.optimizer.report import support

_MOST_SHOWN = 48  # of the latest blocks


def offsets(model: Posterior) -> tuple[BlockReport, ...]:
    """Empty unless one of them is clear, and at least half the noise of a reading."""
    rows = model.rows
    if rows.are_matches or len(rows) < c.FEWEST_TO_REPORT or not (terms := block_terms(rows)):
        return ()
    blocks, earlier = block_of(rows), is_earlier(rows)
    first = np.sort(np.unique(blocks, return_index=True)[1])
    members = np.equal.outer(blocks[first], blocks)
    means = members / members.sum(axis=1, keepdims=True)
    contrasts = means - means[~earlier[first]].mean(axis=0)
    shared = contrasts @ sum(model.variances[name] * term for name, term in terms.items())
    explained = np.square(solve_triangular(model.factor, shared.T, lower=True)).sum(axis=0)
    mean, deviation = shared @ model.weights, np.sqrt(np.abs((shared * contrasts).sum(axis=1) - explained))
    if not (np.abs(mean) > np.maximum(c.CLEAR_AMONG_MANY * deviation, model.noise / 2)).any():
        return ()
    reports = []
    for i in range(len(first))[-_MOST_SHOWN:]:
        # What the block's readings would have been in an average block, at each end of the interval.
        values = rows.value[members[i]]
        moved = model.warp.value(model.warp(values)[:, None] - mean[i] - deviation[i] * support.sides(model))
        label, batch = rows.block[first[i]], int(rows.batch[first[i]])
        if offset := support.interval(np.median(values[:, None] - moved, axis=0)):
            name, first_trial = (
                (rows.labels[label], None) if label >= 0 else (None, batch if batch >= 0 else None)
            )
            reports.append(BlockReport(name, first_trial, len(values), bool(earlier[first[i]]), offset))
    return tuple(reports)
