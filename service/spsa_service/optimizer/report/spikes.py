"""Rare, very bad readings of an outcome. A fit plays them down, but they count in its mean."""

from dataclasses import astuple

import numpy as np

from spsa_service.optimizer.model.data import Mask
from spsa_service.optimizer.model.posterior import Posterior
from spsa_service.optimizer.protocol import Interval
from spsa_service.optimizer.report import support

_FAR_OUT = 10.0  # interquartile ranges above the upper quartile
_MOST_TESTED = 32  # of the latest such readings


def with_spikes(
    model: Posterior, mean: Interval | None, chosen: Mask, known: Mask | bool = False
) -> Interval | None:
    """`known` marks spikes that the fit has found itself. One alone may be a glitch, and is left out."""
    rows = model.rows
    lower, upper = np.quantile(rows.value, [0.25, 0.75])
    with np.errstate(over="ignore", invalid="ignore"):
        far_out = (rows.value - upper > _FAR_OUT * (upper - lower)) & (not rows.are_counts)
        spikes = np.zeros(len(rows), dtype=bool) | known
        tested = np.flatnonzero(far_out)[-_MOST_TESTED:]
        # One such reading among ordinary ones shows that they come whatever the setting.
        if any(support.is_enclosed(rows, i, ~far_out, chosen) for i in tested):
            spikes |= far_out
        if mean is None or spikes.sum() < 2:
            return mean
        excess = np.maximum(rows.value[spikes] - np.median(rows.value[~spikes]), 0) / len(rows)
        total, margin = excess.sum(), support.sides(model)[2] * np.sqrt(excess @ excess)
        return support.interval(np.add(astuple(mean), [total, max(total - margin, 0), total + margin]))
