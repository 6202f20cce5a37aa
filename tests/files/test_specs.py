import io
import json
import zipfile
from datetime import datetime
from pathlib import Path

import pytest

from spsa_service import InvalidError, Optimizer, limits
from spsa_service.errors import LimitError
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Hints, Upload
from tests.files.support import as_csv, as_xlsx, patched, refusal
from tests.support.api import ok

HEADER = ["name", "start", "min", "max", "unit"]
TABLE = [HEADER, ["Heizstärke", 1180.5, -20, 2400, "°C"], ["Spalt, außen", 0.4, 0.25, 0.8, "µm"]]
PARAMETERS = [dict(zip(HEADER, row, strict=True)) for row in TABLE[1:]]
GERMAN = "Name;Start;Min;Max;Unit\nHeizstärke;1180,5;-20;2400;°C\nSpalt, außen;0,4;0,25;0,8;µm\n"


def read(content, filename="oven.csv", hints=None, **overrides):
    data = content.encode() if isinstance(content, str) else content
    return read_spec(Upload(data, filename, hints or Hints()), **overrides)


@pytest.mark.parametrize(
    "content",
    [
        *(as_csv(TABLE, encoding=each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(as_csv(TABLE, separator=each) for each in ";\t|"),
        *(as_csv(TABLE, line_end=each) for each in ("\n", "\r", "\r\r\n")),
        as_csv([["Oven trial", "March"], [], *TABLE[:2], [""] * 5, TABLE[2], ["# checked"]]),
        as_csv([["", *row, ""] for row in TABLE]),
        as_csv([row[::-1] for row in TABLE]),
        as_csv([["PARAMETER ", " Initial value", "Lower bound", "maximum", "Units"], *TABLE[1:]]),
        GERMAN.encode("cp1252"),
        "sep=;\n" + GERMAN,
        f"```csv\n{GERMAN}```\n",
        GERMAN.replace(";", " ; "),
        GERMAN.replace("1180", "1.180").replace("2400", "2.400").replace("-20", "−20"),
        GERMAN.replace("1180", "1\u202f180").replace("2400", "2'400 °C"),
        as_xlsx(TABLE),
        as_xlsx([["Read me"]], Data=[["Title"], [], *TABLE]),
        as_xlsx([line.split(";") for line in GERMAN.splitlines()]),
        patched(as_xlsx(TABLE), b'ref="A1:E3"', b'ref="A1"'),
    ],
    ids=lambda _: "",
)
def test_a_table_as_people_save_it_equals_the_clean_one(content):
    assert read(content) == {"name": "oven", "parameters": PARAMETERS}


def test_every_field_of_a_parameter_has_a_column():
    text = "name,type,default,step,log,max perturbation,Max-Move,max\nn,Integer,4,2,Yes,3,1,inf\n007,,1,,,,,-"
    assert read(text)["parameters"] == [
        {
            "name": "n",
            "type": "int",
            "start": 4,
            "step": 2,
            "log": True,
            "max_perturbation": 3,
            "max_move": 1,
        },
        {"name": "007", "start": 1},
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name;start\nx;1,250", "row 2, column 'start': '1,250' is ambiguous"),
        ("name,start,max\nx,250,240", "row 2: x: start 250 is above max 240"),
        ("name,start\nx,1\n\nx,2", "rows 2 and 4: 'x' is listed twice"),
        ("name,start,maxx\nx,1,2", "column 'maxx'.*maxx=max"),
        ("name,start\nx,1,5", "row 2, column 'start'.*'1,5'"),
        ('name,start\n"x,1\ny,2', "row 2.*never closed"),
        ("name,start,unit\nx,5 cm,mm", "'5 cm' is not a number"),
        ("name,start\n", "no parameters"),
        ("just words", "found no parameters"),
        (b"", "empty"),
        (b"\xd0\xcf\x11\xe0rest", "not a readable"),
        (b"PK\x03\x04rest", "not a readable .xlsx"),
        (as_xlsx([["name", "start"], [datetime(2026, 3, 1), 1]]), "turned the name into a date"),
        (as_xlsx(TABLE, Old=TABLE), "'Sheet', 'Old'.*--worksheet"),
    ],
    ids=lambda _: "",
)
def test_a_bad_table_is_refused_with_place_and_cause(content, message):
    with pytest.raises(InvalidError, match=message):
        read(content)


def test_a_worksheet_can_be_chosen():
    assert read(as_xlsx(TABLE, Old=TABLE[:2]), hints=Hints(worksheet="old"))["parameters"] == PARAMETERS[:1]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[("Температура", "cp1251"), ("Πίεση", "cp1253"), ("Przepływ", "cp1250"), ("温度", "gbk")],
        *[("温度", "cp932"), ("온도", "cp949"), ("°C", "gbk"), ("Düse", "mac-roman"), ("Düse", "cp850")],
    ],
)
def test_another_code_page_is_asked_for_rather_than_guessed(name, encoding):
    content = f"name;start\n{name};1\n".encode(encoding)
    with pytest.raises(InvalidError, match=f"line 2: .*'{name}' in {encoding}.*--encoding"):
        read(content)
    assert read(content, hints=Hints(encoding=encoding))["parameters"][0]["name"] == name


@pytest.mark.parametrize("name", ["Größe", "pressão", "Ø nozzle", "“débit” m³/h", "W/(m²·K)", "Öl à 5 €"])
def test_western_text_needs_no_option(name):
    assert read(f"name;start\n{name};1".encode("cp1252"))["parameters"][0]["name"] == name


def test_what_was_assumed_or_ignored_is_said(api):
    content = "name;start;Lieferant\nčas;1;x".encode("cp1250")
    response = api.post("/v1/specs", params={"name": "n"}, content=content)
    encoding, ignored = json.loads(response.headers["X-Notices"])
    assert "read as cp1252" in encoding
    assert ignored == "ignored columns: 'Lieferant'"
    assert api.get("/v1/studies/n").status_code == 404


def test_options_replace_the_files_own_fields(api):
    query = {"filename": "C:\\runs\\a.csv", "budget": 9, "method": "2spsa", "direction": "maximize"}
    spec = ok(api.post("/v1/specs", params=query, content=as_csv(TABLE)))
    assert spec == {
        "name": "a",
        "parameters": PARAMETERS,
        "budget": 9,
        "method": "2spsa",
        "direction": "maximize",
    }
    assert "give it a name" in refusal(api.post("/v1/specs", content=as_csv(TABLE)))


def test_a_workbook_that_unpacks_too_far_is_refused_unread():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("xl/sharedStrings.xml", b"")
        archive.infolist()[0].file_size = limits.UNPACKED_XLSX_BYTES + 1
    with pytest.raises(LimitError, match="128 MiB"):
        read(file.getvalue())


def test_a_workbook_cannot_name_endless_rows_or_entities():
    with pytest.raises(LimitError):
        read(patched(as_xlsx(TABLE), b'<row r="3"', b'<row r="999999999999"'))
    with pytest.raises(InvalidError, match="entities"):
        read(patched(as_xlsx(TABLE), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'))


DOCUMENTS = {
    "json": '{"name": "no", "parameters": [{"name": "on", "start": 1e-3, "log": true, "unit": "°"}]}',
    "toml": 'name = "no"\n[[parameters]]\nname = "on"\nstart = 1e-3\nlog = true\nunit = "°"\n',
    "yaml": "name: no\nparameters:\n  - name: on\n    start: 1e-3\n    log: yes\n    unit: °\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("kind", DOCUMENTS)
def test_json_toml_and_yaml_give_one_spec(kind, encoding):
    content = DOCUMENTS[kind].replace("\n", "\r\n").encode(encoding)
    assert read(content, f"a.{kind.upper()}") == read(content, "") == json.loads(DOCUMENTS["json"])


def test_yaml_types_a_scalar_by_its_place():
    spec = read(
        """
        name: 2026-03-01
        parameters:
          - &first {name: 1e3, start: 010, max: 1_000}
          - {<<: *first, name: name, max: ~}
        constraints:
          - {terms: {1e3: 1, name: 2}, op: =, value: 30}
        """,
        "a.yml",
    )
    assert spec["name"] == "2026-03-01"
    assert spec["parameters"] == [
        {"name": "1e3", "start": 10, "max": 1000},
        {"name": "name", "start": 10, "max": None},
    ]
    assert spec["constraints"][0]["terms"] == {"1e3": 1, "name": 2}


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("json", '{"name": "a", "name": "b"}', "'name' is given twice"),
        ("yaml", "name: a\nname: b", "line 2: the key 'name' is given twice"),
        ("toml", 'name = "a"\nname = "b"\n', "line 2"),
        ("yaml", "name: !!python/name:os.system a", "not supported"),
        ("yaml", "name: a\n b: c", "line 2"),
        ("yaml", "a: &a [*a]", "nested"),
        ("yaml", "[" * 100_000, "nest"),
        ("json", "[" * 100_000, "nested"),
        ("json", "[]", "one study"),
        ("json", '{"format": "spsa-study"}', "spsa import"),
        ("yaml", "parameters: [{name: x, start: 1}]\nbudgit: 5", "budgit: unknown key"),
    ],
    ids=lambda _: "",
)
def test_a_bad_spec_file_is_refused(kind, content, message):
    with pytest.raises(InvalidError, match=message):
        read(content, f"a.{kind}")


def test_the_example_spec_runs():
    spec = read((Path(__file__).parents[2] / "examples/anneal.toml").read_bytes(), "anneal.toml")
    assert list(Optimizer(spec).ask()[0].params) == ["temperature", "passes", "cooling_rate"]
