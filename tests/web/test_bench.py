import re

from playwright.sync_api import expect

OVEN = [
    {"name": "heat", "start": 180.123456, "step": 5, "unit": "°C"},
    {"name": "__proto__", "type": "int", "start": 4, "min": 1, "max": 12},
]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def reading(page):
    return page.get_by_label("Reading", exact=True)


def take(page, study):
    page.goto(study.bench)
    press(page, "Take the next trial")
    expect(page.get_by_role("button", name="Save reading")).to_be_visible()


def save(page, text):
    reading(page).fill(text)
    press(page, "Save reading")


def saved(page, study):
    # A pattern, since plain text ignores case and would match "Not saved yet".
    expect(page.get_by_role("status").filter(has_text=re.compile("Saved "))).to_be_visible()
    return study.get("trials")["trials"]


def lose_replies(page, watch, route):
    """The server gets each request, and the page no reply."""
    watch.expect_failed_requests("ERR_FAILED")
    page.route(f"**/{route}", lambda caught: (caught.fetch(), caught.abort()))


def test_what_is_shown_is_told_as_set_with_a_decimal_comma_and_no_minus_key(phone, new_study):
    study = new_study(parameters=OVEN)
    take(phone, study)
    shown = phone.locator(".settings strong").all_inner_texts()
    expect(phone.locator(".settings")).to_contain_text("°C")
    assert phone.evaluate("document.documentElement.scrollWidth") == phone.viewport_size["width"]
    reading(phone).fill("12,5")
    press(phone, "Change the sign")
    press(phone, "Save reading")
    [trial] = saved(phone, study)
    assert len(shown[0]) <= len("180.12")
    assert (trial["value"], trial["params"]) == (-12.5, {"heat": float(shown[0]), "__proto__": int(shown[1])})


def test_an_ambiguous_reading_waits_for_a_choice(phone, new_study):
    study = new_study()
    take(phone, study)
    save(phone, "1.250")
    expect(phone.get_by_text("can be read in two ways")).to_be_visible()
    assert study.get()["measurements"] == 0
    press(phone, "1250")
    phone.keyboard.press("Enter")
    assert [trial["value"] for trial in saved(phone, study)] == [1250]


def test_a_reload_keeps_the_trial_and_all_that_was_typed(phone, new_study):
    study = new_study(parameters=OVEN)
    take(phone, study)
    press(phone, "I set different values")
    phone.get_by_label("heat").fill("177,5")
    phone.get_by_text("Note and conditions").click()
    phone.get_by_label("Note").fill("door ajar")
    press(phone, "Add a condition")
    phone.get_by_label("Condition 1").fill("humidity")
    phone.get_by_label("Value 1").fill("41")
    reading(phone).fill("3,25")
    phone.reload()
    expect(reading(phone)).to_have_value("3,25")
    press(phone, "Save reading")
    [trial] = saved(phone, study)
    assert (trial["value"], trial["params"]["heat"]) == (3.25, 177.5)
    assert (trial["note"], trial["covariates"]) == ("door ajar", {"humidity": 41})
    press(phone, "Take the next trial")
    expect(phone.get_by_label("Condition 1")).to_have_value("humidity")
    expect(phone.get_by_label("Value 1")).to_have_value("")


def test_double_taps_and_a_second_tab_take_and_tell_one_trial(phone, new_study):
    study, other = new_study(), phone.context.new_page()
    other.goto(study.bench)
    phone.goto(study.bench)
    twice = "(button) => { button.click(); button.click(); }"
    phone.get_by_role("button", name="Take the next trial").evaluate(twice)
    reading(phone).fill("7")
    expect(reading(other)).to_have_value("7")
    phone.get_by_role("button", name="Save reading").evaluate(twice)
    assert [trial["value"] for trial in saved(other, study)] == [7]
    other.close()


def test_lost_replies_and_reloads_duplicate_nothing(phone, new_study, watch):
    study = new_study()
    lose_replies(phone, watch, "ask")
    phone.goto(study.bench)
    press(phone, "Take the next trial")
    expect(phone.get_by_text("cannot be reached")).to_be_visible()
    assert study.get()["open_trials"] == 1
    phone.unroute_all(behavior="wait")
    phone.reload()
    lose_replies(phone, watch, "tell")
    save(phone, "2")
    expect(phone.get_by_text("Not saved yet")).to_be_visible()
    expect(reading(phone)).to_be_disabled()
    assert study.get()["measurements"] == 1
    phone.unroute_all(behavior="wait")
    phone.reload()
    assert [trial["value"] for trial in saved(phone, study)] == [2]


def test_a_reading_typed_offline_is_sent_when_the_network_is_back(phone, new_study, watch):
    study = new_study()
    watch.expect_failed_requests("ERR_INTERNET_DISCONNECTED")
    take(phone, study)
    phone.context.set_offline(True)
    save(phone, "4")
    expect(phone.get_by_text("Not saved yet")).to_be_visible()
    phone.context.set_offline(False)
    assert [trial["value"] for trial in saved(phone, study)] == [4]


def test_a_trial_told_by_someone_else_keeps_the_reading_on_screen(phone, new_study, watch):
    study = new_study()
    watch.expect_failed_requests("409")
    take(phone, study)
    study.tell(study.get("trials")["trials"][0], 1)
    save(phone, "2")
    expect(phone.get_by_role("alert")).to_contain_text("already has another result")
    expect(reading(phone)).to_have_value("2")
    press(phone, "Go on without it")
    expect(phone.get_by_role("button", name="Take the next trial")).to_be_visible()


def test_a_trial_can_fail_or_be_given_back(phone, new_study):
    study = new_study()
    take(phone, study)
    press(phone, "It failed")
    phone.get_by_label("What went wrong?").fill("fuse blew")
    press(phone, "Mark as failed")
    press(phone, "Take the next trial")
    press(phone, "Give it back")
    phone.get_by_role("dialog").get_by_role("button", name="Give it back").click()
    expect(phone.get_by_role("status")).to_contain_text("Gave")
    told = [(trial["state"], trial["failed"]) for trial in study.get("trials")["trials"]]
    assert told == [("failed", "fuse blew"), ("released", None)]


def test_a_gradient_study_asks_for_a_slope_per_parameter(phone, new_study):
    study = new_study(method="sg")
    take(phone, study)
    phone.get_by_label("Slope along x0").fill("0,5")
    press(phone, "Save reading")
    expect(phone.get_by_label("Slope along x1")).to_be_focused()
    phone.keyboard.type("-2\n")
    [trial] = saved(phone, study)
    assert (trial["gradient"], trial["value"]) == ({"x0": 0.5, "x1": -2}, None)


def test_a_whole_study_can_be_measured_by_keyboard_and_a_typo_mended(page, new_study):
    study = new_study(budget=2)
    page.goto(study.bench)
    for text in ("1", "20"):
        expect(page.get_by_role("button", name="Take the next trial")).to_be_focused()
        page.keyboard.press("Enter")
        expect(reading(page)).to_be_focused()
        page.keyboard.type(f"{text}\n")
    expect(page.get_by_text("This study is finished")).to_be_visible()
    press(page, "Correct it")
    reading(page).fill("2")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved 2 for")).to_be_visible()
    assert [trial["value"] for trial in study.get("trials")["trials"]] == [1, 2]
