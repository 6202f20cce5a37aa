"""How far each row may stray from the model: a sum of sources of variance, whose sizes the data set."""

from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.auto.rows import Rows
from spsa_service.optimizer.auto.window import Columns
from spsa_service.optimizer.protocol import Matrix, Vector

(
    NOISE,  # what exact repeats show
    ROUGHNESS,  # what only distinct points show: ripples, rounding, a seeded simulator
    SPREAD,  # noise that grows with distance, and kinks
    SWELL,  # noise that grows with the loss
    ODD,  # cubic terms across the probe
    TURN,  # curvature that the model lacks, between a row's centre and the estimate
    BEND,  # cubic terms over the same distance
    EVEN_ROUGHNESS,
    EVEN,  # all that the levels hold beyond the model
    UNTOLD,  # a missing covariate
    DRIFT,  # the baseline's step between groups
) = range(11)
SOURCES = 11
# How a source's deviation grows with the size of the probes.
DEGREES = np.array([0, 0, 1, 2, 3, 2, 3, 0, 3, 0, 0])

LEAST_VARIANCE = 1e-14
_MEMORY = 2.0  # probe lengths from the estimate at which a row counts half, however well it fits
_NEAR = 3.0  # and at which its say in the sizes of the sources is halved


@dataclass(frozen=True)
class Exposure:
    """Rows are in the order differences, levels, jumps of the baseline."""

    expected: Matrix  # (rows, SOURCES): variance per unit of each source, from which their sizes are learned
    cautious: Matrix  # the same as the fit weighs it, more wary of distant rows
    relevance: Vector  # each row's say in the sizes
    reach: Vector  # squared radius of each difference and level about its own centre
    away: Vector  # squared distance of that centre from the estimate

    @classmethod
    def of(cls, rows: Rows, columns: Columns, u: Matrix, missing: Vector) -> "Exposure":
        a, b = np.concatenate([rows.plus, rows.first]), np.concatenate([rows.minus, rows.second])
        reach, away = np.square((u[a] - u[b]) / 2).sum(1), np.square((u[a] + u[b]) / 2).sum(1)
        share = np.where(a == b, 1.0, 0.5)
        odd, level, own = slice(len(rows.plus)), slice(len(rows.plus), len(a)), slice(len(a))

        table = np.zeros((len(a) + len(rows.block_starts) - 1, SOURCES))
        table[own, NOISE] = share * (1 / columns.count[a] + 1 / columns.count[b]) / 2
        table[own, ROUGHNESS] = share
        table[odd, ROUGHNESS] *= reach[odd] > 0
        table[own, SPREAD] = share * (reach + away)
        table[own, SWELL] = share * (reach + away) ** 2
        table[odd, ODD] = reach[odd] ** 3
        table[odd, TURN] = reach[odd] * away[odd]
        table[odd, BEND] = reach[odd] * away[odd] ** 2
        table[level, EVEN_ROUGHNESS] = 1
        table[level, EVEN] = (np.maximum(reach[level], 0.3) + away[level]) ** 3
        table[own, UNTOLD] = share * (missing[a] + missing[b]) / 2
        table[len(a) :, DRIFT] = 1

        cautious = table.copy()
        cautious[own, :SPREAD] *= (1 + (away / _MEMORY**2) ** 2)[:, None]
        # Cubic terms that show across a probe also act between its centre and the estimate.
        cautious[odd, ODD] += 3 * reach[odd] * away[odd] ** 2
        cautious[level, ODD] += away[level] * (reach[level] + away[level]) ** 2
        # Rows from one distant place share their error, so more of them than parameters add little.
        nearer = np.argsort(np.argsort(away[odd], kind="stable"))
        cautious[odd, TURN : BEND + 1] *= (1 + nearer / u.shape[1])[:, None]

        relevance = np.ones(len(table))
        relevance[own] = 1 / (1 + (reach + away) / _NEAR**2)
        relevance[odd][reach[odd] == 0] = 1
        return cls(table, cautious, relevance, reach, away)


def variances(table: Matrix, sizes: Vector) -> Vector:
    return table @ sizes + LEAST_VARIANCE


def refined(
    table: Matrix,
    sizes: Vector,
    errors2: Vector,
    doubt: Vector,
    weights: Vector,
    rough_rows: float,
    least_noise: float,
) -> Vector:
    """Source sizes that better explain the squared leave-one-out errors, beyond the model's own `doubt`.

    Roughness is taken to explain at least the equivalent of `rough_rows` rows. Without `least_noise`, the
    sources that grow with distance would explain away every repeat that the estimate has left behind.
    """
    for _ in range(6):
        total = variances(table, sizes) + doubt
        t2 = errors2 / total
        # A gross outlier counts for little, or a few of them would be called noise.
        t2 = np.minimum(t2, 2 + 48 / np.maximum(t2, 1))
        expected, found = (weights / total) @ table, (weights * t2 / total) @ table
        seen = expected > 1e-100
        rows_explained = sizes * found
        # Roughness must earn its place, or it swallows misfit that narrower probes would cure.
        rows_explained[ROUGHNESS] -= 0.2 * np.sqrt(rows_explained[ROUGHNESS])
        rows_explained[ROUGHNESS] = max(rows_explained[ROUGHNESS], rough_rows)
        # No source vanishes: a multiplicative update could not bring it back.
        sizes = np.where(seen, np.maximum(rows_explained, 0.1) / np.where(seen, expected, 1), sizes)
        sizes[NOISE] = max(sizes[NOISE], least_noise)
    return sizes


def within_repeats(sizes: Vector, squares: Vector) -> Vector:
    """Noise beyond what the `squares` of exact repeats allow is roughness. `refined` is slow to see it."""
    if len(squares) < 3:
        return sizes
    excess = max(sizes[NOISE] - squares.mean() * np.exp(2.5 * np.sqrt(2 / len(squares))), 0)
    sizes = sizes.copy()
    sizes[[NOISE, ROUGHNESS, SPREAD]] += excess * np.array([-0.999, 0.5, 0.5])
    return sizes


def surprise(errors2: Vector, expected: Vector) -> Vector:
    """Variance added to a row that misses by too much: an outlier, or a shift of the baseline."""
    return np.maximum(errors2 - 4 * expected, 0) / 2
