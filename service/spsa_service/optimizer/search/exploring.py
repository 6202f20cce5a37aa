"""The search of a model for its best settings: random ones first, then ever closer neighbours of the best."""

from collections.abc import Callable, Iterable

import numpy as np

from spsa_service.optimizer.model.data import Indices
from spsa_service.optimizer.protocol import Matrix, Vector
from spsa_service.optimizer.space.domain import Domain
from spsa_service.optimizer.space.region import Box

Score = Callable[[Matrix], Vector]
# How hard a score is searched: random settings, then at each radius as many neighbours of the leading few.
DRAWN, LEADING, NEIGHBOURS, RADII = 240, 5, 16, (0.3, 0.1, 0.03)


def _highest(scores: Vector) -> Indices:
    return np.argsort(-scores, kind="stable")[:LEADING]


def scored(
    domain: Domain,
    box: Box,
    score: Score,
    known: Matrix,
    rng: np.random.Generator,
    radii: Iterable[float] = RADII,
    effort: float = 1.0,
    leading: Callable[[Vector], Indices] = _highest,
) -> tuple[Matrix, Vector]:
    """Distinct settings and their scores. A score may be a row of numbers, if `leading` can rank those."""
    known = domain.neighbours(known, np.zeros(len(known)), box, rng)
    points = distinct(np.vstack([known, domain.sampled(box, int(effort * DRAWN), rng)]))
    if not len(points):
        return points, np.empty(0)
    scores = score(points)
    for radius in radii:
        best = np.repeat(points[leading(scores)], int(effort * NEIGHBOURS), axis=0)
        near = domain.neighbours(best, np.full(len(best), radius), box, rng)
        if len(new := distinct(np.vstack([points, near]))[len(points) :]):
            points, scores = np.vstack([points, new]), np.concatenate([scores, score(new)])
    return points, scores


def best_first(points: Matrix, scores: Vector) -> Matrix:
    return points[np.argsort(-scores, kind="stable")]


def distinct(points: Matrix) -> Matrix:
    first: dict[bytes, int] = {}
    return points[[i for i, point in enumerate(points + 0.0) if first.setdefault(point.tobytes(), i) == i]]
