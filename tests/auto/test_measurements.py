"""`auto` makes use of measurements as they come in real life, and survives the worst of them."""

from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np
import pytest

from tests.auto.studies import bowl, finish, study, vector, warnings

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("size", [3, 520])
@pytest.mark.parametrize(("start", "loss"), [(1, lambda x: 7.0), (0, lambda x: x @ x)])
def test_estimate_stays_where_nothing_is_better(size, start, loss):
    assert finish(study(size, 60, start=start), loss) == pytest.approx(start, abs=1e-5)


@pytest.mark.parametrize("size", [1, 3, 520])
@pytest.mark.parametrize("seed", range(3))
def test_absurd_readings_cause_no_leap(size, seed):
    rng, optimizer = np.random.default_rng(seed), study(size, 80, seed=seed)
    absurd = [1.7e308, -1.7e308, 1e308, 1e-320, 0, 1e30, 1, -1e-9]
    x = finish(optimizer, result=lambda *_: {"values": rng.choice(absurd, rng.integers(1, 3)).tolist()})
    assert abs(x - 1).max() < 30
    assert optimizer.describe()["measurements"] == 80


@pytest.mark.parametrize("glitch", [5, 1e6, 1e30, 1e308, -1e308])
def test_one_reading_in_twelve_is_a_glitch(glitch):
    rng = np.random.default_rng(1)
    x = finish(
        study(3, 200), noise=0.01, result=lambda _, y: {"value": glitch if rng.random() < 1 / 12 else y}
    )
    assert bowl(x) < 1e-3


@pytest.mark.parametrize("lost", [{"value": 1e6}, {"failed": "jammed"}])
def test_probes_keep_out_of_a_region_that_gives_no_value(lost):
    optimizer, outside = study(3, 300, start=2), {}

    def result(trial, value):
        outside[trial.params["x0"]] = trial.params["x0"] < 1  # by point: a failed one is handed out again
        return lost if trial.params["x0"] < 1 else {"value": value}

    assert finish(optimizer, noise=0.01, result=result) == pytest.approx([1.1, 0, 0], abs=0.15)
    assert np.mean(list(outside.values())[-150:]) < 0.2
    intervals = optimizer.describe()["intervals"]
    assert intervals is None or intervals["x0"] == {"low": None, "high": None}


@pytest.mark.parametrize("baseline", [lambda n: np.sin(n / 30), lambda n: 0.02 * n, lambda n: 50 * (n > 101)])
def test_drift_and_shifts_do_not_mislead(baseline):
    optimizer, taken = study(3, 240), count()
    x = finish(optimizer, lambda x: bowl(x) + baseline(next(taken)), 0.02)
    assert bowl(x) < 1e-3
    assert optimizer.describe()["improvement"]["value"] == pytest.approx(6, abs=0.3)


def test_improvement_allows_for_a_jump_in_the_last_readings():
    optimizer, taken = study(3, 120), count()
    x = finish(optimizer, lambda x: bowl(x) + 1000 * (next(taken) >= 115), 0.05)
    gain = optimizer.describe()["improvement"]
    assert gain["low"] <= 6 - bowl(x) <= gain["high"]


def test_drift_between_the_sides_of_a_pair_is_followed_with_many_workers():
    optimizer, rng = study(3, 300), np.random.default_rng(0)
    out = optimizer.ask(24)
    while out:
        trial = out.pop(rng.integers(len(out)))
        drift = 2 * np.sin(optimizer.measurements / 40)
        optimizer.tell(trial.id, bowl(vector(trial.params)) + drift + 0.02 * rng.normal())
        out += optimizer.ask()
    assert bowl(vector(optimizer.estimate)) < 1e-4


def test_a_seeded_simulators_roughness_is_not_mistaken_for_signal():
    def result(trial, value):
        chaos = np.random.default_rng([trial.seed, *vector(trial.params).view(np.uint64).tolist()])
        return {"value": value + chaos.normal()}

    optimizer = study(12, 100)
    finish(optimizer, result=result)
    assert optimizer.describe()["noise"] == pytest.approx(1, rel=0.5)


def test_offsets_between_workers_are_removed():
    optimizer, rng = study(3, 200), np.random.default_rng(0)
    while trials := optimizer.ask(worker=f"rig {(rig := rng.integers(3))}"):
        optimizer.tell(trials[0].id, bowl(vector(trials[0].params)) + [0, 20, -7][rig] + 0.02 * rng.normal())
    assert bowl(vector(optimizer.estimate)) < 1e-3
    assert optimizer.describe()["noise"] == pytest.approx(0.02, rel=0.4)


def test_common_random_numbers_cancel_and_are_still_reported_as_noise():
    optimizer = study(3, 200)
    x = finish(optimizer, result=lambda trial, y: {"value": y + np.random.default_rng(trial.seed).normal()})
    assert bowl(x) < 1e-6
    assert optimizer.describe()["noise"] == pytest.approx(1, rel=0.4)


@pytest.mark.parametrize("scale", [1e-9, 1e12])
def test_covariate_is_adjusted_for_even_when_sometimes_missing(scale):
    rng, optimizer = np.random.default_rng(2), study(3, 120)

    def result(_, value):
        volume = rng.normal(10, 1)
        return {
            "value": value + 3 * volume,
            "covariates": {"volume": scale * volume} if rng.random() < 0.9 else {},
        }

    assert bowl(finish(optimizer, noise=0.05, result=result)) < 0.01


def test_weekends_are_learned_from_timestamps():
    days = (
        datetime(2026, 1, 5, 23, 50, tzinfo=UTC) + timedelta(days=n, minutes=20 * (n % 2)) for n in count()
    )

    def result(_, value):
        day = next(days)
        return {
            "value": value - 4 * ((day - timedelta(hours=1)).weekday() > 4),
            "measured_at": day.isoformat(),
        }

    assert bowl(finish(study(3, 100), noise=0.05, result=result)) < 0.01


def test_repeats_show_the_noise_of_one_measurement():
    rng, optimizer = np.random.default_rng(0), study(2, 60)
    finish(optimizer, result=lambda _, y: {"values": rng.normal(y, 0.5, 9).tolist()})
    assert optimizer.describe()["noise"] == pytest.approx(0.5, rel=0.2)


def test_points_really_set_are_the_ones_fitted():
    def result(trial, _):
        really = {name: round(x + 0.2, 1) for name, x in trial.params.items()}
        return {"value": bowl(vector(really)), "params": really}

    assert abs(finish(study(3, 100), result=result)).max() < 1e-3


def test_lone_results_move_the_estimate_although_no_group_completes():
    optimizer = study(3, None)
    for trial in optimizer.ask(400):
        if trial.role in ("plus", "minus_hessian"):
            optimizer.tell(trial.id, bowl(vector(trial.params)))
    assert optimizer.iteration == 0
    assert bowl(vector(optimizer.estimate)) < 1


@pytest.mark.parametrize(("loss", "start", "size"), [(bowl, 1, 60), (lambda x: -np.exp(-bowl(x)), 2.5, 1500)])
def test_earlier_measurements_give_a_good_start(loss, start, size):
    optimizer, rng = study(3, 100, start=start), np.random.default_rng(0)
    for x in rng.uniform(-3, 3, (size, 3)):
        optimizer.add({f"x{i}": value for i, value in enumerate(x.tolist())}, loss(x) + 0.01 * rng.normal())
    assert bowl(vector(optimizer.estimate)) < 0.3


def test_correcting_a_bad_stretch_mends_the_estimate():
    optimizer, told = study(2, 30), []

    def result(trial, value):
        told.append((trial.id, value))
        return {"value": bowl(vector(trial.params) - 0.5)} if len(told) > 24 else {"value": value}

    finish(optimizer, result=result)
    for trial, value in told[24:]:
        optimizer.correct(trial, value)
    assert bowl(vector(optimizer.estimate)) < 1e-6
    assert "points_lost" not in warnings(optimizer)
