"""What a run sheet shows the person at the bench, and the blocks and contexts that it carries."""

import random

import pytest

from tests.files.support import Bench, as_csv, put, refusal, rows_of
from tests.support.api import ok

HEAT = {"name": "heat", "min": 20, "max": 110, "unit": "°C"}
EQUIVALENTS = {"name": "base", "min": 1, "max": 2}
NAMED = {"objective": {"name": "yield", "unit": "%"}, "outcomes": [{"name": "waste", "unit": "g"}]}


def study(api, *parameters, **fields):
    return Bench.new(api, list(parameters or [HEAT]), method="auto", options={}, **fields)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_sheet_names_the_objective_and_the_units_and_comes_back_without_a_note(api, form):
    bench = study(api, **NAMED)
    rows = bench.rows(2, format=form)
    assert rows[0][:4] == ["trial", "heat (°C)", "yield (%)", "waste (g)"]
    assert not {"group", "role", "seed"} & {*rows[0]}
    assert bench.take(put(put(rows, "yield", 52, "64%"), "waste", 1)) == {"accepted": 2}
    assert (bench.told("value"), bench.told("outcomes")) == ([52, 64], [{"waste": 1}, {}])


def test_a_raw_sheet_has_the_columns_of_release_1_1_which_still_come_back(api):
    bench = study(api, HEAT, {"name": "block", "min": 0, "max": 9}, **NAMED)
    old = ["trial", "heat", "block", "value", "outcome:waste", "failed", "note", "measured_at"]
    old += ["standard_error", "group", "role", "seed"]
    header, row = bench.rows(1, raw=True)
    assert [each for each in header if each != "plate"] == old
    rows = [old, [row[header.index(each)] for each in old]]
    assert bench.take(put(put(rows, "value", 5), "block", 7)) == {"accepted": 1}
    assert (bench.told("params")[0]["block"], bench.told("block")) == (7, [None])


@pytest.mark.parametrize("name", ["heat", "note", "=1+1", "waste"])
def test_an_objective_whose_name_could_be_mistaken_is_headed_value(api, name):
    bench = study(api, **NAMED | {"objective": {"name": name, "unit": "%"}})
    assert bench.take(put(rows := bench.rows(1), "value (%)", 5)) == {"accepted": 1}
    assert len({*rows[0]}) == len(rows[0])


@pytest.mark.parametrize("seed", range(2))
def test_settings_keep_few_digits_as_the_search_closes_in(api, seed):
    bench, rng = study(api, HEAT, EQUIVALENTS, seed=seed), random.Random(seed)
    for _ in range(5):
        rows = bench.rows(8)
        heat, base = ([row[at] for row in rows[1:]] for at in (1, 2))
        assert [max(len(cell.partition(".")[2]) for cell in cells) for cells in (heat, base)] == [1, 2], rows
        losses = (
            ((float(t) - 61) / 4) ** 2 + 90 * (float(x) - 1.4) ** 2 for t, x in zip(heat, base, strict=True)
        )
        bench.take(put(rows, "value", *(loss + rng.gauss(0, 1) for loss in losses)))


def test_a_default_start_is_rounded_too(api):
    (_, first) = study(api, {"name": "rate", "min": 10, "max": 100, "log": True}).rows(1)
    assert first[1] == "31.6"


@pytest.mark.parametrize("heading", ["block", "Plate", "Plate no.", "covariate:plate"])
def test_labels_of_plates_are_blocks(api, heading):
    bench, rows = study(api), [["heat", "value", heading], [50, 1, "A"], [50, 1, "B"], [60, 2, ""]]
    assert bench.take(rows)["earlier"] == 3
    assert bench.told("block") == ["A", "B", None]
    assert bench.take(rows)["duplicates"] == bench.take(bench.export())["duplicates"] == 3


def test_a_numbered_condition_stays_a_covariate(api):
    bench = study(api)
    bench.take([["heat", "value", "covariate:plate"], [50, 1, 2]])
    assert (bench.told("covariates"), bench.told("block")) == ([{"plate": 2}], [None])


def test_a_sheet_takes_the_plate_of_each_trial_from_its_own_column_or_yours(api):
    bench = study(api)
    bench.take(put(put(bench.rows(1), "value", 1), "block", 7))
    header, row = put(bench.rows(1), "value", 2)
    bench.take([[*header, "Plate"], [*row, "P2"]])
    assert bench.told("block") == ["7", "P2"]
    assert "already has the block 'P2'" in refusal(bench.send([[*header, "Plate"], [*row, "P3"]]), 409)


def test_a_label_for_a_whole_import_keeps_its_plates_apart_from_the_studys_own(api):
    bench = study(api)
    bench.take([["heat", "value", "plate"], [50, 1, "A"], [60, 2, ""]], block="2024")
    assert bench.told("block") == ["2024: A", "2024"]


def test_labelling_a_file_that_was_imported_before_does_not_count_it_twice(api):
    bench, rows = study(api), [["heat", "value"], [50, 1], [60, 2]]
    bench.take(rows)
    report = bench.take(rows, block="old rig")
    assert (report["duplicates"], bench.told("block")) == (2, [None, None])
    assert "keep the block that they had" in report["notices"][0]


def test_all_trials_of_a_sheet_share_a_value_that_is_hard_to_change(api):
    table = "Factor,Low,High,Hard to change\nheat,20,110,yes\nbase,1,2,no"
    spec = ok(api.post("/v1/specs?name=n", content=table))
    assert [each.get("per_block") for each in spec["parameters"]] == [True, None]
    bench = study(api, *spec["parameters"])
    for _ in range(2):
        rows = bench.rows(4)
        assert [len({row[at] for row in rows[1:]}) > 1 for at in (1, 2)] == [False, True]
        bench.take(put(rows, "value", 1, 2, 3, 4))


def test_a_sheet_is_for_a_context_and_comes_back_with_what_it_really_was(api):
    bench = study(api, context=[{"name": "humidity", "unit": "%"}])
    assert "humidity" in refusal(api.post(f"{bench.path}/sheet"))
    assert "NAME=NUMBER" in refusal(api.post(f"{bench.path}/sheet?context=40"))
    rows = bench.rows(3, context="humidity=40")
    assert [row[2] for row in rows] == ["humidity (%)", "40", "40", "40"]
    assert rows_of(api.get(f"{bench.path}/sheet").content) == rows
    assert bench.take(put(put(rows, "value", 1, 2, 3), "humidity", 40, "43 %", "")) == {"accepted": 3}
    assert bench.told("covariates") == [{"humidity": 40}, {"humidity": 43}, {"humidity": 40}]
    assert bench.take(as_csv(rows)) == bench.take(bench.export()) == {"duplicates": 3}


def test_earlier_measurements_need_their_context(api):
    bench = study(api, context=[{"name": "humidity"}])
    assert ok(bench.send(b"heat,value,RH\n50,1,40"), 422)["answers"] == ["RH=humidity"]
    rows = [["heat", "value", "Humidity"], [50, 1, 40], [60, 2, ""]]
    assert [each["cell"] for each in ok(bench.send(rows), 422)["cells"]] == ["Humidity:"]
    bench.take(rows, cell="Humidity:=55")
    assert bench.told("covariates") == [{"humidity": 40}, {"humidity": 55}]
