"""A model from another package works on the command line, through its entry point."""

import json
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
    (installed := tmp_path / "overhauls-1.dist-info").mkdir()
    (installed / "METADATA").write_text("Name: overhauls\nVersion: 1\n")
    (installed / "entry_points.txt").write_text("[dtopt.models]\noverhaul = overhauls:ENTRY\n")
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


@pytest.mark.ipopt
def test_an_outside_model_solves_with_a_report_and_on_workers(run):
    answer = json.loads(run("solve", "press.toml", "--json", "--report", "page.html").stdout)
    assert (answer["intervals_h"]["overhaul"], answer["check"]["status"]) == (
        pytest.approx(3000),
        "agreed",
    )
    swept = json.loads(
        run("sweep", "press.toml", "--vary", "scale=500 h;2000 h", "--workers=2", "--json").stdout
    )
    assert [row["intervals_h"]["overhaul"] for row in swept["rows"]] == pytest.approx([1500, 6000])


def test_the_schema_and_the_spelling_hint_know_it(run, tmp_path):
    assert "overhaul" in json.loads(run("schema").stdout)["properties"]["model"]["enum"]
    (tmp_path / "typo.toml").write_text('model = "overhual"')
    assert 'Did you mean "overhaul"' in run("solve", "typo.toml").stderr


def test_the_version_is_that_of_the_package(cli):
    assert cli("--version").out == f"dtopt {dtopt.__version__}\n"
    assert version("dtopt") == dtopt.__version__
