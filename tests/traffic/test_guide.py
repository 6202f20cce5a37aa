"""The field-trial guide's spec and code, as printed."""

import json
import re
from pathlib import Path

from spsa_client import Client

GUIDE = (Path(__file__).parents[2] / "docs" / "traffic.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"(?s)```{language}\n(.*?)```", GUIDE)[1]


def test_the_guides_trial_keeps_its_cycle_and_its_daily_limit(server, monkeypatch):
    monkeypatch.setenv("SPSA_URL", server.url)
    with Client() as client:
        yesterday = client.create_study(json.loads(block("json"))).estimate
    guide = {}
    exec(block("python"), guide)
    for day in range(40):
        trial, plan = guide["plan_for_tomorrow"]()
        assert (
            plan["Mill main"] + plan["Mill side"]
            == plan["Park main"] + plan["Park side"]
            == plan["cycle"] - 10
        )
        assert max(abs(plan[name] - yesterday[name]) for name in plan) <= 12
        volume, yesterday = 1000 - 300 * (day % 7 > 4), plan
        guide["report"](trial, plan, None if day == 5 else plan["cycle"] / 3 + volume / 100, volume)
    assert guide["study"].estimate["cycle"] < 85
