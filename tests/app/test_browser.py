"""The main paths, in Chromium. Any error of a script or of the security policy fails the test."""

import tomllib

import pytest
from playwright.sync_api import expect

import dtopt
from dtopt_instances import study_text

pytestmark = pytest.mark.slow
ANSWERS = {
    "What is it called?": "Feed pump 2",
    "How often does it break down today?": "3 per year",
    "What does mending a breakdown cost?": "4000",
    "A short warning": "2 weeks",
    "A long warning": "3",
    "How often is it inspected today?": "3 months",
    "How likely is a visit to find": "90 %",
    "What does a visit cost?": "150",
}


def headline(page):
    return page.locator("#answer [data-headline]")


def test_an_example_is_changed_kept_and_saved(app, page):
    page.goto("/")
    page.get_by_role("link", name="Sixteen forklifts").click()
    downtime = page.get_by_role("region", name="Inspections").get_by_label("Downtime").first
    downtime.fill("3")
    expect(downtime).to_have_accessible_description('3 has no unit; add one, such as "3 h".')
    downtime.press_sequentially(" h")
    best = dtopt.solve(
        dtopt.load("forklifts-16").with_values({"inspections.inspection.downtime": "3 h"}), "grid"
    )
    expect(headline(page)).to_contain_text(f"every {best.intervals['inspection']:.4g} h")
    expect(downtime).to_have_accessible_description("")
    expect(downtime).to_be_focused()
    expect(page.locator("figure img").first).not_to_have_js_property("naturalWidth", 0)

    page.get_by_label("Currency").fill("PLN")
    page.reload()
    expect(page.get_by_label("Currency")).to_have_value("PLN")
    page.get_by_label("Currency").clear()
    expect(page.locator("#command")).not_to_contain_text("PLN")
    page.get_by_role("link", name="First page").click()
    page.go_back()
    expect(downtime).to_have_value("3 h")
    page.get_by_text("Save as my study").press("Enter")
    page.get_by_label("File name").fill("my trucks")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_have_text("Saved")
    saved = (app.folder / "my trucks.toml").read_text(encoding="utf-8")
    assert saved == study_text("forklifts-16").replace('"2 h"', '"3 h"')

    page.set_viewport_size({"width": 768, "height": 1024})
    expect(page.locator("#strip")).to_contain_text("Do inspection every")
    assert page.locator("html").evaluate("page => page.scrollWidth") <= 768
    page.emulate_media(media="print")
    expect(downtime).to_be_hidden()
    expect(page.get_by_role("heading", name="Inputs")).to_be_visible()


def test_from_plain_questions_to_a_range_and_a_second_defect(app, page):
    page.goto("/new")
    for question, answer in ANSWERS.items():
        page.get_by_label(question).fill(answer)
    page.keyboard.press("Enter")
    expect(page.get_by_label("A long warning")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("A long warning").fill("3 months")
    page.keyboard.press("Enter")
    expect(headline(page)).to_contain_text("instead of 3 months")

    uncertain = page.get_by_role("region", name="Uncertain inputs")
    uncertain.get_by_label("Input").select_option("defects.wear.failure.cost")
    uncertain.get_by_label("Low").fill("2000")
    uncertain.get_by_label("High").fill("8000")
    page.get_by_role("button", name="Add a defect").click()
    expect(page.locator("#f-defects-1-name")).to_be_focused()
    page.keyboard.type("leak")
    page.locator("#f-defects-1-delay").select_option("Exponential law")
    page.locator("#f-defects-1").get_by_role("textbox", name="Mean").fill("5 weeks")
    page.keyboard.press("Control+s")
    expect(page.locator("#status")).to_have_text("Saved")
    saved = tomllib.loads((app.folder / "feed-pump-2.toml").read_text(encoding="utf-8"))
    assert saved["uncertain"] == {"defects.wear.failure.cost": [2000, 8000]}
    assert saved["defects"][1] == {
        "name": "leak",
        "delay": {"law": "exponential", "mean": "5 weeks"},
    }


def test_a_log_becomes_a_study(page, tmp_path):
    dtopt.simulate("forklifts", log=tmp_path / "made.csv", assets=3, horizon="1 year", draws=1000)
    text = (tmp_path / "made.csv").read_text(encoding="utf-8")
    (tmp_path / "trucks.csv").write_text(
        text.replace("failure", "Panne").replace("event", "Art"), encoding="utf-8"
    )
    page.goto("/logs")
    page.get_by_label("An export").set_input_files(tmp_path / "trucks.csv")
    page.get_by_role("button", name="Upload").click()
    page.get_by_label("Kind of order").select_option("Art")
    page.get_by_label("Panne").select_option("A breakdown")
    page.locator("#s-fit-more summary").click()
    page.get_by_label("Law").select_option("Exponential")
    page.get_by_role("button", name="Fit the log").first.click()
    expect(headline(page)).to_contain_text("Supported")
    page.get_by_role("button", name="Make a study").click()
    expect(headline(page)).to_contain_text("Do inspection every")
    expect(page.locator("#command")).to_have_text("dtopt solve trucks-fitted.toml")


def test_a_worksheet_becomes_a_calendar(page):
    page.goto("/programmes")
    page.get_by_role("button", name="Try the example").click()
    page.get_by_label("ELEC").fill("3")
    page.get_by_role("button", name="Update the answer").click()
    expect(page.locator("#command")).to_contain_text("labour.ELEC=3 h/year")
    page.get_by_role("button", name="Make the calendar").click()
    expect(page.get_by_role("img", name="Weekly load of MECH")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="For Outlook").click()
    assert download.value.path().read_bytes().startswith(b"BEGIN:VCALENDAR")
