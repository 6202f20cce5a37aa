"""Parameters with choices: alone, and together with each older feature."""

import numpy as np
import pytest

from spsa_service import InvalidError, limits
from tests.auto.coupling import PARAMETERS, coupling, holds, run, standing, true_yield
from tests.auto.studies import warnings
from tests.support.api import Remote, ok, serving

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = range(6)


def test_best_choice_is_found_and_what_is_said_of_it_holds():
    found = held = ruled_out = 0
    for seed in SEEDS:
        run(study := coupling(seed=seed), seed=seed)
        ligands, status = standing(study), study.describe()
        assert sum(each["chance"] for each in ligands.values()) == pytest.approx(1)
        assert sum(each["measurements"] for each in ligands.values()) == 40
        assert ligands["XPhos"]["in_running"]
        found += true_yield(study.estimate) > 85 and ligands["XPhos"]["chance"] > 0.8
        held += holds(status["expected"], true_yield(study.estimate))
        ruled_out += not ligands["P(t-Bu)3"]["in_running"]
    assert min(found, held, ruled_out) >= 5


def test_choices_that_do_not_differ_stay_in_the_running():
    sure = 0
    for seed in SEEDS:
        study = coupling(30, seed, [{"name": "vial", "choices": list("abcd")}])
        run(study, lambda _: 50, seed=seed)
        sure += max(each["chance"] for each in standing(study, "vial").values()) > 0.9
    assert sure <= 1


def test_chance_is_not_known_before_ten_readings():
    run(study := coupling(9))
    assert {(each["chance"], each["in_running"]) for each in standing(study).values()} == {(None, True)}


def test_trials_hold_the_choice_itself_and_the_first_is_the_start():
    first, *others = coupling().ask(20)
    assert first.params == {"ligand": "dppf", "loading": 2, "temperature": 70}
    assert {(type(t.params["loading"]), t.role) for t in others} == {(int, "wide")}
    assert {t.params["ligand"] for t in others} == set(PARAMETERS[0]["choices"])


def test_mirrored_groups_finish_with_the_best_choices_held():
    finished = 0
    for seed in SEEDS:
        study = coupling(100, seed)
        probes = [t for t in run(study, noise=1, seed=seed) if t.role == "plus"]
        status = study.describe()
        if status["search"] == "local" and status["intervals"]:
            assert status["intervals"]["ligand"] == {"low": None, "high": None}
            assert study.hessian()["parameters"] == ["temperature"]
            best = probes[-1].params["ligand"] == "XPhos" and probes[-1].params["loading"] == 2
            finished += best and holds(status["intervals"]["temperature"], 85)
    assert finished >= 5


@pytest.mark.parametrize("options", [{}, {"search": "local"}])
def test_choices_are_tried_beside_numbers_without_bounds(options):
    parameters, found = [*PARAMETERS[:2], {"name": "temperature", "start": 65, "step": 5}], 0
    for seed in SEEDS:
        run(study := coupling(80, seed, parameters, options=options), noise=1, seed=seed)
        found += true_yield(study.estimate) > 85
    assert found >= 5


def test_huge_grid_is_searched_without_being_listed():
    parameters = [{"name": f"p{i}", "choices": [f"c{k}" for k in range(limits.CHOICES)]} for i in range(8)]
    tried = run(
        coupling(20, 0, parameters), lambda params: sum(int(c[1:]) for c in params.values()), batch=10
    )
    assert len({tuple(t.params.values()) for t in tried}) == 20


def test_small_grid_is_lent_whole_before_any_point_is_lent_twice():
    study = coupling(None, 0, PARAMETERS[:2])
    for _ in range(3):  # before a model, and with one
        trials = study.ask(24)
        points = [tuple(t.params.values()) for t in trials]
        assert (len(set(points[:12])), max(map(points.count, points))) == (12, 2)
        for trial in trials:
            study.tell(trial.id, true_yield(trial.params | {"temperature": 80}))


@pytest.mark.parametrize("seed", range(4))
def test_every_trial_keeps_constraints_resolutions_and_safety_limits(seed):
    parameters = [
        *PARAMETERS[:2],
        {"name": "temperature", "min": 30, "max": 110, "resolution": 2.5},
        {"name": "a", "min": 0, "max": 1, "start": 0.5, "max_perturbation": 0.2, "max_move": 0.1},
        {"name": "b", "min": 0, "max": 1},
    ]
    constraints = [
        {"terms": {"loading": 15, "temperature": 1}, "op": "<=", "value": 95},
        {"terms": {"a": 1, "b": 1}, "op": "==", "value": 1},
    ]
    study = coupling(45, seed, parameters, constraints=constraints, options={"search": "wide"})
    while (before := study.estimate) and (trials := study.ask()):
        assert abs(trials[0].params["a"] - before["a"]) <= 0.2
        study.tell(trials[0].id, true_yield(trials[0].params) + 10 * trials[0].params["a"])
        assert abs(study.estimate["a"] - before["a"]) <= 0.1 + 1e-9
        for params in (trials[0].params, study.estimate):
            assert params["loading"] in (1, 2) and params["temperature"] % 2.5 == 0
            assert 15 * params["loading"] + params["temperature"] <= 95
            assert params["a"] + params["b"] == pytest.approx(1, abs=1e-9)


def test_start_gives_way_to_a_constraint_on_listed_numbers():
    parameters = [{"name": name, "choices": [1, 3, 10, 30]} for name in "ab"]
    sums_to = lambda value: [{"terms": {"a": 1, "b": 1}, "op": "==", "value": value}]  # noqa: E731
    study = coupling(12, 0, parameters, constraints=sums_to(31))
    assert {tuple(t.params.values()) for t in run(study, lambda p: p["a"])} == {(1, 30), (30, 1)}
    assert study.estimate == {"a": 30, "b": 1}
    with pytest.raises(InvalidError, match="no setting within"):
        coupling(12, 0, parameters, constraints=sums_to(7))


def test_choice_that_breaks_a_limit_is_not_recommended():
    def result(trial, value):
        return {"value": value, "outcomes": {"cost": 9 if trial.params["ligand"] == "XPhos" else 2}}

    right = 0
    for seed in SEEDS:
        run(study := coupling(seed=seed, outcomes=[{"name": "cost", "max": 5}]), seed=seed, result=result)
        assert study.estimate["ligand"] != "XPhos"
        right += true_yield(study.estimate) > 58 and not standing(study)["XPhos"]["in_running"]
    assert right >= 5


@pytest.mark.parametrize("lost", [{"failed": "no product"}, {"value": -1e9}])
def test_choice_that_always_fails_is_left_alone(lost):
    def result(trial, value):
        return lost if trial.params["ligand"] == "SPhos" else {"value": value}

    right = 0
    for seed in SEEDS:
        tried = run(study := coupling(seed=seed), seed=seed, result=result)
        failing = {t.group for t in tried if t.params["ligand"] == "SPhos"}
        right += true_yield(study.estimate) > 80 and len(failing) <= 6
    assert right >= 5


def test_withdrawn_choice_is_never_lent_and_its_trials_can_still_be_told():
    run(study := coupling(30))
    study.set_budget(60)
    out = next(t for t in study.ask(5) if t.params["ligand"] == "XPhos")
    study.revise(parameters=[{"name": "ligand", "choices": ["SPhos", "dppf"]}])
    assert study.tell(out.id, 88, params=out.params) == "accepted"
    assert {t.params["ligand"] for t in run(study)} <= {"SPhos", "dppf"}
    assert (study.estimate["ligand"], list(standing(study))) == ("SPhos", ["SPhos", "dppf"])
    with pytest.raises(InvalidError, match=r"which are 'SPhos', 'dppf'$"):
        study.add(out.params | {"ligand": "BINAP"}, 1)


@pytest.mark.parametrize("budget", [20, 120])
def test_added_choice_is_tried_before_it_is_recommended(budget):
    run(study := coupling(budget))
    study.revise(parameters=[{"name": "ligand", "choices": ["new", *PARAMETERS[0]["choices"]]}])
    assert study.estimate["ligand"] != "new"
    assert study.predict([{"ligand": "new"}]) == [None]
    study.set_budget(budget + 25)
    run(study)
    assert study.estimate["ligand"] == "new"


def test_parameter_with_choices_can_join_a_local_study():
    study = coupling(30, 0, [{"name": "temperature", "start": 60, "step": 5}])
    run(study, lambda params: true_yield(params | {"ligand": "dppf", "loading": 2}))
    study.revise(parameters=[PARAMETERS[0]], budget=90)
    assert standing(study)["dppf"]["measurements"] == 30
    run(study, lambda params: true_yield(params | {"loading": 2}))
    assert true_yield(study.estimate | {"loading": 2}) > 85


def test_revision_that_changes_no_number_changes_no_result():
    run(study := coupling(25))
    before = study.describe()
    study.revise(parameters=[{"name": "temperature", "unit": "°C"}])
    assert all(study.describe()[key] == before[key] for key in ("estimate", "expected", "choices"))


def test_correction_gives_the_result_of_having_told_it_right():
    right, mended = coupling(12), coupling(12)
    for number, (one, other) in enumerate(zip(right.ask(12), trials := mended.ask(12), strict=True)):
        right.tell(one.id, true_yield(one.params))
        mended.tell(other.id, 900 if number == 3 else true_yield(other.params))
    assert mended.estimate != right.estimate
    mended.correct(trials[3].id, true_yield(trials[3].params))
    assert mended.describe() == right.describe()


def test_text_that_differs_in_case_or_spaces_is_taken_with_a_note():
    study = coupling()
    with pytest.warns(UserWarning, match="ligand ' x phos' was taken as 'XPhos'"):
        study.add({"ligand": " x phos", "loading": 2, "temperature": 50}, 1)
    assert standing(study)["XPhos"]["measurements"] == 1
    with pytest.warns(UserWarning, match="loading 3 is not one of the choices, which are 1, 2, 5"):
        study.add({"ligand": "dppf", "loading": 3, "temperature": 50}, 1)
    assert (
        "'sphos' was taken as 'SPhos'"
        in warnings(coupling(9, 0, [PARAMETERS[0] | {"start": "sphos"}]))["choice_respelled"]
    )


def test_letter_case_may_tell_two_choices_apart():
    study = coupling(9, 0, [{"name": "with", "choices": ["Co", "CO"]}])
    study.add({"with": "CO"}, 1)
    assert [each["measurements"] for each in standing(study, "with").values()] == [0, 1]
    with pytest.raises(InvalidError, match="could be any of 'Co', 'CO'"):
        study.add({"with": "co"}, 1)


@pytest.mark.parametrize(
    ("parameter", "fields", "message"),
    [
        ({"choices": ["a", 1]}, {}, "put 1 in quotes"),
        ({"choices": ["a", " a"]}, {}, "a is listed 2 times"),
        ({"choices": [1, 1.0]}, {}, "1 is listed 2 times"),
        ({"choices": ["a", " "]}, {}, "cannot be blank"),
        ({"choices": [True, False]}, {}, r"choices\[0\]: input should be a valid number"),
        ({"choices": []}, {}, "at least 1 item"),
        ({"choices": list(range(limits.CHOICES + 1))}, {}, f"the limit is {limits.CHOICES}"),
        (
            {"choices": ["a", "b"], "start": "c"},
            {},
            "start 'c' is not one of the choices, which are 'a', 'b'",
        ),
        ({"choices": [1, 2], "start": 3}, {}, "start 3 is not one of the choices, which are 1, 2"),
        ({"choices": [1, 2], "min": 0}, {}, "min does not apply"),
        ({"choices": ["a"]}, {}, "leave at least one free"),
        ({"start": "a"}, {}, "give a number, or list the parameter's choices"),
        ({"choices": ["a", "b"]}, {"method": "2spsa"}, "cannot take choices; use method auto"),
        ({"choices": ["a", "b"]}, {"comparison": True}, "use method auto, without comparison"),
        (
            {"choices": ["a", "b"]},
            {"constraints": [{"terms": {"x": 1}, "op": "<=", "value": 1}]},
            "has texts",
        ),
        ({"start": 1, "periodic": True}, {}, "needs min and max"),
        ({"min": 0, "max": 1, "periodic": True}, {"method": "spsa"}, "use method auto"),
        ({"start": 1}, {"method": "spsa", "options": {"search": "wide"}}, "set method to auto"),
    ],
)
def test_bad_spec_is_refused_with_its_cause(parameter, fields, message):
    with pytest.raises(InvalidError, match=message):
        coupling(9, 0, [{"name": "x", **parameter}], **fields)


def test_same_numbers_in_process_over_http_across_restarts_and_after_an_export(db):
    local, rng = coupling(70), np.random.default_rng(0)
    with serving(db) as http:
        Remote.create(http, local.describe()["spec"] | {"name": "s"})
    while trials := local.ask(14):
        with serving(db) as http:
            lent = Remote(http).ask(14)
            assert [each["params"] for each in lent] == [trial.params for trial in trials]
            for trial, twin in list(zip(trials, lent, strict=True))[::-1]:
                local.tell(trial.id, value := true_yield(trial.params) + rng.normal())
                Remote(http).tell(twin, value=value)
    with serving(db) as http:
        ok(
            http.patch(
                "/v1/studies/s", json={"parameters": [{"name": "ligand", "choices": ["XPhos", "new"]}]}
            )
        )
        local.revise(parameters=[{"name": "ligand", "choices": ["XPhos", "new"]}])
        before, trials, export = (Remote(http).get(*path) for path in ((), ("trials",), ("export",)))
        assert all(before[key] == local.describe()[key] for key in ("estimate", "expected", "choices"))
        http.delete("/v1/studies/s")
        assert ok(http.post("/v1/imports", json=export), 201) == before
        assert Remote(http).get("trials") == trials
