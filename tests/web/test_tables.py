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


def test_the_example_table_becomes_a_study(page, server, api):
    page.goto(address(server, "new"))
    page.get_by_role("button", name="Fill in an example").click()
    expect(page.get_by_text("Read 4 parameters")).to_be_visible()
    listed = page.get_by_role("table", name="Parameters as read").get_by_role("listitem")
    expect(listed).to_have_text(["air", "nitrogen", "argon"])
    page.get_by_label("Name", exact=True).fill("web example")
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
    page.get_by_role("button", name="Create study").click()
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
    page.get_by_role("button", name="Create study").click()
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
    study = new_study()
    page.goto(study.page)
    page.get_by_role("button", name="Run sheets").click()
    page.get_by_role("spinbutton", name="Trials").fill("3")
    page.get_by_label("Format").select_option("csv")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download a sheet").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text(encoding="utf-8-sig"))))
    filled = as_file("filled.csv", f"trial;value\n{rows[0]['trial']};1,250\n{rows[1]['trial']};\n")
    page.get_by_label("Upload a filled sheet").set_input_files(filled)
    page.get_by_label("Decimal mark").select_option("comma")
    page.get_by_role("button", name="Import these").click()
    expect(page.get_by_text("filled.csv: 1 new, 1 still blank.")).to_be_visible()
    assert [trial["value"] for trial in study.get("trials")["trials"]] == [1.25, None, None]
