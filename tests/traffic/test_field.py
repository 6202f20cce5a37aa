"""A field trial from a timing sheet, with no SUMO."""

import csv
import io
import random
import re
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import openpyxl
import pytest

from spsa_client import Client
from spsa_service.errors import ServiceError
from spsa_service.files.upload import Hints, Upload
from spsa_service.traffic.field.sheet import read_sheet

SHEET = """\
signal,phase,green,yellow,all-red,least green,offset
Mill,main,50,3,2,15,0
Mill,side,30,3,2,28,
Park,main,54.5,3.5,2,15,88
Park,side,25,3,2,12,
"""
MONDAY = date(2026, 3, 2)


@pytest.fixture
def trial(traffic, server, tmp_path, request):
    """Starts a trial, and returns a function that runs a command on it."""
    (tmp_path / "sheet.csv").write_text(SHEET)
    name = request.node.name
    traffic(
        "start", tmp_path / "sheet.csv", "--name", name, "--url", server.url, "--out", tmp_path, "--days", 24
    )

    def command(word, day, *more):
        return traffic(word, name, *more, "--date", MONDAY + timedelta(day), "--out", tmp_path)

    with Client(server.url) as client:
        command.study = client.study(name)
        yield command


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def overnight_change(before, after):
    changes = [abs(float(a["green"]) - float(b["green"])) for a, b in zip(before, after, strict=True)]
    apart, cycle = abs(int(before[2]["offset"]) - int(after[2]["offset"])), cycle_of(after[2:])
    return max(*changes, min(apart, abs(cycle - apart)))


def cycle_of(phases):
    return sum(float(row[column]) for row in phases for column in ("green", "yellow", "all-red"))


def test_each_day_keeps_the_sheets_limits_even_when_results_come_in_a_heap(trial):
    first = yesterday = rows(SHEET)
    waiting, rng = [], random.Random(0)
    for day in range(28):
        plan = rows(trial("plan", day))
        assert overnight_change(yesterday, plan) <= 12
        assert cycle_of(plan[:2]) == cycle_of(plan[2:]) > int(plan[2]["offset"]) >= 0
        for old, new in zip(first, plan, strict=True):
            assert new == old | {
                "green": new["green"],
                "offset": new["offset"],
                "date": str(MONDAY + timedelta(day)),
            }
            assert float(new["green"]) >= float(old["least green"])
        waiting.append((day, cycle_of(plan[:2]) / 2 + rng.gauss(0, 0.3)))
        while waiting and day % 8 == 7:
            trial("result", *waiting.pop(), "--volume", 1000)
        yesterday = plan
    assert cycle_of(yesterday[:2]) < 85
    records = trial.study.records(state="measured")
    assert sorted(r["measured_at"][:10] for r in records) == [str(MONDAY + timedelta(n)) for n in range(24)]
    assert {r["covariates"]["volume"] for r in records} == {1000}


def test_a_day_has_one_plan_and_one_result(trial):
    assert trial("plan", 1) == trial("plan", 1)
    assert trial("result", 1, "41,5") == trial("result", 1, 41.5)
    for words, message in [
        (("result", 1, 44), "add --correct"),
        (("result", 2, 44), "no plan was made for 2026-03-04"),
        (("result", 1, "nan"), "`failed`"),
        (("plan", 0), "a plan for 2026-03-03 already"),
    ]:
        with pytest.raises(ServiceError, match=message):
            trial(*words)
    trial("result", 1, 44, "--correct")
    with pytest.raises(ServiceError, match="has a result"):
        trial("result", 1, "not-set")
    assert [record["value"] for record in trial.study.records()] == [44]


def test_a_plan_that_was_never_set_is_no_step_for_the_next(trial):
    on_street = rows(trial("plan", 0))
    trial("result", 0, "failed")
    for day in range(1, 6):
        assert overnight_change(on_street, rows(trial("plan", day))) <= 12
        trial("result", day, "not-set")
    with pytest.raises(ServiceError, match="the latest is for 2026-03-02"):
        trial("result", 5, 40)
    assert trial.study.status()["status"] == "running"


def test_only_the_commands_that_simulate_need_sumo(server, tmp_path):
    (tmp_path / "no-sumo.csv").write_text(SHEET)
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["sumo", "sumolib", "traci", "matplotlib"]))
from spsa_service.cli.main import main
for words in ["start", "no-sumo.csv", "--url", {server.url!r}], ["plan", "no-sumo"], ["retime"]:
    sys.argv[1:] = ["traffic", *words]
    try:
        main()
    except SystemExit as stop:
        print("exit", stop.code)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.count("exit 0") == 2
    assert str(date.today() + timedelta(1)) in printed
    assert "needs SUMO" in printed and "spsa-service[traffic]" in printed


def test_the_guides_commands_run_on_its_sheet(traffic, server, tmp_path, monkeypatch):
    guide = (Path(__file__).parents[2] / "docs" / "traffic.md").read_text(encoding="utf-8")
    sheet, commands = re.search(r"(?s)```csv\n(.*?)```\s*```sh\n(.*?)```", guide).groups()
    monkeypatch.chdir(tmp_path)
    Path("morning.csv").write_text(sheet)
    printed = [traffic(*line.split()[2:], "--url", server.url) for line in commands.splitlines()]
    assert printed[1] == Path("traffic-out/morning-2027-03-01.csv").read_text()
    assert "Days with a result: 1" in printed[2]


def sheet_of(text, **hints):
    return read_sheet(Upload(text.encode(), hints=Hints(**hints)))


def test_a_plan_is_printed_as_the_sheet_was_written():
    text = (
        "Date;Junction;Stage;Min green [s];Grün;Amber;All red;Cycle;Offset;Remark\n"
        ";=A1;1;10;40,5;3,5;1;80;-5;north\n;;2;7;30;3;2;;;\n;;total;17;70,5;6,5;3;;;\n"
    )
    sheet = sheet_of("Morning peak\n\n" + text, column=("Grün=green",))
    assert sheet.printed((sheet.plan()[0].with_greens({0: 30, 4: 31}),), MONDAY).splitlines() == [
        text.splitlines()[0],
        "2026-03-02;'=A1;1;10;30,5;3,5;1;71;66;north",
        "2026-03-02;;2;7;31;3;2;;;",
    ]


def test_a_name_typed_in_two_ways_is_one_signal():
    assert sheet_of(SHEET.replace("Mill,side", "MILL,side")).plan() == sheet_of(SHEET).plan()


def test_a_workbook_is_read_unless_it_hides_a_row():
    book = openpyxl.Workbook()
    for row in csv.reader(SHEET.splitlines()):
        book.active.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
    book.save(whole := io.BytesIO())
    assert read_sheet(Upload(whole.getvalue())) == sheet_of(SHEET)
    book.active.row_dimensions[3].hidden = True
    book.save(hiding := io.BytesIO())
    with pytest.raises(ServiceError, match="row 3 is hidden"):
        read_sheet(Upload(hiding.getvalue()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("30,3,2,28", "20,3,2,28", "row 3, column 'least green'"),
        ("30,3,2,28", "30,3,2,", "row 3, column 'least green'"),
        ("30,3,2,28", "30,-3,2,28", "row 3, column 'yellow'"),
        ("30,3,2,28", "thirty,3,2,28", "row 3, column 'green'"),
        ("Mill,side", "Mill,main", "rows 2 and 3"),
        ("Mill,side", "Mil,side", "fewer than two phases"),
        ("12,\n", "12,30\n", "several offsets"),
        (",88", ",", "'Park' has no offset"),
        ("all-red", "walk", "column 'walk' is none of"),
        ("offset", "offset (%)", "give it in seconds"),
        ("offset", "cycle", "no offset"),
    ],
)
def test_a_doubtful_sheet_is_refused_with_the_place(old, new, message):
    with pytest.raises(ServiceError, match=message):
        sheet_of(SHEET.replace(old, new))
