"""A study's costs and rates are mutable Params of its Pyomo model."""

import pyomo.environ as pyo
import pytest

import dtopt

pytestmark = pytest.mark.ipopt


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (
            "forklifts",
            {"defects.any.rate": 0.02, "inspections.OT-1.cost": 400, "downtime_cost": 50.0},
        ),
        ("three-level-service", {"inspections.OT-2.cost": 900}),
        ("wearing-unit", {"downtime_cost": 60.0}),
        ("transport-electronics", {"failure.rate": 2e-5}),
        (
            "bearing",
            {"component.failure.cost": 3500, "replacement.labour": 2.0, "downtime_cost": 10.0},
        ),
        ("shutdown-valve", {"inspections.full-test.cost": 1000, "downtime_cost": 300.0}),
    ],
)
def test_changing_a_param_is_changing_the_study(name, changes):
    study = dtopt.load(name)
    model = dtopt.formulate(study)
    for path, value in changes.items():
        model.input[path] = value
    pyo.assert_optimal_termination(pyo.SolverFactory("dtopt_ipopt").solve(model))
    hours = study.never | {task: interval() for task, interval in model.interval.items()}
    for metric, value in dtopt.evaluate(study.with_values(changes), hours).to_dict().items():
        assert pyo.value(model.metric[metric]) == pytest.approx(value, rel=1e-7)
