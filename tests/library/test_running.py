"""Solvers in their own processes. The programs here are shell scripts that misbehave in the usual ways."""

import fcntl
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl
import pytest

from dtopt import InputError
from dtopt.library import solvers
from dtopt.library.defaults import options_in_force
from dtopt.library.running import bench
from dtopt.library.saving import save
from dtopt.library.work import Work
from dtopt.report.profiles import profile


@pytest.fixture
def program(tmp_path):
    def write(name, body):
        path = tmp_path / name
        path.write_text(f'#!/bin/sh\n[ "$1" = -v ] && echo "{name} 1.0" && exit\n{body}\n')
        path.chmod(0o755)
        return str(path)

    return write


def answering(message, hours):
    lines = " ".join(map(str, ["Options", 3, 1, 1, 0, 1, 0, 1, 1, math.log(hours), "'objno 0 0'"]))
    return f"""printf '%s\\n' '{message}' '' {lines} > "${{1%.nl}}.sol" """


@pytest.mark.slow
def test_liars_and_crashes_fail_and_the_run_goes_on(program):
    programs = [
        program("liar", answering("optimal; objective -2.6204401", 100)),
        program("boaster", answering("optimal; objective -3", 61.6303)),
        program("crasher", "echo dying; kill -SEGV $$"),
        program("silent", "true"),
        program("modest", 'echo "$modest_options / $3"; ' + answering("giving up", 61.6303)),
    ]
    with ThreadPoolExecutor(2) as executor:
        result = bench(
            ["forklifts"], programs, {"modest:depth": "3"}, time_limit=600, executor=executor
        )
    liar, _, crasher, silent, modest = result.runs
    assert [run.status for run in result.runs] == ["wrong", "wrong", "crashed", "crashed", "solved"]
    assert liar.claimed_objective == pytest.approx(liar.best_objective)
    assert liar.objective == pytest.approx(math.log(0.0766671176))
    assert (crasher.reason, crasher.log.strip()) == ("it ended with signal 11", "dying")
    assert "no .sol file" in silent.reason
    assert modest.log.strip() == "depth=3 / depth=3"
    assert result.versions["liar"] == "liar 1.0"

    timed = [
        replace(modest, solver=name, seconds=seconds, status=status)
        for name, seconds, status in [
            ("liar", 0.1, "wrong"),
            ("silent", 2.0, "solved"),
            ("modest", 6.0, "solved"),
        ]
    ]
    ratios = replace(result, runs=timed).ratios()
    assert (ratios["liar"], ratios["silent"], ratios["modest"]) == ([math.inf], [1.0], [3.0])


@pytest.mark.slow
def test_a_time_out_ends_the_solver_and_its_children(program, tmp_path):
    lock, mark = tmp_path / "lock", tmp_path / "locked"
    hold = f"import fcntl, time; f = open('{lock}', 'w'); fcntl.flock(f, fcntl.LOCK_EX); open('{mark}', 'w')"
    sleeper = program(
        "sleeper",
        f"trap '' TERM; python -S -c \"{hold}; time.sleep(90); open('{mark}-survived', 'w')\" & wait",
    )
    (run,) = bench(["forklifts"], [sleeper], time_limit=1.5).runs
    with lock.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # granted once the child is gone
    assert (run.status, run.seconds) == ("timeout", 1.5)
    assert [path.name for path in tmp_path.glob("locked*")] == ["locked"]


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.ipopt_program
def test_every_built_in_solver_and_the_ipopt_program_solve_a_limited_study(tmp_path):
    pytest.importorskip("pyscipopt")
    result = bench(
        ["forklifts-budget"], [*solvers.BUILT_IN, "ampl:ipopt"], time_limit=60, tolerance=1e-5
    )
    assert {run.solver: run.status for run in result.runs} == dict.fromkeys(
        [*solvers.BUILT_IN, "ampl:ipopt"], "solved"
    )
    assert [run.objective for run in result.runs] == pytest.approx(
        [math.log(0.0727719818)] * 8, abs=1e-5
    )
    rows = {
        row["solver"]: row for row in pl.read_csv(save(result, tmp_path) / "results.csv").to_dicts()
    }
    for name in ("ipopt", "ipopt-lbfgs", "slsqp", "trust-constr", "bonmin", "ampl:ipopt"):
        assert min(rows[name]["iterations"], rows[name]["evaluations"]) > 1
    assert "hessian_approximation=limited-memory" in rows["ipopt-lbfgs"]["options_in_force"].split()
    assert (rows["scip"]["options"] or "", rows["scip"]["options_in_force"]) == (
        "",
        "numerics/feastol=1e-07",
    )


@pytest.mark.slow
def test_bonmin_solves_a_minlp_with_its_own_options():
    pytest.importorskip("casadi")
    result = bench(["nested-n4-s1"], ["bonmin"], {"bb_log_level": "2"}, time_limit=600)
    assert [
        (run.status, run.work.nodes is not None, run.work.evaluations > 1) for run in result.runs
    ] == [("solved", True, True)]
    assert options_in_force(result.solvers[0]) == {"cutoff_decr": "1e-07", "bb_log_level": "2"}


def test_a_program_inherits_options_and_states_its_iterations(monkeypatch):
    monkeypatch.setenv("mine_options", "depth=2 tol 1e-3")
    assert options_in_force(solvers.Solver("mine", "/bin/mine", {"depth": "3"})) == {
        "depth": "3",
        "tol": "1e-3",
    }
    assert (
        Work().completed_from("", "optimal solution found. 12 iterations, objective 1.5").iterations
        == 12
    )
    log = "Cbc0005I Partial search - best objective 0.94 (best possible 0.93), took 11180 iterations and 896 nodes"
    assert Work(evaluations=5).completed_from(log, "") == Work(11180, 5, 896, 0.93)


@pytest.mark.slow
@pytest.mark.ipopt_program
def test_whole_numbers_are_refused_or_must_come_back_whole():
    result = bench(["nested-n2-s1"], ["slsqp", "ampl:ipopt"], time_limit=600)
    assert [run.status for run in result.runs] == ["unsupported", "wrong"]
    assert "whole number" in result.runs[1].reason


@pytest.mark.slow
@pytest.mark.ipopt
def test_an_option_reaches_only_the_solvers_that_take_it():
    result = bench(["wearing-unit"], ["ipopt", "slsqp"], {"max_iter": "1"}, time_limit=600)
    assert [solver.options for solver in result.solvers] == [{"max_iter": "1"}, {}]
    assert [run.status for run in result.runs] == ["wrong", "solved"]


def test_a_solver_that_is_not_installed_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(solvers, "find_spec", lambda module: None)
    with pytest.raises(InputError, match=r'pip install ".\[scip\]"'):
        bench(["forklifts"], ["scip"])
    with pytest.raises(InputError, match="conda-forge cyipopt"):
        bench(["forklifts"], ["ipopt-lbfgs"])


def test_a_profile_counts_the_share_solved_within_each_ratio():
    assert profile([1.0, 4.0, math.inf, 1.0], 8.0) == ([1.0, 4.0, 8.0], [0.5, 0.75, 0.75])
    assert profile([math.inf], 4.0) == ([1.0, 4.0], [0.0, 0.0])
