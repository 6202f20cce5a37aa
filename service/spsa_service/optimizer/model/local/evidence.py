"""One step toward the hyperparameters that maximize the evidence times their prior.

With K the covariance, α = K⁻¹t and Dₖ the derivative of K by the logarithm of hyperparameter k, the score is
(αᵀDₖα − tr K⁻¹Dₖ) / 2. The step is Newton's with the average information (Dₖα)ᵀK⁻¹(Dₗα) / 2 for the Hessian,
which costs no product of two matrices (Gilmour, Thompson and Cullis, 1995).
"""

from dataclasses import replace

import numpy as np

from spsa_service.optimizer import constants as c
from spsa_service.optimizer.model.data import Rows
from spsa_service.optimizer.model.local.covariance import Covariance
from spsa_service.optimizer.model.local.hyperparameters import Hyperparameters
from spsa_service.optimizer.model.outliers import Screened
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Matrix, Vector


def score(
    covariance: Covariance, solved: Screened, rows: Rows, warp: Warp
) -> tuple[list[str], Vector, Matrix]:
    """The names, the score and the information. After the names come the relevances, in a full frame."""
    kernel, pairs, alpha, inverse = covariance.kernel, covariance.pairs, solved.weights, solved.inverse
    hyper = kernel.hyper
    shared = {name: (hyper[name], term) for name, term in covariance.shared.items()}
    shared["length"] = -2 * hyper["process"], pairs.decline * pairs.distance2
    own = {name: hyper[name] * term for name, term in covariance.own.items()}
    names = ["warp", *shared, *own]
    # The warp changes t, not K. Its column is scaled so that the same product gives its information.
    moved = warp.by_log_softness(rows.value)
    applied = np.column_stack(
        [-np.sqrt(2) * moved, *(size * (term @ alpha) for size, term in shared.values())]
        + [term * alpha for term in own.values()]
    )
    traces = [0.0, *(size * np.vdot(inverse, term) for size, term in shared.values())]
    traces += [term @ inverse.diagonal() for term in own.values()]
    if kernel.frame.is_full and len(kernel.center) > 1:
        by_relevance, more = kernel.by_log_relevance(covariance.features, pairs, alpha, inverse)
        applied, traces = np.hstack([applied, by_relevance]), [*traces, *more]
    gradient, information = (alpha @ applied - traces) / 2, applied.T @ (inverse @ applied) / 2

    # The warp's Jacobian. That of an outlier is left out with the outlier.
    slope = np.where(solved.outliers > 0, 1, warp.slope(rows.value))
    gradient[0] = (1 - slope).sum() - alpha @ np.where(solved.outliers > 0, 0, moved)
    information[0, 0] += slope @ (1 - slope)

    # The spread of repeats shows the noise directly, as a χ² variable.
    repeats, index, deviation = (
        rows.repeats,
        names.index("noise"),
        np.sqrt(hyper["noise"]),
    )
    with np.errstate(over="ignore"):
        spread = np.fmin(rows.spread * slope / warp.unit / deviation, c.BAD_OUTLIER)
    gradient[index] += repeats @ (spread**2 - 1) / 2
    information[index, index] += repeats.sum() / 2
    return names, gradient, information


def improved(
    hyper: Hyperparameters, most_noise: float, names: list[str], gradient: Vector, information: Matrix
) -> Hyperparameters:
    named, relevances = len(names), len(gradient) - len(names)
    priors = [c.PRIORS[name] for name in names] + [c.RELEVANCE] * relevances
    mean, deviation, _, _, low, high, stride = np.array(priors).T
    low[:named] = [hyper.least(name) for name in names]
    high[names.index("noise")] = min(np.log(most_noise), c.PRIORS["noise"].high)
    deviation[named:] /= np.cbrt(relevances)
    logs = np.concatenate([[hyper.logs[name] for name in names], hyper.log_relevance[:relevances]])
    # A prior with a dimension has exponential tails: the noise may be 10⁻⁵ of the unit, or all of it.
    heavy = np.array([prior.dimension != 0 or prior.deviation > 1 for prior in priors])
    stiffness = 1 / deviation**2 / np.sqrt(1 + heavy * ((logs - mean) / deviation) ** 2 / 2)
    gradient = gradient - stiffness * (logs - mean)
    # The last term keeps a step near its stride, and still uphill, where the information is no guide.
    information = information + np.diag(stiffness + c.SCORING_DAMPING + np.abs(gradient) / (2 * stride))
    free = np.where(gradient < 0, logs > low + 1e-9, logs < high - 1e-9)
    step = np.zeros(len(logs))
    step[free] = np.linalg.solve(information[np.ix_(free, free)], gradient[free])
    logs = np.minimum(logs + np.clip(step, -stride, stride), high)
    return replace(
        hyper,
        logs={name: prior.mean for name, prior in c.PRIORS.items()}
        | dict(zip(names, logs[:named].tolist(), strict=True)),
        log_relevance=logs[named:] if relevances else hyper.log_relevance,
    ).bounded()
