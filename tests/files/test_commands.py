import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from spsa_client import Client, NotFoundError
from spsa_service import InvalidError
from spsa_service.cli.main import app
from tests.files.support import as_csv, as_xlsx, put, rows_of
from tests.support.servers import spsa

ANNEAL = Path(__file__).parents[2] / "examples/anneal.toml"


@pytest.fixture
def run(server):
    """A command in this process, which spares each its start-up."""

    def invoke(*arguments, **options):
        words = [*map(str, arguments), "--url", server.url]
        return CliRunner().invoke(app, words, catch_exceptions=False, **options)

    return invoke


@pytest.fixture
def study(run, server, request):
    name = f"files {request.node.name}"
    assert run("create", ANNEAL, "--name", name).stdout.startswith(f"Created {name} (3 parameters")
    with Client(server.url, spool=False) as client:
        yield client.study(name)


def test_a_table_is_named_after_its_file(run, tmp_path):
    (file := tmp_path / "Ofen März.csv").write_bytes("name;start;supplier\nDüse;1,250;a".encode("cp1252"))
    spec = json.loads(run("create", file, "--decimal", "comma", "--dry-run").stdout)
    assert spec == {"name": "Ofen März", "parameters": [{"name": "Düse", "start": 1.25}]}
    created, again = (run("create", file, "--decimal", "comma", "--budget", 8) for _ in range(2))
    assert created.stdout == "Created Ofen März (1 parameter, minimize, auto, budget 8)\n"
    assert created.stderr == "note: ignored columns: 'supplier'\n  Düse: starts at 1.25, with no bounds\n"
    assert again.stdout.startswith("Already there")


def test_a_sheet_goes_out_and_comes_back_through_real_pipes(study, server):
    sheet = spsa("sheet", study.name, "--count", 3, "--url", server.url).stdout
    filled = as_csv(put(rows_of(sheet.encode()), "value", 1, 2)).decode()
    done = spsa("import", study.name, "-", "--url", server.url, input=filled)
    assert done.stdout == f"{study.name}: 2 accepted, 0 failed, 0 earlier, 0 duplicates, 1 blank\n"


def test_a_filled_sheet_is_never_overwritten(run, study, tmp_path):
    run("sheet", study.name, "--count", 2, "-o", file := tmp_path / "run.XLSX")
    file.write_bytes(filled := as_xlsx(put(rows_of(file.read_bytes()), "value", 1, 2)))
    with pytest.raises(InvalidError, match="exists"):
        run("sheet", study.name, "-o", file)
    assert (file.read_bytes(), study.status()["open_trials"]) == (filled, 2)
    assert json.loads(run("import", study.name, file, "--json").stdout)["accepted"] == 2


def test_no_trial_is_lent_for_an_unwritable_file(run, study, tmp_path):
    with pytest.raises(InvalidError, match="cannot write"):
        run("sheet", study.name, "-o", tmp_path / "missing" / "run.csv")
    assert study.records() == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_trials_go_back_when_the_disk_is_full(run, study):
    with pytest.raises(InvalidError, match="cannot write"):
        run("sheet", study.name, "--count", 2, "-o", "/dev/full")
    assert [record["state"] for record in study.records()] == ["released"] * 2


def test_a_refused_request_leaves_no_file(run, tmp_path):
    with pytest.raises(NotFoundError, match="no study is named"):
        run("export", "files nowhere", "-o", tmp_path / "all.csv")
    assert list(tmp_path.iterdir()) == []


def test_an_exported_study_continues_under_a_new_name(run, study, server, tmp_path):
    for trial in study.ask(4):
        trial.tell(trial.params["temperature"])
    run("export", study.name, "-o", file := tmp_path / "study.json")
    # As PowerShell's `>` would save it.
    file.write_text(file.read_text("utf-8"), "utf-16")
    assert run("import", "files copy", file).stdout == "Imported files copy with 4 measurements\n"
    assert run("export", "files copy").stdout == run("export", study.name, "--format", "csv").stdout
    assert run("sheet", "files copy").stdout == run("sheet", study.name).stdout


def test_creating_a_study_says_which_choices_were_read(run, tmp_path):
    (file := tmp_path / "coupling.csv").write_text(
        'name,min,max,choices,unit,periodic\nsolvent,,,"THF, 1,4-dioxane"\nnozzle,,,0.25;1,mm\n'
        "phase,0,360,,,yes"
    )
    assert run("create", file).stderr.splitlines() == [
        "  solvent: one of THF; 1,4-dioxane",
        "  nozzle: one of 0.25; 1 mm",
        "  phase: starts at 180, from 0 to 360, periodic",
    ]


def test_past_runs_start_a_study_once_their_odd_cells_are_answered(run, server, tmp_path):
    (file := tmp_path / "past.csv").write_text("heat,yield\n50,52\n60,<5\n70,64\n80,pending")
    refused = spsa("create", file, "--url", server.url)
    assert (refused.returncode, '--cell "yield:<5=MEANING"' in refused.stderr) == (1, True)
    done = run("create", file, "--cell", "yield:<5=2.5", "--block", "2024", "--direction", "maximize")
    assert done.stdout.endswith("past: took in 3 earlier measurements, skipped 1 row\n")
    assert done.stderr.count("not yet run") == 1
    assert run("export", "past").stdout.count(",2024\n") == 3
