"""Targets and trade-offs."""

import numpy as np
import pytest

from benchmarks.experiments import targets
from spsa_service.optimizer.goals.hypervolume import Hypervolume, unbeaten
from tests.auto.coupling import holds
from tests.auto.studies import study_of, warnings

pytestmark = pytest.mark.filterwarnings("error")
PLANE = [{"name": name, "min": 0, "max": 10, "start": 2} for name in "xy"]


def finished(study, truth, noise, seed, *, trouble=0.0):
    """`truth` gives the reading and the outcomes. With `trouble`, that share fails or lacks its outcomes."""
    rng = np.random.default_rng(seed)
    while trials := study.ask(4):
        for trial in trials:
            value, outcomes = truth(trial.params)
            told = {name: each + noise * rng.normal() for name, each in outcomes.items()}
            if rng.random() < trouble:
                study.tell(trial.id, failed="spilled")
            else:
                study.tell(
                    trial.id, value + noise * rng.normal(), outcomes={} if rng.random() < trouble else told
                )
    return study


def test_reachable_target_is_met_near_the_start():
    misses, held, ways = np.array([targets.run(seed, 4, 1.0) for seed in range(2000, 2010)]).T
    assert np.mean(misses <= 1) >= 0.9
    assert held.mean() >= 0.8
    assert np.median(ways) < 1.5


@pytest.mark.parametrize(
    ("target", "code", "reading"), [(7.4, "target_met_elsewhere", 7.4), (14, "target_out_of_reach", 10)]
)
def test_study_says_whether_its_target_can_be_reached(target, code, reading):
    for seed in range(3):
        study = study_of(PLANE, 16, seed=seed, objective={"name": "pH", "target": target})
        finished(study, lambda p: ((p["x"] + p["y"]) / 2, {}), 0.05, seed)
        assert [each for each in warnings(study) if each.startswith("target")] == [code]
        assert study.describe()["expected"]["value"] == pytest.approx(reading, abs=0.2)


def coupling(p):
    """The dear ligand yields most, and heat raises both the yield and the cost."""
    most, price = {"cheap": (60, 0), "useless": (40, 30), "dear": (95, 40)}[p["ligand"]]
    return most * (1 - (p["x"] - 8) ** 2 / 80) - (p["y"] - 5) ** 2 / 2, {"cost": price + 2 * p["x"]}


def test_front_spans_the_trade_off_despite_failures_and_missing_outcomes():
    spanning, held = [], []
    for seed in range(4):
        parameters = [{"name": "ligand", "choices": ["cheap", "useless", "dear"]}, *PLANE]
        outcomes = [{"name": "cost", "direction": "minimize"}]
        study = study_of(parameters, 36, seed=seed, direction="maximize", outcomes=outcomes)
        front = finished(study, coupling, 1.0, seed, trouble=0.1).describe()["front"]
        said = np.array([(-each["expected"]["value"], each["outcomes"]["cost"]["value"]) for each in front])
        assert unbeaten(said).all()
        assert (np.diff(said[:, 0]) >= 0).all()
        assert study.estimate in [each["params"] for each in front]
        truths = [coupling(each["params"]) for each in front]
        spanning.append(truths[0][0] > 88 and truths[-1][1]["cost"] < 6 and len(front) >= 6)
        held += [holds(each["expected"], truth) for each, (truth, _) in zip(front, truths, strict=True)]
    assert np.mean(spanning) >= 0.75
    assert np.mean(held) >= 0.8


def test_front_of_three_goals_keeps_a_limit():
    def truth(p):
        return p["x"], {"other": p["y"], "pH": p["x"] - p["y"], "load": p["x"] + p["y"]}

    outcomes = [
        {"name": "other", "direction": "maximize"},
        {"name": "pH", "target": 2},
        {"name": "load", "max": 12},
    ]
    loads = []
    for seed in range(2):
        study = study_of(PLANE, 20, seed=seed, direction="maximize", outcomes=outcomes)
        front = finished(study, truth, 0.05, seed).describe()["front"]
        loads += [truth(each["params"])[1]["load"] for each in front]
    assert len(loads) >= 10
    assert np.mean(np.array(loads) <= 12) >= 0.9
    assert np.median(loads) > 11


def test_goal_that_no_result_gives_is_said_to_be_left_out():
    study = study_of(PLANE, 12, outcomes=[{"name": "cost", "direction": "minimize"}])
    finished(study, lambda p: (p["x"], {}), 0.05, 0)
    assert "goal_unknown" in warnings(study)
    assert study.describe()["front"] == []


@pytest.mark.parametrize("goals", [2, 3])
def test_cells_beyond_a_front_measure_the_volume_that_a_new_setting_adds(goals):
    rng, volume = np.random.default_rng(goals), Hypervolume(np.ones(goals), np.ones(goals))
    front, new, anywhere = (
        rng.uniform(0.3, 0.9, (5, goals)),
        np.full(goals, 0.15),
        rng.random((100_000, goals)),
    )
    beaten = (front[:, None] <= anywhere).all(axis=2).any(axis=0)
    cells, sizes = volume.unreached(front)
    assert not (front[:, None] <= cells).all(axis=2).any()
    orthant = np.pi / {2: 4, 3: 6}[goals]  # of the unit ball
    added = np.mean((new <= anywhere).all(axis=1) & ~beaten)
    assert orthant * sizes[(new <= cells).all(axis=1)].sum() == pytest.approx(added, rel=0.15)


def test_leading_settings_are_those_that_add_the_most():
    losses = np.array([[0.5, 0.5], [0.52, 0.49], [0.1, 0.8], [0.6, 0.6], [0.9, 0.1]])
    assert Hypervolume(np.ones(2), np.ones(2)).leading(losses, 5).tolist() == [0, 2, 4, 1]
