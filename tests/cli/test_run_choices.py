"""A text choice reaches the program of `spsa run` as text, and never as code."""

import os
import sys

import pytest

from spsa_client import Client, Point
from spsa_service.cli import shell
from spsa_service.cli.placeholders import Template
from spsa_service.cli.printed import DecimalMark
from spsa_service.cli.program import CannotStart, Program
from spsa_service.cli.reader import Reader
from spsa_service.errors import InvalidError
from tests.support.servers import spsa

TEXTS = ["ethyl acetate", 'it\'s "dry"', "a; touch b", "$(touch c)", "--help", "007", "{seed}", "α\\β"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")


@pytest.fixture
def study(server, request, monkeypatch):
    monkeypatch.setenv("SPSA_URL", server.url)
    spec = {"name": request.node.name, "budget": 16, "parameters": [{"name": "medium", "choices": TEXTS}]}
    with Client() as client:
        yield client.create_study(spec)


def test_text_arrives_unchanged_in_every_way(study, tmp_path):
    (tmp_path / "case.cfg").write_text("medium = {medium}")
    code = (
        "import json, os, sys; text = json.load(sys.stdin)['medium']; e = os.environ\n"
        "assert sys.argv[1:] == [text, '--in=' + text]\n"
        "assert text == e['SPSA_PARAM_MEDIUM'] == json.loads(e['SPSA_PARAMS'])['medium']\n"
        "assert open('case.cfg', encoding='utf-8').read() == 'medium = ' + text\n"
        "print(len(text))"
    )
    command = [sys.executable, "-SIc", code, "{medium}", "--in={medium}"]
    ran = spsa("run", study.name, "--template", "case.cfg", "--", *command, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert {(r["params"]["medium"], r["value"]) for r in study.records()} == {(t, len(t)) for t in TEXTS}


@posix
def test_shell_gets_a_text_as_an_argument_but_not_in_its_script(study, tmp_path):
    (tmp_path / "job.template").write_text("#!/usr/bin/env bash\necho {medium} 1")
    for command in (["--", "sh", "-c", "echo {medium} 1"], ["--template", "job.template", "--", "sh", "job"]):
        ran = spsa("run", study.name, *command, cwd=tmp_path)
        assert ran.returncode == 1 and "shell script" in ran.stderr and "Traceback" not in ran.stderr
    assert study.records() == []
    script = 'test "$1" = "$SPSA_PARAM_MEDIUM" && printf %s "$1" | wc -c'
    assert spsa("run", study.name, "--", "sh", "-c", script, "sh", "{medium}", cwd=tmp_path).returncode == 0
    assert {r["value"] - len(r["params"]["medium"].encode()) for r in study.records()} == {0}
    assert [path.name for path in tmp_path.iterdir()] == ["job.template"]


@posix
def test_choice_added_while_running_is_kept_out_of_a_script_too():
    parameters = [{"name": "m", "choices": ["a", "2,6-b"]}]
    study = {"name": "s", "method": "auto", "estimate": {"m": "a"}, "parameters": parameters}
    reader = Reader(study, DecimalMark.auto, None)
    program = Program(["sh", "-c", "printf {m} | wc -c"], study, None, reader, None)

    def measure(text):
        return program({"m": text}, Point("t1-abcd", {"m": text}, 1, "wide", 7))

    assert measure("2,6-b") == {"value": 5}
    with pytest.raises(CannotStart, match=r"'Pd\(OAc\)2' as code"):
        measure("Pd(OAc)2")


@pytest.mark.parametrize(
    ("command", "scripts"),
    [
        ("sh -c A B", ["A"]),
        ("srun -c 4 /bin/bash -euo pipefail -lc A", ["A"]),
        ("bash -c -e A", ["A"]),
        ("bash job.sh -c A", []),
        ("./flash -c A", []),
    ],
)
def test_only_the_script_of_a_shell_is_checked(command, scripts):
    assert list(shell.scripts_in(command.split())) == scripts


@pytest.mark.parametrize("script", ["run '{m}'", 'run "{m}"'])
def test_quotes_around_a_placeholder_admit_spaces_and_brackets_but_no_more(script):
    shell.refuse_code([script], {"m": ["ethyl acetate", "Pd(OAc)2", "a;b"]})
    for text in ("it's", "$(c)", "`c`", 'a"b'):
        with pytest.raises(InvalidError, match="shell script"):
            shell.refuse_code([script], {"m": [text]})


@pytest.mark.parametrize("placeholder", ["{medium:.2f}", "{medium:d}", "--in={medium:s}"])
def test_format_on_a_text_is_refused(placeholder):
    with pytest.raises(InvalidError, match=r"did you mean \{medium\}\? .* no format"):
        Template([placeholder], ["medium"])
