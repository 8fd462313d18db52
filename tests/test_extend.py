"""A model from another package works on the command line, through its entry point."""

import json
import math
import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import dtopt

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(encoding="utf-8")


@pytest.fixture
def run(tmp_path):
    for title, text in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', PAGE, flags=re.M | re.S):
        (tmp_path / title).write_text(text, encoding="utf-8")
    (installed := tmp_path / "fouling-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: fouling\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[dtopt.models]\nfouling = fouling:ENTRY\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))

    def dtopt_command(*arguments):
        command = [sys.executable, "-m", "dtopt", *arguments]
        return subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
        )

    return dtopt_command


@pytest.mark.slow
@pytest.mark.ipopt
def test_an_outside_model_solves_with_a_report_and_on_workers(run):
    answer = json.loads(run("solve", "cooler.toml", "--json", "--report", "page.html").stdout)
    assert (answer["intervals_h"]["cleaning"], answer["check"]["status"]) == (
        pytest.approx(3000),
        "agreed",
    )
    swept = json.loads(
        run("sweep", "cooler.toml", "--vary", "after=250 h;4000 h", "--workers=2", "--json").stdout
    )
    assert [row["intervals_h"]["cleaning"] for row in swept["rows"]] == pytest.approx([1500, 6000])


@pytest.mark.slow
@pytest.mark.ipopt
def test_the_other_commands_that_the_manual_names_work_on_it(run, tmp_path):
    (tmp_path / "assets.csv").write_text("asset,after [h]\na,250\nb,4000\n")

    def answer(*arguments):
        done = run(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    at = "--at", "cleaning=3000 h"
    assert answer("evaluate", "cooler.toml", *at)["metrics"]["cost"] == pytest.approx(0.6)
    assert answer("simulate", "cooler.toml", *at)["metrics"]["cost"] == pytest.approx(0.6, rel=0.01)
    front = answer(
        "pareto", "cooler.toml", "cost", "downtime", "--set", "inspections.cleaning.max=1 year"
    )
    assert front["points"][0]["metrics"]["cost"] == pytest.approx(0.6)
    assert answer("fleet", "cooler.toml", "assets.csv")["totals"]["cost"] == pytest.approx(
        1.2 + 0.3
    )
    unsure = answer("solve", "cooler.toml", "--set", "uncertain.waste=0.1 to 0.4 /h")
    mean = 0.2 * math.exp((math.log(2) / 1.2815516) ** 2 / 2)
    assert unsure["intervals_h"]["cleaning"] == pytest.approx(math.sqrt(1.8e6 / mean), rel=1e-3)
    assert run("export", "cooler.toml", "--out", "cooler.nl").returncode == 0


@pytest.mark.slow
def test_the_schema_and_the_spelling_hint_know_it(run, tmp_path):
    assert "fouling" in json.loads(run("schema").stdout)["properties"]["model"]["enum"]
    (tmp_path / "typo.toml").write_text('model = "foulling"')
    assert 'Did you mean "fouling"' in run("solve", "typo.toml").stderr


def test_the_version_is_that_of_the_package(cli):
    assert cli("--version").out == f"dtopt {dtopt.__version__}\n"
    assert version("dtopt") == dtopt.__version__
