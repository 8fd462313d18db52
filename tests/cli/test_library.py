"""The commands instances, export and bench."""

import math
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from dtopt.report.library import catalogue_document
from dtopt_instances import study_text
from dtopt_instances.catalogue import catalogue


def test_instances_lists_the_library(cli):
    listed = {each["name"]: each for each in cli("instances", "--json").json["instances"]}
    assert listed["forklifts"]["best_objective"] == pytest.approx(math.log(0.07277082895))
    assert [listed["nested-n3-s1"][key] for key in ("class", "variables", "proven")] == [
        "MINLP",
        8,
        True,
    ]
    assert listed["degradation-n5-s1"]["proven"] is False
    text = cli("instances", "fleet-n10-*", "coupled-n2-s7").out
    assert "4 instances, 4 with a proven optimum" in text
    assert "dual bound" in text


def test_the_list_fits_a_narrow_terminal():
    tables = catalogue_document(list(catalogue().values()), narrow=True).tables
    widths = [
        sum(max(map(len, column)) + 2 for column in zip(*table.texts, strict=True))
        for table in tables
    ]
    assert max(widths) <= 80
    assert sum(len(table.rows) for table in tables) == len(catalogue())
    assert tables[-1].title == "MINLP, nonconvex, generated"


@pytest.mark.slow
def test_instances_loads_no_numerical_library():
    code = "import sys\nfrom dtopt.cli import main\ntry: main(['instances'])\nfinally: assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_other_commands_take_generated_studies(cli):
    best = cli("instances", "coupled-n2-s9", "--json").json["instances"][0]["best_goal"]
    assert cli("init", "mine.toml", "--like", "coupled-n2-s9").status == 0
    for source in ("coupled-n2-s9", "mine.toml"):
        assert cli("solve", source, "--solver", "grid", "--json").json["metrics"][
            "downtime"
        ] == pytest.approx(best)


@pytest.mark.slow
def test_export_tells_instances_from_studies(cli):
    assert cli("export", "forklifts", "--out", "a.nl", "--json").json["proven"] is True
    changed = cli(
        "export", "forklifts", "--goal", "cost", "--out", "b.gms", "--json", "--report", "b.html"
    ).json
    assert (changed["objective"], changed["files"], "best_objective" in changed) == (
        "ln(cost)",
        ["b.gms"],
        False,
    )
    Path("forklifts").write_text(study_text("milling-machine"))
    assert "Gantry" in cli("export", "forklifts", "--out", "c.nl").out
    assert Path("c.col").read_text() == "log_interval_PM\n"
    assert "3 instances" in cli("export", "fleet-n10-*", "--out", "many").out


@pytest.mark.slow
def test_bench_writes_a_table_and_a_profile_into_a_new_folder(cli):
    Path("bench-1").mkdir()
    run = cli("bench", "forklifts", "--solver", "grid", "--time-limit", "10 min", "--json")
    assert (run.status, run.json["out"], run.json["time_limit_s"]) == (0, "bench-2", 600)
    assert "seconds" not in run.out
    (row,) = pl.read_csv("bench-2/results.csv").to_dicts()
    assert (row["status"], row["version"][:5]) == ("solved", "dtopt")
    assert "cores" in row["hardware"]
    assert Path("bench-2/profile.png").read_bytes().startswith(b"\x89PNG")
    assert not any(Path("bench-1").iterdir())


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("instances copled-n100-s1", '"coupled-n100-s1"'),
        ("solve copled-n100-s1", '"coupled-n100-s1"'),
        ("solve fleet-n10-s1", "not a study"),
        ("solve coupled-n10-s1-raw", "the study coupled-n10-s1"),
        ("solve coupled-n1001-s1", "from 1 to 1,000"),
        ("export flet-n10-s1 --out m.nl", '"fleet-n10-s1"'),
        ("export fleet-n10-s1 --goal cost --out m.nl", "not a study"),
        ("export forklifts --out m.lp", ".nl for AMPL"),
        ("export forklifts --out no/m.nl", "does not exist"),
        ("export forklifts --goal labour --out m.nl", "does not depend"),
        ("export --out m.nl", "or --all"),
        ("export forklifts --all --out m", "or --all"),
        ("export --all --out m.nl", "folder"),
        ("export --all --goal cost --out m", "one study"),
        ("bench nested-3", '"nested'),
        ("bench --solver slsq", '"slsqp"'),
        ("bench --solver ampl:no-such-program", "install an AMPL-style program"),
        ("bench --time-limit 5", '"5 s"'),
        ("bench --time-limit 0s", "above zero"),
        ("bench --tolerance nan", "out of range"),
        ("bench --solver slsqp --option maxitr=3", "no option of slsqp"),
        ("bench --solver grid --option scip:a=3", 'unknown solver "scip"'),
        ("bench --out /dev/null/x", "not a folder"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(cli, command, words):
    run = cli(*command.split())
    assert (run.status, run.out) == (2, "")
    assert words in run.err
    assert not any(Path().iterdir())
