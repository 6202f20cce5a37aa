import json
import random
import re

import pytest
from playwright.sync_api import expect

from tests.support.api import bowl
from tests.web.browser import address

MARKUP = "<img src=x onerror=alert(1)><script>"


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def test_the_page_shows_the_estimate_with_its_plots_and_workers(page, new_study):
    study = new_study(method="2spsa")
    study.measure(80, batch=4)
    study.ask(worker="rig-7", lease_seconds=3 * 86_400)
    page.goto(study.page)
    values = card(page, "What setting should I use?").locator(".value")
    expect(values).to_have_count(2)
    shown = [float(text.replace("−", "-")) for text in values.all_inner_texts()]
    assert shown == pytest.approx(list(study.get()["estimate"].values()), abs=0.002)
    expect(card(page, "Parameter paths").locator("canvas")).to_have_count(2)
    expect(page.get_by_role("table", name="Hessian").locator("tbody td")).to_have_count(4)
    expect(card(page, "Open trials").get_by_role("row").last).to_contain_text("rig-7")
    expect(card(page, "Open trials")).to_contain_text("in 3 days")
    page.get_by_role("group", name="Readings by trial").press("End")
    expect(card(page, "Progress")).to_contain_text("Trial 80: reading")


@pytest.mark.parametrize("device", ["page", "phone"])
def test_names_stay_text_and_wild_readings_break_nothing(request, new_study, server, device):
    names = [MARKUP, "__proto__", "constructor", "Ø" * 200]
    parameters = [{"name": name, "start": 1, "unit": MARKUP, "log": name == MARKUP} for name in names]
    parameters.append({"name": "toString", "min": 2, "max": 2})
    study = new_study(f" {MARKUP} 100% #?&", parameters=parameters, method="2spsa")
    page = request.getfixturevalue(device)
    study.measure(60, batch=4, worker=MARKUP)
    for trial, value in zip(study.ask(4, worker=MARKUP), (1e308, -1e308, 1e-320), strict=False):
        study.tell(trial, value, note=MARKUP)
    page.goto(address(server))
    page.get_by_label("Find a study").fill(study.name)
    page.get_by_role("link", name=study.name, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(study.name)
    expect(page.locator("figcaption span")).to_have_text(names)
    expect(card(page, "Progress")).to_contain_text("2 off the scale")
    expect(card(page, "Open trials")).to_contain_text(MARKUP)
    assert page.locator("main img, main script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]


def test_the_default_method_answers_with_ranges_in_the_study_s_own_direction(page, new_study):
    study, noise = new_study(method="auto", direction="maximize"), random.Random(1)
    study.measure(120, lambda params: 10 - bowl(params) + noise.gauss(0, 0.01), batch=4)
    page.goto(study.page)
    expect(card(page, "How much better is it?").locator(".headline")).to_have_text(
        re.compile(r"^1\.\d+ higher$")
    )
    expect(card(page, "How sure is that?")).to_contain_text("Pinned down")
    expect(card(page, "What setting should I use?")).to_contain_text(re.compile(r"0\.\d+ to 0\.\d+"))


def test_pause_resume_and_budget_reach_the_server(page, new_study):
    study = new_study(budget=4)
    page.goto(study.page)
    expect(card(page, "How much better is it?")).to_contain_text("Nothing measured yet")
    press(page, "Pause")
    expect(page.get_by_role("button", name="Resume")).to_be_focused()
    assert study.get()["status"] == "paused"
    press(page, "Resume")
    expect(page.get_by_role("link", name="Measure")).to_be_visible()
    study.measure(4)
    press(page, "Raise budget")
    page.get_by_label("Total measurements").fill("10")
    page.keyboard.press("Enter")
    expect(page.get_by_text("4 of 10 measurements")).to_be_visible()
    expect(page.get_by_role("button", name="Raise budget")).to_be_focused()
    assert study.get()["status"] == "running"


def test_a_study_that_only_fails_says_so(page, new_study):
    study = new_study()
    for trial in study.ask(20):
        study.tell(trial, failed="heater tripped")
    page.goto(study.page)
    expect(card(page, "Should I go on?")).to_contain_text("Fix the failures first")
    expect(card(page, "Should I go on?")).to_contain_text("heater tripped")


def test_values_can_be_corrected_and_retracted_and_trials_released(page, new_study):
    study = new_study()
    oldest, *_, newest = study.measure(14)
    [held] = study.ask()
    page.goto(study.page)
    press(page, newest["id"])
    page.get_by_label("Reading", exact=True).fill("0,75")
    press(page, "Save correction")
    expect(page.get_by_role("row").filter(has_text=newest["id"])).to_contain_text(
        re.compile(r"0\.75.*corrected")
    )
    page.get_by_label("Trial id").fill(oldest["id"])
    page.keyboard.press("Enter")
    page.get_by_label("Retract the value").check()
    press(page, "Retract")
    press(page, "Older")
    expect(page.get_by_role("row").filter(has_text=oldest["id"])).to_contain_text("retracted")
    press(page, f"Release {held['id']}")
    press(page, "Release")
    expect(card(page, "Open trials")).to_contain_text("No trial is out")
    assert study.get(f"trials/{newest['id']}")["value"] == 0.75


def test_live_updates_keep_the_focus_and_typed_text(page, new_study):
    study = new_study()
    oldest = study.measure(10)[0]
    page.goto(study.page)
    page.get_by_label("Trial id").fill("t1")
    row = page.get_by_role("button", name=oldest["id"])
    row.focus()
    study.measure(10, batch=10)
    page.clock.run_for(3000)
    expect(page.get_by_text("20 measurements, no budget")).to_be_visible()
    page.get_by_role("group", name="Readings by trial").hover()
    expect(card(page, "Progress")).to_contain_text("Trial 1")
    expect(row).to_be_focused()
    expect(page.get_by_label("Trial id")).to_have_value("t1")
    page.get_by_label("Trial id").focus()
    expect(row).to_have_count(0)


def test_a_hidden_tab_asks_for_nothing_and_catches_up(page, new_study):
    study = new_study()
    page.goto(study.page)
    expect(card(page, "Trials")).to_contain_text("No trials yet")
    page.evaluate("""() => {
        Object.defineProperty(document, "hidden", { value: true, configurable: true });
        const send = fetch;
        window.sent = 0;
        window.fetch = (...given) => (window.sent++, send(...given));
    }""")
    study.measure(2)
    page.clock.run_for(40_000)
    assert page.evaluate("sent") == 0
    page.evaluate("delete document.hidden; document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.get_by_text("2 measurements, no budget")).to_be_visible()


def test_hundreds_of_parameters_are_paged_and_searched(page, new_study):
    study = new_study(size=412, method="2spsa")
    study.measure(100, bowl, batch=20)
    page.goto(study.page)
    expect(page.get_by_text("1–12 of 412")).to_be_visible()
    page.get_by_label("Find a parameter").fill("X411")
    expect(page.locator("figcaption span")).to_have_text(["x411"])
    card(page, "Curvature (Hessian)").scroll_into_view_if_needed()
    page.get_by_role("group", name="Hessian").press("ArrowRight")
    expect(card(page, "Curvature (Hessian)")).to_contain_text("x0: ")


def test_an_outage_keeps_the_page_and_says_so(page, new_study, watch):
    study = new_study()
    watch.expect_failed_requests("ERR_INTERNET_DISCONNECTED")
    page.goto(study.page)
    expect(card(page, "Trials")).to_contain_text("No trials yet")
    for offline in (True, False):
        page.context.set_offline(offline)
        page.clock.run_for(3000)
        expect(page.get_by_text("may be out of date")).to_have_count(int(offline))
        expect(card(page, "What setting should I use?")).to_be_visible()


def test_a_study_can_be_downloaded_deleted_and_imported(page, new_study, watch, server):
    study = new_study()
    watch.expect_failed_requests("404")
    study.measure(6)
    estimate = study.get()["estimate"]
    page.goto(study.page)
    press(page, "Download")
    files = {}
    for label in ("Setting (JSON)", "Whole study (JSON)"):
        with page.expect_download() as download:
            press(page, label)
        files[label] = download.value.path()
    assert json.loads(files["Setting (JSON)"].read_text()) == estimate
    page.keyboard.press("Escape")
    press(page, "Delete this study")
    press(page, "Delete for good")
    expect(page.get_by_role("alert")).to_contain_text("nothing was deleted")
    page.get_by_label("Type the study's name").fill(study.name)
    press(page, "Delete for good")
    page.wait_for_url(address(server))
    page.goto(study.page)
    expect(page.get_by_role("heading", level=1)).to_have_text("There is no such study")
    page.goto(address(server, "new"))
    page.get_by_label("Import it").set_input_files(files["Whole study (JSON)"])
    expect(page.get_by_text("6 measurements, no budget")).to_be_visible()
