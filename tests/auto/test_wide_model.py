"""The wide model's numerical parts, each against a plainly written reference."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from spsa_service.optimizer import constants
from spsa_service.optimizer.model.data import Data
from spsa_service.optimizer.model.warp import StandardWarp
from spsa_service.optimizer.model.wide import fit
from spsa_service.optimizer.model.wide.evidence import Evidence
from spsa_service.optimizer.protocol import Reading
from spsa_service.optimizer.search.wide import knowledge_gradient, log_improvement
from spsa_service.optimizer.space import Axis, Linear, Space
from spsa_service.optimizer.space.domain import Domain

AXES = [
    Axis("text", 0, 1, 0, 2, choices=(0.0, 1.0, 2.0), unordered=True),
    Axis("listed", 10, 9.9, 1, 100, choices=(1.0, 10.0, 100.0)),
    Axis("real", 0.2, 0.1, 0, 1),
    Axis("phase", 0, 36, 0, 360, periodic=True),
]
DOMAIN = Domain.of(Space(AXES))


def settings(count, seed, domain=DOMAIN):
    return domain.sampled(domain.around(np.zeros(domain.space.size)), count, np.random.default_rng(seed))


def rows_of(count, repeats=1):
    rng = np.random.default_rng(0)
    readings = [
        Reading(
            i,
            i // 2,
            "wide",
            z,
            tuple(np.exp(z[0] + z[2] / 5) + rng.normal(0, 0.1, repeats)),
            worker=f"w{i % 2}",
        )
        for i, z in enumerate(settings(count, 1))
    ]
    return Data.empty(4).extended(readings).rows


@pytest.mark.parametrize("repeats", [1, 3])
def test_gradient_of_the_evidence_is_that_of_finite_differences(repeats):
    rows = rows_of(20, repeats)
    evidence = Evidence(rows, rows.z, DOMAIN.kinds, StandardWarp.of(rows.value), warps=True)
    logs = np.random.default_rng(2).normal(-1, 0.5, len(evidence.best()))
    numerical = approx_fprime(logs, lambda at: evidence.cost(at)[0], 1e-6)
    assert evidence.cost(logs)[1] == pytest.approx(numerical, rel=1e-3, abs=1e-3)


def test_kernel_is_a_covariance_and_knows_its_own_diagonal():
    kernel, z = fit(rows_of(12), DOMAIN.kinds).kernel, settings(300, 3)
    assert np.linalg.eigvalsh(kernel(z, z)).min() > -1e-9
    assert kernel.diagonal(z) == pytest.approx(kernel(z, z).diagonal())
    assert kernel(z + np.array([0, 0, 0, 10]), z) == pytest.approx(kernel(z, z))  # a whole period on


def test_awaited_trials_lessen_the_doubt_as_readings_would():
    model, out, z = fit(rows_of(15), DOMAIN.kinds), settings(4, 4), settings(9, 5)
    mean, covariance = model.joint(np.vstack([z, out]))
    explained = covariance[:9, 9:] @ np.linalg.solve(
        covariance[9:, 9:] + 0.09 * np.eye(4), covariance[9:, :9]
    )
    after = model.awaiting(out, 0.3).predict(z)
    assert after[0] == pytest.approx(mean[:9])
    assert after[1] ** 2 == pytest.approx((covariance[:9, :9] - explained).diagonal(), abs=1e-6)


def test_expected_improvement_keeps_its_digits_in_both_tails():
    u = np.array([-5.0, -1, 0, 2, 40])
    assert np.exp(log_improvement(3 * u, np.full(5, 3.0))) == pytest.approx(
        3 * (u * norm.cdf(u) + norm.pdf(u))
    )
    far = log_improvement(np.array([-100.0]), np.ones(1))
    assert far == pytest.approx(norm.logpdf(100) - 2 * np.log(100), abs=1e-3)


def test_knowledge_gradient_of_two_independent_settings_has_its_closed_form():
    gains = knowledge_gradient(np.array([0, 0.3]), np.diag([1e-12, 4.0]), 1.0)
    move = constants.OPTIMISM * 4 / np.sqrt(5)
    assert gains == pytest.approx([0, move * norm.pdf(0.3 / move) - 0.3 * norm.cdf(-0.3 / move)], abs=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_many_settings_are_projected_as_each_would_be_alone(seed):
    rng, names = np.random.default_rng(seed), "abcde"
    terms = dict(zip(names, rng.uniform(0.5, 2, 5).tolist(), strict=True))
    total = 0.2 * sum(terms.values())
    space = Space(
        [Axis(name, 0.2, rng.uniform(0.05, 0.2), 0, 1) for name in names],
        [Linear("sum", terms, total, total)],
    )
    z = rng.uniform(space.low, space.high, (30, 5))
    moved, met = space.toward_constraints(z, space.low, space.high)
    assert met.all()
    assert moved == pytest.approx(np.array([space.project(each) for each in z]), abs=1e-5)
