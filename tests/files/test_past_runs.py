"""A study begins from a table of past runs, which may be an export of Optuna or Ax."""

import itertools
from pathlib import Path

import pytest

from tests.files.support import Bench, as_ods, as_xlsx
from tests.support.api import ok

EXPORTS = sorted((Path(__file__).parent / "exports").glob("*.csv"))
RUNS = [
    ["run", "solvent", "temperature (°C)", "time", "yield (%)"],
    [1, "THF", 50, 0.5, 52],
    [2, "1,4-dioxane", 60, 2.5, 64],
    [3, "thf", 70, 2, 58],
    [4, "THF", 45, 4, 31],
]
PROPOSED = {
    "parameters": [
        {"name": "solvent", "choices": ["THF", "1,4-dioxane"]},
        {"name": "temperature", "unit": "°C", "min": 45, "max": 70, "resolution": 1},
        {"name": "time", "min": 0.5, "max": 4},
    ],
    "objective": {"name": "yield", "unit": "%"},
}
_numbers = itertools.count()


def begin(api, content, **query):
    """The three requests of the manual. Gives the spec without its name, and the study."""
    reply = api.post("/v1/specs", params={"name": f"past{next(_numbers)}", **query}, content=content)
    spec = ok(reply)
    bench = Bench.create(api, spec)
    assert bench.take(content if isinstance(content, bytes) else content.encode(), **query)["earlier"] == int(
        reply.headers["X-Runs"]
    )
    del spec["name"]
    return spec, bench


def names(spec, key="parameters"):
    return [each["name"] for each in spec.get(key, [])]


@pytest.mark.parametrize(
    "content",
    [
        as_xlsx([["Screen of", "March"], [], *RUNS, ["Mean", None, 56.25, 2.25, 51.25]]),
        as_ods([["Details", "", "Values"], *RUNS]),
        "\n".join(";".join(str(cell).replace(".", ",") for cell in row) for row in RUNS),
        "Date;solvent;temperature;time;yield;Operator;Sample\n;;°C;;%;;\n"
        + "\n".join(f"2026-03-0{n};{s};{t};{h};{y};{'AB'[n % 2]};S{n}" for n, s, t, h, y in RUNS[1:]),
        "solvent\ttemperature\ttime\tyield\tstirring\n"
        + "\n".join(f"{s}\t{t} °C\t{h}\t{y}%\t300" for _, s, t, h, y in RUNS[1:]),
    ],
    ids=lambda _: "",
)
def test_the_columns_become_a_study_that_takes_in_the_rows(api, content):
    spec, bench = begin(api, content)
    assert (spec, bench.told("value")) == (PROPOSED, [52, 64, 58, 31])
    assert bench.told("params")[2] == {"solvent": "THF", "temperature": 70, "time": 2}


@pytest.mark.parametrize(
    ("content", "parameters", "objective", "outcomes"),
    [
        ("a,b,c\n1,5,2\n2,6,4", ["a", "b"], "c", []),
        ("Yield,a,b\n1,5,2\n2,6,4", ["a", "b"], "Yield", []),
        (
            "a,purity,isolated yield,mass,time\n1,5,2,7,1\n2,6,4,8,2",
            ["a", "time"],
            "isolated yield",
            ["purity", "mass"],
        ),
        ("Name,Type,pH,value\nA1,dry,5,2\nA2,wet,6,4", ["Type", "pH"], None, []),
        ("solvent,pH,temp,Gehalt\nTHF,5,20,70\nDMF,6,30,80", ["solvent", "pH", "temp"], "Gehalt", []),
        ("gas,a,b,c,d,yield\nAr,1,2,3,4,5\nN2,2,3,4,5,6", ["gas", "a", "b", "c", "d"], "yield", []),
        ("ligand,yield\nL1,4\nL2,7", ["ligand"], "yield", []),
        ("pool,rate,loss\nmean,0.1,1\nmax,0.2,2\nsum,0.3,3", ["pool", "rate"], "loss", []),
        ("Sample,x1,x2,x3\nS1,1,2,3\nS2,2,3,4", ["x1", "x2"], "x3", []),
        ("StdOrder,CenterPt,Blocks,A,Response,SD\n1,1,1,-1,5,1\n2,0,2,0,7,2", ["A"], "Response", []),
        (",x,hardness\n0,1,2\n3,2,4\n7,3,1", ["x"], "hardness", []),
    ],
)
def test_the_reading_is_told_from_the_settings(api, content, parameters, objective, outcomes):
    spec, _ = begin(api, content)
    assert (names(spec), spec.get("objective", {}).get("name")) == (parameters, objective)
    assert names(spec, "outcomes") == outcomes


def test_no_setting_takes_the_place_of_a_reading_that_is_still_empty(api):
    refused = ok(api.post("/v1/specs?name=n", content="temp,time,yield\n50,30,\n60,20,"), 422)
    assert "no row holds a reading" in refused["detail"]


def test_each_column_can_be_given_another_role(api):
    content = "knob,nozzle,rain,rig,first,second,junk\n1,4,30,A,2,3,9\n2,6,80,B,4,5,8"
    roles = ["nozzle=choices", "rain=context", "rig=block", "first=value", "second=value", "junk=ignore"]
    spec, bench = begin(api, content, column=roles)
    assert (names(spec), spec["parameters"][1]["choices"]) == (["knob", "nozzle"], ["4", "6"])
    assert (bench.told("values"), bench.told("block")) == ([[2, 3], [4, 5]], ["A", "B"])
    assert (names(spec, "context"), bench.told("covariates")[1]) == (["rain"], {"rain": 80})


def test_numbered_readings_are_asked_about(api):
    content = "x,yield 1,yield 2\n1,2,3\n2,4,5"
    assert "yield 2=value" in ok(api.post("/v1/specs?name=n", content=content), 422)["answers"]
    spec, bench = begin(api, content, column=["yield 1=value", "yield 2=value"])
    assert (spec["objective"], bench.told("values")) == ({"name": "yield"}, [[2, 3], [4, 5]])


def test_odd_cells_are_asked_about_before_a_study_exists_and_their_answers_set_the_range(api):
    content = "temp,additive,yield\n50,LiCl,52\nrt,none,trace\n90,LiCl,pending\n40,,<5\n60,Co,>99\n60,CO,7"
    asked = ok(api.post("/v1/specs?name=n", content=content), 422)["cells"]
    assert {each["text"] for each in asked} == {"rt", "trace", "", "<5", ">99"}
    spec, _ = begin(api, content, cell=["rt=22", "trace=0.5", "<5=2.5", ">99=99.5", "additive:=KCl"])
    assert (spec["parameters"][0]["min"], spec["parameters"][0]["max"]) == (22, 60)
    assert spec["parameters"][1]["choices"] == ["LiCl", "none", "KCl", "Co", "CO"]


def test_shares_that_add_up_stay_a_mixture_and_powers_of_ten_are_a_log_scale(api):
    content = "rate,a,b,c,Total,score\n0.001,20,30,50,100,1\n0.01,33.3,33.3,33.3,100,2\n1,10,80,10,100,3"
    spec, _ = begin(api, content)
    assert spec["constraints"] == [{"terms": {"a": 1, "b": 1, "c": 1}, "op": "==", "value": 100}]
    assert [each.get("log") for each in spec["parameters"]] == [True, None, None, None]


@pytest.mark.parametrize("file", EXPORTS, ids=lambda file: file.stem)
def test_an_export_starts_a_study_with_its_completed_trials(api, file):
    spec, bench = begin(api, content := file.read_bytes())
    assert (sorted(names(spec)), names(spec, "outcomes")) == (
        ["solvent", "x"],
        ["cost"] * ("two" in file.stem),
    )
    assert bench.told("value") == pytest.approx([params["x"] ** 2 for params in bench.told("params")])
    assert len(bench.told("value")) == content.count(b"COMPLETE") > 2


@pytest.mark.parametrize("file", EXPORTS, ids=lambda file: file.stem)
def test_an_export_joins_a_study_that_does_not_name_its_reading(api, file):
    parameters = [{"name": "x", "min": -5, "max": 5}, {"name": "solvent", "choices": ["THF", "MeCN"]}]
    bench = Bench.new(api, parameters, method="auto", options={}, outcomes=[{"name": "cost"}])
    report = bench.take(file.read_bytes())
    settings = [params["x"] for params in bench.told("params")]
    assert (report["earlier"] > 2, report["skipped"] > 1, "blank" in report) == (True, True, False)
    assert bench.told("value") == pytest.approx([x**2 for x in settings])
    if file.stem != "ax":
        assert [each["cost"] for each in bench.told("outcomes")] == pytest.approx([x + 10 for x in settings])


@pytest.mark.parametrize("first", ["", "Unnamed: 0", "index"])
def test_a_row_number_is_never_the_reading(api, first):
    bench = Bench.new(api, [{"name": "x", "start": 1}])
    content = f"{first},trial_index,arm_name,x\n0,0,0_0,1.5\n3,3,3_0,2.5".encode()
    assert "no column holds the readings" in ok(bench.send(content), 422)["detail"]


def notes(api, content, **query):
    return ok(api.post("/v1/specs", params={"name": "n", "preview": True, **query}, content=content))[
        "notices"
    ]


@pytest.mark.parametrize(
    ("title", "header"),
    [
        ("Values", "run,date,solvent,time (min),yield"),
        *((title, "Exp,when,liquid,t,y") for title in ("Yield screen", "Results", "March")),
    ],
)
def test_a_title_right_above_the_header_changes_nothing(api, title, header):
    content = f"{header}\n1,2026-03-14,THF,30,52\n2,2026-03-15,DMF,20,64\n3,2026-03-16,THF,25,60"
    titled, plain = (
        ok(api.post("/v1/specs?name=n", content=each)) for each in (f"{title},,,,\n{content}", content)
    )
    assert (titled, len(plain["parameters"])) == (plain, 2)


@pytest.mark.parametrize("spellings", [("Célite", "Ce\u0301lite"), ("é", "e\u0301"), ("Pd/C", "pd / c")])
def test_spellings_of_one_name_are_one_choice(api, spellings):
    spec, bench = begin(api, "additive,yield\n{},1\n{},2\nLiCl,3".format(*spellings))
    assert (spec["parameters"][0]["choices"], bench.told("value")) == ([spellings[0], "LiCl"], [1, 2, 3])


@pytest.mark.parametrize("reading", ["failed", "pending", "", "tar"])
def test_a_choice_that_only_rows_left_out_have_is_pointed_out(api, reading):
    content = f"ligand,yield\nPPh3,1\nSPhos,2\nBINAP,{reading}\n,3\nXphs,4"
    said = notes(api, content, cell=["*=skip", "ligand:=skip", "ligand:Xphs=XPhos"])
    assert any(note.startswith("ligand: the study will not try 'BINAP', which") for note in said)


def test_a_failed_run_is_explained_however_many_cells_are_answered(api):
    rows = [f"{heat},~{heat}" for heat in range(30)]
    answers = [f"~{heat}={heat}" for heat in range(30)]
    said = notes(api, "\n".join(["heat,yield", "99,failed", *rows]), cell=answers)
    assert any(note.startswith("skipped row 2: failed. An earlier run counts only with a") for note in said)
