"""What a column means is read where there is no doubt, and asked where there is."""

import io
import random
import struct

import openpyxl
import pytest
from openpyxl.styles import Font

from spsa_service import InvalidError, limits
from spsa_service.errors import LimitError, UnclearColumnError
from spsa_service.files.numbers import split_range
from spsa_service.files.specs import read_spec
from spsa_service.files.units import same_unit
from spsa_service.files.upload import Hints, Upload
from tests.files.support import Bench, as_csv, as_ods, as_xlsx, refusal
from tests.support.api import ok

HEAT = {"name": "heat", "start": 50, "min": -20, "max": 90}


def read(content, *columns, filename="t.csv"):
    upload = Upload(
        content.encode() if isinstance(content, str) else content, filename, Hints(column=columns)
    )
    return read_spec(upload), " | ".join(upload.notices)


def as_xls(rows):
    """BIFF8 records in a compound file with one stream of eight sectors."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def opening(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    cells = b"".join(
        record(0x204, struct.pack("<4HB", r, c, 0, len(v), 1) + v.encode("utf-16-le"))
        if isinstance(v, str)
        else record(0x203, struct.pack("<3Hd", r, c, 0, v))
        for r, row in enumerate(rows)
        for c, v in enumerate(row)
    )
    book = opening(5) + record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"A") + record(10)
    stream = (book + opening(16) + cells + record(10)).ljust(4096, b"\0")

    def entry(name, kind, child, first, size):
        fields = struct.pack("<HBB3i36xiQ", 2 * len(name) + 2, kind, 1, -1, -1, child, first, size)
        return name.encode("utf-16-le").ljust(64, b"\0") + fields

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chains = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return header.ljust(512, b"\xff") + chains.ljust(512, b"\xff") + directory.ljust(512, b"\0") + stream


@pytest.mark.parametrize(
    "content",
    [
        "Factor,Start,Low level,High level\nheat,50,-20,90",
        "Factor,Low （-1）,Centre point (0),High (+1)\nheat,-20,50,90",
        "Parametername;Startwert;Untergrenze;Obergrenze\nheat;50;-20;90",
        "No.,Knob,Initial guess,Lower limit,Upper limit,Why\n1,heat,50,-20,90,melts",
        *(
            f"Parameter;Start;Operating range\nheat;50;{cell}"
            for cell in ("-20-90", "−20 to 90", "[-20, 90]", "-20..90", "between -20 and 90")
        ),
        "Plan of 3 March\n\nname,start,min,max\nOven settings:\nheat,50,-20,90\n\nAuthor,Ann\n"
        "Note: keep dry, cool, dark, clean, safe",
        as_xlsx([["Parameter", "Range", None, "Start"], [None, "Min", "Max", None], ["heat", -20, 90, 50]]),
        as_xlsx(
            [["Parameter", "Start", "Lower", "Upper"], [None, None, "bound", "bound"], ["heat", 50, -20, 90]]
        ),
        as_ods([list(HEAT), list(HEAT.values())]),
        as_xls([list(HEAT), list(HEAT.values())]),
    ],
    ids=lambda _: "",
)
def test_headings_that_leave_no_doubt_are_read(content):
    assert read(content)[0]["parameters"] == [HEAT]


@pytest.mark.parametrize(
    ("content", "named", "answers"),
    [
        ("name,start,Floor,Top,Aim\nheat,50,-20,90,70", "'Floor'.*'Top'", ["floor=min", "Top=max"]),
        ("name,min,max,Today\nheat,-20,90,50", "'Today'", ["Today=start"]),
        ("name,start,Window\nheat,50,-20 to 90", "'Window'", ["Window=range"]),
        ("name,start,min,max,Safe max\nheat,50,-20,99,90", "'Safe max'", ["Safe max=max"]),
        ("因子,初期,下限,上限,幅\nheat,50,-20,90,5", "'初期'", ["初期=start", "下限=min", "上限=max"]),
        ("name,start,,,\nheat,50,-20,90,70", "column 3", ["column 3=min", "column 4=max"]),
        ("heat,50,-20,90", "column 2", ["column 2=start", "column 3=min", "column 4=max"]),
        ("name,start,min,max,Low\nheat,50,0,90,-20", "both give the min", ["min=ignore"]),
    ],
)
def test_numbers_under_an_unknown_heading_are_asked_about_until_answered(content, named, answers):
    with pytest.raises(UnclearColumnError, match=named):
        read(content)
    assert read(content, *answers)[0]["parameters"] == [HEAT]


def test_no_heading_lets_a_bound_vanish():
    rng = random.Random(0)
    words = ["low", "Hi", "level", "alarm", "max", "safe", "from", "range", "Wert", "(°C)", "2", "value", "x"]
    for _ in range(300):
        first, second = (" ".join(rng.sample(words, rng.randint(1, 2))) for _ in range(2))
        try:
            (parameter,) = read(f"name,start,{first},{second}\nheat,50,-20,90")[0]["parameters"]
        except InvalidError:
            continue
        assert (parameter["min"], parameter["max"]) == (-20, 90), (first, second)


def test_how_the_file_was_read_is_said():
    _, notes = read("Factor,Low level,High level,Price\nheat,1,2,70\n\nNote: keep it dry")
    assert notes.startswith("read 'Factor' as name, 'Low level' as min, 'High level' as max")
    assert "skipped row 4: a note, 'Note: keep it dry'" in notes and "ignored columns: 'Price'" in notes
    spec, notes = read("heat,50,0,90,5,1")
    assert spec["direction"] == "maximize" and "maximizes" in notes and "add a header row" in notes


@pytest.mark.parametrize("answer", ["Flor=min", "Floor", "Floor=bottom"])
def test_mistyped_answer_is_refused(answer):
    with pytest.raises(InvalidError, match=r"^column: "):
        read("name,start,Floor\nheat,50,-20", answer)


def test_row_that_lacks_its_numbers_is_no_note():
    with pytest.raises(InvalidError, match="row 3: cold: needs a start"):
        read("name,min,max\nheat,1,2\ncold")


def test_ranges_keep_their_signs_exponents_and_unit():
    assert [split_range(each) for each in ("-9--5", "1e-3-1e-1", "1e-3", "-5", "2026")] == [
        ("-9", "-5"),
        ("1e-3", "1e-1"),
        None,
        None,
        None,
    ]
    assert read("name;range\nheat;0,5 – 9 °C")[0]["parameters"] == [
        {"name": "heat", "min": 0.5, "max": 9, "unit": "°C"}
    ]


def test_chess_lines_may_freeze_a_parameter_or_have_a_seventh_field_but_no_typo():
    spec, notes = read("Still,7,0,20,0,0.002\nFree,7,0,20,2,0.002")
    assert (spec["parameters"][0]["min"], spec["parameters"][0]["max"], "fixed at 7" in notes) == (7, 7, True)
    assert "ignored columns: 'column 7'" in read("Free,7,0,20,2,0.002,0")[1]
    with pytest.raises(InvalidError, match="'7x' is not a number"):
        read("Free, int, 7x, 0, 20, 2, 0.002")


@pytest.mark.parametrize(
    ("filename", "content"),
    [
        (
            "a.json",
            '{"Name": "A", "Direction": "MAXIMIZE", "budget": "40", '
            '"Parameters": [{"name": "12", "Start": "1,5", "log": "Yes", "type": "Float"}]}',
        ),
        (
            "a.yaml",
            "NAME: A\ndirection: Maximise\nBudget: '40'\nParameters:\n"
            "- {Name: 12, start: '1.5', Log: true, type: FLOAT}",
        ),
    ],
)
def test_spec_files_may_quote_numbers_and_capitalize_keywords(filename, content):
    parameter = {"name": "12", "start": 1.5, "log": True, "type": "float"}
    assert read(content, filename=filename)[0] == {
        "name": "A",
        "direction": "maximize",
        "budget": 40,
        "parameters": [parameter],
    }


@pytest.mark.parametrize(
    ("filename", "opening", "item"),
    [
        ("a.csv", "name,start\n", "x{},1\n"),
        ("a.yaml", "parameters:\n", "- name: x{}\n  start: ]\n"),
        ("a.toml", "", "[[parameters]]\nname = x{}\n"),
    ],
)
def test_too_many_parameters_are_refused_before_they_are_parsed(filename, opening, item, monkeypatch):
    monkeypatch.setattr(limits, "PARAMETERS", 50)
    with pytest.raises(LimitError, match="50"):
        read(opening + "".join(map(item.format, range(200))) + '"', filename=filename)


def test_long_worksheet_is_refused_only_if_it_is_the_table(monkeypatch):
    monkeypatch.setattr(limits, "PARAMETERS", 5)
    long = [[f"x{i}", 1] for i in range(300)]
    with pytest.raises(LimitError):
        read(as_xlsx([["name", "start"], *long]))
    assert read(as_xlsx([list(HEAT), list(HEAT.values())], Raw=long))[0]["parameters"] == [HEAT]


@pytest.mark.parametrize(
    "content",
    [
        "name,start,Floor,Ceiling\nheat,50,-20,90",
        "name,Ceiling,start,Floor\nheat,90,50,-20",
        "name,start,,\nheat,50,-20,90",
        "因子,初期,下限,上限\nheat,50,-20,90",
        "Nº;Parametro;Minimo;Massimo;Partenza\n1;heat;-20,0;90,0;50,0",
        "Параметр;Начало;Мин;Макс;Заметка\nheat;50;-20;90;плавится",
        "name,start,Ondergrens,Bovengrens,Opmerking\nheat,50,-20,90,smelt",
    ],
)
def test_two_unknown_columns_that_enclose_the_start_are_its_bounds(content):
    spec, notes = read(content)
    assert (spec["parameters"], "are taken as the bounds, since they enclose" in notes) == ([HEAT], True)


@pytest.mark.parametrize(
    "content",
    ["name,start,Floor,Ceiling\nheat,50,-20,90\ncold,5,7,9", "name,start,Safe max,Alarm\nheat,50,-20,90"],
)
def test_columns_that_fail_to_enclose_a_start_or_say_otherwise_are_not_its_bounds(content):
    with pytest.raises(UnclearColumnError):
        read(content)


def test_spellings_of_a_unit_agree_and_prefixes_do_not():
    for one, *others in (
        ["°C", "ºC", "degC", "deg C", "℃", "C", "Celsius"],
        ["K/s", "K s⁻¹", "K per sec"],
        ["µm", "μm", "um"],
        ["ml/min", "mL·min-1"],
    ):
        assert all(same_unit(one, other) for other in others)
    assert not any(
        same_unit(*pair)
        for pair in [
            ("mW", "MW"),
            ("°C", "K"),
            ("°C", "°F"),
            ("K/s", "K s"),
            ("m2", "m3"),
            ("mm", "m"),
            ("10 mm", "mm"),
        ]
    )


@pytest.fixture
def bench(api):
    return Bench.new(api, method="auto", options={})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Temperatur (deg C),Düse,Result\n170,0.4,1.5", "'Result' as value"),
        ("Trial,Temperatur,Düse,value\n7,170 ºC,0.4,1.5\n\nMeasured by the night shift", "own labels"),
        (
            ",number,value,duration,params_Temperatur,params_Düse,state\n"
            "0,0,1.5,0 days,170,0.4,COMPLETE\n1,1,9,0 days,171,0.4,PRUNED",
            "skipped row 3: not completed ('PRUNED')",
        ),
        (
            "trial_index,arm_name,trial_status,stress,Temperatur,Düse\n"
            "0,0_0,COMPLETED,1.5,170,0.4\n1,1_0,EARLY_STOPPED,9,171,0.4",
            "'stress' as value",
        ),
    ],
)
def test_other_peoples_tables_give_their_completed_readings(bench, text, said):
    report = bench.take(text.encode())
    assert (bench.told("value"), bench.told("params")) == ([1.5], [{"Temperatur": 170, "Düse": 0.4}])
    assert said in " ".join(report["notices"])


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("Temperatur,Düse,Stress (MPa)\n170,0.4,1.5", "Stress (MPa)=value"),
        ("Temperatur,Düse,Result,Humidity\n170,0.4,1.5,40", "Result=value"),
        ("Temperatur,Düse,value,Mine\n170,0.4,,1.5", "Mine=value"),
        ("Temperatur,Düse,value,Value 2\n170,0.4,1.5,9", "Value 2=ignore"),
        ("Oven,Düse,value\n170,0.4,1.5", "Oven=Temperatur"),
        ("Temperatur (Grad),Düse,value\n170,0.4,1.5", "Temperatur (Grad)=Temperatur"),
    ],
)
def test_doubtful_column_of_results_is_refused_with_an_answer_that_settles_it(bench, text, answer):
    problem = ok(bench.send(text.encode()), 422)
    assert (problem["code"], answer in problem["answers"], f"column={answer}" in problem["detail"]) == (
        "ambiguous_column",
        True,
        True,
    )
    preview = ok(bench.send(text.encode(), column=answer, preview=True))
    assert (preview["result"]["earlier"], bench.told("value")) == (1, [])
    bench.take(text.encode(), column=answer)
    assert (bench.told("value"), bench.told("params")) == ([1.5], [{"Temperatur": 170, "Düse": 0.4}])


def test_hidden_and_struck_rows_are_left_out_and_listed(bench):
    book = openpyxl.load_workbook(
        io.BytesIO(as_xlsx([["Temperatur", "Düse", "value"], *([170, 0.4, v] for v in (1, 2, 3))]))
    )
    book.active.row_dimensions[3].hidden, book.active["C4"].font = True, Font(strike=True)
    book.save(file := io.BytesIO())
    notices = bench.take(file.getvalue())["notices"]
    assert (bench.told("value"), notices) == (
        [1],
        ["skipped row 3: hidden in the worksheet", "skipped row 4: struck out in the worksheet"],
    )


def test_doubtful_rows_are_stored_and_pointed_out(bench):
    rows = [[170, 0.4, 58], [171, 0.4, 580], [1900, 0.4, 57], [173, 0.4, 61], [174, 0.4, 55], [170, 0.4, 58]]
    report = bench.take([["Temperatur", "Düse", "value"], *rows])
    assert report["earlier"] == 6
    assert [notice[:44] for notice in report["notices"]] == [
        "row 3: the reading 580 is far from the other",
        "row 4: Temperatur 1900 is far above its max ",
        "rows 2 and 7 are equal. Both count; is one a",
    ]


def test_model_notices_swapped_digits_and_leaves_honest_readings_alone(bench):
    rng = random.Random(0)

    def told(typo=0):
        (trial,) = bench.ask()
        heat, nozzle = trial["params"].values()
        value = 58 + ((heat - 190) / 10) ** 2 + ((nozzle - 0.5) / 0.1) ** 2 + rng.gauss(0, 0.5) + typo
        reply = bench.http.post(
            f"{bench.path}/tell", json={"results": [{"trial": trial["id"], "value": value}], "check": True}
        )
        return ok(reply)["results"][0]["warnings"]

    warned = [told() for _ in range(40)]
    assert not any(warned)
    assert "expected at its setting" in told(27)[0]["message"]


def test_far_too_many_rows_are_refused_before_they_are_read(bench):
    content = as_csv([["Temperatur", "Düse", "value"], *[[170, 0.4, "unreadable"]] * 11_000])
    assert "limit of 10000" in refusal(bench.send(content))


def test_lost_sheet_comes_again_and_lends_nothing(bench):
    first, second = bench.sheet(2, worker="a"), bench.rows(3, worker="b")
    bench.ask()
    again = f"{bench.path}/sheet"
    assert bench.http.get(again, params={"worker": "a"}).content == first
    assert bench.http.get(again, params={"trial": second[2][0]}).content == as_csv(
        second, encoding="utf-8-sig"
    )
    assert (
        bench.http.get(again).headers["X-Trials"],
        bench.get()["open_trials"],
    ) == ("5", 6)
