"""Blocks, parameters that are hard to change, and contexts: what an ask lends and what reaches the method."""

import numpy as np
import pytest

from spsa_service import ConflictError, InvalidError, Optimizer
from spsa_service.studies.persistence import rows
from spsa_service.studies.schema.requests import Ask
from tests.support.api import Remote, ok, serving, spec

X = {"name": "x", "min": 0, "max": 10}
OVEN = {"name": "oven", "min": 30, "max": 110, "start": 41.2345678, "per_block": True}
HUMIDITY = [{"name": "humidity", "unit": "%"}]
DRY, WET = {"humidity": 20}, {"humidity": 80}


def loss(params, context=None):
    best = (context or {}).get("humidity", 50) / 10
    return (params["x"] - best) ** 2 + ((params.get("oven", 80) - 80) / 20) ** 2


def study_of(*parameters, **fields):
    return Optimizer({"name": "s", "parameters": [X, *parameters], **fields})


def measure(optimizer, trials):
    for trial in trials:
        optimizer.tell(trial.id, loss(trial.params, trial.context))
    return trials


def readings(optimizer):
    return {each.trial: each for each in optimizer._study.state.memory.readings}


def ovens(trials):
    return {trial.params["oven"] for trial in trials}


@pytest.fixture
def http(tmp_path, clock):
    with serving(tmp_path / "spsa.db", clock) as client:
        yield client


def refusal(study, route, **body):
    return ok(study.http.post(f"{study.path}/{route}", json=body), 422)["detail"]


def test_readings_know_their_label_and_their_ask_or_request_also_after_an_export(http):
    study = Remote.create(http, {"name": "s", "parameters": [X]})
    study.post("tell", results=[{"params": {"x": x}, "value": x} for x in (1, 2)])
    study.post("tell", results=[{"params": {"x": 3}, "value": 3, "block": 7}])
    first, second, third = study.ask(3)
    study.post("release", trials=[third["id"]])
    (again,) = study.ask()
    for trial, fields in ((second, {"block": "=A1"}), (first, {}), (again, {}), (third, {})):
        study.tell(trial, 1.0, **fields)
    study.post("corrections", corrections=[{"trial": first["id"], "block": "B"}])
    ok(http.post("/v1/imports?name=copy", json=study.get("export")), 201)
    for name in ("s", "copy"):
        state = http.app.state.services.studies.repository.load(name).study.state
        seen = sorted((each.trial, each.batch, each.block) for each in state.memory.readings)
        assert [each[1:] for each in seen] == [
            *[(1, None), (1, None), (None, "7")],
            *[(4, "B"), (4, "=A1"), (4, None), (None, None)],
        ]


def test_equal_readings_of_two_blocks_both_count_but_labelling_a_file_does_not_double_it(http):
    study = Remote.create(http, spec(method="spsa"))
    row = {"params": {"x0": 1, "x1": 1}, "value": 0}
    told = [study.post("tell", results=[row | {"block": block}])["results"][0] for block in "ABA"]
    assert [each["outcome"] for each in told] == ["accepted", "accepted", "duplicate"]
    study.post("tell", results=[row | {"value": 5}])
    labelled = {"results": [row | {"value": 5, "block": "A"}]}
    assert ok(http.post(f"{study.path}/tell", json=labelled), 409)["code"] == "conflicting_result"
    assert [trial["block"] for trial in study.get("trials")["trials"]] == ["A", "B", None]


@pytest.mark.parametrize(
    "oven", [OVEN, OVEN | {"log": True}, {"name": "oven", "choices": [40, 80, 95], "per_block": True}]
)
def test_trials_of_one_ask_share_a_per_block_value_that_changes_between_asks(oven):
    optimizer = study_of(oven, options={"stop": {"iterations": 16}})
    asks = [measure(optimizer, optimizer.ask(4)) for _ in range(4)]
    assert [len(ovens(trials)) for trials in asks] == [1] * 4 and optimizer.status == "finished"
    assert len(set.union(*map(ovens, asks))) > 1 and len({trial.params["x"] for trial in asks[-1]}) > 1


@pytest.mark.parametrize("constraints", [[], [{"terms": {"x": 10, "oven": 1}, "op": "<=", "value": 120}]])
def test_rounding_for_a_sheet_keeps_the_shared_value_shared(http, constraints):
    study = Remote.create(http, {"name": "s", "parameters": [X, OVEN], "constraints": constraints})
    for _ in range(3):
        trials = http.app.state.services.studies.ask("s", Ask(count=4), by_hand=True)["trials"]
        assert len({trial["params"]["oven"] for trial in trials}) == 1
        study.post("tell", results=[{"trial": t["id"], "value": loss(t["params"])} for t in trials])


@pytest.mark.parametrize(("released", "offered_again"), [(1, 0), (2, 2)])
def test_waiting_trials_return_only_if_they_fill_half_the_ask(released, offered_again):
    optimizer = study_of(OVEN)
    measure(optimizer, optimizer.ask(4))
    back = (trials := optimizer.ask(4))[:released]
    measure(optimizer, trials[released:])
    for trial in back:
        optimizer.release(trial.id)
    later = optimizer.ask(4)
    assert len({trial.group for trial in later} & {trial.group for trial in back}) == offered_again
    assert len(later) == 4 and len(ovens(later)) == 1
    assert optimizer.tell(back[0].id, 1.0) == "accepted"
    assert not {trial.group for trial in optimizer.ask()} & {trial.group for trial in back}


def test_confirmation_takes_one_ask_for_each_per_block_value():
    optimizer = study_of(OVEN, budget=16)
    while measure(optimizer, optimizer.ask(4)):
        pass
    assert [trial.params for trial in measure(optimizer, optimizer.confirm(3))] == [optimizer.estimate] * 3
    optimizer.set_budget(40)
    start = {"x": 5, "oven": OVEN["start"]}
    assert [trial.params for trial in measure(optimizer, optimizer.ask(8))] == [start] * 3
    found = optimizer.describe()["confirmation"]
    assert (found["pairs"], found["value"]) == (3, pytest.approx(loss(start) - loss(optimizer.estimate)))


def test_missing_or_unknown_context_is_refused_and_nothing_is_lent(http):
    study = Remote.create(http, {"name": "s", "parameters": [X], "context": HUMIDITY})
    for route in ("ask", "confirm", "recommend"):
        assert refusal(study, route).startswith("context: humidity is missing")
        assert "no context named rain; it has humidity" in refusal(study, route, context=DRY | {"rain": 1})
    earlier = {"params": {"x": 1}, "value": 1}
    assert "results[0].covariates: humidity is missing" in refusal(study, "tell", results=[earlier])
    assert "humidity: must be a number" in refusal(study, "predict", points=[{"humidity": "wet"}])
    assert study.get("trials")["trials"] == []
    assert "no context named humidity" in refusal(Remote.create(http, spec("plain")), "ask", context=DRY)


def test_context_reaches_the_method_as_it_really_was_and_is_absent_from_older_readings():
    optimizer = study_of()
    (older,) = optimizer.ask()
    optimizer.revise(context=HUMIDITY)
    asked, overridden, released = optimizer.ask(3, context=DRY)
    optimizer.release(released.id)
    (other,) = optimizer.ask(context=WET)
    assert (asked.context, other.context) == (DRY, WET) and other.group != released.group
    measure(optimizer, [older, asked, released])
    assert [optimizer.tell(overridden.id, 1, covariates=WET) for _ in range(2)] == ["accepted", "duplicate"]
    assert {n: each.covariates for n, each in readings(optimizer).items()} == {1: {}, 2: DRY, 3: WET, 4: DRY}
    with pytest.raises(ConflictError):
        optimizer.tell(asked.id, loss(asked.params, DRY), covariates=WET)


def test_recommendation_prediction_plot_and_confirmation_follow_the_context(http, monkeypatch):
    study = Remote.create(http, {"name": "s", "parameters": [X], "context": HUMIDITY, "budget": 28})
    for context in ({"humidity": humidity} for humidity in (20, 40, 60, 80)):
        # On a grid, so that how well the search chooses plays no part.
        settings = [{"x": x} for x in np.linspace(0, 10, 7).tolist()]
        results = [
            {"trial": trial["id"], "params": params, "value": loss(params, context)}
            for trial, params in zip(study.ask(7, context=context), settings, strict=True)
        ]
        study.post("tell", results=results)
    for context in ({"humidity": 30}, {"humidity": 70}):
        best = study.post("recommend", context=context)
        assert best["estimate"]["x"] == pytest.approx(context["humidity"] / 10, abs=0.5)
        (said,) = study.post("predict", points=[best["estimate"] | context])["predictions"]
        assert said["value"] == pytest.approx(best["expected"]["value"], abs=0.05)
    (course,) = study.get("shape")["contexts"]
    assert course["values"] == np.linspace(20, 80, 9).tolist()
    assert [each["estimate"]["x"] for each in course["recommendations"]] == pytest.approx(
        np.linspace(2, 8, 9), abs=1
    )

    study.post("confirm", count=4, context=context, queue=True)
    assert study.ask(4, context=DRY) == []
    study.measure(4, lambda params: loss(params, context) + 9, 4, context=context)
    before = study.get()
    assert (before["confirmation"]["params"], before["confirmation"]["context"]) == (
        best["estimate"],
        context,
    )
    assert before["warnings"][0]["code"] == "not_confirmed"

    monkeypatch.setattr(rows, "RELEASE", "a later one")
    http.app.state.services.studies.repository.forget("s")
    usual, after = study.post("recommend", context=before["context"]), study.get()
    assert (usual["estimate"], usual["expected"]) == (before["estimate"], before["expected"])
    assert after["context"] == before["context"] == {"humidity": pytest.approx(50, abs=10)}


def test_study_without_a_context_recommends_its_estimate():
    optimizer = Optimizer(spec(method="spsa"))
    assert optimizer.recommend() == {"estimate": optimizer.estimate, "expected": None, "outcomes": {}}


NEEDS = [
    {"context": HUMIDITY},
    {"objective": {"target": 1}},
    {"outcomes": [{"name": "cost", "direction": "minimize"}]},
    {"parameters": [{"name": "x0", "start": 1, "step": 0.2, "per_block": True}]},
]


@pytest.mark.parametrize("need", NEEDS, ids=lambda need: next(iter(need)))
def test_what_cannot_search_widely_refuses_and_names_what_can(need):
    for fields, remedy in (
        ({"method": "2spsa"}, "use method auto"),
        ({"comparison": True}, "without comparison"),
        ({"options": {"search": "local"}}, "options.search is local"),
        ({"options": {"stop": {"settled": {"tolerance": 1}}}}, "by its budget"),
    ):
        with pytest.raises(InvalidError, match=remedy):
            Optimizer(spec(**fields) | need)
    with pytest.raises(InvalidError, match="can have 60 that are free"):
        Optimizer(spec(size=61)).revise(**need)


@pytest.mark.parametrize("need", NEEDS, ids=lambda need: next(iter(need)))
def test_local_study_can_gain_what_needs_the_wide_search(need):
    """Its stored options say `local`, as those of release 1.1 do, though its owner never did."""
    optimizer = Optimizer(spec(options={"stop": {"iterations": 99}}))
    for trial in optimizer.ask(9)[:-2]:
        optimizer.tell(trial.id, trial.params["x0"] ** 2)
    optimizer.revise(**need)
    trials = optimizer.ask(3, context=DRY if "context" in need else None)
    assert [trial.role for trial in trials][-1] == "wide" and optimizer.measurements == 7
    assert len({trial.params["x0"] for trial in trials}) == 1 or "parameters" not in need
