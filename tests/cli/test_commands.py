import os
import subprocess
import sys

import pytest

import dtopt
from dtopt.cli import bars
from dtopt_instances import STUDIES


@pytest.mark.ipopt
def test_the_json_contract(cli):
    run = cli("solve", "forklifts", "--json")
    result = run.json
    assert (
        run.status,
        result["format"],
        result["status"],
        result["binding"],
        result["proven"],
    ) == (
        0,
        1,
        "optimal",
        [],
        True,
    )
    assert list(result["metrics"]) == [
        "availability",
        "downtime",
        "cost",
        "consequence",
        "failures",
        "labour",
    ]
    assert result["current"]["intervals_h"] == {"OT-1": 100}
    assert result["never"]["metrics"]["downtime"] == pytest.approx(6.5 * 0.017155)
    assert result["near_optimal_h"] == {"OT-1": pytest.approx([41.1616, 98.2154], rel=1e-5)}
    assert result["check"]["solvers"]["ipopt"]["kkt_error"] < 1e-8
    assert cli("solve", "forklifts", "--json").out == run.out


def test_the_terminal_fits_one_screen_and_speaks_the_users_units(cli):
    lines = cli("solve", "milling-machine", "--solver", "grid").out.splitlines()
    saved = (0.1596947329 - 0.1222425596) * 8760
    assert lines[1] == "Do PM every 21.41 days (513.7 h), instead of 90 days."
    assert (
        f"saves {saved:.0f} h of downtime and {round(500 * saved, -3):,.0f} RMB a year" in lines[2]
    )
    assert len(lines) <= 24


def test_goal_limit_and_exit_statuses(cli):
    assert cli("solve", "forklifts", "--goal", "Cost", "--json").json["intervals_h"][
        "OT-1"
    ] == pytest.approx(44.8286, rel=1e-5)
    binding = cli("solve", "forklifts", "--limit", "cost=308352 PLN/year", "--json").json
    assert (binding["status"], binding["intervals_h"]["OT-1"]) == (
        "at_limit",
        pytest.approx(61.16281),
    )
    run = cli("solve", "forklifts", "--limit", "availability=99%")
    assert (run.status, "92.723 %" in run.out) == (3, True)
    idle = cli("solve", "forklifts", "--set", "inspections.OT-1.downtime=9 h", "--json")
    assert (idle.status, idle.json["status"], idle.json["intervals_h"]) == (
        0,
        "run_to_failure",
        {"OT-1": None},
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "forklifts", "--set", "inspections.OT-1.downtime=3"], "no unit"),
        (["solve", "forklifts", "--set", "clock"], "NAME=VALUE"),
        (["solve", "forklifts", "--set", "defects.any.delay={law = weibull}"], "TOML"),
        (["solve", "forklifts", "--goal", "speed"], "availability, downtime"),
        (["solve", "forklifts", "--limit", "failures=2"], "no unit"),
        (["solve", "forklifts", "--solver", "simplex"], "both, ipopt or grid"),
        (["solve", "forklifts", "--report", "page.doc"], ".html"),
        (["solve", "forklifts", "--report", "nowhere/page.html"], "does not exist"),
        (["evaluate", "forklifts", "--at", "OT1=3 h"], 'mean "OT-1"'),
        (["evaluate", "forklifts", "--at", "OT-1=0 h"], "above zero"),
        (["evaluate", "forklifts-16"], "--at inspection="),
        (
            ["evaluate", "three-level-service", "--at", "OT-1=2 x OT-2", "--at", "OT-2=2 x OT-1"],
            "refers to",
        ),
        (["evaluate", "bearing", "--at", "replacement=250 h"], "whole multiple"),
        (["simulate", "forklifts", "--assets", "3"], "--log"),
        (["sweep", "forklifts", "--workers", "0"], "--workers"),
    ],
)
def test_bad_options(cli, arguments, words):
    run = cli(*arguments)
    assert (run.status, run.out, words in run.err) == (2, "", True), run.err


@pytest.mark.parametrize("like", [None, *STUDIES])
def test_init_writes_a_study_that_loads_and_never_overwrites(cli, tmp_path, like):
    assert cli("init", "mine.toml", *(["--like", like] if like else [])).status == 0
    written = (tmp_path / "mine.toml").read_bytes()
    assert (
        dtopt.load("mine.toml") == dtopt.load(like)
        if like
        else dtopt.solve("mine.toml", "grid").status == "optimal"
    )
    assert (cli("init", "mine.toml").status, (tmp_path / "mine.toml").read_bytes()) == (2, written)


def test_names_are_never_terminal_markup(cli):
    name = "[bold red]x[/] :smile: \x1b[2J"
    run = cli(
        "solve",
        "forklifts",
        "--solver",
        "grid",
        "--set",
        f"name={name}",
        "--set",
        "inspections.OT-1.name=[/oops]",
    )
    assert ("[bold red]x[/] :smile: \\x1b[2J" in run.out, "[/oops]" in run.out) == (True, True)
    assert "\x1b" not in run.out + cli("solve", "forklifts", "--set", f"{name}=1").err


@pytest.mark.slow
def test_progress_follows_the_outer_task_after_an_inner_one_has_ended(cli, monkeypatch):
    monkeypatch.setattr("dtopt.cli.bars._QUIET", 0)
    monkeypatch.setattr("dtopt.cli.bars._BETWEEN_LINES", 0)
    lines = cli(
        "pareto", "three-level-service", "downtime", "cost", "--points", 3, "--solver", "grid"
    ).err.splitlines()
    assert {line.split(":")[0] for line in lines[-10:]} == {
        "Tracing the front",
        "Checking the front",
    }


def test_long_work_shows_progress_on_standard_error(cli, monkeypatch):
    monkeypatch.setattr(bars, "_QUIET", 0)
    run = cli("sweep", "forklifts", "--solver", "grid", "--json")
    assert ("%" in run.err, len(run.json["rows"])) == (True, 15)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], "numpy"),
        (["solve", "forklifts", "--solver", "grid"], "pyomo"),
        (["pareto", "forklifts", "downtime", "cost", "--solver", "grid"], "polars"),
    ],
)
def test_heavy_libraries_wait_until_they_are_needed(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "dtopt", *arguments]
    run = subprocess.run(
        command,
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    assert ("typer" in run.stderr, absent in run.stderr) == (True, False)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (
            "evaluate forklifts --limit failures=9/year --set inspections.OT-1.max=2d",
            "failures and the max of OT-1",
        ),
        ("evaluate three-level-service --at OT-1=never", "OT-1 only within OT-2"),
        ("solve milling-machine --set inspections.PM.max=3days", "binds: 1 h more would save"),
        ("solve forklifts --set defects.any.rate=0.2/h", "Running to failure is no option"),
        (
            "solve shutdown-valve --set inspections.full-test.downtime=8h --set failed_cost=400/h --limit availability=0.999",
            "only approached",
        ),
        ("solve shutdown-valve --goal downtime", "--limit cost="),
        (
            "sweep forklifts --limit failures=40/year --vary defects.any.rate=0.01/h;0.04/h",
            "1 of the 2 cases",
        ),
        ("simulate shutdown-valve --draws 20000", "rare and very bad years"),
    ],
)
def test_what_could_mislead_is_said(cli, command, words):
    run = cli(*command.split())
    assert words in run.out + run.err


def test_a_calendar_interval_is_kept_when_the_working_hours_change(cli):
    cli("init", "pump.toml")
    rows = cli("sweep", "pump.toml", "--vary", "hours_per_year=2000;4000", "--json").json["rows"]
    assert [row["regret"] / row["metrics"]["cost"] for row in rows] == pytest.approx(
        [0, 0], abs=1e-7
    )
