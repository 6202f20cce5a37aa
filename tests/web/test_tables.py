"""Tables and run sheets through the dashboard."""

import csv
import io
import re

from playwright.sync_api import expect

from tests.files.support import rows_of
from tests.support.api import Remote
from tests.web.browser import address


def as_file(name, text, encoding="utf-8"):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode(encoding)}


def create(page, goal="minimize"):
    page.get_by_label("Goal", exact=True).select_option(goal)
    page.get_by_role("button", name="Create study").click()


def test_the_example_table_becomes_a_study(page, server, api):
    page.goto(address(server, "new"))
    page.get_by_role("button", name="Fill in an example").click()
    expect(page.get_by_text("Read 4 parameters")).to_be_visible()
    listed = page.get_by_role("table", name="Parameters as read").get_by_role("listitem")
    expect(listed).to_have_text(["air", "nitrogen", "argon"])
    page.get_by_label("Name", exact=True).fill("web example")
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_label("Goal")).to_be_focused()
    assert api.get("/v1/studies/web example").status_code == 404
    page.get_by_label("Goal").select_option("maximize")
    page.get_by_label("Budget").fill("40")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text("web example")
    study = Remote(api, "web example").get()
    assert (study["direction"], study["budget"], study["method"]) == ("maximize", 40, "auto")
    assert [each["type"] for each in study["parameters"]] == ["float", "float", "int", "choice"]
    assert study["parameters"][-1]["choices"] == ["air", "nitrogen", "argon"]
    assert not any("step" in each for each in study["spec"]["parameters"])


def test_pasted_chess_lines_are_read_with_the_budget_of_the_form(page, server):
    page.goto(address(server, "new"))
    page.get_by_label("Paste a table").fill("Margin,100,0,200,10,0.002")
    expect(page.get_by_text("--budget")).to_be_visible()
    page.get_by_label("Budget").fill("400")
    expect(page.get_by_text("--budget")).to_have_count(0)
    expect(page.get_by_text("Read 1 parameter.")).to_be_visible()
    page.get_by_label("Name", exact=True).fill("web chess")
    page.keyboard.press("Enter")
    expect(page.get_by_text("0 of 400 measurements")).to_be_visible()


def test_an_ambiguous_table_is_asked_about(page, server, api):
    page.goto(address(server, "new"))
    table = as_file("web nozzle.csv", "name\tstart\tcolour\r\nØ\t1,250\tred\r\n", "utf-16")
    page.get_by_label("Upload a table").set_input_files(table)
    expect(page.get_by_role("alert")).to_contain_text("1,250")
    page.get_by_label("Decimal mark").select_option("comma")
    expect(page.get_by_role("table", name="Parameters as read")).to_contain_text("1.25")
    expect(page.get_by_role("status").filter(has_text="colour")).to_be_visible()
    create(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("web nozzle")
    assert Remote(api, "web nozzle").get()["estimate"] == {"Ø": 1.25}


def test_a_column_that_is_not_understood_is_settled_with_its_picker(page, server, api):
    page.goto(address(server, "new"))
    page.get_by_label("Upload a table").set_input_files(
        as_file("web floor.csv", "name,start,<b>Floor\nx,2,1")
    )
    expect(page.get_by_role("alert")).to_contain_text("Choose above each column")
    page.get_by_label("What <b>Floor holds").select_option("min")
    expect(page.get_by_text("Read 1 parameter.")).to_be_visible()
    create(page)
    expect(page.get_by_role("heading", level=1)).to_have_text("web floor")
    assert Remote(api, "web floor").get()["parameters"][0]["min"] == 1


def test_a_lost_sheet_is_downloaded_again_or_released_whole(page, new_study, api):
    study = new_study()
    api.post(f"{study.path}/sheet?count=3")
    study.ask()
    page.goto(study.page)
    page.get_by_role("button", name=re.compile("Release t2-")).click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download them again").click()
    assert len(rows_of(download.value.path().read_bytes())) == 4
    page.get_by_label("Release all 3").check()
    page.get_by_role("button", name="Release", exact=True).click()
    expect(page.get_by_text("1 out")).to_be_visible()


def test_a_run_sheet_goes_out_and_comes_back_partly_filled(page, new_study):
    study = new_study(method="auto")
    page.goto(study.page)
    page.get_by_role("button", name="Run sheets").click()
    page.get_by_role("spinbutton", name="Trials").fill("3")
    page.get_by_label("Format").select_option("csv")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download a sheet").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))
    filled = as_file("filled.csv", f"trial;value\n{rows[0]['trial']};1,250\n{rows[1]['trial']};\n")
    page.get_by_label("Plate, day or campaign").fill("Monday")
    page.get_by_label("Upload a filled sheet").set_input_files(filled)
    page.get_by_label("Decimal mark").select_option("comma")
    page.get_by_role("button", name="Import these").click()
    expect(page.get_by_text("filled.csv: 1 new, 1 still blank.")).to_be_visible()
    assert [trial["value"] for trial in study.get("trials")["trials"]] == [1.25, None, None]
    assert study.get("trials")["trials"][0]["block"] == "Monday"


def test_past_runs_become_a_study_after_their_odd_cells_are_answered(page, server, api):
    page.goto(address(server, "new"))
    runs = "solvent,temp,yield\nTHF,50,52\nDMF,60,<5\nTHF,,40\nDMF,80,31"
    page.get_by_label("Upload a table").set_input_files(as_file("web runs.csv", runs))
    page.get_by_label("“<5” under yield", exact=True).select_option("number")
    page.get_by_label("“<5” under yield means").fill("2,5")
    page.get_by_label("Nothing under temp", exact=True).select_option("skip")
    page.get_by_role("button", name="Change ranges and choices").click()
    page.get_by_label("Parameter 2: Highest").fill("110")
    page.get_by_label("What you measure").fill("isolated")
    create(page, "maximize")
    page.get_by_role("link", name="Open the study").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("web runs")
    study = Remote(api, "web runs")
    assert [trial["value"] for trial in study.get("trials")["trials"]] == [52, 2.5, 31]
    spec = study.get()["spec"]
    assert (spec["direction"], spec["objective"]["name"], spec["parameters"][1]["max"]) == (
        "maximize",
        "isolated",
        110,
    )


def test_the_form_takes_a_target_goals_a_context_and_what_is_hard_to_change(page, server, api):
    page.goto(address(server, "new"))
    for button in ("Type them row by row", "Add an outcome", "Add a context"):
        page.get_by_role("button", name=button).click()
    page.get_by_label("Goal").select_option("target")
    page.get_by_label("Outcome 1: Kind").select_option("lowest")
    page.get_by_label("Parameter 1: Hard to change").check()
    fields = {"Name": "web aims", "Target": "7,4", "Context 1: Name": "humidity"}
    fields |= {"Outcome 1: Name": "cost", "Outcome 1: Weight": "2"}
    for number, row in enumerate([("heat", "20", "90", ""), ("drops", "1", "7", "2")], 1):
        labels = (f"Parameter {number}: {label}" for label in ("Name", "Lowest", "Highest", "Resolution"))
        fields |= zip(labels, row, strict=True)
    for label, text in fields.items():
        page.get_by_label(label, exact=True).fill(text)
    expect(page.get_by_text("tries only its multiples, 2, 4 and 6")).to_be_visible()
    expect(page.get_by_text("It makes cost as low as possible, with a weight of 2.")).to_be_visible()
    page.get_by_role("button", name="Create study").click()
    page.get_by_role("button", name="Run sheets").click()
    spec = Remote(api, "web aims").get()["spec"]
    assert (spec["objective"]["target"], spec["parameters"][0]["per_block"]) == (7.4, True)
    assert spec["outcomes"] == [{"name": "cost", "direction": "minimize", "weight": 2}]
    page.get_by_role("dialog").get_by_label("humidity").fill("40")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download a sheet").click()
    assert [row[3] for row in rows_of(download.value.path().read_bytes())[:2]] == ["humidity", 40]
