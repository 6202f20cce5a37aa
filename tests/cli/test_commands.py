"""The commands, against a real server."""

import json

import httpx
import numpy as np
import pytest

from tests.support.api import Remote, spec
from tests.support.postgres import free_port
from tests.support.servers import Server, spsa


@pytest.fixture
def study(server, request):
    with httpx.Client(base_url=server.url) as http:
        made = Remote.create(http, spec(request.node.name, budget=100))
        made.name = request.node.name
        yield made


def test_ask_tell_correct_and_retract_by_hand(run, study):
    first, second = (line.split()[0] for line in run("ask", study.name, "--count", 2).splitlines())
    told = ["tell", study.name, first, "-1.5e-3", "--set", "x0=2", "--covariate", "a=b=3", "--note", "hi"]
    assert (run(*told), run(*told)) == (f"{first}: accepted\n", f"{first}: duplicate\n")
    assert "spsa correct" in run("tell", study.name, first, 7, fails=True)
    assert "write 1.25 or 1250" in run("tell", study.name, second, "1,250", fails=True)
    assert "--failed" in run("tell", study.name, second, "nan", fails=True)
    run("tell", study.name, second, "--failed", "jam")
    run("correct", study.name, first, "-2", "--reason", "typo")
    stored = study.get(f"trials/{first}")
    assert (stored["value"], stored["params"]["x0"], stored["covariates"]) == (-2, 2, {"a=b": 3})
    run("retract", study.name, first)
    assert [trial["state"] for trial in study.get("trials")["trials"]] == ["retracted", "failed"]


def test_pause_resume_budget_list_and_delete(run, study):
    assert "paused" in run("pause", study.name)
    assert "No trial (paused)" in run("ask", study.name)
    assert "running" in run("resume", study.name)
    assert "0 of 500" in run("budget", study.name, 500)
    assert [study.name, "running", "auto", "2", "0", "of", "500"] in map(str.split, run("list").splitlines())
    run("delete", study.name, "--yes")
    assert "no study is named" in run("status", study.name, fails=True)


def test_status_shows_what_a_scientist_needs(run, study):
    rng = np.random.default_rng(0)
    study.measure(100, batch=4, loss=lambda p: p["x0"] ** 2 + (p["x0"] + p["x1"]) ** 2 + rng.normal(0, 0.02))
    shown = run("status", study.name)
    for part in (
        "finished",
        "90% interval",
        "importance",
        "Improvement over the start",
        "Noise",
        "x0 and x1",
    ):
        assert part in shown
    assert json.loads(run("status", study.name, "--json")) == study.get()


def test_users_text_cannot_steer_the_terminal(run, study):
    parameters = [{"name": "[bold]x[/] :smile: \x1b[2J", "start": 1}]
    Remote.create(study.http, spec("[red]odd", parameters=parameters))
    for shown in (run("status", "[red]odd"), run("ask", "[red]odd")):
        assert r"[bold]x[/] :smile: \x1b[2J" in shown


def test_absent_server_and_busy_port_are_one_line(run, server, tmp_path):
    assert "spsa serve" in run("list", "--url", f"http://127.0.0.1:{free_port()}", fails=True)
    busy = spsa("serve", "--db", tmp_path / "spsa.db", "--port", server.port)
    assert (busy.returncode, len(busy.stderr.splitlines())) == (1, 1)
    assert "--port" in busy.stderr


def test_tokens_guard_a_running_server_and_survive_a_backup(run, tmp_path, monkeypatch):
    monkeypatch.setenv("SPSA_DB", str(tmp_path / "spsa.db"))
    with Server(tmp_path / "spsa.db") as own:
        secret = run("token", "create", "--role", "viewer", "--expires", "2d", "--label", "lab").strip()
        assert "requires a token" in run("list", "--url", own.url, fails=True)
        assert "No studies" in run("list", "--url", own.url, "--token", secret)
        run("token", "revoke", 1)
        assert "revoked" in run("list", "--url", own.url, "--token", secret, fails=True)
        run("backup", tmp_path / "backup.db")
        assert secret not in own.log()
    run("restore", tmp_path / "backup.db", "--db", tmp_path / "new.db")
    listed = run("token", "list", "--db", tmp_path / "new.db").splitlines()[1].split()
    assert listed[:4] + listed[-1:] == ["1", "lab", "viewer", "all", "revoked"]


def test_demo_improves_the_oven_and_leaves_nothing_behind(tmp_path):
    done = spsa("demo", "--workers", 12, "--budget", 200, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stdout
    start, end, best = (
        float(word[:-1]) for word in done.stdout.splitlines()[-1].split() if word.endswith("%")
    )
    assert end - best < 0.2 * (start - best)
    assert not list(tmp_path.iterdir())
