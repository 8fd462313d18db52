"""In Chromium, each job from the first page to its result. The figures are the manual's."""

import csv
import io
import re
import tomllib

import pytest
from playwright.sync_api import expect

from dtopt_instances import study_text
from dtopt_instances.bundled import LOGS, WORKSHEETS

pytestmark = pytest.mark.slow

EXPORT = "Nr;Anlage;Arbeit;Zyklus;Faellig\n7;M-101;thermography;1 year;15.03.2027\n"


def press(page, name):
    page.get_by_role("button", name=name).last.click()


def start_with(page, card, path):
    page.get_by_role("link", name=card).click()
    page.locator("input[type=file]").set_input_files(path)
    press(page, "Upload")


def fill(page, **texts):
    for name, text in texts.items():
        page.fill(f"#f-{name.replace('__', '-')}", text)


def figure(page, row):
    return page.locator("#answer").get_by_role("row", name=row).first


def test_a_review_leads_to_a_programme_a_calendar_and_back_to_the_cmms(page, tmp_path):
    start_with(page, "a year's orders", WORKSHEETS["pump-station"])
    page.get_by_label("Upload: A file of work").set_input_files(LOGS["pump-station-orders"])
    expect(page.get_by_label("Damage code")).to_have_value("defect")
    press(page, "Review it")
    expect(page.locator("#answer")).to_contain_text("bearing wear on P-101")
    press(page, "Plan with the new figures")
    expect(page.locator("#command")).to_contain_text("programme pump-station-reviewed.xlsx")
    interval = figure(page, "M-101 thermography").get_by_role("cell").nth(4).inner_text()
    press(page, "Make the calendar")

    (tmp_path / "plans.csv").write_text(EXPORT, encoding="utf-8")
    page.get_by_label("Upload: Its export").set_input_files(tmp_path / "plans.csv")
    headers = {"asset": "Anlage", "task": "Arbeit", "frequency": "Zyklus", "next date": "Faellig"}
    for label, header in headers.items():
        page.get_by_label(f"Its {label}").select_option(header)
    press(page, "Update the answer")
    with page.expect_download() as download:
        page.get_by_role("link", name="To import into the CMMS").click()
    text = download.value.path().read_text(encoding="utf-8")
    row = next(csv.DictReader(io.StringIO(text), delimiter=";"))
    assert (row["Nr"], row["Zyklus"]) == ("7", interval)


def test_a_calendar_s_question_takes_a_typed_value(app, page):
    plan = "asset,task,interval,task_labour\nGEN-1,change oil,250 h,1 h\n"
    (app.folder / "generator.csv").write_text(plan, encoding="utf-8")
    page.goto("/calendars/generator.csv")
    page.get_by_role("region", name="Question 1").get_by_label("Running hours").fill("500 h/year")
    press(page, "Use this")
    expect(page.locator("#answer h2")).to_contain_text("2 jobs")
    expect(page.locator("#guess-usage")).to_have_value("500 h/year")


def test_a_wear_study_of_grades_is_typed_into_an_empty_form(page):
    press(page, "A part whose wear")
    grades = [("good", "6 years", ""), ("fair", "5 years", ""), ("poor", "3 years", "0.01 /year")]
    for at, texts in enumerate([*grades, ("bad", "1.5 years", "0.05 /year")]):
        press(page, "Add a grade")
        for key, text in zip(("name", "stay", "sudden"), texts, strict=True):
            page.fill(f"#f-wear-grades-{at}-{key}", text)
    fill(page, wear__failure__cost="250000", wear__repair__cost="30000", inspections__0__cost="900")
    expect(page.locator("#answer h2")).to_contain_text("poor")
    expect(figure(page, "Cost [")).to_contain_text("4,183")  # 0.4775463 an hour


def test_readings_become_due_dates_and_a_calendar(page, tmp_path):
    rows = [
        f"chute,P{point},{','.join(f'{40 - survey * (2 + point % 3) - 0.4 * (survey * point % 3):g}' for survey in range(4))}"
        for point in range(8)
    ]
    header = "Asset,Point,2024-01-10,2024-10-10,2025-07-10,2026-04-10"
    text = "\n".join([header, *rows, "chute,thin,24,20,16.5,12"])
    (tmp_path / "liner.csv").write_text(text, encoding="utf-8")
    start_with(page, "Readings of thickness", tmp_path / "liner.csv")
    part = {"when new": "40", "it fails": "10", "of a failure": "90000", "renewal in time": "12000"}
    part |= {"Cost of one": "400", "Labour of one": "1 h", "Labour of a renewal": "8 h"}
    for label, value in part.items():
        page.get_by_label(label).fill(value)
    press(page, "Find the due dates")
    expect(figure(page, "thin")).to_contain_text("renew now")
    press(page, "Make the calendar")
    expect(page.locator("#answer")).to_contain_text("renew thin")


def test_a_system_is_drawn_as_its_blocks_are_built(app, page):
    text = study_text("fire-water")
    in_series = re.sub(r"(?s)\[blocks\].*?\n\n|works = [^\n]*\n", "", text)
    page.goto(app.study("built.toml", in_series))
    blocks = {"A": ("pump A", "valve A"), "B": ("pump B", "valve B"), "trains": ("A", "B")}
    for at, (name, members) in enumerate(blocks.items()):
        press(page, "Add a block")
        block = page.locator(f"#f-blocks-{at}")
        block.get_by_label("Name").fill(name)
        for member in members:
            block.get_by_label(member, exact=True).check()
    block.get_by_label("It works if").select_option("Any of these works")
    for member in ("suction valve", "trains"):
        page.locator("#f-works").get_by_label(member).check()
    drawn = page.get_by_role("region", name="The block diagram")
    expect(drawn.get_by_role("group", name="trains, side by side")).to_contain_text("pump B")
    expect(figure(page, "PFDavg")).to_contain_text("0.00635")

    page.locator("#f-groups-0 > summary").click()
    page.fill("#f-groups-0-name", "inlet")
    page.get_by_role("button", name="Remove: B", exact=True).click()
    held = tomllib.loads(app.client.get("/studies/built.toml?download=1").text)
    assert held["works"] == {"all": ["inlet", "trains"]}
    assert held["blocks"] == {"A": {"all": ["pump A", "valve A"]}, "trains": {"any": ["A"]}}
