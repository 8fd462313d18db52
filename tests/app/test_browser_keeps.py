"""In Chromium: no work is lost, the input that is shown is the one that is used, and nothing sticks."""

import re
import shlex
import shutil
import tomllib

import openpyxl
import pytest
from playwright.sync_api import expect

import dtopt
from dtopt_instances import study_text
from dtopt_instances.bundled import WORKSHEETS

pytestmark = pytest.mark.slow

FORKLIFTS = study_text("forklifts")
VISIT = "#f-inspections-0-downtime"
PLAN = "asset,task,interval,task_labour,craft\nP-1,grease,1 week,1 h,MECH\n"
LIVES = "age [h],failed,status of order\n" + "".join(
    f"{age},yes,{status}\n" for status in ("done", "not done") for age in range(400, 1300, 90)
)


def button(page, name):
    return page.get_by_role("button", name=name).first


def command(page):
    return page.locator("#command")


def table(app, section, name, text):
    (app.folder / name).write_text(text, encoding="utf-8")
    return f"/{section}/{name}"


def upload(page, section, path):
    page.goto(f"/{section}")
    page.locator("input[type=file]").set_input_files(path)
    button(page, "Upload").click()


def test_each_tab_keeps_what_was_typed_in_it(app, page):
    address = app.study("two-tabs.toml", FORKLIFTS)
    other = page.context.new_page()
    for tab in (page, other):
        tab.goto(address)
    for tab, hours in ((page, "3 h"), (other, "4 h")):
        tab.fill(VISIT, hours)
        expect(command(tab)).to_contain_text(hours)
    other.locator("#f-goal").scroll_into_view_if_needed()
    expect(other.get_by_text("typed in another tab")).to_be_in_viewport()
    button(other, "Forget them").click()
    expect(other.get_by_text("typed in another tab")).to_be_hidden()
    for tab, hours in ((page, "3 h"), (other, "4 h")):
        tab.reload()
        expect(tab.locator(VISIT)).to_have_value(hours)

    button(page, "Save").click()
    expect(page.locator("#status")).to_have_text("Saved")
    button(other, "Save").click()
    page.fill(VISIT, "5 h")
    expect(command(page)).to_contain_text("5 h")
    button(other, "Replace it with mine").click()
    expect(other.locator("#status")).to_have_text("Saved")
    assert dtopt.load(app.folder / "two-tabs.toml").inspections[0].downtime == 4
    page.reload()
    expect(page.locator(VISIT)).to_have_value("5 h")


def test_a_study_s_question_takes_typed_values(app, page):
    text = re.sub(r"(?m)^last_visit.*\n", "", study_text("ageing-vessel"))
    page.goto(app.study("asked.toml", text))
    question = page.get_by_role("region", name="Question 1")
    question.get_by_role("button", name="Use this").click()
    expect(question.get_by_label("Time since the last visit")).to_be_focused()
    page.keyboard.type("2 years\n")
    expect(page.locator("#f-last_visit")).to_have_value("2 years")
    expect(command(page)).to_contain_text("last_visit=2 years")


def test_what_is_typed_means_what_its_user_meant(app, page):
    page.goto("/examples/bearing")
    page.fill("#f-inspections-0-cost", "4.000")
    button(page, "4 000").click()
    expect(page.locator("#f-inspections-0-cost")).to_have_value("4000")
    page.fill("#f-downtime_cost", "200")
    button(page, "200 an hour").click()
    expect(page.locator("#f-downtime_cost")).to_have_value("200 /h")
    page.get_by_text("Save as my study").click()
    page.get_by_label("File name").fill("A/B")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(r"/studies/A-B.toml$"))


def test_a_command_outlasts_saving_and_a_range_can_be_removed(app, page, cli, monkeypatch):
    ranges = '[uncertain]\n"defects.any.delay" = [0.5, 2]\n'
    page.goto(app.study("lasting.toml", FORKLIFTS + ranges))
    page.get_by_role("region", name="Uncertain inputs").get_by_text("Remove").click()
    expect(page.locator("#status")).to_contain_text("Not saved")
    page.fill("#f-inspections-0-name", "round")
    expect(page.locator("#answer h2")).to_contain_text("Do round")
    words = shlex.split(command(page).inner_text())
    button(page, "Save").click()
    expect(page.locator("#status")).to_have_text("Saved")
    assert "uncertain" not in tomllib.loads((app.folder / "lasting.toml").read_text("utf-8"))
    monkeypatch.chdir(app.folder)
    assert "Do round every 61.63" in cli(*words[1:]).out
    page.emulate_media(media="print")
    expect(page.get_by_text("Approved by")).to_be_visible()


def test_staggering_is_set_against_today_s_tests(page):
    def today():
        row = page.get_by_role("row", name="PFDavg").first
        heads = row.locator("xpath=ancestor::table").locator("th").all_inner_texts()
        return row.locator("td").nth(heads.index("Today")).inner_text()

    page.goto("/examples/shutdown-function")
    expect(command(page)).to_be_visible()
    before = today()
    page.get_by_role("link", name="If staggered").click()
    expect(command(page)).to_contain_text("calibration.staggered=true")
    assert today() == before


def test_closed_days_and_hours_are_never_dropped(app, page):
    page.goto(table(app, "calendars", "closing.csv", PLAN))
    page.get_by_label("First day").fill("2027-01-04")
    page.get_by_label("Closed from").first.fill("2027-02-15")
    page.get_by_label("To, if several").first.fill("2027-02-31")
    page.get_by_label("MECH", exact=False).first.fill("14 h")
    button(page, "Make the calendar").click()
    expect(page.locator("#answer")).to_contain_text('"2027-02-31" is not a date')
    page.get_by_label("To, if several").first.fill("2027-02-26")
    button(page, "Update the answer").click()
    expect(command(page)).to_contain_text("'MECH=14 h/week' --closed 2027-02-15..2027-02-26")
    page.go_back()
    page.go_back()
    expect(page.get_by_label("To, if several").first).to_have_value("2027-02-26")
    expect(page.locator("#hours-MECH")).to_have_value("14 h")


def test_an_answer_that_is_out_of_date_leads_nowhere(app, page):
    shutil.copy(WORKSHEETS["pump-station"], app.folder / "dated.csv")
    page.goto("/programmes/dated.csv")
    expect(button(page, "Make the calendar")).to_be_visible()
    page.fill("#hours-MECH", "14 h")
    page.locator("#s-crews-more summary").click()
    page.get_by_label("All costs at most").fill("130,000")
    expect(button(page, "Make the calendar")).to_be_hidden()
    button(page, "Update the answer").click()
    expect(command(page)).to_contain_text("'labour.MECH=14 h/year' --total 'cost=130000 /year'")


def test_an_edit_to_either_sheet_of_a_plan_counts(page, tmp_path):
    dtopt.programme("pump-station", out=(path := tmp_path / "edited.xlsx"))
    book = openpyxl.load_workbook(path)
    first = book.worksheets[0]
    headers = [cell.value for cell in first[1]]
    for row in first.rows:
        if row[headers.index("task")].value == "vibration route":
            row[headers.index("interval")].value = "1 week"
    book.save(path)
    upload(page, "calendars", path)
    expect(page.get_by_text("differ on P-101 vibration route")).to_be_visible()
    button(page, "The sheet “Worksheet”").click()
    expect(command(page)).to_contain_text("--sheet Worksheet")


def test_a_tick_keeps_its_own_value_and_carried_choices_are_announced(page, tmp_path):
    (path := tmp_path / "ticked.csv").write_text(LIVES, encoding="utf-8")
    upload(page, "logs", path)
    page.get_by_label("The file holds").select_option("lives")
    page.get_by_label("Filter on").first.select_option("status of order")
    page.get_by_label("done (10)", exact=True).check()
    button(page, "Fit the log").click()
    expect(page.locator("#answer")).to_contain_text("20 read, 10 used")
    path.write_text(LIVES.replace("done", "closed"), encoding="utf-8")
    upload(page, "logs", path)
    expect(page.get_by_text("made for ticked.csv are used here too")).to_be_visible()
    expect(page.get_by_text("so they are not used")).to_contain_text("“done”")


def test_a_fit_takes_several_files_and_a_study_s_unsaved_changes(app, page, tmp_path):
    dtopt.simulate("forklifts", log=tmp_path / "all.csv", assets=3, horizon="1 year", draws=1000)
    header, *rows = (tmp_path / "all.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    failures = [row for row in rows if "failure" in row]
    (tmp_path / "breakdowns.csv").write_text(header + "".join(failures), encoding="utf-8")
    page.goto(app.study("for-fit.toml", FORKLIFTS))
    page.fill("#f-inspections-0-name", "OT-1")
    page.fill("#f-currency", "ZAR")
    expect(command(page)).to_contain_text("ZAR")
    visits = header + "".join(row for row in rows if "failure" not in row)
    page.goto(table(app, "logs", "visits.csv", visits))
    page.locator("#s-file-more summary").click()
    page.get_by_label("Upload: A further file of breakdowns").set_input_files(
        tmp_path / "breakdowns.csv"
    )
    expect(page.locator("#failures-0")).to_have_value("breakdowns.csv")
    page.get_by_label("A study").select_option("for-fit.toml")
    expect(page.get_by_text("changes that are not saved")).to_be_visible()
    page.locator("#s-fit-more summary").click()
    page.get_by_label("Law").select_option("Exponential")
    button(page, "Fit the log").click()
    expect(page.locator("#answer")).to_contain_text(f"{len(failures)} failures")
    expect(page.locator("#answer table").first).to_contain_text("ZAR")
    first_table, first_picture = (
        page.locator(f"#answer {each}").first for each in ("table", "figure")
    )
    assert first_table.bounding_box()["y"] < first_picture.bounding_box()["y"]
    assert "--" not in page.locator("#answer article").inner_text().partition("To reproduce")[0]


def test_a_slow_table_brings_its_fields_without_disturbing_the_typing(app, page):
    rows = "".join(f"Q-{n},grease,5 years,1 h,MECH\n" for n in range(40_000))
    page.goto(table(app, "calendars", "slow.csv", PLAN + rows) + "?run=1&weeks=x#answer")
    start = page.get_by_label("First day")
    start.clear()
    page.evaluate("window.isSamePage = true")
    start.press_sequentially("2027-01-04", delay=150)
    expect(page.locator("#hours-MECH")).to_be_visible()
    expect(start).to_be_focused()
    expect(start).to_have_value("2027-01-04")
    assert page.evaluate("window.isSamePage")


def test_a_slow_click_on_cancel_cancels(app, page):
    defects = "".join(
        f'[[defects]]\nname = "d{n}"\nrate = "1 /year"\ndelay = "1 to {n + 2} months"\n'
        "failure = {cost = 900}\n"
        for n in range(100)
    )
    text = f'{defects}[[inspections]]\nname = "v"\ncost = 50\n[goal]\nobjective = "cost"'
    page.goto(app.study("cancelled.toml", text) + "?view=sensitivity")
    button(page, "Cancel").click(delay=1500)
    expect(page.locator("#answer")).to_contain_text("Cancelled")


def test_an_unread_column_is_given_a_role_and_an_answer_is_remembered(app, page):
    text = (
        "asset,mode,mtbf,pf,failure_cost,task,detects,task_cost,task_labour,current,Who\n"
        "P-1,wear,4 years,3 months,18000,round,0.9,60,1 h,3 months,MECH\n"
    )
    page.goto(address := table(app, "programmes", "unread.csv", text))
    button(page, "no task").click()
    page.get_by_text("Columns that were not read: Who").click()
    page.get_by_label("“Who” holds").select_option(label="Craft")
    button(page, "Read them so").click()
    expect(command(page)).to_contain_text("craft=Who")
    page.goto(address)
    expect(command(page)).to_contain_text("--mtbf no-task")


@pytest.mark.parametrize("address", ["/", "/new", "/examples/three-level-service", "phone.csv"])
def test_nothing_overflows_a_phone(app, page, address):
    shutil.copy(WORKSHEETS["pump-station"], app.folder / "phone.csv")
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(address if "/" in address else f"/programmes/{address}")
    expect(page.locator("progress")).to_have_count(0)
    too_wide = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).map(each => each.innerText)"
    assert page.locator("html, #answer .scroll").evaluate_all(too_wide) == []
