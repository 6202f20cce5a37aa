"""Revisions, outcomes and matches on the dashboard."""

from playwright.sync_api import expect

from tests.support.api import bowl


def test_bound_is_revised_and_an_outcome_added(page, new_study):
    study = new_study(method="auto")
    study.measure(12)
    page.goto(study.page)
    for subject, fields in [
        ("x1", {"Lowest": "0,5"}),
        ("A new outcome", {"Name": "<b>waste</b>", "Highest": "3"}),
    ]:
        page.get_by_role("button", name="Revise").click()
        page.get_by_label("What to change").select_option(label=subject)
        for label, text in fields.items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Save revision").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
    expect(page.get_by_role("table", name="Revisions")).to_contain_text("x1: min none → 0.5")
    expect(page.get_by_role("region", name="What can I expect?")).to_contain_text("<b>waste</b>")
    for trial in study.ask(24):
        study.tell(trial, bowl(trial["params"]), outcomes={"<b>waste</b>": 9})
    expect(page.get_by_role("region", name="What can I expect?")).to_contain_text("not met")


def save_at_the_bench(page, study, fields):
    page.goto(study.bench)
    page.get_by_role("button", name="Take the next trial").click()
    page.get_by_text("Note and conditions").click()
    shown = [float(text.replace("−", "-")) for text in page.locator(".settings strong").all_inner_texts()]
    for label, text in fields.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_role("button", name="Save reading").click()
    expect(page.get_by_role("button", name="Take the next trial")).to_be_visible()
    return shown, study.get("trials")["trials"][0]


def test_bench_takes_outcomes_and_an_error_bar_and_shows_the_grid(phone, new_study):
    parameters = [{"name": "x", "start": 50, "step": 9, "resolution": 0.25}]
    study = new_study(
        method="auto", parameters=parameters, outcomes=[{"name": "waste", "unit": "%", "max": 1}]
    )
    fields = {"Reading": "4", "waste (optional)": "0,3", "Standard error (optional)": "0.2"}
    shown, trial = save_at_the_bench(phone, study, fields)
    assert (trial["value"], trial["outcomes"], trial["standard_error"]) == (4, {"waste": 0.3}, 0.2)
    assert (shown, trial["planned_params"]) == ([trial["params"]["x"]], None)


def test_bench_shows_both_sides_of_a_match_and_tells_what_it_showed(phone, new_study):
    shown, trial = save_at_the_bench(phone, new_study(comparison=True), {"Reading": "-2"})
    assert (shown, trial["value"]) == ([*trial["params"].values(), *trial["against"].values()], -2)
