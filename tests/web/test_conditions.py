"""Blocks, contexts and batches, at the bench, on the page and in the report."""

import re
from html import escape

import pytest
from playwright.sync_api import expect

from tests.web.surveys import DOSE, HARVEST, HEAT, HUMIDITY, PLATE, WEATHER, plates, survey, weather
from tests.web.test_bench import press, save, saved


def test_bench_asks_for_the_context_and_tells_what_it_really_was(phone, new_study):
    study = new_study(**WEATHER)
    phone.goto(study.bench)
    press(phone, "Take the next trial")
    expect(phone.get_by_text("Type a number.")).to_be_visible()
    assert study.get()["open_trials"] == 0
    phone.get_by_label(HUMIDITY).fill("40,5")
    press(phone, "Take the next trial")
    expect(phone.get_by_text(f"For {HUMIDITY} 40.5%")).to_be_visible()
    phone.get_by_text("Note and conditions").click()
    phone.get_by_label(HUMIDITY).fill("44")
    save(phone, "70")
    (trial,) = saved(phone, study)
    assert (trial["context"], trial["covariates"]) == ({HUMIDITY: 40.5}, {HUMIDITY: 44})
    expect(phone.get_by_label(HUMIDITY)).to_have_value("40.5")


def test_batch_shares_its_value_and_its_block_through_a_reload(phone, new_study):
    study = survey(new_study(**HARVEST, parameters=[HEAT | {"per_block": True}, DOSE]), plates, count=12)
    phone.goto(study.bench)
    phone.get_by_label("Runs in this batch").fill("4")
    press(phone, "Take the next batch")
    batch = phone.get_by_role("region", name="Batch")
    expect(batch.locator(".settings")).to_contain_text("heat")
    ids = [each["id"] for each in study.get("trials", state="open")["trials"]]
    assert phone.evaluate("document.documentElement.scrollWidth") == phone.viewport_size["width"]

    press(phone, ids[2])
    press(phone, "I set different values")
    phone.get_by_label("heat").fill("77")
    phone.get_by_text("Note and conditions").click()
    phone.get_by_label("Block (optional)").fill(PLATE)
    save(phone, "1")
    expect(batch).to_contain_text("3 runs")
    phone.reload()
    press(phone, ids[0])
    phone.get_by_label("Reading", exact=True).fill("2")
    press(phone, "Back to the batch")
    press(phone, ids[0])
    press(phone, "Save reading")
    press(phone, "Give these runs back")
    press(phone, "Give them back")
    expect(phone.get_by_role("button", name="Take the next batch")).to_be_visible()
    trials = [study.get(f"trials/{each}") for each in ids]
    assert [each["state"] for each in trials] == ["measured", "released"] * 2
    told = [(each["value"], each["params"]["heat"], each["block"]) for each in trials[::2]]
    assert told == [(2, 77, PLATE), (1, 77, PLATE)]


def test_page_and_report_follow_the_context(page, new_study):
    study = survey(new_study(**WEATHER), weather)
    page.goto(study.page)
    expect(page.get_by_role("region", name="What can I expect?")).to_contain_text("usual conditions")
    card = page.get_by_role("region", name="What is best in other conditions?")
    card.get_by_role("textbox").fill("30")
    press(page, "Recommend")
    heat = card.get_by_role("row").filter(has_text="heat").get_by_role("cell").inner_text()
    assert float(heat.removesuffix("°C")) == pytest.approx(50, abs=3)
    card.get_by_role("textbox").fill("500")
    press(page, "Recommend")
    expect(card).to_contain_text("say too little about these conditions")
    page.get_by_text("What does each parameter do?").scroll_into_view_if_needed()
    expect(page.get_by_role("img", name="The best heat against")).not_to_have_js_property("naturalWidth", 0)
    report = study.http.get(f"{study.path}/report").text
    assert f"The best heat by {escape(HUMIDITY)}" in report and HUMIDITY not in report

    press(page, "Confirm")
    page.get_by_role("dialog").get_by_label(HUMIDITY).fill("30")
    press(page, "Queue the runs")
    page.get_by_role("link", name="Measure").click()
    expect(page.get_by_text(f"Confirmation runs are waiting for {HUMIDITY} 30%")).to_be_visible()


def test_offsets_are_shown_and_a_block_is_corrected(page, new_study):
    study = survey(new_study(**HARVEST, parameters=[HEAT, DOSE]), plates)
    page.goto(study.page)
    rows = page.get_by_role("table", name="Offsets of the blocks").get_by_role("row")
    offsets = [
        rows.filter(has_text=name).get_by_role("cell").last.inner_text() for name in (PLATE, "plate 1")
    ]
    high, low = (float(text.split()[0].replace("−", "-")) for text in offsets)
    assert high - low == pytest.approx(10, abs=1)
    report = study.http.get(f"{study.path}/report").text
    assert f"<td>{escape(PLATE)}" in report and PLATE not in report

    page.get_by_role("button", name=re.compile("^t30-")).click()
    page.get_by_label("Block (optional)").fill("plate 3")
    press(page, "Save correction")
    expect(page.get_by_role("row").filter(has_text="corrected")).to_contain_text("plate 3")


def test_shared_value_is_rounded_alike_in_trials_near_and_far(script, new_study):
    study = new_study(**HARVEST, parameters=[HEAT | {"per_block": True}, DOSE]).get()
    trials = [{"params": {"heat": 70.4321, "dose": dose}, "role": "wide"} for dose in (2.501234, 4.987654)]
    source = "(rounding, [study, trials]) => trials.map((each) => rounding.roundedSetting(study, each)[0])"
    assert script("bench/rounding.js", source, [study, trials]) == [70.4, 70.4]
