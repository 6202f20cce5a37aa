"""Short runs of real SUMO through a real server."""

import json
from dataclasses import replace

import pytest

from examples.traffic.__main__ import main
from examples.traffic.field import Period, Verdict, run_trial
from examples.traffic.server import LocalServer
from examples.traffic.signals import read_plan, write_plan
from examples.traffic.simulation import simulate
from examples.traffic.street import Day
from examples.traffic.timing import CommonCycle, Rules
from spsa_service import Optimizer


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with LocalServer(tmp_path_factory.mktemp("server")) as running:
        yield running


def command(*words):
    main([str(word) for word in words])


def test_retiming_mends_a_bad_plan_and_resumes(server, small_grid, tmp_path):
    starved = tuple(signal.with_greens({0: 60, 2: 12}) for signal in small_grid.plan())
    scenario = replace(small_grid, additional=(write_plan(starved, tmp_path / "bad.xml", "bad"),))
    words = [
        "retime",
        "--net",
        scenario.net,
        "--routes",
        *scenario.routes,
        "--additional",
        *scenario.additional,
    ]
    words += ["--end", scenario.end, "--url", server.url, "--out", tmp_path, "--workers", 2, "--held-out", 1]
    command(*words, "--budget", 4)
    command(*words, "--budget", 48)

    with server.client() as client:
        assert [s["measurements"] for s in client.studies() if len(s["estimate"]) == 18] == [48]
    retimed = replace(scenario, additional=(*scenario.additional, tmp_path / "plan.add.xml"))
    assert simulate(retimed, (), 1).loss < 0.95 * simulate(scenario, (), 1).loss
    assert (tmp_path / "before-after.png").read_bytes().startswith(b"\x89PNG")


def test_a_field_trial_loses_nothing_to_outages_delays_or_a_restart(server, small_grid):
    days = [
        Day(n, 0.7 + n / 20, 1000 + n, outage=n == 3, days_late={2: 5, 8: 3}.get(n, 0)) for n in range(1, 9)
    ]
    timing, told = CommonCycle(small_grid.plan(), Rules(max_daily_change=6)), []
    with server.client() as client:
        period = Period(client, "morning", small_grid, timing, days=8, seed=0)

        def overnight(day):
            if day.number == 4:
                server.restart()
            told.append(period.study.status()["measurements"])

        run_trial([period], days, overnight)
        records = {record["note"]: record for record in period.study.records()}
        period.study.delete()

    assert told == [1, 1, 1, 2, 3, 4, 6, 6]
    assert records.pop("day 3")["state"] == "failed"
    assert {note: (record["value"], record["covariates"]["volume"]) for note, record in records.items()} == {
        f"day {n}": (day.loss, day.vehicles) for n, day in enumerate(period.lived, 1) if n != 3
    }
    assert 0 < max(day.change for day in period.lived) <= 6


def test_the_field_command_writes_a_plan_for_each_period(tmp_path, capsys):
    command("field", "--days", 2, "--held-out", 1, "--end", 30, "--out", tmp_path, "--workers", 1)
    printed = capsys.readouterr().out
    assert "killed and started again" in printed
    assert printed.count("The worst day") == 2
    assert [len(read_plan(tmp_path / f"{period}.add.xml")) for period in ("morning", "evening")] == [9, 9]


def test_the_responsive_command_writes_its_weights(server, tmp_path):
    command(
        "responsive", "--budget", 4, "--end", 100, "--held-out", 1, "--url", server.url, "--out", tmp_path
    )
    assert {"B1 bias 2", "B1 recent", "B1 trend"} < json.loads((tmp_path / "weights.json").read_text()).keys()


def test_a_limit_on_the_worst_approach_is_measured_and_judged(server, tmp_path, capsys):
    words = ["--url", server.url, "--out", tmp_path, "--held-out", 1, "--end", 120, "--seed", 41]
    command("retime", *words, "--budget", 4, "--max-approach-delay", 1)
    assert "OVER the limit of 1" in capsys.readouterr().out
    with server.client() as client:
        study = client.study(client.studies()[-1]["name"])
        assert all(trial["outcomes"]["worst approach"] > 1 for trial in study.records())
        assert study.status()["spec"]["outcomes"][0]["max"] == 1


def test_the_printed_spec_is_a_study(tmp_path, capsys):
    command("spec", "--cycle", "bounded", "--max-daily-change", 9, "--out", tmp_path)
    (trial,) = Optimizer(json.loads(capsys.readouterr().out)).ask()
    assert len(trial.params) == 18
    assert all(abs(green - 42) <= 3 for green in trial.params.values())


def test_the_verdict_compares_like_days():
    verdict = Verdict(existing=[30, 50, 40, 40], lived=[36, 48], afterwards=[28, 32])
    assert (verdict.gain, verdict.extra) == (0.25, [6, -2])
    assert "day 2, with 48.0 s" in str(verdict)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--net", "missing.net.xml", "--routes", "r.xml"], "there is no file missing.net.xml"),
        (["--net", "missing.net.xml"], "give --routes"),
        (["--routes", "r.xml"], "give --net"),
        (["--begin", "noon"], "not a time"),
        (["--begin", 900], "cannot begin at 900"),
    ],
)
def test_bad_options_stop_with_the_remedy(tmp_path, words, message):
    with pytest.raises(SystemExit, match=message):
        command("retime", "--out", tmp_path, *words)


def test_the_plan_to_start_from_is_never_overwritten(small_grid, tmp_path):
    earlier = write_plan(small_grid.plan(), tmp_path / "plan.add.xml", "earlier")
    with pytest.raises(SystemExit, match="give another --out"):
        command("retime", "--additional", earlier, "--out", tmp_path)
