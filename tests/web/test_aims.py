"""A target and several goals, on the page and in the report."""

import re
from html import escape

import numpy as np
from playwright.sync_api import expect

from spsa_service.web.plots import _merits
from spsa_service.web.words import _nearness
from tests.web.surveys import COST, TARGET, TRADE_OFF, acidity, survey, trade_off


def revise(page, subject, **fields):
    page.get_by_role("button", name="Revise").click()
    page.get_by_label("What to change").select_option(label=subject)
    for label, text in fields.items():
        page.get_by_role("dialog").get_by_label(label, exact=True).fill(text)
    page.get_by_role("button", name="Save revision").click()
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_target_is_met_and_then_revised_out_of_reach(page, new_study):
    study = survey(new_study(**TARGET), acidity)
    page.goto(study.page)
    lead = page.get_by_role("region", name="What can I expect?")
    expect(lead).to_contain_text("on the target of 7.4")
    expect(page.get_by_role("region", name="How much better is it?")).to_contain_text("closer to the target")
    report = study.http.get(f"{study.path}/report").text
    assert "on the target of 7.4" in report
    assert not re.search("(higher|lower) is better", report + page.locator("main").inner_text(), re.I)

    revise(page, "The goal", Target="12")
    expect(lead).to_contain_text(re.compile(r"That is 3\.\d+ below the target of 12.*Out of reach", re.S))
    assert study.get()["spec"]["objective"] == {"name": "pH", "target": 12}


def test_contour_is_darkest_at_the_target():
    study = {"direction": "minimize", "spec": TARGET}
    assert np.argsort(_merits(study, [5, 6, 7, 8, 9])).tolist() == [0, 3, 1, 2]


def test_point_of_the_front_is_picked_and_confirmed_and_a_weight_moves_the_compromise(page, new_study):
    study = survey(new_study(**TRADE_OFF), trade_off)
    before = study.get()
    page.goto(study.page)
    card = page.get_by_role("region", name="What can I trade for what?")
    card.get_by_role("button", name="Point 1", exact=True).click()
    wanted = before["front"][0]["params"]
    dose = card.get_by_role("row").filter(has_text="dose").get_by_role("cell").inner_text()
    assert abs(float(dose) - wanted["dose"]) < 0.01 < abs(float(dose) - before["estimate"]["dose"])

    card.get_by_role("button", name="Confirm this point").click()
    page.get_by_role("button", name="Queue the runs").click()
    confirmed = page.get_by_role("region", name="Is it confirmed?")
    expect(confirmed).to_contain_text("Waiting for 8 runs")
    runs = study.ask(8)
    assert sum(run["params"] == wanted for run in runs) == 4
    study.post("tell", results=[{"trial": run["id"], **trade_off(run["params"], None)} for run in runs])
    expect(confirmed).to_contain_text(re.compile(f"measured in 4 pairs. The setting was .*dose {dose}"))

    revise(page, f"Limits and goal of {COST}", Weight="8")
    expect(card).to_contain_text(f"yield 1, {COST} 8")
    after = study.get()
    assert after["estimate"]["dose"] < before["estimate"]["dose"]
    report = study.http.get(f"{study.path}/report").text
    assert f"yield against {escape(COST)}" in report and COST not in report
    assert report.count('class="whisker"') == 2 * (len(after["front"]) + 1)


def test_page_gives_the_reason_for_a_front_that_is_withheld(page, new_study):
    study = survey(new_study(**TRADE_OFF), acidity, count=12)
    (reason,) = (each["message"] for each in study.get()["warnings"] if each["code"] == "goal_unknown")
    page.goto(study.page)
    expect(page.get_by_role("region", name="What can I trade for what?")).to_contain_text(reason)


def test_page_and_report_say_alike_how_near_a_target_is(script):
    cases = [
        [{"value": 7.38, "low": 7.3, "high": 7.46}, 7.4, None],
        [{"value": 80, "low": 78, "high": 82}, 85, "%"],
        [{"value": 5.04, "low": 5.03, "high": 9}, 5, "mm"],
    ]
    said = script("lib/goals.js", "(goals, cases) => cases.map((each) => goals.nearness(...each))", cases)
    assert said == [_nearness(*each) for each in cases]
    assert said[1:] == ["5 points below the target of 85%", "0.04 mm above the target of 5 mm"]
