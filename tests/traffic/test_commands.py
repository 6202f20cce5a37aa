"""Short runs of real SUMO through a real server."""

import csv
import json
import re
from dataclasses import replace

import pytest

from examples.traffic.__main__ import main
from spsa_client import Client
from spsa_service import Optimizer
from spsa_service.traffic.rehearsal import Period, Verdict, run_trial
from spsa_service.traffic.rules import Rules
from spsa_service.traffic.sumo.handover import write_table
from spsa_service.traffic.sumo.programs import read_programs, write_plan
from spsa_service.traffic.sumo.street import Day
from spsa_service.traffic.timing import CommonCycle
from tests.traffic.junctions import CROSSINGS, MAIN, WALKERS, junction, xml


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


def test_retiming_counts_pedestrians_and_resumes(traffic, client, tmp_path):
    routes = xml(tmp_path / "r.xml", "routes", MAIN.replace("720", "100"), WALKERS)
    words = ["retime", "--net", junction(tmp_path, *CROSSINGS), "--routes", routes, "--end", 300]
    words += ["--url", client.url, "--out", tmp_path / "out", "--workers", 1, "--held-out", 1]
    traffic(*words, "--budget", 48)
    printed = traffic(*words, "--budget", 50)

    studies = re.findall(r"Study (\S+) has", printed)
    assert [client.study(name).status()["measurements"] for name in studies] == [24, 26]
    figures = {
        kind: (float(a), float(b)) for kind, a, b in re.findall(r"(\w+): (\S+) before, (\S+) after", printed)
    }
    assert set(figures) == {"seeds", "cars", "pedestrians"}
    assert figures["pedestrians"][1] < 0.8 * figures["pedestrians"][0]
    assert (tmp_path / "out" / "before-after.png").read_bytes().startswith(b"\x89PNG")


def test_a_rehearsal_loses_nothing_to_outages_or_delays(client, small_grid):
    days = [
        Day(n, 0.7 + n / 20, 1000 + n, outage=n == 3, days_late={2: 5, 8: 3}.get(n, 0)) for n in range(1, 9)
    ]
    timing, told = CommonCycle(small_grid.plan, Rules(max_daily_change=6)), []
    period = Period(client, "rehearsed", small_grid, timing, days=8, seed=0)
    study = period.trial.study
    run_trial([period], days, lambda _: told.append(study.status()["measurements"]))

    assert told == [1, 1, 1, 2, 3, 4, 6, 6]
    assert len(study.records(state="failed")) == 1
    stored = {
        r["measured_at"][:10]: (r["value"], r["covariates"]["volume"])
        for r in study.records(state="measured")
    }
    assert stored == {
        str(day.date): (lived.loss, lived.travellers)
        for day, lived in zip(days, period.lived, strict=True)
        if not day.outage
    }
    assert 0 < max(day.change for day in period.trial.days.values()) <= 6


def test_the_field_command_survives_a_restart_and_writes_a_plan_for_each_period(traffic, tmp_path):
    printed = traffic("field", "--days", 2, "--held-out", 1, "--end", 30, "--out", tmp_path, "--workers", 1)
    assert "killed and started again" in printed
    assert printed.count("The worst day") == 2
    plans = [read_programs([tmp_path / f"{period}.add.xml"]).signals for period in ("morning", "evening")]
    assert list(map(len, plans)) == [9, 9]


def test_the_responsive_command_writes_its_weights(traffic, server, tmp_path):
    traffic(
        "responsive", "--budget", 4, "--end", 100, "--held-out", 1, "--url", server.url, "--out", tmp_path
    )
    assert {"B1 bias 2", "B1 recent", "B1 trend"} < json.loads((tmp_path / "weights.json").read_text()).keys()


def test_a_limit_on_the_worst_approach_is_measured_and_judged(traffic, client, tmp_path):
    words = ["--url", client.url, "--out", tmp_path, "--held-out", 1, "--end", 120, "--seed", 41]
    printed = traffic("retime", *words, "--budget", 4, "--max-approach-delay", 1)
    assert "OVER the limit of 1" in printed
    study = client.study(re.search(r"Study (\S+) has", printed)[1])
    assert all(trial["outcomes"]["worst approach"] > 1 for trial in study.records())
    assert study.status()["spec"]["outcomes"][0]["max"] == 1


def test_the_printed_spec_is_a_study(traffic, tmp_path):
    printed = traffic("spec", "--cycle", "bounded", "--max-daily-change", 9, "--out", tmp_path)
    (trial,) = Optimizer(json.loads(printed)).ask()
    assert len(trial.params) == 18
    assert all(abs(green - 42) <= 3 for green in trial.params.values())


def test_the_verdict_compares_like_days():
    verdict = Verdict(existing=[30, 50, 40, 40], lived=[36, 48], afterwards=[28, 32])
    assert (verdict.gain, verdict.extra) == (0.25, [6, -2])
    assert "day 2, with 48.0 s" in str(verdict)


def test_the_table_holds_offsets_within_the_cycle_and_no_formula(small_grid, tmp_path):
    old = replace(small_grid.plan[0], id="=A1")
    write_table((old,), (replace(old.with_greens({0: 24, 2: 30}), offset=-4),), tmp_path / "plan.csv")
    rows = list(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))
    assert [row[:2] + row[3:] for row in rows[1:5]] == [
        ["'=A1", "cycle", "90", "60", ""],
        ["'=A1", "offset", "0", "56", ""],
        ["'=A1", "green 0", "42", "24", ""],
        ["'=A1", "clearance 1", "3", "3", "yellow"],
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--net", "missing.net.xml", "--routes", "r.xml"], "there is no file missing.net.xml"),
        (["--net", "missing.net.xml"], "give --routes"),
        (["--routes", "r.xml"], "give --net"),
        (["--begin", "noon"], "not a time"),
        (["--begin", "900"], "cannot begin at 900"),
    ],
)
def test_bad_options_stop_the_example_with_the_remedy(tmp_path, words, message):
    with pytest.raises(SystemExit, match=message):
        main(["retime", "--out", str(tmp_path), *words])


def test_the_plan_to_start_from_is_never_overwritten(small_grid, tmp_path):
    earlier = write_plan(small_grid.plan, tmp_path / "plan.add.xml", "earlier", {})
    with pytest.raises(SystemExit, match="give another --out"):
        main(["retime", "--additional", str(earlier), "--out", str(tmp_path)])
