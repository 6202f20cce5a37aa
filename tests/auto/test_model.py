"""Each numerical part of the model against a dense, plainly written reference."""

from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from spsa_service.optimizer import constants
from spsa_service.optimizer.model.data import Data
from spsa_service.optimizer.model.frame import Frame
from spsa_service.optimizer.model.local import Hyperparameters, evidence, fit
from spsa_service.optimizer.model.local.covariance import Covariance
from spsa_service.optimizer.model.local.kernel import Kernel
from spsa_service.optimizer.model.offsets import ages, noise_terms, offset_terms
from spsa_service.optimizer.model.outliers import screened
from spsa_service.optimizer.model.warp import Warp
from spsa_service.optimizer.protocol import Reading
from spsa_service.optimizer.search.local import probes, trust_region
from spsa_service.optimizer.space import Axis, Linear, Space

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("size", [1, 3])]


def loss(z):
    return np.sum((z - 0.5) ** 2) + 0.3 * np.sin(z.sum())


def sample(size, count=40, repeats=1):
    rng = np.random.default_rng(size)
    readings = [
        Reading(
            i,
            i // 4,
            "plus",
            z,
            tuple(loss(z) + 0.1 * rng.normal(size=repeats)),
            worker=f"rig {i % 2}",
            covariates={"load": rng.normal()} if i % 5 else {},
        )
        for i, z in enumerate(rng.normal(size=(count, size)))
    ]
    return Data.empty(size).extended(readings).rows


def some_kernel(size):
    rng = np.random.default_rng(1)
    logs = {name: rng.uniform(-1, 1) for name in constants.PRIORS}
    hyper = Hyperparameters(logs, rng.normal(0, 0.3, size), 1.0, 0.0)
    return Kernel(rng.normal(size=size), Frame.spanning(rng.normal(size=(3 * size, size))), hyper)


def plain_kernel(kernel, a, b):
    h, frame, p = kernel.hyper, kernel.frame, len(a)
    basis = np.sqrt(p) * np.diag(frame.sizes) @ (np.eye(p) if frame.root is None else frame.root)
    x, y = a - kernel.center, b - kernel.center
    u, v = (np.linalg.solve(basis, np.exp(h.log_relevance) * w) for w in (x, y))
    radii = [np.sum(np.linalg.solve(basis, w) ** 2) for w in (x, y)]
    squares = [(w / frame.sizes) ** 2 - np.mean((w / frame.sizes) ** 2) for w in (x, y)]
    r = np.sqrt(5) * np.linalg.norm(u - v) / h["length"]
    quadratic = (
        h["cross"] * (u @ v) ** 2
        + h["bowl"] * radii[0] * radii[1]
        + h["axes"] * (squares[0] @ squares[1]) / p
    )
    return (
        constants.LEVEL_VARIANCE
        + h["slope"] * (u @ v)
        + quadratic
        + h["process"] * (1 + r + r**2 / 3) * np.exp(-r)
    )


def table(kernel, first, second):
    return np.array([[plain_kernel(kernel, a, b) for b in second] for a in first])


def plain_covariance(kernel, rows):
    h, n = kernel.hyper, len(rows)
    total = table(kernel, rows.z, rows.z)
    for i, j in np.ndindex(n, n):
        total[i, j] += h["drift"] * (n - 1 - max(i, j)) + h["group"] * (rows.group[i] == rows.group[j])
        total[i, j] += h["worker"] * (0.5 if rows.worker[i] == rows.worker[j] else -0.5)
    distance = np.array([kernel.frame.length(z - kernel.center) for z in rows.z])
    own = (h["noise"] + h["far_noise"] * distance**4) / rows.count
    own += h["untold_covariate"] * np.isnan(rows.covariates[:, 0])
    own += h["setup_noise"] * (rows.count > 1)
    return total + h["covariate"] * offset_terms(rows)["covariate"] + np.diag(own)


def test_frame_maps_are_inverse_and_keep_the_spread_it_was_given(size):
    offsets = np.random.default_rng(0).normal(size=(9, size)) * np.geomspace(1e-6, 1e3, size)
    frame = Frame.spanning(offsets)
    basis = frame.offsets(np.eye(size))
    assert basis.T @ basis == pytest.approx(offsets.T @ offsets)
    assert frame.local(basis) == pytest.approx(np.eye(size), abs=1e-9)
    assert frame.slopes(np.eye(size)) @ basis.T == pytest.approx(np.eye(size), abs=1e-9)


def test_warp_is_undone_and_leaves_good_readings_alone(size):
    warp, values = Warp(2.0, 0.5, float(size)), np.array([-30, 1.9, 2.5, 40, 1e9])
    assert warp(values)[:2] == pytest.approx([-64, -0.2])
    assert warp.value(warp(values)) == pytest.approx(values)
    assert warp.slope(values[:4]) == pytest.approx((warp(values + 1e-6) - warp(values))[:4] / 2e-6, rel=1e-4)


def test_prediction_is_the_textbook_posterior(size):
    rows, points = sample(size), np.random.default_rng(5).normal(size=(4, size))
    model = fit(rows, np.zeros(size), Frame(np.ones(size)))
    cross, inverse = table(model.kernel, points, rows.z), np.linalg.inv(plain_covariance(model.kernel, rows))
    mean = cross @ inverse @ model.warp(rows.value)
    covariance = table(model.kernel, points, points) - cross @ inverse @ cross.T
    assert np.array(model.predict(points)) == pytest.approx(
        np.array([mean, np.sqrt(covariance.diagonal())]), rel=1e-4
    )
    contrast = np.array([1, 0, -0.5, -0.5])
    assert np.ravel(model.compare(points[:1], points[2:])) == pytest.approx(
        [contrast @ mean, np.sqrt(contrast @ covariance @ contrast)], rel=1e-4
    )
    with pytest.raises(FrozenInstanceError):
        model.weights = None


def test_kernel_derivatives_are_its_finite_differences(size):
    kernel, rng = some_kernel(size), np.random.default_rng(2)
    points, weights, z = rng.normal(size=(6, size)), rng.normal(size=6), rng.normal(size=size)
    rows, directions, h = kernel.features(points), rng.normal(size=(2, size)), 1e-3

    def twice(f):
        corners = [(1, 1, 1), (-1, -1, 1), (1, -1, -1), (-1, 1, -1)]
        sums = [
            [sum(w * f(s * h * a, t * h * b) for s, t, w in corners) for b in directions] for a in directions
        ]
        return np.array(sums) / (4 * h**2)

    assert kernel(rows, rows) == pytest.approx(table(kernel, points, points))
    slopes = approx_fprime(z, lambda x: table(kernel, [x], points)[0], 1e-7)
    assert kernel.jacobian(z, rows) == pytest.approx(slopes, rel=1e-3, abs=1e-4)
    bends = twice(lambda a, b: table(kernel, [z + a + b], points)[0] @ weights)
    assert kernel.hessian(z, rows, weights, directions) == pytest.approx(bends, rel=1e-3)
    prior = twice(lambda a, b: plain_kernel(kernel, z + a, z + b))
    assert kernel.slope_covariance(z, directions) == pytest.approx(prior, rel=1e-2)


@pytest.mark.parametrize("repeats", [1, 3])
def test_score_is_the_gradient_of_the_log_evidence(size, repeats):
    rows, kernel = sample(size, 12, repeats), some_kernel(size)
    rows = replace(
        rows, value=np.where(repeats > 1, -np.abs(rows.value), rows.value)
    )  # spreads are not warped
    warp = Warp(0.0, 2.0, kernel.hyper["warp"])
    covariance = Covariance.of(kernel, rows.z, offset_terms(rows), noise_terms(rows))
    solved = screened(covariance.factor(), warp(rows.value), ages(rows), rows.z)
    names, score, _ = evidence.score(covariance, solved, rows, warp)

    def log_evidence(change):
        logs = kernel.hyper.logs | {
            name: kernel.hyper.logs[name] + d for name, d in zip(names, change, strict=False)
        }
        relevance = kernel.hyper.log_relevance + (change[len(names) :] if size > 1 else 0)
        hyper = replace(kernel.hyper, logs=logs, log_relevance=relevance)
        total, bent = (
            plain_covariance(replace(kernel, hyper=hyper), rows),
            replace(warp, softness=hyper["warp"]),
        )
        t, within = bent(rows.value), (rows.spread / 2) ** 2 / hyper["noise"] + logs["noise"]
        misfit = t @ np.linalg.solve(total, t) + np.linalg.slogdet(total)[1] + (repeats - 1) * within.sum()
        return np.log(bent.slope(rows.value)).sum() - misfit / 2

    assert score == pytest.approx(approx_fprime(np.zeros(len(score)), log_evidence, 1e-6), abs=1e-3)


def test_outlier_and_shift_are_found_and_the_inverse_kept_exact(size):
    rng = np.random.default_rng(size)
    common = rng.normal(size=(40, size))
    covariance, age = common @ common.T + 100 + np.eye(40), rng.permutation(40)
    values = (
        np.linalg.cholesky(covariance) @ rng.normal(size=40) + 50 * (age >= 15) + 300 * (np.arange(40) == 7)
    )
    solved = screened(np.linalg.cholesky(covariance), values, age, np.zeros((40, size)))
    assert np.flatnonzero(solved.outliers).tolist() == [7]
    assert np.array_equal(solved.shifts > 0, [age >= 15])
    assert solved.inverse == pytest.approx(np.linalg.inv(covariance + solved.extra), abs=1e-9)
    assert solved.weights == pytest.approx(solved.inverse @ values)


@pytest.mark.parametrize(("moved", "since", "shifts"), [(0.05, 8, 1), (0.5, 8, 0), (0.5, 20, 1)])
def test_a_jump_that_has_just_come_with_a_move_is_no_shift_of_the_baseline(size, moved, since, shifts):
    age = np.arange(60)[::-1]
    values = np.random.default_rng(size).normal(size=60) + 50 * (age < since)
    places = np.outer(age < since, moved * np.eye(size)[0])
    solved = screened(np.linalg.cholesky(100 + np.eye(60)), values, age, places)
    assert len(solved.shifts) == shifts


def test_step_ends_where_a_general_solver_does(size, monkeypatch):
    monkeypatch.setattr(constants, "CAUTION", 0)
    monkeypatch.setattr(constants, "HOMING", 0)
    names = [f"x{i}" for i in range(size)]
    space = Space(
        [Axis(n, 0, 1, -2, 0.3) for n in names], [Linear("sum", dict.fromkeys(names, 1), -np.inf, 0.6)]
    )
    model = fit(sample(size), np.zeros(size), Frame(np.ones(size)))
    reference = minimize(
        lambda z: model.mean(z[None])[0],
        np.zeros(size),
        bounds=[(-2, 0.3)] * size,
        constraints={"type": "ineq", "fun": lambda z: 0.6 - z.sum()},
    )
    step = trust_region.step_from(model, space, np.zeros(size), trust_region.Trust(3.0), None)
    assert step.target == pytest.approx(reference.x, abs=0.01)


def test_probes_turn_toward_the_inverse_root_of_the_hessian(size):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(size, size)) + 2 * np.eye(size)
    rows, frame = sample(size), Frame(np.ones(size))
    rows = replace(rows, value=np.sum((rows.z @ root) ** 2, axis=1) + 1e-3 * rng.normal(size=len(rows)))
    space, z, hyper = Space([Axis(f"x{i}", 0, 1) for i in range(size)]), np.zeros(size), None
    for _ in range(20):
        model = fit(rows, z, frame, hyper)
        frame, hyper = (
            probes.reshaped(frame, model, probes.Curvature.at(model, space, z), 1.0, 2.0),
            model.hyper,
        )
    rises = frame.offsets(np.eye(size)) @ root
    assert rises @ rises.T / np.mean(np.sum(rises**2, axis=1)) == pytest.approx(np.eye(size), abs=0.05)


def test_forecast_errors_are_those_of_predicting_each_row_from_the_rows_before(size):
    model = fit(sample(size), np.zeros(size), Frame(np.ones(size)))
    covariance, warped = model.factor @ model.factor.T, model.warp(model.rows.value)
    forecasts = [0] + [
        covariance[i, :i] @ np.linalg.solve(covariance[:i, :i], warped[:i]) for i in range(1, len(warped))
    ]
    expected = model.warp.standard(model.rows.value) - model.warp.undone(np.array(forecasts))
    assert model.forecast_errors() == pytest.approx(expected, abs=1e-6)


def test_steps_that_keep_falling_short_are_trusted_less_until_none_is_taken(size):
    space, origin = Space([Axis(f"x{i}", 0, 1) for i in range(size)]), np.full(size, -1.0)
    model = fit(sample(size), np.zeros(size), Frame(np.ones(size)))
    step = trust_region.step_from(model, space, origin, trust_region.Trust(), None)
    assert trust_region.judged(model, space, step).overconfidence == 0
    for _ in range(5):
        boast = replace(step, promised=step.promised + 20 * step.margin)
        step = replace(step, trust=trust_region.judged(model, space, boast))
    assert step.trust.overconfidence > 3
    near = step.target + 0.01
    assert trust_region.step_from(model, space, near, step.trust, None).gain == 0


def test_short_steps_earn_no_room_for_a_long_one(size):
    space, origin = Space([Axis(f"x{i}", 0, 1) for i in range(size)]), np.full(size, -1.0)
    model = fit(sample(size), np.zeros(size), Frame(np.ones(size)))
    step = trust_region.step_from(model, space, origin, trust_region.Trust(0.2), None)
    for radius, later in ((0.2, 0.6), (1, 0.9), (3, 2.7)):
        trust = trust_region.judged(model, space, replace(step, trust=trust_region.Trust(radius)))
        assert trust.radius == pytest.approx(later)
