import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

import dtopt
from dtopt.solvers.ipopt.tape import Tape


def awkward_expressions():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=dict(enumerate([0.3, 0.7, 1.4, 2.0])))
    m.p = pyo.Param(initialize=1.5, mutable=True)
    x, y, z, fixed = m.x.values()
    fixed.fix()
    m.shared = pyo.Expression(expr=x * y + pyo.exp(-z))
    return m, [
        m.shared**2 / (1 + m.shared) - m.p * fixed * z,
        x**y + 2**z + pyo.sqrt(y) * pyo.log(z) + pyo.log10(x + y) + x * x * x,
        pyo.sin(x) * pyo.cos(y) + pyo.tan(x * z) + pyo.asin(x) + pyo.acos(y) + pyo.atan(z),
        abs(x - y) ** 3 + pyo.log(sum(pyo.exp(k * x - z) for k in range(5))),
        3 * x - 2,
    ]


def test_derivatives_match_pyomos():
    _, expressions = awkward_expressions()
    tape, weights = Tape(expressions), np.array([1.0, -2.0, 0.5, 3.0, 7.0])
    point = np.array([variable.value for variable in tape.variables])
    jacobian, hessian = np.zeros((5, 3)), np.zeros((3, 3))
    jacobian[tape.jacobian_rows, tape.jacobian_columns] = tape.jacobian(point)
    hessian[tape.hessian_structure] = tape.hessian(point, weights)
    assert tape.at(point) == pytest.approx([pyo.value(each) for each in expressions], rel=1e-14)
    assert jacobian == pytest.approx(
        np.array([differentiate(e, wrt_list=tape.variables) for e in expressions]), rel=1e-12
    )
    total = sum(weight * each for weight, each in zip(weights.tolist(), expressions, strict=True))
    gradient = differentiate(total, wrt_list=tape.variables, mode=Modes.reverse_symbolic)
    assert hessian == pytest.approx(
        np.tril([differentiate(each, wrt_list=tape.variables) for each in gradient]), rel=1e-11
    )


def test_hyperbolic_functions_match_their_exponentials():
    m, _ = awkward_expressions()
    x, up, down = m.x[0], pyo.exp(m.x[0]), pyo.exp(-m.x[0])
    tape = Tape(
        [
            pyo.sinh(x) + 2 * pyo.cosh(x) + 3 * pyo.tanh(x),
            (up - down) / 2 + up + down + 3 * (up - down) / (up + down),
        ]
    )
    point = np.array([0.3])
    assert np.diff(tape.jacobian(point)) == pytest.approx(0, abs=1e-14)
    assert tape.hessian(point, np.array([1.0, -1.0])) == pytest.approx(0, abs=1e-14)


def hock_schittkowski_71(sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.objective = pyo.Objective(
        expr=int(sense) * (m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2]), sense=sense
    )
    m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.ipopt_program
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_point_and_duals_match_the_ipopt_program(sense, route):
    ours, theirs = hock_schittkowski_71(sense), hock_schittkowski_71(sense)
    pyo.assert_optimal_termination(pyo.SolverFactory("dtopt_ipopt").solve(ours))
    pyo.SolverFactory("ipopt").solve(theirs)
    assert abs(ours.objective()) == pytest.approx(17.0140173)
    assert [x.value for x in ours.x.values()] == pytest.approx(
        [x.value for x in theirs.x.values()], rel=1e-6
    )
    assert [ours.dual[ours.product], ours.dual[ours.sphere]] == pytest.approx(
        [theirs.dual[theirs.product], theirs.dual[theirs.sphere]], rel=1e-5
    )


@pytest.mark.ipopt
@pytest.mark.parametrize("name", ["milling-machine", "wearing-unit"])
@pytest.mark.parametrize(
    "through", ["casadi", pytest.param("program", marks=pytest.mark.ipopt_program)]
)
def test_without_cyipopt_casadi_does_the_check_or_else_the_program(monkeypatch, name, through):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    if through == "program":
        monkeypatch.setattr("dtopt.solvers.ipopt.program.library", lambda: None)
    check = dtopt.solve(name).to_dict()["check"]
    assert (check["status"], check["solvers"]["ipopt"]["through"]) == ("agreed", through)


@pytest.mark.ipopt
def test_an_interrupt_ends_a_solve_by_casadi(monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "cyipopt", None)
    monkeypatch.setattr(Tape, "hessian", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pyo.SolverFactory("dtopt_ipopt").solve(hock_schittkowski_71(pyo.minimize))


@pytest.mark.ipopt
def test_what_it_cannot_do_is_refused_or_reported():
    solver, m = pyo.SolverFactory("dtopt_ipopt"), hock_schittkowski_71(pyo.minimize)
    m.extra = pyo.Constraint(expr=m.x[0] + m.x[1] >= 11)
    assert solver.solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible
    m.extra.set_value(pyo.floor(m.x[0]) <= 3)
    with pytest.raises(dtopt.InputError, match=r"floor.*It takes"):
        solver.solve(m)
    m.extra.deactivate()
    m.x[0].domain = pyo.Integers
    with pytest.raises(dtopt.InputError, match="continuous"):
        solver.solve(m)


def test_constants_keep_their_values_once_pyomo_has_stopped_caching_them():
    model = pyo.ConcreteModel()
    model.constant = pyo.Expression(
        range(3000), initialize={index: index + 0.5 for index in range(3000)}
    )
    assert Tape(model.constant.values()).at(np.empty(0)).tolist() == [
        index + 0.5 for index in range(3000)
    ]


@pytest.mark.ipopt
def test_constraints_that_depend_on_no_variable():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    model.objective, model.idle = (
        pyo.Objective(expr=(model.x - 2) ** 2),
        pyo.Constraint(expr=model.p <= 3),
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("dtopt_ipopt").solve(model))
    assert model.x.value == pytest.approx(2)
