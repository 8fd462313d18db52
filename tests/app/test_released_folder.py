"""A folder as the app of release 9f470bf left it, with its drafts and choices. It is never edited."""

import shutil
from pathlib import Path

import pytest
from running_app import RunningApp, text_in

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released") / "plant"
    shutil.copytree(Path(__file__).with_name("folder-9f470bf"), folder)
    with RunningApp(folder) as running:
        yield running


def test_what_was_typed_and_what_was_discarded_are_there(app):
    home = app.page("/")
    assert all(name in home for name in ("my trucks.toml", "new-study.toml", "pumps-plan.xlsx"))
    assert app.form("/new")["q-name"] == "Crane"
    assert app.form("/examples/shutdown-valve")["f-name"] == "Valve 7"
    assert "f-component-failure-cost" in app.form("/studies/new-study.toml")
    address = "/studies/my%20trucks.toml"
    assert app.form(address)["f-inspections-0-downtime"] == "3 h"
    app.press(address, "Bring them back")
    assert app.form(address)["f-inspections-0-downtime"] == "5 h"


def test_a_study_that_now_raises_a_question_opens(app):
    assert "One question" in app.page("/studies/vessel.toml")
    assert app.form("/studies/vessel.toml")["f-horizon"]


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "study" / "format-1").glob("*.toml"))
)
def test_every_stored_study_gets_a_form(app, path):
    shutil.copy(path, app.folder)
    assert 'id="f-name"' in app.client.get(f"/studies/{path.name}").text


def test_the_choices_for_each_table_hold(app):
    def command(address):
        return text_in(app.page(address), 'id="command"')

    assert "--where site=north" in command("/logs/parts.csv")
    assert "--lives" in command("/logs/parts.csv")
    assert "'MECH=8 h/week' --closed 2027-07-19..2027-07-30" in command(
        "/calendars/pumps-plan.xlsx"
    )
    app.press("/programmes/pumps.csv", "no task")
    assert "labour.MECH=4 h/year" in command("/programmes/pumps.csv")
