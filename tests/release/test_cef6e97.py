"""Programs written against the release cef6e97. Neither this file nor cef6e97/ is ever edited to make it pass.

cef6e97/ holds that release's Python examples, its flags and signatures, and the JSON that it printed.
"""

import inspect
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dtopt

RELEASED = Path(__file__).with_name("cef6e97")
ANSWERS = json.loads((RELEASED / "answers.json").read_text(encoding="utf-8"))
INTERFACE = json.loads((RELEASED / "interface.json").read_text(encoding="utf-8"))

# Only the type of these is promised: sentences, a solver's rounding, and the machine's description.
SENTENCES = {
    "notes",
    "reason",
    "scope",
    "assumptions",
    "record_next",
    "problems",
    "error",
    "message",
}
NOT_FIXED = {"kkt_error", "gap", "hardware", "software", "version"}
# These rest on random draws, so only their keys and types are promised.
DRAWN = {
    "simulate": {"draws", "metrics", "standard_errors", "yearly"},
    "fit": {"p_value", "bands", "recommendation"},
}
# Optima are flat, and the ends of a fit's ranges come from a search that stops early.
TOLERANCE = {"fit": 1e-2}

pytestmark = pytest.mark.ipopt


def kind_of(value):
    return float if type(value) is int else type(value)


def assert_kept(new, old, place, drawn, tolerance, exact=True):
    assert kind_of(new) is kind_of(old), place
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{place}.{key}"
            if key in SENTENCES | NOT_FIXED:
                assert kind_of(new[key]) is kind_of(value), f"{place}.{key}"
            else:
                assert_kept(
                    new[key], value, f"{place}.{key}", drawn, tolerance, exact and key not in drawn
                )
    elif isinstance(old, list):
        assert len(new) == len(old) or not exact, place
        for position, (item, was) in enumerate(zip(new, old, strict=False)):
            assert_kept(item, was, f"{place}[{position}]", drawn, tolerance, exact)
    elif exact:
        assert new == (
            pytest.approx(old, rel=tolerance, abs=1e-13) if isinstance(old, float) else old
        ), place


@pytest.mark.slow
@pytest.mark.parametrize("command", ANSWERS)
def test_a_command_keeps_its_exit_status_keys_and_values(command, cli, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    name, *arguments = shlex.split(command)
    run = cli(name, *arguments, "--json")
    assert run.status == ANSWERS[command]["exit"], run.err
    assert_kept(
        run.json, ANSWERS[command]["json"], name, DRAWN.get(name, ()), TOLERANCE.get(name, 1e-5)
    )


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_a_command_keeps_its_flags(command, cli):
    assert set(INTERFACE["flags"][command]) <= set(
        re.findall(r"^  (--[a-z-]+)", cli(command, "--help").out, re.M)
    )


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(RELEASED.glob("*.py.txt")), ids=lambda path: path.name)
def test_the_python_examples_of_the_manual_run(program, tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    environment = os.environ | {"MPLBACKEND": "agg"}
    run = subprocess.run(
        [sys.executable, program.name],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr[-3000:]


@pytest.mark.parametrize("name", INTERFACE["parameters"])
def test_a_function_keeps_its_parameters_and_their_order(name):
    now = inspect.signature(getattr(dtopt, name)).parameters
    for position, (parameter, kind) in enumerate(INTERFACE["parameters"][name]):
        assert now[parameter].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[position] == parameter


@pytest.mark.slow
def test_answers_keep_their_attributes():
    assert set(INTERFACE["names"]) <= set(dtopt.__all__)
    result = dtopt.solve("three-level-service")
    assert result.metrics["cost"] == result.metrics.cost == result.metrics.to_dict()["cost"]
    assert result.schedule.to_dict()["intervals_h"] == result.intervals
    assert result.check.to_dict()["scope"] == result.check.scope != ""
    assert result.check.solvers["ipopt"].kkt_error < 1e-6
    assert list(result.notes) == result.to_dict()["notes"] != []
    assert [detail.key for detail in result.details] == ["caught", "finds_per_visit"]
    assert result.current.metrics.cost < result.never.metrics.cost
    assert result.rivals[0].intervals.keys() == result.near_optimal.keys()
    assert "OT-1" in result._repr_html_()

    front = dtopt.pareto("forklifts", "downtime", "cost", points=3, solver="grid")
    assert front.compromise in front.points
    assert front.metrics == ("downtime", "cost")
    assert "grid" in front.check.reason

    (row,) = dtopt.sweep("forklifts", {"inspections.OT-1.cost": [400]}, solver="grid").rows
    assert row.result.to_dict()["status"] == row.to_dict()["status"] == "optimal"
    assert "OT-1" in row.result._repr_html_()

    plan = dtopt.plan_fleet("forklifts", RELEASED / "assets.csv", solver="grid")
    assert plan.table["OT-1 [h]"].to_list() == plan.intervals["OT-1"].tolist()
    assert plan.savings.sum() == pytest.approx(
        8760 * (plan.current_totals["downtime"] - plan.totals["downtime"])
    )

    with pytest.raises(ValueError, match="OT-1") as caught:
        dtopt.load("forklifts").with_values({"inspections.OT-1.cost": -1})
    assert isinstance(caught.value, dtopt.InputError)
