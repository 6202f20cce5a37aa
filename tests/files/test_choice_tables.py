"""Choices and periodic parameters in parameter tables and spec files."""

from datetime import datetime

import pytest

from spsa_service import InvalidError, limits
from spsa_service.errors import UnclearColumnError
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Hints, Upload
from tests.files.support import as_csv, as_xlsx
from tests.files.test_meaning import as_ods, as_xls

SOLVENT = {"name": "solvent", "choices": ["THF", "1,4-dioxane", "MeCN"]}
NOZZLE = {"name": "nozzle", "choices": [0.25, 0.4, 0.6], "unit": "mm"}
HEAT = {"name": "heat", "min": 20, "max": 110, "unit": "°C"}
TABLE = [
    ["Factor", "Low", "High", "Choices", "Unit"],
    ["solvent", "", "", "THF; 1,4-dioxane; MeCN", ""],
    ["nozzle", "", "", "0.25; 0.4; 0.6", "mm"],
    ["heat", 20, 110, "", "°C"],
]
LEVELS = [
    ["Factor", "Unit", "Min", "Max", "Level 1", "Level 2", "Level 3", "Level 4"],
    ["solvent", "", "", "", "THF", "1,4-dioxane", "MeCN", "-"],
    ["nozzle", "mm", "-", "-", 0.25, 0.4, 0.6, "n/a"],
    ["heat", "°C", 20, 110, "", "", "", ""],
]


def read(content, *columns, filename="t.csv"):
    data = as_csv(content) if isinstance(content, list) else content
    upload = Upload(data.encode() if isinstance(data, str) else data, filename, Hints(column=columns))
    return read_spec(upload)["parameters"], " | ".join(upload.notices)


def listing(cell, kind=""):
    return read([["name", "type", "choices", "min", "max"], ["x", kind, cell], ["y", "", "", 0, 1]])


@pytest.mark.parametrize(
    "content",
    [
        *(as_csv(TABLE, separator=each) for each in ",;\t|"),
        *(save(rows) for save in (as_xlsx, as_ods, as_xls) for rows in (TABLE, LEVELS)),
        as_csv(LEVELS),
        as_csv([row[::-1] for row in LEVELS]),
        as_csv([[*LEVELS[0][:4], "Levels", "", "", ""], *LEVELS[1:]]),
        as_xlsx([[*LEVELS[0][:4], "Levels"], ["", "", "", "", 1, 2, 3, 4], *LEVELS[1:]]),
        'Faktor;Min;Max;Stufen;Einheit\nsolvent;;;THF | 1,4-dioxane | MeCN\nnozzle;;;"0,25; 0,4; 0,6";mm\n'
        "heat;20;110;;°C",
        "Parameter\tType\tValues\nsolvent\tCategorical\tTHF, 1,4-dioxane, MeCN\n"
        "nozzle\tDiscrete\t0.25, 0.4, 0.6 mm\nheat\t\t20-110 °C",
        "Variable\tRange / options\nsolvent\tTHF, 1,4-dioxane, MeCN\nnozzle\t0.25 mm, 0.4 mm, 0.6 mm\n"
        "heat\t20 to 110 °C",
        "Variable\tRange\tUnit\nsolvent\tTHF, 1,4-dioxane, MeCN\nnozzle\t0.25, 0.4, 0.6\tmm\n"
        "heat\t20-110\t°C",
        "No.\tFactor\tLevels\tOptions\tUnit\n1\tsolvent\t3\tTHF; 1,4-dioxane; MeCN\n"
        "2\tnozzle\t3\t0.25; 0.4; 0.6\tmm\n3\theat\t\t20-110\t°C",
        "| name | min | max | choices | unit |\n|---|---|---|---|---|\n"
        "| solvent | | | THF, 1,4-dioxane, MeCN | |\n"
        "| nozzle | 0.25 | 0.6 | 0.25, 0.4, 0.6 | mm |\n| heat | 20 | 110 | continuous | °C |",
    ],
    ids=lambda _: "",
)
def test_every_layout_of_a_table_gives_the_same_choices(content):
    assert read(content)[0] == [SOLVENT, NOZZLE, HEAT]


@pytest.mark.parametrize(
    ("cell", "choices"),
    [
        *(
            (cell, ["a", "b"])
            for cell in ("a;b", "a | b", "a\nb", "a,b", "a, b,", "a；b", "- a\n- b", "{a, b}")
        ),
        ("THF;\nMeCN; DMF;", ["THF", "MeCN", "DMF"]),
        ("N,N-dimethylformamide, 1,4-dioxane", ["N,N-dimethylformamide", "1,4-dioxane"]),
        ("N,N'-dimethylurea\nbutane-1,4-diol", ["N,N'-dimethylurea", "butane-1,4-diol"]),
        ("2,2'-bipyridine, 1,1,1,3,3,3-HFIP", ["2,2'-bipyridine", "1,1,1,3,3,3-HFIP"]),
        ("toluene,2-MeTHF", ["toluene", "2-MeTHF"]),
        ("(R,R)-DIPAMP,(S,S)-DIPAMP", ["(R,R)-DIPAMP", "(S,S)-DIPAMP"]),
        ("[Pd(allyl)Cl]2, [bmim][BF4]", ["[Pd(allyl)Cl]2", "[bmim][BF4]"]),
        ("THF (dry, degassed), DMF", ["THF (dry, degassed)", "DMF"]),
        ('"THF, dry", "a;b", c', ["THF, dry", "a;b", "c"]),
        ("['-OMe', '1,4-dioxane']", ["-OMe", "1,4-dioxane"]),
        ("'-OMe;'=A1", ["-OMe", "=A1"]),
        ("none; NA; TRUE; 1-2", ["none", "NA", "TRUE", "1-2"]),
        ("1a, 2a, 3a", ["1a", "2a", "3a"]),
        ("1:1, 2:1", ["1:1", "2:1"]),
        ("3 Å sieves; 4 Å sieves", ["3 Å sieves", "4 Å sieves"]),
        ("007; 008", ["007", "008"]),
        ("1,4-dioxane", ["1,4-dioxane"]),
        ("20,40,60", [20, 40, 60]),
        ("1, 2", [1, 2]),
        ("[1, 2]", [1, 2]),
        ("0.1,0.2", [0.1, 0.2]),
        ("0,5, 1, 1,5", [0.5, 1, 1.5]),
        ("0,057; 1,125", [0.057, 1.125]),
        ("−78; 0; 1e3", [-78, 0, 1000]),
        ("0.12345678901234566; 1", [0.12345678901234566, 1]),
    ],
)
def test_a_list_in_one_cell_is_split_where_its_author_meant(cell, choices):
    assert listing(cell)[0][0] == {"name": "x", "choices": choices}


@pytest.mark.parametrize(
    "cell",
    [
        "1,5",
        "0,5,1,0",
        "1,000,2,000",
        "10,20, 30",
        "THF,1,4-dioxane",
        "THF, N, N-dimethylformamide",
        "THF,MeCN, DMF",
        "THF, MeCN,\nDMF",
        "THF, MeCN or DMF",
        "20 40 60",
        "20/40/60",
    ],
)
def test_a_list_with_two_readings_is_refused_with_the_way_to_write_it(cell):
    with pytest.raises(InvalidError, match=r"row 2, column 'choices': .* is ambiguous: .*put ; between"):
        listing(cell)


@pytest.mark.parametrize(
    ("cell", "kind", "fields", "said"),
    [
        ("1; 2", "categorical", {"choices": ["1", "2"]}, "texts with no order, since the type is"),
        ("1; 2", "Discrete numeric", {"choices": [1, 2]}, ""),
        ("1; 2", "integer", {"choices": [1, 2], "type": "int"}, ""),
        ("1; 2", "float", {"choices": [1, 2]}, ""),
        ("5%; 10%", "choice", {"choices": [5, 10], "unit": "%"}, ""),
        ("rt; 40", "", {"choices": ["rt", "40"]}, "since 'rt' is no plain number"),
        ("THF, dry; DMF", "", {"choices": ["THF, dry", "DMF"]}, "'THF, dry' is read as one choice"),
        ("1M; 2M", "", {"choices": ["1M", "2M"]}, "since '1M' is no plain number"),
        ("THF/DMF", "", {"choices": ["THF/DMF"]}, "is the only choice"),
        ("[1, 5]", "continuous", {"min": 1, "max": 5, "type": "float"}, ""),
        ("0-360", "periodic", {"min": 0, "max": 360, "periodic": True}, ""),
    ],
)
def test_the_type_decides_what_a_list_is_and_an_assumption_is_said(cell, kind, fields, said):
    parameters, notes = listing(cell, kind)
    assert parameters[0] == {"name": "x", **fields}
    assert said in notes if said else not notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,start,choices\nx,DMSO,THF;DMF", "row 2, column 'start': .*DMSO.*THF.*DMF"),
        ("name,start,choices\nx,5,1;2;3", "row 2: x: .*5"),
        ("name,start\nx,THF", "'THF' is not a number.*headed 'choices'"),
        ("name,choices\nx,a;b;a", "row 2: choices: a is listed 2 times"),
        ("name,choices\nx,a\nx,b", "put all its choices in one row"),
        ("name,values\nx,1\ny,2", "values=start"),
        ("name,choices\nx,a;b|c", r"both ; and \|"),
        ("name,choices\nx,10;20;...;90", "leaves some choices out"),
        ("name,choices\nx,1 mM;1 M", "different units"),
        ("name,type,choices\nx,int,1;two", "'two' is not a number"),
        ("name,type,choices\nx,continuous,1;2;3", "has two ends"),
        ("name,type,min,max\nx,discrete,1,5", "needs its list.*write int"),
        ("name,choices,min,max\nx,a;b\ny,1;2,0,9", "row 3.*both this and other bounds"),
        ("name,choices,step\nx,1;2,1", "row 2: x: .*step"),
        ("name\tvalues\nx\t[1, 5]", "write 1 to 5 for a range, or 1; 5 for two choices"),
        ("name,choices,unit\nx,THF;1,4-dioxane", "a comma may have split.*1,4-dioxane"),
        ("name,Level 1,Level 2,Level 3\nx,THF,1,4-dioxane", "a comma may have split '1,4-dioxane'"),
        ("name;choices;unit\nx;THF;DMF;MeCN", "';' may have split the list"),
        ("name,choices,\nx,THF;DMF,dry first", "Give a column of remarks a heading"),
        ("Factor,Level 1,Level 2\nx,a,b\n\nFactor,Low,High\nheat,20,110", "row 4: starts a second table"),
        ("name,min,max,periodic\nx,0,1,maybe\ny,0,1,no", "neither yes nor no"),
        ("name,type,min,max,periodic\nx,periodic,0,1,no", "says no, but the type is periodic"),
        ("name,start,periodic\nx,0,yes", "row 2: x: .*min"),
        (as_xlsx([["name", "Level 1", "Level 2"], ["x", "a", datetime(2026, 1, 2)]]), "into a date"),
        (f"name,choices\nx,{';'.join(map(str, range(limits.CHOICES + 1)))}", str(limits.CHOICES)),
    ],
    ids=lambda _: "",
)
def test_a_row_that_contradicts_itself_is_refused_with_place_and_cause(content, message):
    with pytest.raises(InvalidError, match=message):
        read(content)


def test_a_start_is_one_of_the_choices():
    parameters, notes = read(
        "name,default,options\nligand,sphos,XPhos;SPhos\nsalt,none,LiCl;none\nbase,-,a;b\nlot,007,007;7\nc,0.1,0.1;1"
    )
    assert [each.get("start") for each in parameters] == ["SPhos", "none", None, "007", 0.1]
    assert "row 2, column 'default': 'sphos' is read as 'SPhos'" in notes


def test_a_list_of_remarks_beside_a_start_is_left_out_with_a_note():
    parameters, notes = read("name,start,options\nx,5,fast;slow")
    assert (parameters, "'options': is not read as choices" in notes) == ([{"name": "x", "start": 5}], True)
    assert read("name,start,options\nx,10,10;25")[0] == [{"name": "x", "start": 10, "choices": [10, 25]}]


def test_a_name_with_a_comma_does_not_settle_the_decimal_mark():
    with pytest.raises(InvalidError, match="'1,250' is ambiguous"):
        read("name\tstart\tchoices\ns\t1,4-dioxane\t1,4-dioxane; THF\nheat\t1,250")


def test_two_level_design_may_have_texts_as_low_and_high():
    parameters, notes = read("Factor,Low (-1),Centre (0),High (+1)\nmetal,Pd,,Ni\nbase,a,b,c\nheat,20,50,80")
    assert parameters[:2] == [
        {"name": "metal", "choices": ["Pd", "Ni"]},
        {"name": "base", "choices": ["a", "b", "c"], "start": "b"},
    ]
    assert "row 2: read as the choices 'Pd', 'Ni'" in notes
    for ends in ("rt,80", "TBD,TBD", "1-Mar,2-Mar", "nan,inf"):
        with pytest.raises(InvalidError, match="is not a number"):
            read(f"Factor,Low,High\nheat,{ends}")


@pytest.mark.parametrize("header", ["Factor,Level 1,Level 2,Level 3", "Factor,Levels,,"])
def test_rows_of_words_are_neither_headers_nor_notes_nor_totals(header):
    rows = "speed,low,mid,high\nheat,1,2,3\n\nBase for the coupling step,KOH,none\nmean,a,b"
    parameters, _ = read(f"{header}\n{rows}\n\nNote: keep dry, cool, dark")
    assert [each["choices"] for each in parameters] == [
        ["low", "mid", "high"],
        [1, 2, 3],
        ["KOH", "none"],
        ["a", "b"],
    ]


def test_a_list_under_an_unknown_heading_is_asked_about():
    content = "name,min,max,Bottles\nx,,,a;b\ny,0,1,"
    with pytest.raises(UnclearColumnError, match="Bottles=choices"):
        read(content)
    assert read(content, "Bottles=choices")[0][0] == {"name": "x", "choices": ["a", "b"]}


@pytest.mark.parametrize(
    "content",
    [
        'name,start,min,max,Options\nheat,50,20,80,"slow, or fast"',
        "name,start,min,max,Levels\nheat,50,20,80,3",
        "name,start,min,max,choices\nheat,50,20,80,20;50;80",
        "name,start,min,max,Level 1,Level 2\nheat,50,20,80,30,70",
        "name,start,min,max,Category,Period,Cyclic\nheat,50,20,80,process,7,often",
        "name,start,min,max,periodic\nheat,50,20,80,no",
        "Factor,Levels,,\n,Low,Centre,High\nheat,20,50,80",
        "Factor,,Levels,\n,Start,-1,+1\nheat,50,20,80",
        "Factor,Levels\nname,start,range\nheat,50,20-80",
        "name,start,min,max,Options,\nheat,50,20,80\n\nKeep the powder dry,cool,dark,clean,shut,safe",
        "Parameter,Options\n\nname,start,min,max\nheat,50,20,80",
        as_xlsx(
            [["name", "start", "min", "max"], ["heat", 50, 20, 80]], Lists=[["name", "options"], ["a", "b;c"]]
        ),
    ],
    ids=lambda _: "",
)
def test_a_table_of_bounded_numbers_is_not_changed_by_headings_like_those_of_choices(content):
    assert read(content)[0] == [{"name": "heat", "start": 50, "min": 20, "max": 80}]


@pytest.mark.parametrize(
    "content",
    [
        "name,min,max,periodic\nphase,0,360,yes\nx,0,1,",
        "name,min,max,Cyclic?\nphase,0,360,x\nx,0,1,no",
        "name,type,range\nphase,Circular,0-360\nx,,0-1",
        as_xlsx([["name", "min", "max", "Periodic"], ["phase", 0, 360, True], ["x", 0, 1, 0]]),
    ],
    ids=lambda _: "",
)
def test_a_parameter_is_periodic_by_a_column_or_its_type(content):
    assert read(content)[0] == [
        {"name": "phase", "min": 0, "max": 360, "periodic": True},
        {"name": "x", "min": 0, "max": 1},
    ]


@pytest.mark.parametrize(
    ("written", "fields"),
    [
        (
            "choices: [NO, on, null, 1e3, 007], start: NO",
            {"choices": ["NO", "on", "null", "1e3", "007"], "start": "NO"},
        ),
        ("start: 010, choices: [007, 010]", {"choices": ["007", "010"], "start": "010"}),
        ("choices: [yes, no]", {"choices": ["yes", "no"]}),
        ("choices: [1_1, 1_2]", {"choices": ["1_1", "1_2"]}),
        ("choices: [1e3, 0.10, 5], start: '0,1'", {"choices": [1000, 0.1, 5], "start": 0.1}),
        ("choices: [1,2,3]", {"choices": [1, 2, 3]}),
        ("choices: ['1', 2.50], start: 2.50", {"choices": ["1", "2.50"], "start": "2.50"}),
        ("Choices: [THF, '1,4-dioxane'], type: categorical", {"choices": ["THF", "1,4-dioxane"]}),
        ("choices: [1, 2], type: categorical, start: 2", {"choices": ["1", "2"], "start": "2"}),
        ("min: 0, max: 360, periodic: yes", {"min": 0, "max": 360, "periodic": True}),
    ],
)
def test_yaml_keeps_a_text_choice_as_it_is_written(written, fields):
    assert read(f"parameters:\n- {{name: x, {written}}}", filename="a.yaml")[0] == [{"name": "x", **fields}]


@pytest.mark.parametrize("items", ["THF, 1,4-dioxane", "N,N-dimethylformamide, THF", "0,5, 1,5"])
def test_yaml_does_not_cut_a_choice_at_its_own_comma(items):
    with pytest.raises(InvalidError, match="line 3: the comma makes two choices"):
        read(f"parameters:\n- name: x\n  choices: [{items}]", filename="a.yaml")


@pytest.mark.parametrize(
    ("filename", "content"),
    [
        ("a.json", '{"parameters": [{"name": "x", "choices": ["1", "2"], "start": "2"}]}'),
        ("a.json", '{"Parameters": [{"name": "x", "Choices": ["1", "2"], "Start": 2}]}'),
        ("a.toml", '[[parameters]]\nname = "x"\ntype = "choice"\nchoices = ["1", "2"]\nstart = "2"'),
    ],
)
def test_quoted_choices_stay_texts(filename, content):
    assert read(content, filename=filename)[0] == [{"name": "x", "choices": ["1", "2"], "start": "2"}]
