"""Each estimator against a known gradient or Hessian."""

import numpy as np
import pytest

from tests.optimizer.driving import HESSIAN, bowl, for_method, groups, noisy, run, solve, spec, vector

START = np.array([1.0, -0.5, 2.0])
STILL = {"a": 1e-9, "A": 0, "alpha": 0, "c": 0.2, "gamma": 0}


def mean_gradient(method, updates, size, options=(), loss=bowl, start=START, **fields):
    """With a tiny constant gain, the total move is minus the sum of the gradient estimates."""
    gains = {key: STILL[key] for key in ("a", "A", "alpha")} if method == "sg" else STILL
    study = spec(method, start, updates * size, {"gains": gains, **dict(options)}, step=1, **fields)
    return (start - solve(study, for_method(method, loss))) / (1e-9 * updates)


@pytest.mark.parametrize("perturbation", ["bernoulli", "two_part_uniform", "two_part_triangular"])
def test_spsa_finds_the_gradient_on_average(perturbation):
    estimate = mean_gradient("spsa", 200, 2, {"perturbation": perturbation})
    np.testing.assert_allclose(estimate, HESSIAN @ START, atol=1)


@pytest.mark.parametrize("perturbation", ["two_part_uniform", "two_part_triangular"])
def test_two_part_perturbations_vary_and_stay_away_from_zero(perturbation):
    _, log = run(spec("spsa", START, 60, {"gains": STILL, "perturbation": perturbation}, step=1), bowl)
    sizes = np.abs([(group["plus"][0] - group["minus"][0]) / 0.4 for group in groups(log)])
    assert 0.5 <= sizes.min() < 0.8 and 1.2 < sizes.max() <= 1.5


@pytest.mark.parametrize("baseline", ["running", 1006.0])
def test_spsa1_with_a_baseline_finds_the_gradient_under_a_large_offset(baseline):
    estimate = mean_gradient("spsa1", 600, 1, {"baseline": baseline}, lambda x: 1000 + bowl(x))
    np.testing.assert_allclose(estimate, HESSIAN @ START, atol=0.8)


@pytest.mark.parametrize(
    ("method", "size", "options", "bias"),
    [("fdsa", 6, {}, 0), ("fdsa", 4, {"one_sided": True}, 0.1 * np.diag(HESSIAN)), ("sg", 1, {}, 0)],
)
def test_whole_gradients_are_exact_on_a_quadratic(method, size, options, bias):
    np.testing.assert_allclose(mean_gradient(method, 2, size, options), HESSIAN @ START + bias, atol=1e-5)


def hessian(method, groups, options=(), start=START, loss=bowl, step=1, **fields):
    gains = STILL | {"c_tilde": 0.3} if method == "2spsa" else STILL
    study = spec(
        method,
        start,
        groups * (4 if method == "2spsa" else 3),
        {"gains": gains, **dict(options)},
        step=step,
        **fields,
    )
    return run(study, for_method(method, loss))[0].hessian()


@pytest.mark.parametrize("method", ["2spsa", "2sg"])
def test_the_running_mean_converges_to_the_hessian(method):
    errors = [np.abs(hessian(method, n)["matrix"] - HESSIAN).max() for n in (5, 250)]
    assert errors[1] < 0.7 < errors[0]


def test_the_hessian_is_unbiased_in_a_corner_of_the_bounds():
    def tilted(x):
        return bowl(x) + 50 * x.sum()

    found = hessian("2spsa", 120, {"hessian": {"feedback": True}}, np.zeros(3), tilted, min=0)
    np.testing.assert_allclose(found["matrix"], HESSIAN, atol=0.8)


@pytest.mark.parametrize("method", ["2spsa", "2sg"])
def test_feedback_beats_the_running_mean(method):
    plain, fed = (hessian(method, 60, {"hessian": {"feedback": on}})["matrix"] for on in (False, True))
    assert np.linalg.norm(fed - HESSIAN) < np.linalg.norm(plain - HESSIAN) / 1.5


def test_the_diagonal_form_keeps_no_matrix():
    found = hessian("2sg", 150, {"hessian": {"form": "diagonal"}})
    assert found["matrix"] is None
    np.testing.assert_allclose(found["diagonal"], np.diag(HESSIAN), atol=0.3)


def test_the_hessian_of_a_maximum_keeps_its_sign():
    found = hessian("2sg", 60, {"hessian": {"feedback": True}}, loss=lambda x: -bowl(x), direction="maximize")
    np.testing.assert_allclose(found["matrix"], -HESSIAN, atol=0.2)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [(2.0, 2 * np.eye(3)), ({"x0": 1, "x1": 2, "x2": 3}, np.diag([1, 2, 3])), (2 * HESSIAN, 2 * HESSIAN)],
)
def test_a_prior_counts_for_its_weight(prior, expected):
    measured = np.array(hessian("2spsa", 1)["matrix"])
    found = hessian("2spsa", 1, {"hessian": {"prior": prior, "prior_weight": 3}})["matrix"]
    np.testing.assert_allclose(found, (3 * expected + measured) / 4, atol=1e-5)


JACOBIAN = np.array([[-1.0, 3.0], [-0.5, -2.0]])  # unsymmetric, and a plain descent would run away


@pytest.mark.parametrize("direction", ["minimize", "maximize"])
def test_root_finding_keeps_the_jacobian_unsymmetrized(direction):
    study = spec("2sg", [2.0, 2.0], 450, {"root_finding": True}, direction=direction, step=1)
    optimizer, _ = run(study, noisy(lambda x: JACOBIAN @ (x - [1, -1]), 0.01))
    np.testing.assert_allclose(vector(optimizer.estimate), [1, -1], atol=0.02)
    np.testing.assert_allclose(optimizer.hessian()["matrix"], JACOBIAN, atol=0.6)


@pytest.mark.parametrize("method", ["sg", "2sg"])
def test_root_finding_with_a_log_parameter_ignores_the_false_root_at_zero(method):
    study = spec(method, [0.5], 240, {"root_finding": True}, log=True)
    assert solve(study, lambda x: x - 10)[0] == pytest.approx(10, rel=1e-3)
