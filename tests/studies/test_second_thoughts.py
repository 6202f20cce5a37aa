"""What a study's owner changes later: fixed values, starts, names, the goal, and faulty rigs."""

import numpy as np
import pytest

from spsa_service import InvalidError, Optimizer
from spsa_service.studies.persistence import rows
from spsa_service.studies.rules import control, replay
from tests.auto.studies import study_of
from tests.studies.test_mending import moved, result
from tests.support.api import Remote, ok, spec
from tests.support.methods import METHODS, result_for

STEPPED = [{"name": name, "start": 0, "step": 1} for name in "xy"]
BOUNDED = [{"name": name, "start": 0, "min": -10, "max": 10} for name in "xy"]
CHOSEN = [*BOUNDED, {"name": "kind", "choices": ["a", "b", "c"]}]
FIXED = [*STEPPED, {"name": "w", "min": 1, "max": 1}]


def bowl(p):
    return (p["x"] - 3) ** 2 + 2 * (p["y"] - 2) ** 2 + 5 * (p.get("kind", "b") != "b")


def shifting(p):
    return (p["x"] - p["w"]) ** 2 + p["y"] ** 2 + 8 * p["w"]


def measure(optimizer, count, loss=bowl, noise=0.05, *, seed=0, worker=None):
    rng, told = np.random.default_rng([seed, optimizer.measurements]), {}
    for _ in range(count):
        (trial,) = optimizer.ask(1, worker)
        told[trial.id] = loss(trial.params) + noise * rng.normal()
        optimizer.tell(trial.id, told[trial.id])
    return told


def starts(optimizer):
    return [each["start"] for each in optimizer.describe()["parameters"]]


@pytest.fixture
def short_replays(monkeypatch):
    """So that a study of 60 measurements is a long one."""
    for module in (control, replay):
        monkeypatch.setattr(module, "MOST_REPEATED", 40)
    monkeypatch.setattr(replay, "_LATEST", 20)


def test_readings_at_a_former_fixed_value_say_nothing_of_the_new_one_and_return_with_it():
    optimizer = study_of(FIXED, None)
    measure(optimizer, 30, shifting)
    optimizer.revise(parameters=[{"name": "w", "min": 4, "max": 4}])
    document = optimizer.describe()
    assert document["expected"] is None and "set aside" in document["revisions"][0]["changes"][-1]
    measure(optimizer, 30, shifting)
    assert optimizer.estimate["x"] == pytest.approx(4, abs=0.3)
    assert optimizer.describe()["expected"]["value"] == pytest.approx(32, abs=0.3)
    optimizer.revise(parameters=[{"name": "w", "min": 1, "max": 1}])
    assert optimizer.describe()["expected"]["value"] == pytest.approx(shifting(optimizer.estimate), abs=0.3)


def test_earlier_measurements_at_another_fixed_value_wait_until_it_is_freed():
    optimizer, rng = study_of(FIXED, None), np.random.default_rng(0)
    for x, y in rng.uniform(-2, 6, (20, 2)).tolist():
        with pytest.warns(UserWarning, match="w is fixed at 1, so measurements at 4 are set aside"):
            optimizer.add(point := {"x": x, "y": y, "w": 4}, shifting(point))
    assert (optimizer.estimate["x"], optimizer.describe()["expected"]) == (0, None)
    assert "20 so far" in optimizer._study.notices()[0].message
    optimizer.revise(parameters=[{"name": "w", "min": 4, "max": 4}])
    assert optimizer.estimate["x"] == pytest.approx(4, abs=0.5) and not optimizer._study.notices()


@pytest.mark.parametrize(
    ("away", "back"),
    [
        ({"parameters": [{"name": "x", "min": 3, "max": 3}]}, {"parameters": BOUNDED[:1]}),
        (
            {"parameters": [{"name": "x", "min": 3, "max": 3, "start": 3}]},
            {"parameters": [{"name": "x", "min": -10, "max": 10}]},
        ),
        ({"parameters": [{"name": "x", "min": 2}]}, {"parameters": [{"name": "x", "min": None}]}),
        ({"parameters": [{"name": "kind", "choices": ["b", "c"]}]}, {"parameters": CHOSEN[2:]}),
        ({"constraints": [{"terms": {"x": 1, "y": 1}, "op": ">=", "value": 4}]}, {"constraints": []}),
    ],
)
def test_start_that_a_revision_excluded_returns_once_it_is_allowed(away, back):
    optimizer = study_of(CHOSEN, None)
    optimizer.revise(**away)
    displaced = starts(optimizer)
    optimizer.revise(parameters=[{"name": "x", "unit": "mm"}])
    assert starts(optimizer) == displaced != [0, 0, "a"]
    optimizer.revise(**back)
    assert starts(optimizer) == [0, 0, "a"]


def test_start_that_was_given_since_stays():
    optimizer = study_of(BOUNDED, None)
    for change in ({"min": 2}, {"start": 5}, {"min": -10}):
        optimizer.revise(parameters=[{"name": "x", **change}])
    assert starts(optimizer) == [5, 0]


def test_gain_is_over_the_first_start_after_a_parameter_is_fixed_and_freed():
    optimizer = study_of(BOUNDED, None)
    measure(optimizer, 40, noise=0)
    optimizer.revise(parameters=[{"name": "x", "min": 3, "max": 3}])
    optimizer.revise(parameters=[{"name": "x", "min": -10, "max": 10}])
    assert optimizer.describe()["improvement"]["value"] == pytest.approx(17, abs=0.5)


@pytest.mark.parametrize(
    "revision",
    [
        {"parameters": [{"name": "x", "max": 10 + 1e-9}]},
        {"outcomes": [{"name": "cost"}]},
        {"parameters": [{"name": "kind", "choices": ["c", "a", "b"]}]},
    ],
)
def test_revision_that_hardly_touches_the_search_leaves_the_result(revision):
    optimizer = study_of(CHOSEN, None)
    measure(optimizer, 16, noise=0.5)
    before = result(optimizer)
    optimizer.revise(**revision)
    assert [
        at for at in moved(before, result(optimizer)) if not at.startswith(("/outcomes", "/choices"))
    ] == []


def test_retracted_rig_leaves_no_block_context_or_front_of_its_own():
    cost = {"name": "cost", "direction": "minimize"}
    optimizer = study_of(BOUNDED, None, outcomes=[cost], context=[{"name": "load"}])
    for worker, count, load, offset in (("sound", 8, 1, 0), ("sound", 8, 2, 0), ("faulty", 6, 90, -1e4)):
        for trial in optimizer.ask(count, worker, context={"load": load}):
            told = {"outcomes": {"cost": trial.params["x"] + offset}, "block": worker}
            optimizer.tell(trial.id, bowl(trial.params) + offset, **told)
    optimizer.revise(outcomes=[cost | {"weight": 2}])
    optimizer.retract_worker("faulty")
    status = optimizer.describe()
    assert status["blocks"] == [] and 1 <= status["context"]["load"] <= 2
    assert optimizer.recommend({"load": 90})["expected"] is None
    assert status["front"] and all(point["expected"]["value"] > -100 for point in status["front"])
    assert optimizer._study.ledger.contexts == {"load": (1, 2)}


def test_label_leaves_a_stopped_study_stopped():
    optimizer = study_of(STEPPED, None, method="spsa", options={"stop": {"iterations": 3}})
    while optimizer.status == "running":
        measure(optimizer, 1)
    optimizer.revise(parameters=[{"name": "x", "unit": "mm"}])
    assert optimizer.status == "finished"


def test_tiny_correction_of_a_long_study_changes_nothing_and_a_large_one_counts(short_replays):
    optimizer = study_of(STEPPED, None)
    trial, value = measure(optimizer, 60, noise=1).popitem()
    before = result(optimizer)
    optimizer.correct(trial, value + 1e-9)
    assert result(optimizer) == before
    optimizer.correct(trial, value + 1)
    assert result(optimizer) != before


def test_correction_of_a_confirmation_run_moves_no_estimate(short_replays):
    optimizer = study_of(STEPPED, None)
    measure(optimizer, 60, noise=1)
    for trial in optimizer.confirm(4):
        optimizer.tell(trial.id, bowl(trial.params))
    before = optimizer.describe()
    optimizer.correct(trial.id, bowl(trial.params) + 1)
    after = optimizer.describe()
    assert after["estimate"] == before["estimate"]
    assert abs(after["confirmation"]["value"] - before["confirmation"]["value"]) == pytest.approx(0.5)


def test_tiny_correction_keeps_what_an_earlier_release_showed(http, monkeypatch):
    study = Remote.create(http, spec())
    trial = study.measure(20, lambda p: p["x0"] ** 2 + np.sin(1e4 * p["x1"]) / 10)[3]
    monkeypatch.setattr(rows, "RELEASE", "a later one")
    http.app.state.services.studies.repository.forget("s")
    before, value = study.get(), study.get(f"trials/{trial['id']}")["value"]
    assert study.post("corrections", corrections=[{"trial": trial["id"], "value": value + 1e-9}]) == before
    assert study.get(f"trials/{trial['id']}")["value"] == value + 1e-9
    renamed = ok(http.patch(study.path, json={"parameters": [{"name": "x0", "unit": "mm"}]}))
    assert (renamed["estimate"], renamed["expected"]) == (before["estimate"], before["expected"])


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("is_revised", [False, True])
@pytest.mark.parametrize("parameters", [STEPPED, BOUNDED, CHOSEN], ids=["steps", "bounds", "choices"])
def test_retracting_a_rig_brings_back_the_estimate_and_the_trials(request, parameters, is_revised, is_long):
    if is_long:
        request.getfixturevalue("short_replays")
    optimizer = study_of(parameters, None)
    measure(optimizer, 24, worker="sound")
    sound = optimizer.estimate
    measure(optimizer, 41, lambda p: p["y"] ** 2 - 50 * p["x"], worker="faulty")
    if is_revised:
        optimizer.revise(parameters=[{"name": "y", "min": -9}])
    optimizer.retract_worker("faulty")
    assert bowl(optimizer.estimate) < bowl(sound) + 1
    assert all(abs(trial.params["x"]) <= 10 for trial in optimizer.ask(4))


@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_server_gives_up_the_groups_that_a_retracted_rig_sent_away(http, method):
    study = Remote.create(http, spec(method=method))
    study.measure(30, worker="sound")
    study.measure(41, lambda p: -50 * p["x0"], worker="faulty")
    ok(http.patch(study.path, json={"parameters": [{"name": "added", "start": 0}]}))
    estimate = study.post("corrections", corrections=[{"worker": "faulty", "retract": True}])["estimate"]
    assert all(p["x0"] < 1.5 for p in (estimate, *(trial["params"] for trial in study.ask(4))))
    assert ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)["estimate"] == estimate


def test_renamed_outcome_keeps_its_readings_and_takes_its_former_names(http):
    study = Remote.create(http, spec(outcomes=[{"name": "waste", "max": 9}, {"name": "cost"}]))
    for trial in (study.ask()[0] for _ in range(32)):
        study.tell(trial, trial["params"]["x0"] ** 2, outcomes={"waste": trial["params"]["x1"], "cost": 1})
    before, (lent,) = study.get()["outcomes"]["waste"], study.ask()
    for name in ("scrap", "loss"):
        document = ok(http.patch(study.path, json={"outcomes": [{"name": name, "max": 9}]}))
        assert document["outcomes"][name]["value"] == pytest.approx(before["value"])
    assert "scrap: renamed to loss, with its readings" in document["revisions"][-1]["changes"]
    told = {"waste": 2, "cost": 1}
    assert [study.tell(lent, 1, outcomes=told) for _ in range(2)] == ["accepted", "duplicate"]
    assert all("loss" in trial["outcomes"] for trial in study.get("trials")["trials"])


def test_outcome_with_other_limits_in_its_place_starts_without_readings():
    optimizer = study_of(STEPPED, None, outcomes=[{"name": "waste", "max": 9}])
    for trial in optimizer.ask(16):
        optimizer.tell(trial.id, bowl(trial.params), outcomes={"waste": trial.params["x"]})
    optimizer.revise(outcomes=[{"name": "cost", "max": 100}])
    assert optimizer.describe()["outcomes"]["cost"]["value"] is None
    with pytest.raises(InvalidError, match="no such outcome"):
        optimizer.tell(optimizer.ask()[0].id, 1, outcomes={"time": 1})


@pytest.mark.parametrize("method", METHODS)
def test_study_that_ran_in_the_wrong_direction_is_turned_round(method):
    def run(optimizer, count):
        for _ in range(count):
            (trial,) = optimizer.ask()
            optimizer.tell(trial.id, **result_for(method, trial.params))

    optimizer = Optimizer(spec(method=method, direction="maximize", budget=400))
    run(optimizer, 41)
    optimizer.revise(direction="minimize")
    run(optimizer, 40 if method == "auto" else 300)
    assert optimizer.describe()["direction"] == "minimize"
    assert optimizer.estimate == pytest.approx({"x0": 0.3, "x1": 0.3}, abs=0.2)


def test_revised_goal_survives_a_restart_and_an_export(http):
    study, goal = Remote.create(http, spec()), {"direction": "maximize", "objective": {"name": "yield"}}
    study.measure(10)
    document = ok(http.patch(study.path, json=goal))
    assert document["revisions"][0]["changes"] == ["direction: minimize → maximize", "objective: yield"]
    ok(http.patch(study.path, json={"objective": (named := {"name": "yield", "unit": "%"})}))
    http.app.state.services.studies.repository.forget("s")
    for each in (study.get(), ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)):
        assert (each["direction"], each["spec"]["objective"]) == ("maximize", named)
        assert each["estimate"] == document["estimate"]
    assert {each["direction"] for each in ok(http.get("/v1/studies"))["studies"]} == {"maximize"}


def test_shortened_replay_is_the_same_wherever_it_is_rebuilt(http, short_replays):
    study = Remote.create(http, spec())
    told = study.measure(70, batch=10)
    study.post("corrections", corrections=[{"trial": told[20]["id"], "retract": True}])
    study.measure(10)
    copy = ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)
    assert copy["estimate"] == study.get()["estimate"] == pytest.approx({"x0": 0.3, "x1": 0.3}, abs=0.01)
