"""From typed factors to a confirmed result and its report, as docs/walkthrough.md tells it."""

import random
import re

import pytest
from playwright.sync_api import expect

from tests.support.api import Remote, bowl
from tests.support.servers import spsa
from tests.web.browser import address


def test_from_rows_to_a_confirmed_result_and_a_report(page, server, api):
    rng = random.Random(0)

    def harvest(params):
        return (
            88
            - 25 * ((params["heat"] - 75) / 25) ** 2
            - 9 * ((params["time"] - 50) / 20) ** 2
            + rng.gauss(0, 1)
        )

    page.goto(address(server, "new"))
    page.get_by_role("button", name="Type them row by row").click()
    for number, row in enumerate([("heat", "20", "110", "50", "0,5"), ("time", "5", "90", "30", "1")], 1):
        for label, text in zip(("Name", "Lowest", "Highest", "Today", "Resolution"), row, strict=True):
            page.get_by_label(f"Parameter {number}: {label}").fill(text)
    expect(page.get_by_text("With 2 parameters, about 30")).to_be_visible()
    for label, text in {
        "Name": "web rows",
        "What you measure": "yield",
        "Its unit": "%",
        "Budget": "30",
    }.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label("Goal").select_option("maximize")
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("web rows")

    study = Remote(api, "web rows")
    study.measure(30, harvest, 5)
    expect(page.get_by_text(re.compile(r"^yield about 8[6-9][.\d]*% \(.*\), from 5\d"))).to_be_visible()
    page.get_by_text("What does each parameter do?").scroll_into_view_if_needed()
    for name in ("along heat", "Contours over", "Predicted against measured"):
        expect(page.get_by_role("img", name=name)).not_to_have_js_property("naturalWidth", 0)

    what_if = page.get_by_role("region", name="What if I set this?")
    what_if.get_by_label("heat").fill("60,5")
    what_if.get_by_role("button", name="Predict").click()
    (predicted,) = study.post("predict", points=[{"heat": 60.5}])["predictions"]
    said = re.search(r"about ([\d.]+)%", what_if.locator(".headline").inner_text())
    assert float(said[1]) == pytest.approx(predicted["value"], abs=0.6)
    what_if.get_by_label("heat").fill("900")
    what_if.get_by_role("button", name="Predict").click()
    expect(what_if).to_contain_text("Not known")

    page.get_by_role("button", name="Confirm").click()
    page.get_by_role("button", name="Queue the runs").click()
    page.get_by_role("link", name="Measure").click()
    page.get_by_role("button", name="Take the next trial").click()
    expect(page.get_by_text("Confirmation run", exact=True)).to_be_visible()
    page.get_by_label("Reading").fill("580")
    (held,) = study.get("trials", state="open")["trials"]
    page.get_by_role("button", name="Save reading").click()
    expect(page.get_by_text("Is that a typo?")).to_be_visible()
    study.post("corrections", corrections=[{"trial": held["id"], "value": harvest(held["params"])}])
    study.measure(7, harvest, 7)
    page.goto(address(server, "study", "web rows"))
    expect(page.get_by_role("region", name="Is it confirmed?")).to_contain_text("measured in 4 pairs")
    expect(page.get_by_role("group", name="Readings by trial")).to_contain_text("Confirmation runs")
    assert study.get("measurements")["confirmations"] == list(range(31, 39))
    assert study.get("measurements", points=16)["confirmations"] == list(range(31, 39))
    with page.expect_download() as download:
        page.get_by_role("button", name="Report").click()
    report = download.value.path().read_text(encoding="utf-8")
    assert "measured in 4 pairs" in report
    assert re.search(r'class="confirming" d="(.*?)"', report)[1].count("M") == 8


def test_setting_is_corrected_on_an_older_page_and_the_newest_is_still_reached(page, new_study):
    study = new_study()
    study.measure(24, bowl, 8)
    page.goto(study.page)
    page.get_by_role("button", name="Older").click()
    page.get_by_role("button", name=re.compile("^t10-")).click()
    page.get_by_label("Correct the setting").check()
    page.get_by_role("dialog").get_by_label("x1").fill("0,777")
    page.get_by_role("button", name="Save correction").click()
    expect(page.get_by_role("row").filter(has_text="corrected")).to_contain_text("0.777")
    page.get_by_role("button", name="Newer").click()
    expect(page.get_by_role("button", name=re.compile("^t24-"))).to_be_visible()


def test_page_report_and_status_lead_with_a_result_that_is_not_confirmed(page, server, new_study):
    study = new_study(method="auto", budget=40)
    study.measure(40, bowl, 4)
    study.post("confirm", queue=True)
    study.measure(8, lambda params: bowl(params) + 0.5, 8)
    page.goto(study.page)
    expect(page.get_by_role("region").first).to_contain_text(re.compile(r"Not confirmed.*0\.5 in 4 runs"))
    expect(page.get_by_role("region", name="Is it confirmed?")).to_contain_text("Contradicted")
    expect(page.get_by_role("region", name="Should I go on?")).to_contain_text("Check the warning first")
    report = study.http.get(f"{study.path}/report").text
    for text in (report, spsa("status", study.name, "--url", server.url, check=True).stdout):
        assert text.index("Not confirmed") < text.index("reading about")
        assert text.count("0.5 in 4 runs") == 1 and "has settled" not in text


def test_plots_say_when_they_differ_from_the_result_that_an_upgrade_kept(page, new_study):
    study = new_study(method="auto", budget=24)
    study.measure(24, bowl, 4)
    shape = study.get("shape") | {"warnings": [{"code": "model_changed", "message": "The result is kept."}]}
    page.route(re.compile("/shape"), lambda route: route.fulfill(json=shape))
    page.goto(study.page)
    card = page.get_by_role("region", name="What does each parameter do?")
    card.scroll_into_view_if_needed()
    expect(card.get_by_role("status")).to_have_text("The result is kept.")
