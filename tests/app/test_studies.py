import os
import re
import signal
import sys
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from running_app import PostedForm, RunningApp, reproduced, text_in

from dtopt_instances import STUDIES, study_text

FORKLIFTS = study_text("forklifts")
INHERITED = (Path(__file__).parents[1] / "cases" / "inherited-detection.toml").read_text("utf-8")
VISIT = "f-inspections-0-downtime"
LIVE = {"headers": {"HX-Request": "true"}}
MARKUP = '<img src=x onerror="alert(1)">'


def test_the_first_page_lists_the_examples_and_the_folder(app):
    app.study("listed one.toml", 'name = "Crane 7"')
    page = app.page("/")
    assert all(f'href="/examples/{name}"' in page for name in STUDIES)
    assert all(
        words in page for words in ("Smelter forklifts", "Crane 7", "/studies/listed%20one.toml")
    )


@pytest.mark.parametrize(
    ("view", "changes", "action", "words"),
    [
        ("", {}, "update", "dtopt solve STUDY"),
        (
            "",
            {VISIT: "3 h", "f-goal-limits-failures": "60 /year"},
            "update",
            "--set 'inspections.OT-1.downtime=3 h'",
        ),
        ("", {VISIT: "3 h", "f-inspections-0-current": ""}, "update", "dtopt solve .dtopt/"),
        ("?view=front", {VISIT: "3 h"}, "save", "dtopt pareto STUDY downtime cost"),
        ("?view=sensitivity", {}, "update", "dtopt sweep STUDY"),
    ],
)
@pytest.mark.slow
def test_the_command_reproduces_the_answer(app, cli, tmp_path, view, changes, action, words):
    address = app.study(name := f"{tmp_path.name}.toml", FORKLIFTS) + view
    app.post(address, app.form(address) | changes, action)
    page = app.page(address)
    assert words.replace("STUDY", name) in text_in(page, 'id="command"')
    reproduced(app, cli, page)
    assert ("61.63" in page) == (not changes)


@pytest.mark.slow
def test_each_error_stands_at_its_field(app):
    address = app.study("faults.toml", FORKLIFTS)
    changes = {
        VISIT: "3",
        "f-defects-0-delay-exponential-mean": "",
        "f-goal-limits-availability": "120 %",
    }
    app.post(address, app.form(address) | changes)
    page = app.page(address)
    faults = dict(re.findall(r'id="([\w-]+)-fault">([^<]+)', page))
    assert faults.keys() == changes.keys()
    assert "has no unit" in faults[VISIT]
    assert {name: PostedForm(page).values[name] for name in changes} == changes


@pytest.mark.parametrize(
    ("typed", "choice", "cost"),
    [("2.500", "2 500", 2500), ("2.500", "Only", 2.5), ("1,234", "Only", 1.234)],
)
def test_a_cost_that_may_be_in_thousands_is_asked_about(app, tmp_path, typed, choice, cost):
    address = app.study(f"{tmp_path.name}.toml", FORKLIFTS)
    app.post(address, app.form(address) | {"f-defects-0-failure-cost": typed}, **LIVE)
    assert "Do OT-1" not in app.page(address)
    assert "how much is" not in app.press(address, choice).text
    assert held(app, address)["defects"][0]["failure"]["cost"] == cost


def held(app, address):
    return tomllib.loads(app.client.get(f"{address}?download=1").text)


def without(name, *keys):
    lines = study_text(name).splitlines(keepends=True)
    return "".join(line for line in lines if not line.startswith(keys))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "choice", "typed", "expected"),
    [
        (INHERITED, "Separate jobs", {}, {"separate": True}),
        (INHERITED, "Each includes", {}, {"separate": False}),
        (without("ageing-vessel", "last_visit"), "It is new", {}, {"last_visit": "new"}),
        (
            'downtime_cost = "400 /h"\nmodel = "hidden-failure"\nfailure = { rate = "5e-6 /h" }\n'
            'inspections = [{ name = "test", downtime = "2 h" }]\ngoal = { objective = "cost" }\n',
            "Use these",
            {"choice-0-0-0": "every 10 years", "choice-0-0-1": "2000000"},
            {"demand": {"rate": "every 10 years", "cost": 2_000_000}},
        ),
    ],
    ids=["separate", "nested", "new", "demand"],
)
def test_a_question_stops_only_the_answer_and_its_answer_goes_into_the_study(
    app, tmp_path, text, choice, typed, expected
):
    address = app.study(name := f"{tmp_path.name}.toml", text)
    saved = app.post(address, app.form(address) | {"f-name": "Mine"}, "save")
    assert "One question before the answer" in app.page(saved.url)
    app.press(address, choice, **typed)
    assert 'id="command"' in app.page(address)
    app.press(address, "Save")
    expected |= tomllib.loads(text) | {"name": "Mine"}
    assert tomllib.loads((app.folder / name).read_text(encoding="utf-8")) == expected


@pytest.mark.slow
def test_a_coverage_that_still_lacks_its_overhaul_is_kept(app):
    text = study_text("shutdown-function").replace("{ stuck = 1 }", "{ stuck = 0.7 }")
    address = app.study("coverage.toml", text)
    app.press(address, "It is the test's coverage")
    stroke = held(app, address)["inspections"][2]
    assert (stroke["coverage"]["stuck"], stroke["detects"]) == (0.7, {"stuck": 1})
    app.post(address, {}, "discard")  # which ends its long calculation


def test_saving_changes_one_line_and_keeps_the_line_ends(app, cli):
    address = app.study("windows.toml", FORKLIFTS.replace("\n", "\r\n"))
    form = app.form(address) | {VISIT: "3 h"}
    app.post(address, form, **LIVE)
    assert b'"2 h"' in (app.folder / "windows.toml").read_bytes()
    app.post(address, form, "save")
    expected = FORKLIFTS.replace('"2 h"', '"3 h"').replace("\n", "\r\n").encode()
    assert [path.read_bytes() for path in app.folder.glob("windows*")] == [expected]
    assert "Not saved" not in app.page(address)


def test_a_file_that_has_changed_is_not_overwritten_silently(app):
    address, path = app.study("shared.toml", FORKLIFTS), app.folder / "shared.toml"
    form = app.form(address) | {VISIT: "3 h"}
    path.write_text(theirs := FORKLIFTS.replace("cost = 250\n", "cost = 999\n"), encoding="utf-8")
    asked = app.post(address, form, "save")
    assert (asked.status_code, path.read_text(encoding="utf-8")) == (409, theirs)
    assert "cost = 999" in asked.text
    replace = re.search(r'value="(replace \w+)"', asked.text)[1]
    path.write_text(theirs := theirs + "# and again\n", encoding="utf-8")
    asked = app.post(address, {}, replace)
    assert asked.status_code == 409
    app.post(address, {}, re.search(r'value="(replace \w+)"', asked.text)[1])
    assert path.read_text(encoding="utf-8") == FORKLIFTS.replace('"2 h"', '"3 h"')
    assert (app.folder / "shared.kept-1.toml").read_text(encoding="utf-8") == theirs


@pytest.mark.slow
def test_two_tabs_lose_nothing_of_each_other_s(app):
    address = app.study("tabs.toml", FORKLIFTS)
    first, second = app.form(address), app.form(address)
    app.post(address, first | {VISIT: "3 h"}, **LIVE)
    assert "in another tab" in app.post(address, second | {VISIT: "4 h"}, **LIVE).text
    app.press(f"{address}?tab={second['tab']}", "Forget them")
    assert app.form(f"{address}?tab={first['tab']}")[VISIT] == "3 h"
    app.post(address, first | {VISIT: "3 h"}, "save")
    conflict = app.post(address, second | {VISIT: "4 h"}, "save")
    app.post(address, first | {VISIT: "5 h"}, **LIVE)
    app.post(address, PostedForm(conflict.text).values, "save-as")
    saved = [
        tomllib.loads((app.folder / name).read_text(encoding="utf-8"))
        for name in ("tabs.toml", "tabs-2.toml")
    ]
    assert [each["inspections"][0]["downtime"] for each in saved] == ["3 h", "4 h"]


@pytest.mark.slow
def test_what_was_typed_is_there_for_the_next_run_of_the_app(app):
    app.post("/examples/forklifts", app.form("/examples/forklifts") | {VISIT: "3 ho"}, **LIVE)
    app.client.post("/new", data={"q-name": "Crane"}, **LIVE)
    with RunningApp(app.folder) as second:
        assert second.printed.partition("?")[2] == app.printed.partition("?")[2]
        assert "Typed, but not saved" in second.client.get("/").text
        assert PostedForm(second.client.get("/examples/forklifts").text).values[VISIT] == "3 ho"
        assert PostedForm(second.client.get("/new").text).values["q-name"] == "Crane"
        second.process.send_signal(signal.SIGINT)
        assert second.process.wait(30) == 0


def test_rows_are_added_moved_and_removed(app):
    address = app.study("rows.toml", study_text("pump-motor").replace('"cost"', '"none yet"'))
    for action in ("raise f-inspections-1", "remove f-defects-0", "add f-defects", "save"):
        app.post(address, app.form(address), action)
    data = tomllib.loads((app.folder / "rows.toml").read_text(encoding="utf-8"))
    assert [defect.get("name") for defect in data["defects"]] == ["terminal", None]
    assert [(each["name"], each["detects"]) for each in data["inspections"]] == [
        ("thermography", {"terminal": 0.9}),
        ("vibration", {}),
    ]


def test_a_broken_file_can_be_mended_as_text(app):
    address = app.study("broken.toml", FORKLIFTS.replace('"2 h"', "2 h"))
    page = app.page(address)
    assert "is not valid TOML" in page
    form = PostedForm(page).values
    app.post(
        address,
        form | {"text": form["text"].replace("= 2 h", '= "2 h"').replace("\n", "\r\n")},
        "save",
    )
    assert (app.folder / "broken.toml").read_text(encoding="utf-8") == FORKLIFTS


@pytest.mark.slow
def test_everything_downloads_and_text_stays_text(app):
    address = app.study(
        "markup.toml", FORKLIFTS.replace('"OT-1"', f"'={MARKUP}'").replace("Smelter", "<b>")
    )
    page = app.page(address)
    links = set(re.findall(r'(?:href|src)="(/jobs/[^"]+)"', page))
    files = {
        link.rpartition("/")[2]: app.client.get(link).raise_for_status().content for link in links
    }
    assert (files["report.png"][:4], files["report.xlsx"][:2]) == (b"\x89PNG", b"PK")
    for text in (page, app.page("/"), files["report.html"].decode(), files["0.svg"].decode()):
        assert "<img src=x" not in text
        assert "<b>" not in text
    assert ",\"'=<img" in files["table-1.csv"].decode()
    assert ",61.630" in files["table-1.csv"].decode()
    assert (
        app.client.get(f"{address}?download=1").content == (app.folder / "markup.toml").read_bytes()
    )


@pytest.mark.slow
def test_long_work_shows_progress_leaves_the_app_usable_and_really_stops(app):
    defects = "".join(
        f'[[defects]]\nname = "d{n}"\nrate = "1 /year"\ndelay = "1 to {n + 2} months"\nfailure = {{cost = 900}}\n'
        for n in range(120)
    )
    address = app.study(
        "long.toml", f'{defects}[[inspections]]\nname = "v"\ncost = 50\n[goal]\nobjective = "cost"'
    )
    for _ in range(200):
        if re.search(
            "<progress[^>]* value=", page := app.client.get(f"{address}?view=sensitivity").text
        ):
            break
    assert "What matters: long.toml" in app.page("/")
    assert "61.63" in app.page(app.study("meanwhile.toml", FORKLIFTS))
    assert "Cancelled" in app.client.post(re.search(r'action="([^"]+/cancel)"', page)[1]).text
    assert "Under way" not in app.page("/")
    deadline = time.monotonic() + 60
    while is_busy(app):
        assert time.monotonic() < deadline, "a worker is still at it"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_app_outlives_a_worker_that_dies_while_idle(app):
    tasks = Path(f"/proc/{app.process.pid}/task").glob("*/children")
    children = [pid for path in tasks for pid in path.read_text().split()]
    workers = [pid for pid in children if "spawn_main" in Path(f"/proc/{pid}/cmdline").read_text()]
    os.kill(int(workers[0]), signal.SIGKILL)
    time.sleep(1)
    assert "61.63" in app.page(app.study("outlived.toml", FORKLIFTS))


def is_busy(app):
    """Whether a worker uses the processor in the next second, where the system tells."""

    def ticks():
        tasks = Path(f"/proc/{app.process.pid}/task").glob("*/children")
        workers = [pid for path in tasks for pid in path.read_text().split()]
        return sum(int(Path(f"/proc/{pid}/stat").read_text().split()[13]) for pid in workers)

    with suppress(OSError):  # one has just ended
        before = ticks()
        time.sleep(1)
        return abs(ticks() - before) > 2
    return True


@pytest.mark.parametrize("name", ["age-replacement", "forklifts-16"])
@pytest.mark.slow
def test_the_trade_off_of_a_study_with_no_end_to_its_front_stops_at_a_limit(app, cli, name):
    page = app.page(f"/examples/{name}?view=front")
    assert ("shown only up to" in page, "--limit" in text_in(page, 'id="command"')) == (True, True)
    reproduced(app, cli, page)


def test_ranges_follow_a_new_name_and_go_with_their_row_which_can_be_brought_back(app):
    ranges = '"defects.bearing.delay" = [0.5, 2]\n"inspections.thermography.detects.terminal" = [0.8, 0.95]\n'
    text = study_text("pump-motor").replace('"cost"', '"none yet"')
    address = app.study("ranges.toml", f"{text}\n[uncertain]\n{ranges}")

    def paths():
        return list(tomllib.loads(app.client.get(f"{address}?download=1").text)["uncertain"])

    names = {"f-defects-0-name": "wear", "f-defects-1-name": "lug", "f-inspections-1-name": "IR"}
    app.post(address, app.form(address) | names, "remove f-defects-0")
    assert paths() == ["inspections.IR.detects.lug"]
    app.post(address, app.form(address), "bring-back")
    assert paths() == ["defects.wear.delay", "inspections.IR.detects.lug"]


@pytest.mark.slow
def test_a_goal_of_cost_with_free_standstill_and_repairs_is_queried(app):
    address = app.study("free.toml", FORKLIFTS)
    form = app.form(address) | {"f-defects-0-repair-cost": ""}
    assert "costs nothing" not in app.page(app.post(address, form).url)
    page = app.page(app.post(address, form | {"f-goal-objective-value": "cost"}).url)
    report = app.client.get(re.search(r'href="([^"]+report.html)"', page)[1]).text
    for text in (page, report):
        assert "standing still costs nothing" in text
        assert "repair in time counts as free" in text


def test_the_questions_ask_for_what_the_aim_needs(app):
    starred = {
        "q-name": "Fan",
        "q-defects-wear-breakdowns": "3 /year",
        "q-inspections-inspection-current": "1 month",
    }
    starred |= {"q-defects-wear-delay-low": "2 weeks", "q-defects-wear-delay-high": "3 months"}
    starred |= {"q-inspections-inspection-detects": "0.9"}
    for goal, key in (("cost", "cost"), ("availability", "downtime")):
        page = app.client.post("/new", data=starred | {"q-goal": goal}).text
        faults = re.findall(r'id="([\w-]+)-fault">[^<]', page)
        assert faults == [f"q-defects-wear-failure-{key}", f"q-inspections-inspection-{key}"]
