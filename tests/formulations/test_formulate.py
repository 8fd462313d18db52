import math
import pickle
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
import random_studies

import dtopt

pytestmark = pytest.mark.ipopt


def solved(model, solver="dtopt_ipopt"):
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model, options={"tol": 1e-10}))
    return model


@pytest.mark.parametrize(
    "program", ["dtopt_ipopt", pytest.param("ipopt", marks=pytest.mark.ipopt_program)]
)
@pytest.mark.parametrize(
    ("name", "metric", "value"),
    [
        ("forklifts", "downtime", 0.07277082895),
        ("wearing-unit", "downtime", 0.0184567844),
        ("transport-electronics", "downtime", 1 - 0.999959307369),
        ("three-level-service", "cost", 23.39986768),
        ("age-replacement", "cost", 0.00346204274),
        ("shutdown-valve", "cost", 2.189022755),
    ],
)
def test_the_model_solves_to_the_reference(program, name, metric, value):
    model = solved(dtopt.formulate(name), program)
    assert (model.metric[metric](), math.exp(model.objective())) == pytest.approx(
        (value, value), rel=2e-8
    )


def test_the_user_can_add_variables_and_constraints():
    model = dtopt.formulate("forklifts")
    model.budget = pyo.Var(bounds=(0, 35.2))
    model.within_budget = pyo.Constraint(expr=model.metric["cost"] <= model.budget)
    assert solved(model).interval["OT-1"]() == pytest.approx(61.16281, rel=1e-6)


def test_a_components_window_leaves_room_for_constraints():
    model = dtopt.formulate("age-replacement")
    model.safety = pyo.Constraint(expr=8760 * model.metric["failures"] <= 1)
    limited = dtopt.load("age-replacement").with_values({"goal.limits.failures": "1 /year"})
    assert solved(model).interval["replacement"]() == pytest.approx(
        dtopt.solve(limited, "grid").intervals["replacement"]
    )


def test_blocks_get_no_objective():
    plant = pyo.ConcreteModel()
    plant.machine = pyo.Block(["forklifts", "milling-machine"])
    for name, block in plant.machine.items():
        assert dtopt.formulate(name, block=block).component("objective") is None
    plant.objective = pyo.Objective(
        expr=sum(block.metric["downtime"] for block in plant.machine.values())
    )
    assert solved(plant).objective() == pytest.approx(0.07277082895 + 0.1222425596)


def test_like_fixes_the_multiples():
    model = solved(
        dtopt.formulate(
            dtopt.load("three-level-service").with_values({"goal.objective": "downtime"}),
            like={"OT-1": 50, "OT-2": 300, "OT-3": 900},
        )
    )
    assert [each() for each in model.interval.values()] == pytest.approx(
        82.9759 * np.array([1, 6, 18]), rel=1e-5
    )
    with pytest.raises(dtopt.InputError, match=r"drift.*672"):
        dtopt.formulate("three-level-service", like={"OT-1": 168, "OT-2": 730})


def test_a_sharp_delay_survives_the_stock_solver():
    study = dtopt.load("forklifts").with_values(
        {
            "defects.any.delay": {"law": "weibull", "shape": 20, "scale": 60},
            "inspections.OT-1.detects": 0.3,
            "inspections.OT-1.downtime": 0.2,
        }
    )
    assert solved(dtopt.formulate(study), "ipopt").interval["OT-1"]() == pytest.approx(
        dtopt.solve(study, "grid").intervals["OT-1"], rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("family", ["single_type", "hidden_failure", "component"])
@pytest.mark.parametrize("seed", range(5))
def test_every_metric_matches_the_numpy_model_across_the_window(family, seed):
    study = getattr(random_studies, family)(seed)
    best = dtopt.solve(study, "grid")
    model = dtopt.formulate(study, like=best.intervals if best.status == "optimal" else None)
    (variable,) = model.log_interval.values()
    for point in np.linspace(
        max(variable.lb, variable.value - 3), min(variable.ub, variable.value + 3), 4
    ):
        variable.value = point
        hours = study.never | {name: np.array([each()]) for name, each in model.interval.items()}
        expected = dtopt.evaluate(study, hours)
        for name in ("downtime", "cost", "failures"):
            assert model.metric[name]() == pytest.approx(
                expected[name][0], rel=1e-7, abs=1e-9 * best.never.metrics[name]
            )


@pytest.mark.parametrize("hours", [24, 730])
def test_a_graph_solves_from_a_like_that_is_decades_off_and_pickles(hours):
    model = pickle.loads(
        pickle.dumps(dtopt.formulate("transport-electronics", like={"I": hours, "II": hours}))
    )
    assert 1 / solved(model).interval["I"]() == pytest.approx(1.01735719e-5, rel=1e-5)


def test_stopping_at_the_end_of_the_models_range_warns():
    useless = dtopt.load("forklifts").with_values({"defects.any.sudden": 1})
    with pytest.warns(UserWarning, match="at never"):
        solved(dtopt.formulate(useless))
    with warnings.catch_warnings(action="error"):
        model = solved(dtopt.formulate(useless.with_values({"inspections.OT-1.max": 500})))
    assert model.interval["OT-1"]() == pytest.approx(500)
