"""`spsa run` with real programs and a real server."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from spsa_client import Client, Point
from spsa_service.cli.printed import DecimalMark
from spsa_service.cli.program import Program
from spsa_service.cli.reader import Reader
from spsa_service.errors import InvalidError
from tests.client.waiting import until
from tests.support.servers import SPSA, spsa

PYTHON = [sys.executable, "-SIc"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and scripts")


@pytest.fixture
def study(server, request, monkeypatch):
    monkeypatch.setenv("SPSA_URL", server.url)
    parameters = [{"name": "gain", "start": 1}, {"name": "Table[0][1]", "type": "int", "start": 5}]
    with Client() as client:
        yield client.create_study(
            {"name": request.node.name, "method": "spsa", "budget": 8, "parameters": parameters}
        )


def measure(code, *arguments, timeout=None, params=None, method="spsa", pattern=None):
    params = params or {"gain": 1.5}
    study = {"name": "s", "method": method, "estimate": params}
    program = Program(
        [*PYTHON, code, *arguments], study, timeout, Reader(study, DecimalMark.auto, pattern), None
    )
    result = program(params, Point("t1-abcd", params, 1, "plus", 7))
    return result.get("value", result.get("gradient", result)) if len(result) == 1 else result


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_program_gets_each_trial_three_ways_and_its_number_is_told(study):
    code = (
        "import json, os, sys\n"
        "gain, entry, seed = sys.argv[1:]; given = json.load(sys.stdin); e = os.environ\n"
        "assert given == {'gain': float(gain), 'Table[0][1]': int(entry)} == json.loads(e['SPSA_PARAMS'])\n"
        "assert (gain, entry, seed) == (e['SPSA_PARAM_GAIN'], e['SPSA_PARAM_TABLE_0_1'], e['SPSA_SEED'])\n"
        "print('step 1\\nloss =', float(gain) + int(entry))"
    )
    options = ["--workers", 3, "--worker", "rig 2"]
    ran = spsa("run", study.name, *options, "--", *PYTHON, code, "{gain}", "{Table[0][1]}", "{seed}")
    assert ran.returncode == 0 and "8/8" in ran.stderr and "finished" in ran.stdout, ran.stderr
    records = study.records(worker="rig 2")
    assert len(records) == 8 and all(r["value"] == sum(r["params"].values()) for r in records)


def test_program_that_always_fails_ends_with_its_error_output(study):
    ran = spsa("run", study.name, "--workers", 2, "--", *PYTHON, "import sys; sys.exit('no licence\\a')")
    assert ran.returncode == 1 and "is paused" in ran.stderr and "Traceback" not in ran.stderr
    assert ran.stderr.count("no licence\\x07") == 2 and "\a" not in ran.stderr


def test_mistyped_placeholder_spends_no_trial(study):
    ran = spsa("run", study.name, "--", *PYTHON, "print(1)", "{gian}")
    assert ran.returncode == 1 and "did you mean {gain}?" in ran.stderr and study.records() == []


@posix
def test_script_that_cannot_start_fails_no_trial(study, tmp_path):
    script = tmp_path / "simulate"
    script.write_text("echo 1\n")
    script.chmod(0o755)
    ran = spsa("run", study.name, "--workers", 2, "--", script)
    assert ran.returncode == 1 and "#!/bin/sh" in ran.stderr and "Traceback" not in ran.stderr
    assert {record["state"] for record in study.records()} == {"released"}


@posix
@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("./missing", "no program"),
        ("ls -l", "separate words"),
        ("./text", "chmod"),
        ("tool", r"write \./tool"),
    ],
)
def test_missing_program_is_refused_with_a_remedy(tmp_path, monkeypatch, name, remedy):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").touch()
    (tmp_path / "tool").touch(0o755)
    with pytest.raises(InvalidError, match=remedy):
        Program([name], {"estimate": {}}, None, None, None)


@posix
@pytest.mark.parametrize(("name", "workers"), [("SIGINT", 1), ("SIGINT", 3), ("SIGTERM", 3), ("SIGHUP", 1)])
def test_signal_stops_the_programs_and_releases_their_trials(study, tmp_path, name, workers):
    # It prints a number and exits with 0 when told to stop, which is still no measurement.
    code = (
        "import os, signal, sys, time; signal.signal(signal.SIGTERM, lambda *_: sys.exit(print(1)))\n"
        "open(str(os.getpid()), 'w'); time.sleep(99)"
    )
    number = getattr(signal, name)
    command = [*SPSA, "run", study.name, "--workers", str(workers), "--", *PYTHON, code]
    # A test run in the background inherits some of these signals as ignored.
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as running:
        try:
            until(lambda: len(list(tmp_path.iterdir())) == workers)
        finally:
            running.send_signal(number)
        assert b"Traceback" not in running.communicate(timeout=60)[1]
    assert running.returncode == 128 + number
    assert all(is_gone(int(file.name)) for file in tmp_path.iterdir())
    assert Client().deliver() == 0
    assert [record["state"] for record in study.records()] == ["released"] * workers


@posix
def test_time_out_ends_the_whole_tree():
    code = (
        "import os, signal, sys, time; signal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "if not os.fork(): os.setsid()\n"
        "elif not os.fork(): os.fork() and os._exit(0)\n"
        "os.write(2, b'%d ' % os.getpid()); time.sleep(99)"
    )
    what, pids = measure(code, timeout=2)["failed"].splitlines()
    assert what == "timed out after 2 s" and len(pids.split()) == 3
    until(lambda: all(is_gone(int(pid)) for pid in pids.split()))


@posix
def test_child_left_holding_the_output_does_not_stall_the_trial():
    pid = int(measure("import os, time; print(os.fork() or time.sleep(99))"))
    until(lambda: is_gone(pid))


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import sys; print(1); print('.\\n' * 10**5, 'boom', file=sys.stderr); sys.exit(3)", r"code 3"),
        ("print('boom')", "printed no number"),
        ("print('boom 1 nan')", "not finite"),
        pytest.param(
            "import os; os.write(2, b'\\xff\\0boom'); os.kill(os.getpid(), 9)", "SIGKILL", marks=posix
        ),
    ],
)
def test_failure_has_its_cause_and_the_tail_of_the_output(code, reason):
    failed = measure(code)["failed"]
    assert reason in failed.splitlines()[0] and "boom" in failed and len(failed) < 200


def test_huge_output_and_unread_input_block_nothing():
    params = {f"p{index}": 0.1 for index in range(20_000)}
    code = (
        "import os\nfor _ in range(30): os.write(1, b'x 1\\n' * 2**18); os.write(2, b'y' * 2**20)\nprint(2.5)"
    )
    assert measure(code, params=params) == 2.5


def test_no_shell_reads_the_arguments_and_the_token_is_withheld(monkeypatch):
    monkeypatch.setenv("SPSA_TOKEN", "secret")
    text = "$(echo 1); `echo 2` | * > out"
    code = "import json, os, sys; sys.exit(json.dumps([sys.argv[1], os.getenv('SPSA_TOKEN')]))"
    assert json.loads(measure(code, text)["failed"].splitlines()[1]) == [text, None]


def test_gradient_method_reads_a_number_for_each_parameter():
    assert measure("print('loss 9, gradient', [1.5, -2])", params={"a": 0, "b": 0}, method="sg") == [1.5, -2]


def test_pattern_json_and_error_bars_choose_the_result():
    assert measure("print('loss = 0.5\\nloss = 0.25\\ntook 3 s')", pattern=r"loss = (\S+)") == 0.25
    assert "--pattern" in measure("print(3)", pattern="loss(.*)")["failed"]
    assert measure("""print('{"value": 1, "seconds": 3}\\nbye')""") == {
        "value": 1,
        "metadata": {"seconds": 3},
    }
    assert measure("print('2 +/- 0.5')", method="auto") == {"value": 2, "standard_error": 0.5}
    assert measure("print('2 +/- 0.5')") == measure("""print('{"failed": 0, "loss": 2}')""") == 2
    with pytest.raises(InvalidError, match="--pattern"):
        measure("", pattern="(")


def test_first_reading_is_shown_and_readings_that_never_change_are_warned_of(study):
    said = spsa(
        "run", study.name, "--quiet", "--", *PYTHON, "print('loss 3, exit status 0')", check=True
    ).stderr
    assert (
        said.count("read 0.0 from 'loss 3, exit status 0'")
        == said.count("different settings all read 0.0")
        == 1
    )


def test_each_trial_has_a_folder_with_its_own_template_and_a_failed_one_is_kept(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.json.template").write_text('{"g": {gain}, "id": "{trial}"}')
    (tmp_path / "sim.py").write_text(
        "import json, sys, time\ntime.sleep(0.05)\ngiven = json.load(open(sys.argv[1]))\n"
        "assert given == json.load(open('sim.json'))\n"
        "given['id'].startswith('t2-') or open('out.txt', 'w').write(repr(given['g']))\nprint(99)"
    )
    options = [
        "--template",
        "sim.json.template",
        "--result-file",
        "out.txt",
        "--keep-failed",
        "failed",
        "--workers",
        "3",
    ]
    spsa("run", study.name, *options, "--", sys.executable, "sim.py", "sim.json.template", check=True)
    assert [trial["value"] == trial["params"]["gain"] for trial in study.records(state="measured")] == [
        True
    ] * 8
    (failed,) = study.records(state="failed")
    assert "left no readable out.txt" in failed["failed"]
    assert (
        json.loads((tmp_path / "failed" / failed["id"] / "sim.json").read_text())["g"]
        == failed["params"]["gain"]
    )
    (tmp_path / "shell.cfg").write_text("g = ${gain}")
    assert (
        "names no parameter"
        in spsa("run", study.name, "--template", "shell.cfg", "--", sys.executable).stderr
    )


def test_commands_name_their_own_remedy_and_release_a_sheet_whole(study, tmp_path):
    (tmp_path / "t.csv").write_text("name,start,Floor level\nx,2,1")
    assert '--column "Floor level=min"' in spsa("create", str(tmp_path / "t.csv")).stderr
    sheet = spsa("sheet", study.name, "--count", "3", check=True).stdout
    study.ask()
    assert spsa("sheet", study.name, "--again", check=True).stdout == sheet
    spsa("release", study.name, sheet.splitlines()[2].split(",")[0], "--sheet", check=True)
    assert study.status()["open_trials"] == 1
