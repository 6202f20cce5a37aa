"""The groups and the state."""

from itertools import count

import numpy as np
import pytest

from spsa_service.optimizer import constants
from spsa_service.optimizer.model.local import covariance
from spsa_service.optimizer.protocol import Reading
from spsa_service.optimizer.search.local.design import cycle
from spsa_service.optimizer.search.local.method import LocalSearch
from spsa_service.optimizer.space import Axis, Space
from spsa_service.studies.persistence.codec import pack, unpack
from tests.auto.studies import bowl, finish, study, vector


@pytest.mark.parametrize("size", [1, 2, 3, 10, 20, 25, 100])
def test_a_cycle_of_directions_is_orthogonal(size):
    directions = cycle(size, seed=size).reshape(-1, size)
    assert directions.T @ directions == pytest.approx(np.eye(size))


def test_a_group_is_two_pairs_mirrored_about_the_estimate():
    points = {trial.role: vector(trial.params) - 1 for trial in study(5, None).ask(6)}
    assert points["plus"] == pytest.approx(-points["minus"])
    assert points["plus_hessian"] == pytest.approx(-points["minus_hessian"])
    assert np.all(points["plus"] != 0)
    assert not points["center"].any()


@pytest.mark.parametrize("budget", range(1, 14))
def test_any_budget_is_spent_exactly(budget):
    optimizer = study(2, budget)
    assert bowl(finish(optimizer)) <= 4
    assert optimizer.measurements == budget


def drive(size, groups, *, reverse=False, between=lambda method, state: state):
    space = Space([Axis(f"x{i}", 1.0, 0.3) for i in range(size)])
    method, rng = LocalSearch(space), np.random.default_rng(0)
    state = method.initial()
    for group in range(groups):
        design = method.propose(state, None, rng)
        state = method.opened(state, group, design)
        readings = [
            Reading(
                6 * group + slot,
                group,
                role,
                space.coordinates(x),
                (bowl(x) + 0.1 * rng.normal(),),
                worker=f"w{slot % 2}",
            )
            for slot, (x, role) in enumerate(zip(design.points, design.roles, strict=True))
        ]
        for reading in readings[::-1] if reverse else readings:
            state = between(method, method.observe(state, reading))
        state = method.closed(state, group, design, [[reading] for reading in readings])
    return state


def test_order_of_results_within_a_group_changes_nothing():
    assert np.array_equal(drive(3, 25).estimate, drive(3, 25, reverse=True).estimate)


@pytest.mark.parametrize("size", [3, 52, 520])
def test_restored_state_gives_the_same_numbers(size):
    restored = drive(size, 10, between=lambda method, state: unpack(pack(state), method.state_type))
    assert pack(restored) == pack(drive(size, 10))
    assert restored.estimate.any()


def test_state_stops_growing_and_the_estimate_keeps_its_precision(monkeypatch):
    monkeypatch.setattr(constants, "MOST_READINGS", 100)
    short, long = drive(2, 40), drive(2, 250)
    assert len(pack(long)) < 1.2 * len(pack(short))
    assert bowl(1 + 0.3 * long.estimate) < 1e-4


def test_a_failed_factorization_costs_one_update_and_not_the_study(monkeypatch):
    calls, real = count(), covariance.cholesky

    def failing_once(matrix, **options):
        return real(-matrix if next(calls) == 12 else matrix, **options)

    monkeypatch.setattr(covariance, "cholesky", failing_once)
    assert bowl(finish(study(2, 60))) < 1e-6
    assert next(calls) > 12


def test_an_inequality_that_an_equality_already_keeps_does_not_block_the_way():
    both = [{"terms": {"x0": 1, "x1": 1}, "op": op, "value": 2} for op in ("==", "<=", ">=")]
    assert finish(study(2, 40, constraints=both)) == pytest.approx([1.5, 0.5], abs=1e-3)
