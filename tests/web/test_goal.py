"""Revising the direction and the objective on the dashboard."""

from playwright.sync_api import expect


def test_goal_is_revised(page, new_study):
    study = new_study(method="auto")
    study.measure(8)
    page.goto(study.page)
    page.get_by_role("button", name="Revise").click()
    page.get_by_label("What to change").select_option(label="The goal")
    page.get_by_label("Better values are").select_option(label="Higher")
    page.get_by_label("What is measured").fill("yield")
    page.get_by_label("Its unit").fill("%")
    page.get_by_role("button", name="Save revision").click()
    revisions = page.get_by_role("table", name="Revisions")
    expect(revisions).to_contain_text("direction: minimize → maximize; objective: yield (%)")
