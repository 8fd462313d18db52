"""`dtopt_ipopt` as researchers use any solver, by each of its routes."""

import re
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, kernel, mpec, network

import dtopt.solvers.ipopt
from dtopt import InputError

pytestmark = pytest.mark.ipopt


@pytest.fixture
def solve(route, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return pyo.SolverFactory(dtopt.solvers.ipopt.Ipopt.name).solve


def bowl(sense=pyo.minimize):
    """The least is at (1, -1, 1.5), where the three bounds are worth 2, -6 and -3."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(1, 9), initialize=4), pyo.Var(bounds=(-9, -1), initialize=-4)
    m.part = pyo.Block()
    m.part.z = pyo.Var(initialize=0)
    m.part.cap = pyo.Constraint(expr=m.part.z <= 1.5)
    m.objective = pyo.Objective(
        expr=int(sense) * (m.x**2 + (m.y - 2) ** 2 + (m.part.z - 3) ** 2), sense=sense
    )
    return m


def point(m):
    return [m.x.value, m.y.value, m.part.z.value]


def with_suffixes(m, direction, *names):
    for name in names:
        m.add_component(name, pyo.Suffix(direction=direction))
    return m


def add_arc(m):
    m.a, m.b = network.Port(initialize={"flow": m.x}), network.Port(initialize={"flow": m.part.z})
    return network.Arc(ports=(m.a, m.b))


def add_logic(m):
    m.flag = pyo.BooleanVar()
    return pyo.LogicalConstraint(expr=~m.flag)


def add_derivative(m):
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.level = pyo.Var(m.t)
    return dae.DerivativeVar(m.level)


@pytest.mark.parametrize(
    ("kind", "make"),
    [
        ("Disjunction", lambda m: gdp.Disjunction(expr=[[m.x >= 3], [m.y <= -3]])),
        ("LogicalConstraint", add_logic),
        ("SOSConstraint", lambda m: pyo.SOSConstraint(rule=lambda _: [m.x, m.y], sos=1)),
        (
            "Complementarity",
            lambda m: mpec.Complementarity(expr=mpec.complements(m.x >= 2, m.y <= -2)),
        ),
        ("Arc", add_arc),
        ("DerivativeVar", add_derivative),
        ("Suffix", lambda m: pyo.Suffix(direction=pyo.Suffix.IMPORT)),
        ("Suffix", lambda m: pyo.Suffix(direction=pyo.Suffix.EXPORT, initialize=[(m.x, 1)])),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_unless_it_is_inactive(solve, kind, make):
    m = bowl()
    m.extra = pyo.Block()
    m.extra.thing = make(m)
    with pytest.raises(InputError, match=rf"{kind} extra\.thing"):
        solve(m)
    m.extra.deactivate()
    pyo.assert_optimal_termination(solve(m))


def test_what_pyomo_has_transformed_is_honoured(solve):
    m = bowl()
    m.arc, m.slope = add_arc(m), add_derivative(m)
    m.growth = pyo.Constraint(m.t, rule=lambda m, t: m.slope[t] == m.x)
    m.level[0].fix(0)
    pyo.TransformationFactory("network.expand_arcs").apply_to(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=3)
    pyo.assert_optimal_termination(solve(m))
    assert [m.x.value, m.part.z.value, m.level[1].value] == pytest.approx([1.5] * 3, abs=1e-4)


def test_other_things_that_are_no_model(solve):
    for model in (pyo.AbstractModel(), kernel.block()):
        with pytest.raises(InputError, match="takes a ConcreteModel"):
            solve(model)
    m = bowl()
    m.x.fix(None)
    with pytest.raises(InputError, match="x has no value"):
        solve(m)


@pytest.mark.parametrize(
    "change", [lambda m: m.x.fix(0), lambda m: m.x.setub(0.5), lambda m: m.part.z.fix(2)]
)
def test_bounds_that_cannot_be_met_are_infeasible(solve, change):
    change(m := bowl())
    assert solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("at_once", [True, False])
def test_multipliers_are_the_worth_of_each_bound(solve, sense, at_once):
    m = with_suffixes(bowl(sense), pyo.Suffix.IMPORT, "dual", "ipopt_zL_out", "ipopt_zU_out", "rc")
    results = solve(
        m, load_solutions=at_once, symbolic_solver_labels=True, keepfiles=False, timelimit=60
    )
    if not at_once:
        assert (point(m), len(m.dual)) == ([4, -4, 0], 0)
        m.solutions.load_from(results)
    assert point(m) == pytest.approx([1, -1, 1.5])
    worth = [m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.y], m.dual[m.part.cap], m.rc[m.x], m.rc[m.y]]
    assert worth == pytest.approx(int(sense) * np.array([2, -6, -3, 2, -6]))


def test_a_block_receives_its_own_duals_and_none_that_is_stale(solve):
    m = bowl()
    m.other = pyo.Constraint(expr=m.x >= 2)
    with_suffixes(m.part, pyo.Suffix.IMPORT, "dual")
    solve(m)
    assert list(m.part.dual.items()) == [(m.part.cap, pytest.approx(-3))]
    m.part.cap.deactivate()
    solve(m)
    assert not len(m.part.dual)


def test_scaling_factors_reach_ipopt(solve, tmp_path):
    m = with_suffixes(bowl(), pyo.Suffix.EXPORT, "scaling_factor")
    with_suffixes(m.part, pyo.Suffix.EXPORT, "scaling_factor")
    m.scaling_factor.update([(m.objective, 0.25), (m.x, 7)])
    m.part.scaling_factor[m.part.cap] = 3
    solve(m, logfile="ipopt.log", options={"file_print_level": 8})
    log = (tmp_path / "ipopt.log").read_text()
    assert "objective scaling factor = 0.25" in log
    assert re.search(r"x scaling vector\[ *\d\] ?= 7\.0", log)
    assert re.search(r"d scaling vector\[ *1\] ?= 3\.0", log)
    assert point(m) == pytest.approx([1, -1, 1.5])
    m.scaling_factor[m.objective] = -1
    with pytest.raises(InputError, match="scaling_factor of objective"):
        solve(m)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_warm_start_from_the_optimum_needs_no_step(solve, sense):
    m = with_suffixes(bowl(sense), pyo.Suffix.IMPORT_EXPORT, "dual")
    with_suffixes(m, pyo.Suffix.EXPORT, "ipopt_zL_in", "ipopt_zU_in")
    m.x.value, m.y.value, m.part.z.value = 1, -1, 1.5
    pushes = ("bound_push", "mult_bound_push", "slack_bound_push")
    options = {f"warm_start_{name}": 1e-12 for name in pushes} | {
        "warm_start_init_point": True,
        "max_iter": 0,
    }
    assert not pyo.check_optimal_termination(solve(m, options=options, load_solutions=False))
    m.ipopt_zL_in[m.x], m.ipopt_zU_in[m.y], m.dual[m.part.cap] = (
        int(sense) * worth for worth in (2, -6, -3)
    )
    pyo.assert_optimal_termination(solve(m, options=options))


def test_limits_of_time_and_of_iterations_are_told_apart(solve):
    endings = [
        solve(bowl(), **how).solver
        for how in ({"timelimit": 1e-9}, {"options": {"max_iter": np.int32(1)}})
    ]
    assert [str(each.termination_condition) for each in endings] == [
        "maxTimeLimit",
        "maxIterations",
    ]


@pytest.mark.ipopt_program
def test_every_numeric_option_is_taken_quietly_in_any_type(solve, capfd):
    listing = subprocess.run(
        ["ipopt", "--print-options"], capture_output=True, text=True, check=True
    ).stdout
    defaults = dict(re.findall(r"(?m)^(\w+) +\S+ <=? +\( *(\S+)\) <", listing)) | {
        "print_level": "0"
    }
    defaults.pop("mumps_mpi_communicator", None)  # CasADi's build has no such option
    assert len(defaults) > 150
    for kind in (
        str,
        np.float64,
        lambda text: int(text) if text.lstrip("-").isdigit() else float(text),
    ):
        pyo.assert_optimal_termination(
            solve(bowl(), options={key: kind(text) for key, text in defaults.items()})
        )
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    "how",
    [
        {"options": {"tolerance": 1}},
        {"options": {"tol": -1}},
        {"options_string": "tol=low"},
        {"toll": 1},
    ],
)
def test_a_wrong_option_or_argument_is_named(solve, how):
    with pytest.raises(InputError, match=r"does not take (the option )?tol"):
        solve(bowl(), **how)


def test_an_options_file_counts_only_if_it_is_named(solve, tmp_path, monkeypatch):
    (tmp_path / "ipopt.opt").write_text("# mine\nmax_iter 1\n")
    monkeypatch.setenv("ipopt_options", "max_iter=1")
    pyo.assert_optimal_termination(solve(bowl()))
    assert not pyo.check_optimal_termination(
        solve(bowl(), options={"option_file_name": "ipopt.opt"})
    )


@pytest.mark.slow
def test_a_stray_options_file_leaves_a_commands_json_alone(tmp_path):
    def printed():
        command = [sys.executable, "-m", "dtopt", "solve", "forklifts", "--json"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout

    clean = printed()
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\n")
    assert printed() == clean
