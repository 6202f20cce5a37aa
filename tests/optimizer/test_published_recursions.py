"""With its gains given, each method is the recursion of its paper, written out again here."""

import numpy as np
import pytest

from spsa_service import Optimizer
from tests.optimizer.driving import HESSIAN, bowl, groups, noisy, run, spec, vector

START = [1.0, -0.5, 2.0]
GAINS = {"a": 0.1, "A": 4, "alpha": 0.7, "c": 0.3, "gamma": 0.15}


def a_k(k):
    return 0.1 / (k + 4) ** 0.7


def c_k(k):
    return 0.3 / k**0.15


def signs(point, theta, width):
    """Δ, after checking that the point lies where the recursion puts it."""
    delta = np.sign(point - theta)
    np.testing.assert_allclose(point, theta + width * delta, rtol=0, atol=1e-10)
    return delta


def assert_ends_at(optimizer, theta):
    assert np.abs(theta - START).max() > 0.05
    np.testing.assert_allclose(vector(optimizer.estimate), theta, rtol=0, atol=1e-10)


def spsa_gradient(group, theta, c):
    delta = signs(group["plus"][0], theta, c)
    np.testing.assert_allclose(group["minus"][0], theta - c * delta, rtol=0, atol=1e-10)
    return (group["plus"][1] - group["minus"][1]) / (2 * c * delta), delta


def test_spsa():
    optimizer, log = run(spec("spsa", START, 120, {"gains": GAINS}, step=1), noisy(bowl, 0.1))
    theta = np.array(START)
    for k, group in enumerate(groups(log), 1):
        theta = theta - a_k(k) * spsa_gradient(group, theta, c_k(k))[0]
    assert optimizer.iteration == 60
    assert_ends_at(optimizer, theta)


def test_exponents_and_offset_have_the_published_defaults():
    optimizer, log = run(spec("spsa", START, 100, {"gains": {"a": 0.1, "c": 0.3}}, step=1), noisy(bowl, 0.1))
    theta = np.array(START)
    for k, group in enumerate(groups(log), 1):
        theta = theta - 0.1 / (k + 5) ** 0.602 * spsa_gradient(group, theta, 0.3 / k**0.101)[0]
    assert_ends_at(optimizer, theta)


def test_gains_by_parameter():
    a, c = np.array([0.1, 0.02, 0.3]), np.array([0.3, 0.1, 0.7])
    named = {key: {f"x{i}": gain[i] for i in (2, 0, 1)} for key, gain in (("a", a), ("c", c))}
    optimizer, log = run(spec("spsa", START, 60, {"gains": GAINS | named}, step=1), bowl)
    theta = np.array(START)
    for k, group in enumerate(groups(log), 1):
        theta = theta - a / (k + 4) ** 0.7 * spsa_gradient(group, theta, c / k**0.15)[0]
    assert_ends_at(optimizer, theta)
    assert optimizer.describe()["gains"] == GAINS | named


@pytest.mark.parametrize("baseline", [None, 4.0])
def test_spsa1(baseline):
    gains = GAINS | {"a": 0.001}
    optimizer, log = run(spec("spsa1", START, 40, {"gains": gains, "baseline": baseline}, step=1), bowl)
    theta = np.array(START)
    for k, group in enumerate(groups(log), 1):
        point, y = group["plus"]
        theta = theta - a_k(k) / 100 * (y - (baseline or 0)) / (c_k(k) * signs(point, theta, c_k(k)))
    np.testing.assert_allclose(vector(optimizer.estimate), theta, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("one_sided", "size"), [(False, 6), (True, 4)])
def test_fdsa(one_sided, size):
    optimizer, _ = run(spec("fdsa", START, 10 * size, {"gains": GAINS, "one_sided": one_sided}, step=1), bowl)
    theta = np.array(START)
    for k in range(1, 11):
        moves = c_k(k) * np.eye(3)
        ahead = np.array([bowl(theta + move) for move in moves])
        behind = bowl(theta) if one_sided else np.array([bowl(theta - move) for move in moves])
        theta = theta - a_k(k) * (ahead - behind) / (c_k(k) * (1 if one_sided else 2))
    assert_ends_at(optimizer, theta)


def test_sg():
    gains = {"a": 0.1, "A": 4, "alpha": 0.7}
    optimizer, log = run(spec("sg", START, 30, {"gains": gains}, step=1), noisy(lambda x: HESSIAN @ x, 0.1))
    theta = np.array(START)
    for k, group in enumerate(groups(log), 1):
        np.testing.assert_allclose(group["center"][0], theta, rtol=0, atol=1e-10)
        theta = theta - a_k(k) * group["center"][1]
    assert_ends_at(optimizer, theta)


def newton_step(samples, gradient, hessian):
    """f(H̄)⁻¹ĝ for the options `hessian`, as docs/methods.md defines f and δ_k."""
    k, p = len(samples), len(gradient)
    samples = samples[-hessian.get("window", k) :]
    if hessian.get("form") == "diagonal":
        samples = [np.diag(np.diag(sample)) for sample in samples]
    mean = np.mean(samples, axis=0)
    if hessian.get("form") == "shift":
        definite = mean - min(np.linalg.eigvalsh(mean)[0], 0) * np.eye(p)
    else:
        _, singular, right = np.linalg.svd(mean)
        definite = right.T @ np.diag(singular) @ right
    if "delta" in hessian:
        delta = hessian["delta"] / np.sqrt(k)
    else:
        variance = np.mean([np.sum(sample**2) for sample in samples]) - np.sum(mean**2) / p
        floor = np.sqrt(np.mean(gradient**2)) / (10 * k) - np.linalg.eigvalsh(definite)[0]
        delta = max(np.sqrt(variance / (len(samples) * p)), floor)
    return np.linalg.solve(definite + delta * np.eye(p), gradient), mean


@pytest.mark.parametrize(
    "hessian", [{}, {"delta": 0.5}, {"form": "shift"}, {"form": "diagonal"}, {"window": 7}]
)
def test_2spsa(hessian):
    options = {"gains": GAINS | {"c_tilde": 0.5}, "hessian": hessian or None}
    optimizer, log = run(spec("2spsa", START, 160, options, step=1), noisy(bowl, 0.01))
    theta, samples = np.array(START), []
    for k, group in enumerate(groups(log), 1):
        c, c_tilde = c_k(k), 0.5 / k**0.15
        gradient, delta = spsa_gradient(group, theta, c)
        tilde = signs(group["plus_hessian"][0], group["plus"][0], c_tilde)
        assert np.array_equal(tilde, signs(group["minus_hessian"][0], group["minus"][0], c_tilde))
        g_plus, g_minus = (
            (group[f"{s}_hessian"][1] - group[s][1]) / (c_tilde * tilde) for s in ("plus", "minus")
        )
        m = np.outer(1 / (2 * c * delta), g_plus - g_minus)
        samples.append((m + m.T) / 2)
        step, mean = newton_step(samples, gradient, hessian)
        theta = theta - a_k(k) * step
    assert optimizer.iteration == 40
    assert_ends_at(optimizer, theta)
    np.testing.assert_allclose(optimizer.hessian()["diagonal"], np.diag(mean), atol=1e-9)


def test_2sg():
    optimizer, log = run(spec("2sg", START, 90, {"gains": GAINS}, step=1), noisy(lambda x: HESSIAN @ x, 0.01))
    theta, samples = np.array(START), []
    for k, group in enumerate(groups(log), 1):
        delta = signs(group["plus"][0], theta, c_k(k))
        m = np.outer(1 / (2 * c_k(k) * delta), group["plus"][1] - group["minus"][1])
        samples.append((m + m.T) / 2)
        theta = theta - a_k(k) * newton_step(samples, group["center"][1], {})[0]
    assert_ends_at(optimizer, theta)


def test_feedback_follows_the_published_update_with_its_weight_capped():
    options = {"gains": GAINS | {"c_tilde": 0.5}, "hessian": {"feedback": True}}
    optimizer, log = run(spec("2spsa", START, 120, options, step=1), noisy(bowl, 0.01))
    mean, total = np.zeros((3, 3)), 0
    for k, group in enumerate(groups(log), 1):
        (plus, y_plus), (minus, y_minus) = group["plus"], group["minus"]
        delta, tilde = np.sign(plus - minus), np.sign(group["plus_hessian"][0] - plus)
        widths = c_k(k) * 0.5 / k**0.15
        total += widths**2
        change = (group["plus_hessian"][1] - y_plus) - (group["minus_hessian"][1] - y_minus)
        b = min(widths**2 / total, 2 / (3 * 4)) / 2 * (change / (2 * widths) - delta @ mean @ tilde)
        mean = mean + b * (np.outer(tilde, delta) + np.outer(delta, tilde))
    np.testing.assert_allclose(optimizer.hessian()["matrix"], mean, atol=1e-9)


def test_averaging_smoothing_and_iterate_averaging():
    options = {"gains": GAINS, "gradient_averaging": 3, "gradient_smoothing": 0.4, "iterate_averaging": 4}
    optimizer, log = run(spec("spsa", START, 60, options, step=1), noisy(bowl, 0.1))
    path, smoothed, measured = [np.array(START)], None, groups(log)
    for k in range(1, 11):
        batch = measured[3 * k - 3 : 3 * k]
        mean = np.mean([spsa_gradient(group, path[-1], c_k(k))[0] for group in batch], axis=0)
        smoothed = mean if smoothed is None else 0.4 * smoothed + 0.6 * mean
        path.append(path[-1] - a_k(k) * smoothed)
    assert_ends_at(optimizer, np.mean(path[-4:], axis=0))


def test_raising_the_budget_leaves_the_gains_alone():
    gains = {"a": 0.1, "c": 0.3}
    raised, _ = run(spec("spsa", START, 40, {"gains": gains}, step=1), bowl)
    raised.set_budget(400)
    run(raised, bowl, limit=40)
    planned, _ = run(spec("spsa", START, 80, {"gains": gains | {"A": 2}}, step=1), bowl)
    assert raised.estimate == planned.estimate


def test_the_points_really_measured_and_the_mean_of_repeats_are_used():
    optimizer = Optimizer(spec("spsa", [0.0], 10, {"gains": GAINS}, step=1))
    first, second = optimizer.ask(2)
    optimizer.tell(first.id, values=[1.0, 3.0, 2.0, 2.0], params={"x0": 0.5})
    optimizer.tell(second.id, -1.0, params={"x0": -0.25})
    assert optimizer.estimate["x0"] == pytest.approx(-a_k(1) * 3 / 0.75)
    assert optimizer.describe()["noise"] == pytest.approx(np.std([1, 3, 2, 2], ddof=1))
