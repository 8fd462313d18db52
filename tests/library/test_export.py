"""Exported files, read by solvers that know nothing of dtopt."""

import math
import re
import subprocess
from itertools import pairwise

import polars as pl
import pytest

import dtopt
from dtopt.library.export import export_instance, export_library, export_study
from dtopt.report.documents import worded
from dtopt_instances import study_text
from dtopt_instances.catalogue import catalogue
from dtopt_instances.names import CASES

RECORDS = catalogue()


def by_ipopt(path, *options):
    printed = subprocess.run(
        ["ipopt", path, *options], capture_output=True, text=True, check=True
    ).stdout
    assert "Optimal Solution Found" in printed
    return float(re.search(r"Objective\.+: +\S+ +(\S+)", printed)[1])


def read_by_scip(path):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.setParam("limits/time", 60)  # a model that it cannot close then fails, and does not hang
    scip.readProblem(str(path))
    return scip


def by_scip(path):
    scip = read_by_scip(path)
    scip.optimize()
    assert scip.getStatus() == "optimal"
    return scip.getObjVal(), {variable.name: scip.getVal(variable) for variable in scip.getVars()}


@pytest.mark.ipopt_program
@pytest.mark.parametrize(
    "name",
    [
        *CASES,
        "coupled-n1-s1",
        "coupled-n100-s1",
        "degradation-n50-s1",
        "fleet-n100-s1",
        "measured-n3-s1",
    ],
)
def test_the_ipopt_program_reaches_the_recorded_value(name, tmp_path):
    export_instance(name, tmp_path / "m.nl")
    assert by_ipopt(tmp_path / "m.nl") == pytest.approx(RECORDS[name].best_objective, abs=1e-7)


@pytest.mark.ipopt_program
@pytest.mark.parametrize("name", ["coupled-n1-s1-raw", "degradation-n5-s1-raw", "fleet-n10-s1-raw"])
def test_a_raw_twin_is_the_same_problem(name, tmp_path):
    export_instance(name, tmp_path / "m.nl")
    found = by_ipopt(tmp_path / "m.nl", "tol=1e-10", "bound_relax_factor=0")
    assert found == pytest.approx(RECORDS[name].best_objective, rel=1e-9)


@pytest.mark.parametrize(
    "name", ["forklifts", "milling-machine", "age-replacement", "bearing", "trains-n3-s1"]
)
def test_scip_reaches_the_recorded_value(name, tmp_path):
    export_instance(name, tmp_path / "m.nl")
    assert by_scip(tmp_path / "m.nl")[0] == pytest.approx(RECORDS[name].best_objective, abs=2e-6)


@pytest.mark.ipopt_program
@pytest.mark.parametrize("changes", [{"component.onset.shape": 4}, {"replacement.max": 300.0}])
def test_both_solvers_reach_the_answer_of_an_interpolated_study(changes, tmp_path):
    study = dtopt.load("age-replacement").with_values(changes)
    export_study(study, tmp_path / "m.nl", "study")
    best = math.log(dtopt.solve(study, "grid").metrics.cost)
    assert by_ipopt(tmp_path / "m.nl") == pytest.approx(best, abs=1e-7)
    assert by_scip(tmp_path / "m.nl")[0] == pytest.approx(best, abs=2e-6)


@pytest.mark.parametrize("name", ["nested-n2-s1", "nested-n3-s1"])
def test_the_minlp_has_the_optimum_of_the_schedule_search(name, tmp_path):
    export_instance(name, tmp_path / "m.nl")
    objective, values = by_scip(tmp_path / "m.nl")
    result = dtopt.solve(name, "grid")
    hours = list(result.intervals.values())
    multiples = [values[f"multiple_level_{level}"] for level in range(2, len(hours) + 1)]
    assert multiples == pytest.approx([longer / shorter for shorter, longer in pairwise(hours)])
    assert objective == pytest.approx(math.log(result.metrics.cost), abs=1e-6)


@pytest.mark.ipopt_program
def test_names_are_safe_and_distinct_whatever_the_study_calls_things(tmp_path):
    names = ["a b", "A-B", "a_b", '"; $call x', "泵", "阀", "Łożysko é", "x" * 70, "x" * 71]
    study = dtopt.Study(
        name="$call x",
        model="availability",
        coupled=True,
        failure={"rate": 1e-5, "downtime": 10.0},
        inspections=[{"name": name, "downtime": 2.0} for name in names],
    )
    written = export_study(study, tmp_path / "m.nl", "study")
    export_study(study, tmp_path / "m.gms", "study")
    columns, rows = (
        (tmp_path / f"m.{suffix}").read_text().splitlines() for suffix in ("col", "row")
    )
    assert (len(columns), len(rows)) == (written.variables, written.constraints + 1)
    assert len({label.lower() for label in columns + rows}) == len(columns + rows)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", label) for label in columns + rows)
    gams = (tmp_path / "m.gms").read_text()
    assert gams.isascii()
    assert "$call" not in gams
    assert len(re.findall(r"(?m)^log_interval\w*\.l = ", gams)) == len(names)
    c = 1e-5 * (math.sqrt(1 + 4.5 * 10) - 1) / 4.5
    assert by_ipopt(tmp_path / "m.nl") == pytest.approx(math.log(2 * c / (1 + 2 * c)), abs=1e-7)


def test_the_gams_file_states_the_recorded_objective_at_its_start(tmp_path):
    export_instance("nested-n3-s1", tmp_path / "m.gms")
    text = (tmp_path / "m.gms").read_text()
    start = {name: float(level) for name, level in re.findall(r"(?m)^(\w+)\.l = (.+);", text)}
    body = re.search(r"GAMS_OBJECTIVE =e= (.+);", text)[1]
    assert eval(body, {"log": math.log}, start) == pytest.approx(
        RECORDS["nested-n3-s1"].start_objective
    )
    assert re.search(r"INTEGER VARIABLES\s+multiple_level_2\s+multiple_level_3;", text)
    assert "USING minlp" in text


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("forklifts", {"inspections.OT-1.downtime": 50.0}, "best never to do"),
        ("forklifts", {"goal.limits.availability": 0.999}, "infeasible"),
        ("forklifts", {"inspections.OT-1.allowed": [50.0, 100.0]}, "become a range"),
        ("shutdown-valve", {}, "full-test = 6 x partial-stroke"),
        ("bearing", {}, "leaves out vibration"),
    ],
)
def test_an_export_says_where_its_optimum_is_not_the_answer(name, changes, words, tmp_path):
    written = worded(export_study(dtopt.load(name).with_values(changes), tmp_path / "m.nl", name))
    assert words in " ".join(written.notes + written.warnings)


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "m.col"
    source.write_text(study_text("forklifts"))
    with pytest.raises(dtopt.InputError, match="never overwritten"):
        export_study(dtopt.load(source), tmp_path / "m.nl", source)
    assert list(tmp_path.iterdir()) == [source]


def test_the_library_comes_with_its_table_and_best_values_and_the_same_bytes(tmp_path):
    names = ["forklifts", "wearing-unit", "fleet-n5-s1"]
    first, second = (export_library(names, tmp_path / folder) for folder in ("a", "b/c"))
    assert [file.read_bytes() for file in first.files] == [
        file.read_bytes() for file in second.files
    ]
    assert len(first.files) == 4 * len(names) + 2
    assert [file.read_bytes() for file in first.point_files] == [
        file.read_bytes() for file in second.point_files
    ]
    lines = [line.split() for line in (tmp_path / "a/dtopt.solu").read_text().splitlines()]
    assert [(mark, name, float(best)) for mark, name, best in lines] == [
        (mark, name, RECORDS[name].best_objective)
        for mark, name in zip(["=opt=", "=best=", "=opt="], names, strict=True)
    ]
    table = pl.read_csv(tmp_path / "a/instances.csv")
    assert table["best_objective"].to_list() == [RECORDS[name].best_objective for name in names]
    assert table["proven"].to_list() == [True, False, True]
    assert table["bound_objective"].to_list() == pytest.approx(
        [table["best_objective"][0], None, table["best_objective"][2]]
    )
    assert table.columns[13:17] == ["checksum", "class", "proven", "bound_objective"]


@pytest.mark.parametrize(
    "name",
    ["bearing", "forklifts-budget", "coupled-n10-s1-raw", "degradation-n5-s1", "degradation-n5-s1-raw", "fleet-n7-s3",
     "nested-n3-s1", "nested-n3-s1-raw", "onset-n10-s1", "seasons-n12-s1", "schedules-n20-s1", "stops-n6-s1",
     "bridge-n1-s1", "grades-n5-s1"],
)  # fmt: skip
def test_scip_reads_the_best_point_and_finds_it_feasible(name, tmp_path):
    written = export_instance(name, tmp_path / "m.nl")
    scip = read_by_scip(tmp_path / "m.nl")
    point, best = scip.readSolFile(str(written.point_file)), written.record.best_objective
    # SCIP has a variable of its own for a nonlinear objective, which is feasible from the objective's value upwards.
    (extra,) = [each for each in scip.getVars() if each.name == "nlobjvar"]
    reached, slack = scip.getSolObjVal(point), 1e-5 * max(1, abs(best))
    for objective, is_feasible in ((best, True), (best - slack, False)):
        scip.setSolVal(point, extra, objective - reached)
        assert scip.checkSol(point, printreason=False, original=True) is is_feasible


@pytest.mark.ipopt_program
@pytest.mark.parametrize(
    "name",
    ["forklifts-budget", "coupled-n10-s1", "degradation-n5-s1", "seasons-n12-s1", "stops-n6-s1"],
)
def test_the_nonzeros_are_those_that_ipopt_counts(name, tmp_path):
    written = export_instance(name, tmp_path / "m.nl")
    printed = subprocess.run(
        ["ipopt", tmp_path / "m.nl", "max_iter=0"], capture_output=True, text=True
    ).stdout
    equal, unequal, hessian = map(
        int, re.findall(r"Number of nonzeros in [\w ]+\.+: *(\d+)", printed)
    )
    assert (written.jacobian_nonzeros, written.hessian_nonzeros) == (equal + unequal, hessian)


def test_each_file_says_what_it_is_where_it_comes_from_and_its_licence(tmp_path):
    export_library(["forklifts"], tmp_path)
    for suffix in (".nl", ".gms", ".best.sol"):
        text = (tmp_path / f"forklifts{suffix}").read_text()
        assert text.isascii()
        assert all(
            words in text for words in ("Description: The least downtime", "Zajac", "Licence: MIT")
        )
    export_study(
        dtopt.load("forklifts").with_values({"name": "Ours"}), tmp_path / "m.gms", "plant/ours.toml"
    )
    assert "* Source: ours.toml\n* Licence: that of the study" in (tmp_path / "m.gms").read_text()


def test_an_unproven_instance_has_its_bound_among_the_best_values(tmp_path, monkeypatch):
    monkeypatch.setattr("dtopt_instances.hard.pricing._MOST_NODES", 1)
    (record,) = export_library(["schedules-n2-s2"], tmp_path).records
    lines = [line.split() for line in (tmp_path / "dtopt.solu").read_text().splitlines()]
    assert [(mark, float(number)) for mark, _, number in lines] == [
        ("=best=", record.best_objective),
        ("=bestdual=", record.bound_objective),
    ]


def test_a_gams_file_ends_with_its_solve(cli, tmp_path):
    assert cli("export", "forklifts", "--out", "model.gms").status == 0
    assert (tmp_path / "model.gms").read_text().split("\n")[-2].startswith("SOLVE ")
