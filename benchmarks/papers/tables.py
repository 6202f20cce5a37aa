"""Figures with 90% confidence intervals, printed as Markdown."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import bootstrap


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def interval(value: float, low: float, high: float) -> str:
    return f"{value:.3g} ({low:.2g} to {high:.2g})"


def _resampled(statistic: Callable[..., float], *samples: ArrayLike) -> str:
    found = bootstrap(
        samples, statistic, confidence_level=0.9, method="percentile", random_state=np.random.default_rng(0)
    )
    return interval(statistic(*samples), *found.confidence_interval)


def mean(sample: ArrayLike) -> str:
    return _resampled(np.mean, sample)


def ratio_of_means(top: ArrayLike, bottom: ArrayLike) -> str:
    return _resampled(lambda x, y, axis=-1: np.mean(x, axis) / np.mean(y, axis), top, bottom)
