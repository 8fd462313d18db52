"""What may void an answer stands under its headline, in every kind of output."""

import math
from pathlib import Path

import openpyxl
import pytest

import dtopt
from dtopt_instances import STUDIES

CASES = Path(__file__).parents[1] / "cases"
INHERITED, IMPLAUSIBLE = CASES / "inherited-detection.toml", CASES / "implausible-rate.toml"


def warnings_of(name, **changes):
    return " ".join(dtopt.solve(dtopt.load(name).with_values(changes), "grid").warnings)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_sound_study_has_none(name):
    assert warnings_of(name) == ""


def test_as_separate_jobs_dropping_the_route_is_dear():
    separate = dtopt.load(INHERITED).with_values({"separate": True})
    assert dtopt.evaluate(
        separate, {"vibration": math.inf, "thermography": 730.0}
    ).cost * 8760 == pytest.approx(4806, abs=0.5)


@pytest.mark.parametrize(("sudden", "warns"), [(0.0, True), (0.09, True), (0.11, False)])
def test_a_rate_over_ten_times_the_breakdowns(sudden, warns):
    assert (
        "may have meant `rate`" in warnings_of(IMPLAUSIBLE, **{"defects.bearing.sudden": sudden})
    ) == warns


def test_notes_that_void_the_answer_are_warnings():
    assert "can find nothing" in warnings_of(
        "age-replacement", inspections=[{"name": "look", "cost": 1}]
    )
    assert "cannot be kept" in warnings_of(
        "forklifts", clock="calendar", **{"inspections.OT-1.current": "1 h"}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ["solve"],
        ["evaluate"],
        [
            "pareto",
            "cost",
            "failures",
            "--points=3",
            "--set=inspections.vib.min=1 day",
            "--solver=grid",
        ],
        ["sweep", "--vary=inspections.vib.cost=50"],
        ["simulate", "--draws=20000"],
        ["fleet", "assets.csv"],
        ["export", "--out=model.nl"],
    ],
    ids=lambda command: command[0],
)
def test_every_command_warns_under_its_headline_and_in_its_json(command, cli):
    Path("assets.csv").write_text("asset,inspections.vib.cost\na,10\nb,20\n")
    arguments = command[0], IMPLAUSIBLE, *command[1:]
    assert "559 defects a year" in cli(*arguments, "--json").json["warnings"][0]
    assert cli(*arguments).out.splitlines()[2].startswith("Warning: ")


@pytest.mark.slow
def test_every_report_has_the_warning(cli):
    for name in ("a.html", "a.xlsx", "a.svg"):
        assert cli("solve", IMPLAUSIBLE, "--solver=grid", "--report", name).status == 0
    assert (
        "559 defects"
        in Path("a.html")
        .read_text(encoding="utf-8")
        .partition("</h1>")[2]
        .partition('class="lead"')[0]
    )
    assert [row[0] for row in openpyxl.load_workbook("a.xlsx").active.values][1:3] == [
        "Decision",
        "Warning",
    ]
    assert "559 defects" in Path("a.svg").read_text(encoding="utf-8")
    assert "559 defects" in dtopt.solve(IMPLAUSIBLE, "grid")._repr_html_()


@pytest.mark.parametrize("batched", [True, False])
def test_a_fleet_names_the_asset_that_is_in_doubt(batched):
    study = dtopt.load(IMPLAUSIBLE)
    if not batched:
        study = study.with_values(
            {
                "inspections": [
                    *study.source["inspections"],
                    {"name": "b", "cost": 1e4, "current": "never"},
                ]
            }
        )
    (warning,) = dtopt.plan_fleet(
        study, {"asset": list("abc"), "defects.bearing.sudden": [0.5, 0.0, 0.0]}, solver="grid"
    ).warnings
    assert "line 2" in warning
    assert "559 defects" in warning
