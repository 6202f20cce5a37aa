"""Parameters with choices and periodic parameters, from the form to the bench and the report."""

import re

from playwright.sync_api import expect

from tests.support.api import Remote, ok
from tests.web.browser import address
from tests.web.coupling import BEST, LIGANDS, MARKUP, PARAMETERS, coupling, harvest, survey


def fill(page, number, kind, **fields):
    page.get_by_label(f"Parameter {number}: Kind").select_option(label=kind)
    for label, text in fields.items():
        page.get_by_label(f"Parameter {number}: {label}", exact=True).fill(text)


def test_typed_rows_become_choices_and_a_period_and_give_no_step(page, server, api):
    page.goto(address(server, "new"))
    page.get_by_role("button", name="Type them row by row").click()
    for _ in range(2):
        page.get_by_role("button", name="Add a parameter").click()
    fill(page, 1, "A range", Name="solvent", Lowest="7")
    fill(page, 1, "Named choices", Choices="1,4-dioxane\n THF \n\n12\nwater")
    page.get_by_label("Parameter 1: Today").select_option("12")
    fill(page, 2, "Listed numbers", Name="strength", Unit="M", Choices="0,057\n0.1\n1,250")
    fill(page, 3, "Periodic, as an angle", Name="phase", From="0", To="360")
    fill(page, 4, "A range", Name="heat", Lowest="30", Highest="110")
    page.get_by_label("Name", exact=True).fill("web typed choices")
    page.get_by_label("Goal").select_option("minimize")
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_role("alert")).to_contain_text("Parameter 2: 1,250 can be read in two ways")
    page.get_by_label("Parameter 2: Choices").fill("0,057\n0.1\n1.25")
    expect(page.get_by_text("With 4 parameters and 4 named choices, about 54")).to_be_visible()
    page.get_by_role("button", name="Create study").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("web typed choices")
    assert Remote(api, "web typed choices").get()["spec"]["parameters"] == [
        {"name": "solvent", "choices": ["1,4-dioxane", "THF", "12", "water"], "start": "12"},
        {"name": "strength", "unit": "M", "choices": [0.057, 0.1, 1.25]},
        {"name": "phase", "min": 0, "max": 360, "periodic": True},
        {"name": "heat", "min": 30, "max": 110},
    ]
    expect(page.get_by_text("Which choice is best is not known yet").first).to_be_visible()


def test_page_says_which_choice_is_best_and_which_way_it_searches(page, new_study):
    study = new_study(**coupling())
    survey(study)
    study.measure(5, harvest)
    status = study.get()
    assert status["estimate"]["ligand"] == BEST
    page.goto(study.page)
    expect(page.get_by_text("Exploring: trying settings all over the allowed range")).to_be_visible()
    expect(page.get_by_role("table", name="Recommended setting")).to_contain_text(BEST)
    expect(page.get_by_text(f"{BEST} is recommended. Its chance of being the best is")).to_be_visible()
    page.get_by_role("button", name=f"Show all {len(LIGANDS)} choices").click()
    rows = page.get_by_role("table", name="Choices of ligand").locator("tbody tr")
    expect(rows).to_have_count(len(LIGANDS))
    for standing in status["choices"]["ligand"]:
        row = rows.filter(has_text=standing["choice"])
        expect(row.get_by_role("cell").last).to_have_text(str(standing["measurements"]))
        expect(row.get_by_text("unlikely")).to_have_count(0 if standing["in_running"] else 1)
    expect(rows.filter(has_text="recommended")).to_contain_text(BEST)
    expect(page.get_by_role("list", name="Path of ligand")).to_contain_text(BEST)
    page.get_by_text("What does each parameter do?").scroll_into_view_if_needed()
    for name in ("along ligand", "along strength", "along phase", "Contours over"):
        expect(page.get_by_role("img", name=name)).not_to_have_js_property("naturalWidth", 0)
    expect(page.get_by_label("Parameter across").get_by_role("option")).to_have_text(["heat", "phase"])
    assert page.locator("main b").count() == 0


def test_local_search_shows_curvature_without_the_choices(page, new_study):
    study = new_study(**coupling() | {"options": {"search": "local"}})
    survey(study)
    # With choices, a study goes back to exploring now and then.
    for _ in range(150):
        study.measure(1, harvest)
        if study.get()["search"] == "local" and study.get("hessian")["matrix"]:
            break
    page.goto(study.page)
    expect(page.get_by_text("Refining: trying settings close to the recommended one")).to_be_visible()
    expect(page.get_by_role("table", name="Hessian").get_by_role("rowheader")).to_have_text(["heat", "phase"])
    expect(page.get_by_role("table", name="Choices of strength")).to_contain_text("recommended")


def test_bench_shows_choices_whole_and_saves_what_was_really_set(phone, new_study):
    parameters = [
        {"name": "catalyst", "choices": ["007", "1,5", MARKUP], "start": "007"},
        {"name": "strength", "choices": [0.0571234567891, 1.253], "start": 0.0571234567891, "unit": "M"},
    ]
    study = new_study(method="auto", parameters=parameters)
    phone.goto(study.bench)
    phone.get_by_role("button", name="Take the next trial").click()
    expect(phone.get_by_role("definition")).to_have_text(["007", "0.0571234567891 M"])
    phone.get_by_role("button", name="I set different values").click()
    phone.get_by_label("catalyst").select_option("1,5")
    phone.get_by_label("strength").select_option(label="1.253 M")
    phone.reload()
    expect(phone.get_by_role("definition")).to_have_text(["1,5", "1.253 M"])
    phone.get_by_label("Reading").fill("4")
    phone.get_by_role("button", name="Save reading").click()
    expect(phone.get_by_text("Saved 4")).to_be_visible()
    (trial,) = study.get("trials")["trials"]
    assert trial["params"] == {"catalyst": "1,5", "strength": 1.253}
    assert trial["planned_params"] == {"catalyst": "007", "strength": 0.0571234567891}


def test_trial_in_hand_is_saved_after_its_choice_was_withdrawn(phone, new_study, api):
    study = new_study(method="auto", parameters=[{"name": "base", "choices": ["KOH", "DBU", "TEA"]}])
    study.measure(1, lambda _: 1)
    phone.goto(study.bench)
    phone.get_by_role("button", name="Take the next trial").click()
    lent = phone.get_by_role("definition").inner_text()
    kept = [each for each in ("KOH", "DBU", "TEA") if each != lent]
    ok(api.patch(study.path, json={"parameters": [{"name": "base", "choices": kept}]}))
    phone.reload()
    phone.get_by_role("button", name="I set different values").click()
    expect(phone.get_by_label("base")).to_have_value(lent)
    phone.get_by_label("Reading").fill("4")
    phone.get_by_role("button", name="Save reading").click()
    expect(phone.get_by_text("Saved 4")).to_be_visible()
    assert study.get("trials")["trials"][-1]["params"] == {"base": lent}


def test_choice_of_a_trial_is_corrected(page, new_study):
    study = new_study(**coupling())
    (trial,) = study.measure(1, harvest)
    page.goto(study.page)
    page.get_by_role("button", name=trial["id"]).click()
    page.get_by_label("Correct the setting").check()
    page.get_by_role("dialog").get_by_label("ligand").select_option(MARKUP)
    page.get_by_role("button", name="Save correction").click()
    expect(page.get_by_role("row").filter(has_text="corrected")).to_contain_text(MARKUP)
    page.get_by_role("button", name=trial["id"]).click()
    expect(page.get_by_role("dialog")).to_contain_text(f"ligand was {trial['params']['ligand']}")


def test_choices_are_added_and_withdrawn_and_a_parameter_with_choices_is_added(page, new_study):
    study = new_study(**coupling())
    study.measure(3, harvest)
    page.goto(study.page)

    def revise(subject, *withdrawn, **fields):
        page.get_by_role("button", name="Revise").click()
        page.get_by_label("What to change").select_option(label=subject)
        for choice in withdrawn:
            page.get_by_role("checkbox", name=choice).uncheck()
        for label, text in fields.items():
            page.get_by_role("dialog").get_by_label(re.compile(f"^{label}")).fill(text)
        page.get_by_role("button", name="Save revision").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        expect(page.get_by_role("table", name="Revisions").locator("tbody tr")).to_have_count(
            len(study.get()["revisions"])
        )

    revise("ligand", PARAMETERS[0]["start"], MARKUP, Add="N,N-ligand")
    revise("strength", "0.153 M", Add="0,2")
    revise("A new parameter with named choices", Name="base", Its="KOH", Other="DBU")
    ligand, strength, *_, base = study.get()["parameters"]
    assert ligand["choices"] == [*(each for each in LIGANDS[1:] if each != MARKUP), "N,N-ligand"]
    assert strength["choices"] == [0.057, 0.1, 0.2]
    assert (base["name"], base["start"], base["choices"]) == ("base", "KOH", ["KOH", "DBU"])


def test_every_column_of_the_setting_fits_a_small_laptop(page, new_study):
    study = new_study(**coupling())
    survey(study)
    status = study.get()
    status["intervals"] = {"heat": [55.3, 69.1]}
    page.route(re.compile(r"/v1/studies/[^/]+$"), lambda caught: caught.fulfill(json=status))
    page.goto(study.page)
    table = page.locator(".setting .scrolls")
    expect(table).to_contain_text(re.compile("Best value.*Importance"))
    for width in (1024, 1100, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert table.evaluate("box => box.scrollWidth - box.clientWidth") == 0, width
