"""The search of the whole range, and when it gives way to the local one."""

import numpy as np
import pytest

from spsa_service.optimizer import constants
from spsa_service.studies.persistence.codec import pack, unpack
from tests.auto.coupling import PARAMETERS, coupling, holds, run, standing
from tests.auto.studies import bowl, finish, study, study_of, vector

SEEDS = range(6)
RANGE = {"min": -5, "max": 5, "step": None}


def two_valleys(x):
    return min(np.sum((x + 3) ** 2) + 5, np.sum((x - 3) ** 2))


def test_deeper_valley_is_found_and_mirrored_groups_give_its_intervals():
    right = 0
    for seed in SEEDS:
        optimizer = study(2, 70, seed=seed, start=-3, **RANGE)
        assert optimizer.describe()["search"] == "wide"
        x, status = finish(optimizer, two_valleys, 0.1, seed=seed), optimizer.describe()
        assert (status["search"], bool(status["intervals"])) == ("local", True)
        right += two_valleys(x) < 0.05 and holds(status["improvement"], 5 - two_valleys(x))
    assert right >= 5


@pytest.mark.parametrize(
    ("size", "parameter", "fields", "search"),
    [
        (3, RANGE, {}, "wide"),
        (3, RANGE, {"options": {"search": "local"}}, "local"),
        (3, RANGE | {"step": 0.1}, {}, "local"),
        (3, RANGE | {"step": 0.1}, {"options": {"search": "wide"}}, "wide"),
        (3, RANGE | {"max": None}, {}, "local"),
        (3, RANGE | {"max_perturbation": 1}, {}, "local"),
        (3, RANGE | {"max_move": 1}, {}, "local"),
        (3, RANGE, {"comparison": True}, "local"),
        (3, RANGE, {"options": {"stop": {"iterations": 10}}}, "local"),
        (40, RANGE, {}, "local"),
        (3, RANGE, {"method": "spsa"}, None),
    ],
)
def test_wide_search_steps_aside_where_it_cannot_help(size, parameter, fields, search):
    optimizer = study_of([{"name": f"x{i}", "start": 1, **parameter} for i in range(size)], 20, **fields)
    assert optimizer.describe()["search"] == search
    assert any(trial.role == "wide" for trial in optimizer.ask(8)) == (search == "wide")


def test_parameter_with_a_step_stays_within_the_local_limit_unless_the_search_is_told_to_be_wide():
    parameters = [{"name": "near", "start": 0, "step": 0.1, "min": -5, "max": 5}, {"name": "far", **RANGE}]
    for options, limit in (({}, 0.8), ({"search": "wide"}, 5)):
        tried = np.abs([vector(t.params) for t in study_of(parameters, 30, options=options).ask(30)])
        assert tried.max(axis=0) == pytest.approx([limit, 5])


def test_plate_is_spread_over_the_range_and_so_is_the_next():
    optimizer = study(3, 192, **RANGE)
    for _ in range(2):
        trials = optimizer.ask(96)
        assert len({tuple(t.params.values()) for t in trials}) == 96
        assert sum(t.role == "wide" for t in trials) >= 95
        for trial in trials:
            optimizer.tell(trial.id, float(np.sin(1.5 * vector(trial.params)).prod()))


def test_results_may_come_late_and_in_any_order():
    right = 0
    for seed in SEEDS:
        optimizer, rng = study(2, 90, seed=seed, start=-3, **RANGE), np.random.default_rng(seed)
        out = optimizer.ask(12)
        while out:
            trial = out.pop(rng.integers(len(out)))
            if rng.random() < 0.15:
                optimizer.release(trial.id)
            else:
                optimizer.tell(trial.id, two_valleys(vector(trial.params)) + 0.1 * rng.normal())
            out += optimizer.ask()
        right += two_valleys(vector(optimizer.estimate)) < 0.1
    assert right >= 5


def test_search_retreats_where_nearly_all_of_the_range_fails():
    def result(trial, value):
        return {"failed": "cracked"} if np.abs(vector(trial.params)).max() > 2 else {"value": value}

    for seed in SEEDS:
        optimizer = study(3, 80, seed=seed, min=-10, max=10, step=None)
        assert bowl(finish(optimizer, result=result)) < 0.1


def test_offsets_between_workers_do_not_mislead_it():
    right = 0
    for seed in SEEDS:
        optimizer, rng = coupling(40, seed, PARAMETERS[:2]), np.random.default_rng(seed)
        while trials := optimizer.ask(worker=f"rig {(rig := rng.integers(2))}"):
            best = trials[0].params == {"ligand": "SPhos", "loading": 5}
            optimizer.tell(trials[0].id, 5 * best + 30 * rig + 0.5 * rng.normal())
        right += optimizer.estimate == {"ligand": "SPhos", "loading": 5}
    assert right >= 5


def test_earlier_measurements_guide_it_at_once():
    optimizer, rng = study(2, 20, start=-3, **RANGE), np.random.default_rng(0)
    for x in rng.uniform(-5, 5, (40, 2)):
        optimizer.add({"x0": x[0], "x1": x[1]}, two_valleys(x))
    assert two_valleys(vector(optimizer.estimate)) < 1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("parameters", [PARAMETERS, PARAMETERS[2:]], ids=["choices", "numbers"])
def test_absurd_readings_break_nothing(parameters, seed):
    rng, absurd = np.random.default_rng(seed), [1.7e308, -1.7e308, 1e308, 1e-320, 0, 1e30, 1, -1e-9]

    def result(*_):
        told = {"values": rng.choice(absurd, rng.integers(1, 3)).tolist()}
        return told | ({"standard_error": abs(rng.choice(absurd))} if rng.random() < 0.2 * seed else {})

    run(optimizer := coupling(30, seed, parameters), lambda _: 0, result=result)
    assert optimizer.describe()["measurements"] == 30
    assert 30 <= optimizer.estimate["temperature"] <= 110
    assert len(optimizer.predict([{}])) == 1


def test_state_stops_growing_and_keeps_what_it_knows_of_each_choice(monkeypatch):
    monkeypatch.setattr(constants, "MOST_WIDE_READINGS", 80)
    monkeypatch.setattr(constants, "MOST_READINGS", 80)
    run(optimizer := coupling(300), batch=10)
    state, method = optimizer._study.state, optimizer._study.plan.method
    assert len(state.memory.readings) <= 80
    assert pack(unpack(pack(state), method.state_type)) == pack(state)
    assert sum(each["measurements"] for each in standing(optimizer).values()) == 300
    assert [name for name, each in standing(optimizer).items() if each["in_running"]] == ["XPhos"]


@pytest.mark.parametrize("options", [{}, {"search": "local"}])
@pytest.mark.parametrize("extra", [{}, {"resolution": 1}, {"max_perturbation": 60, "max_move": 40}])
def test_periodic_parameter_finds_an_optimum_across_its_seam(options, extra):
    def apart(a, b):
        return abs((a - b + 180) % 360 - 180)

    right = 0
    for seed in range(4):
        parameters = [{"name": "phase", "min": 0, "max": 360, "periodic": True, "start": 250, **extra}]
        optimizer, rng = study_of(parameters, 60, seed=seed, options=options), np.random.default_rng(seed)
        while (before := optimizer.estimate["phase"]) >= 0 and (trials := optimizer.ask()):
            phase = trials[0].params["phase"]
            assert 0 <= phase < 360 and apart(phase, before) <= extra.get("max_perturbation", 180)
            optimizer.tell(trials[0].id, -np.cos(np.radians(phase - 1)) + 0.03 * rng.normal())
        interval, phase = optimizer.describe()["intervals"]["phase"], optimizer.estimate["phase"]
        assert interval["low"] <= phase <= interval["high"] < interval["low"] + 90
        assert optimizer.predict([{"phase": 0}]) == optimizer.predict([{"phase": 360}]) != [None]
        right += apart(phase, 1) < 4
    assert right >= 3


@pytest.mark.parametrize(
    "parameter", [{"type": "int", "min": 1, "max": 5, "step": 1}, {"choices": [1, 2, 3, 4, 5]}]
)
def test_every_pass_and_fail_counts(parameter):
    rates, held = {1: 0.6, 2: 0.5, 3: 0.45, 4: 0.2, 5: 0.5}, 0
    for seed in range(4):
        optimizer, rng = (
            study_of([{"name": "n", "start": 2, **parameter}], 300, seed=seed),
            np.random.default_rng(seed),
        )
        run(optimizer, lambda params, rng=rng: float(rng.random() < rates[params["n"]]), 0, batch=20)
        held += abs(optimizer.describe()["expected"]["value"] - rates[optimizer.estimate["n"]]) < 0.1
    assert held >= 3


def test_probes_that_a_bound_cuts_short_narrow_when_they_read_worse():
    estimates, late = [], []
    for seed in range(16):
        optimizer = study_of([{"name": "q", "start": 0, "min": 0, "step": 1}], 40, seed=seed)
        demand = np.random.default_rng(seed).exponential
        tried = run(
            optimizer, lambda p, demand=demand: 5 * p["q"] - 10 * min(p["q"], demand(0.25)), 0, batch=1
        )
        estimates.append(optimizer.estimate["q"])
        late += [trial.params["q"] for trial in tried[20:]]
    assert np.mean([0.04 < q < 0.35 for q in estimates]) >= 0.65
    assert np.mean(np.array(late) > 0.8) < 0.1


def test_readings_that_are_only_noise_send_trials_between_the_bounds():
    parameters, reached = [{"name": name, "min": -2, "max": 2, "start": 1.5} for name in "xy"], 0
    for seed in range(8):
        optimizer, rng = study_of(parameters, 12, seed=seed), np.random.default_rng(seed)
        for x, y in 2 * np.tanh(5 * rng.normal(size=(24, 2))):
            optimizer.add({"x": x, "y": y}, rng.normal())
        reached += any(max(map(abs, trial.params.values())) < 1 for trial in optimizer.ask(8))
    assert reached >= 6
