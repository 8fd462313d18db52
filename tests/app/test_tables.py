import io
import re
import shutil
from html import unescape
from pathlib import Path

import openpyxl
import pytest
from running_app import PostedForm, reproduced, text_in

import dtopt
from dtopt.api import shown_logs, shown_plants
from dtopt_instances.bundled import WORKSHEETS

ORDERS = Path(__file__).parents[2] / "docs" / "examples" / "orders.csv"
LIVES = "age [h],failed,site\n" + "".join(
    f"{age},{failed},{site}\n"
    for site in ("north", "<b>south")
    for age, failed in zip(
        range(400, 1300, 90),
        ["yes", "yes", "no", "yes", "yes", "yes", "no", "yes", "yes", "yes"],
        strict=True,
    )
)
THIN = (
    "Tag;Failure mode;Life;Cost of failure;Task;Cost per task;Man-hours;Trade;Frequency\n"
    "P-1;wear;4;18000;round;60;0,5;MECH;Monthly\n"
)


def run(app, address, **changes):
    response = app.post(address, app.form(address) | changes, "run")
    return app.page(response.url)


def test_the_columns_and_codes_of_an_export_are_guessed():
    look = shown_logs.preview(str(ORDERS), "", "")
    assert (look.rows, look.first_rows[0][:3]) == (4958, ("4000000", "06.01.2020", "PUMP-002"))
    assert [look.roles[role] for role in ("time", "event", "asset")] == [
        "Basic start date",
        "Order Type",
        "Equipment",
    ]
    assert [look.codes[code] for code in look.values["Order Type"]] == [
        "failure",
        "inspection",
        "finding",
    ]


def test_the_header_is_found_below_a_title_and_on_the_longest_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Notes", "by"], ["none", "me"]):
        book.active.append(row)
    orders = book.create_sheet("Orders")
    for row in (["Export of 2024"], [], ["Date", "Type"], *[["2024-01-05", "CM", "stray"]] * 3):
        orders.append(row)
    book.save(tmp_path / "log.xlsx")
    look = shown_logs.preview(str(tmp_path / "log.xlsx"), "", "")
    assert (look.sheets, look.sheet, look.headers, look.rows) == (
        ["Sheet", "Orders"],
        "Orders",
        ["Date", "Type"],
        3,
    )


@pytest.mark.slow
def test_filters_and_groups_reach_the_fit_and_its_command(app, cli):
    (app.folder / "parts.csv").write_text(LIVES, encoding="utf-8")
    choices = {"kind": "lives", "laws": "weibull", "filter-0": "site", "filter-0-how": "where_not"}
    page = run(app, "/logs/parts.csv", **choices, **{"filter-0-2-north": "on"}, by="site")
    assert "--where-not site=north --by site --lives --law weibull" in text_in(page, 'id="command"')
    assert ("&lt;b&gt;south" in page, "<b>south" in page) == (True, False)
    reproduced(app, cli, page)
    assert app.form("/logs/parts.csv")["by"] == "site"


@pytest.mark.slow
def test_a_unit_in_a_header_s_words_is_not_overruled(app):
    text = LIVES.replace("age [h]", "Age years")
    (app.folder / "years.csv").write_text(text, encoding="utf-8")
    page = run(
        app, "/logs/years.csv", kind="lives", laws="exponential", **{"column-time": "Age years"}
    )
    assert "--column 'time=Age years' " in text_in(page, 'id="command"')


@pytest.mark.slow
def test_an_answer_about_a_typed_filter_rewrites_that_filter(app):
    rows = "".join(f"{400 + 7 * n},yes,{'FAN' if n % 10 else 'PUMP'} {n}\n" for n in range(100))
    (app.folder / "tags.csv").write_text(f"age [h],failed,place\n{rows}", encoding="utf-8")
    choices = {"filter-0": "place", "filter-0-how": "where", "filter-0-2": "PUMP"}
    assert "One question" in run(app, "/logs/tags.csv", kind="lives", laws="exponential", **choices)
    assert "100 read, 10 used" in app.page(app.press("/logs/tags.csv", "All of these").url)
    assert "PUMP 90" in app.form("/logs/tags.csv")["filter-0-2"]


@pytest.mark.slow
def test_a_bad_choice_is_marked_at_its_field(app):
    shutil.copy(ORDERS, app.folder / "marked.csv")
    assert "What unit are these in?" in run(app, "/logs/marked.csv", merge_within="2")
    page = app.page(app.press("/logs/marked.csv", "Minutes").url)
    assert "has no unit" in text_in(page, 'id="merge_within-fault"')
    form = PostedForm(page)
    assert set(form.controls) <= form.labelled


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "words"), [(b"", "is empty"), (b"PK\x03\x04 cut short", "not a workbook")]
)
def test_a_file_that_cannot_be_read_says_why(app, content, words):
    sent = app.client.post("/logs/upload", files={"file": ("unread.xlsx", content)})
    assert words in app.page(sent.url)


@pytest.mark.slow
def test_a_thin_worksheet_shows_what_is_missing_and_takes_guesses(app, cli):
    address = app.client.post("/programmes/upload", files={"file": ("thin.csv", THIN.encode())}).url
    page = app.page(address)
    assert [role for role in ("mtbf", "pf", "task_cost") if f'id="guess-{role}-help"' in page] == [
        "mtbf",
        "pf",
    ]
    assert re.findall(r"--[a-z]+", page.partition('id="command"')[0]) == []
    template = app.client.get(
        unescape(re.search(r'href="(/programmes/template[^"]+)"', page)[1])
    ).content
    assert {"Tag", "pf"} <= set(next(openpyxl.load_workbook(io.BytesIO(template)).active.values))
    page = run(app, address, **{"column-mtbf": "Life", "unit-mtbf": "years", "guess-pf": "soon"})
    assert "soon" in text_in(page, 'id="guess-pf-fault"')
    page = run(app, "/programmes/thin.csv", **{"guess-pf": "5 to 15 weeks", "hours-MECH": "2"})
    assert "2 questions before the answer" in page
    app.press("/programmes/thin.csv", "no task")
    page = app.page(app.press("/programmes/thin.csv", "inspection").url)
    assert "--mtbf no-task" in text_in(page, 'id="command"')
    assert (
        '<td class="number">2</td><td class="number">6</td>' in page
    )  # half an hour, 4 and 12 times a year
    reproduced(app, cli, page)
    mended = app.client.post(
        "/programmes/upload", files={"file": ("thin.csv", f"{THIN}\n".encode())}
    ).url
    page = app.page(mended)
    assert "The choices that you made for thin.csv are used here too" in page
    assert all(words in text_in(page, 'id="command"') for words in ("thin-2", "MECH=2", "no-task"))
    assert "One question" in app.page(app.press(mended, "Ask again").url)


@pytest.mark.slow
def test_a_question_about_a_worksheet_takes_typed_words(app, cli):
    rows = "".join(
        f"{tag},rope,30 years,1 year,4000,1500,look,350,6 months,{tag}\n" for tag in ("High", "Low")
    )
    header = "asset,mode,mtbf_no_task,pf,failure_cost,repair_cost,task,task_cost,current,Failure consequence\n"
    (app.folder / "asks.csv").write_text(header + rows, encoding="utf-8")
    page = run(app, "/programmes/asks.csv")
    form = PostedForm(page)
    assert set(form.controls) <= form.labelled
    assert 'Does "High" or "Low" (lines 2 and 3)' in unescape(page)
    assert "One question" in app.page(
        app.press("/programmes/asks.csv", "Use this", **{"choice-0-1-0": ""}).url
    )
    typed = {"choice-0-1-0": "Failure consequence=High"}
    page = app.page(app.press("/programmes/asks.csv", "Use this", **typed).url)
    assert "Change 1 of the 2 tasks" in page
    reproduced(app, cli, page)


@pytest.mark.slow
def test_a_column_that_is_added_later_is_read(app):
    (path := app.folder / "grows.csv").write_text(THIN, encoding="utf-8")
    run(app, "/programmes/grows.csv")
    path.write_text(THIN.replace("Life", "MTBF [years]"), encoding="utf-8")
    assert app.form("/programmes/grows.csv")["column-mtbf"] == "MTBF [years]"


@pytest.mark.slow
def test_the_calendar_is_of_the_new_intervals_and_its_files_are_the_command_s(app, cli):
    shutil.copy(WORKSHEETS["pump-station"], app.folder / "station.csv")
    run(app, "/programmes/station.csv", **{"hours-MECH": "14"})
    address = app.press("/programmes/station.csv", "Make the calendar").url
    page = run(
        app, address, start="2027-01-04", **{"closed-0": "2027-07-19", "closed-0-to": "2027-07-30"}
    )
    reproduced(app, cli, page)
    plan = app.folder / "own" / "station-plan.xlsx"
    plan.parent.mkdir()
    dtopt.programme("pump-station", totals={"labour.MECH": "14 h/year"}, out=plan)
    for out in ("jobs.csv", "jobs.ics"):
        dtopt.calendar(
            plan, "2027-01-04", closed=["2027-07-19..2027-07-30"], out=app.folder / f"own-{out}"
        )
        download = app.client.get(re.search(rf'href="([^"]+/{out})"', page)[1])
        stamps = re.compile(rb"(DTSTAMP|SEQUENCE):.*")  # of the moment of writing
        own = (app.folder / f"own-{out}").read_bytes()
        assert stamps.sub(b"", download.content) == stamps.sub(b"", own)
    stale = app.press("/programmes/station.csv", "Make the calendar", **{"hours-MECH": "10"})
    assert stale.url.path == "/programmes/station.csv"
    address = app.press("/programmes/station.csv", "Make the calendar").url
    assert ("plan-" in address.path, app.form(address)["closed-0"]) == (True, "2027-07-19")


def test_every_role_of_a_worksheet_is_offered():
    look = shown_plants.worksheet_preview(str(WORKSHEETS["pump-station"]), "", "")
    assert look.roles == {header: header for header in look.headers}
    assert set(look.headers) < set(look.meanings)


@pytest.mark.slow
def test_the_calendar_s_page_shows_what_is_late(app):
    (app.folder / "plan.csv").write_text(
        "asset,task,interval,max,task_labour\nALARM-1,sound,1 week,1 week,1 h\n"
    )
    closed = {"closed-0": "2027-01-11", "closed-0-to": "2027-01-19"}
    page = run(app, "/calendars/plan.csv", start="2027-01-04", **closed)
    assert all(text in page for text in ("Not every max can be kept", "Max runs out", "2027-01-15"))
