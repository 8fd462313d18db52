"""A model that the user extends keeps the search over discrete choices."""

import math

import pyomo.environ as pyo
import pytest
from scipy import integrate, stats

import dtopt
from dtopt.study.paths import places

pytestmark = pytest.mark.ipopt

SERVICE = dtopt.load("three-level-service")
FILTERS = f"defects.{SERVICE.defects[0].name}.rate"


def at_most(count):
    def extend(model):
        model.few = pyo.Constraint(expr=sum(model.visits.values()) <= count / 8760)

    return extend


@pytest.mark.slow
def test_a_limit_on_visits_changes_the_multiples():
    result = dtopt.solve(SERVICE, extend=at_most(40))
    assert list(result.intervals.values()) == pytest.approx([219, 219, 7 * 219], rel=1e-7)
    assert result.metrics.cost == pytest.approx(26.24027216, rel=1e-8)
    assert result.extended.objective == pytest.approx(26.24027216, rel=1e-8)
    assert (result.check.status, "cannot see" in result.check.scope) == ("agreed", True)
    assert pyo.value(result.model.visits["OT-1"]) == 0
    assert all(8760 / min(rival.intervals.values()) <= 40.0001 for rival in result.rivals)
    assert "219" in result._repr_html_()


def test_the_winner_is_proven_where_the_plain_bounds_suffice():
    result = dtopt.solve(SERVICE, extend=at_most(110))
    assert (result.proven, result.intervals["OT-1"]) == (True, pytest.approx(8760 / 110))


@pytest.mark.slow
def test_a_better_filter_is_weighed_against_more_visits():
    def extend(model):
        model.x = pyo.Var(bounds=(0, 1))
        model.input[FILTERS] = SERVICE.defects[0].rate * (1 - model.x)
        model.objective.expr += 10 * model.x**2

    result = dtopt.solve(SERVICE, extend=extend, free=[FILTERS])
    assert result.model.x() == pytest.approx(0.257541, abs=1e-6)
    assert list(result.intervals.values()) == pytest.approx([82.4275, 329.71, 1318.84], rel=1e-5)
    assert result.to_dict()["extended"] == {
        "objective": pytest.approx(22.75453319, rel=1e-8),
        "inputs": {FILTERS: pytest.approx(SERVICE.defects[0].rate * (1 - 0.257541), rel=1e-5)},
    }
    assert (result.check.status, result.proven) == ("agreed", False)
    assert "leave out whatever it adds" in result._repr_html_()


def test_an_expression_for_an_input_that_is_not_free_points_to_free():
    model = dtopt.formulate("forklifts")
    model.x = pyo.Var(initialize=1)
    for path in ("defects.any.rate", "defects.any.failure.downtime"):
        with pytest.raises(dtopt.InputError, match="free="):
            model.input[path] = 0.01 * model.x
    with pytest.raises(dtopt.InputError, match="free="):
        model.input["defects.any.rate"].value = 0.01 * model.x
    with pytest.raises(dtopt.InputError, match=r"cannot keep defects\.any\.sudden"):
        dtopt.formulate("forklifts", free=["defects.any.sudden"])
    assert (
        dtopt.formulate("forklifts", free=["defects.any.rate"])
        .input["defects.any.rate"]
        .is_variable_type()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("forklifts", "defects.any.delay.mean"),
        ("forklifts", "defects.any.failure.downtime"),
        ("forklifts", "inspections.OT-1.downtime"),
        ("age-replacement", "component.failure.cost"),
        ("cooling-fans", "modes.bearing.repair.downtime"),
        ("shutdown-valve", "inspections.full-test.cost"),
        ("culvert", "wear.failure.cost"),
    ],
)
def test_a_free_input_that_is_held_gives_the_plain_answer_at_that_value(name, path):
    study = dtopt.load(name)
    wanted = 0.6 * places(study)[path].value

    def extend(model):
        model.held = pyo.Constraint(expr=model.input[path] == wanted)

    result = dtopt.solve(study, extend=extend, free=[path])
    plain = dtopt.solve(study.with_values({path: wanted}), "grid")
    assert result.check.status == "agreed"
    assert result.extended.objective == pytest.approx(
        study.resolved_goal.value(plain.metrics), rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("bearing", 0.8),
        ("milling-machine", 0.9),
        ("chute-liner", 0.3),
        pytest.param("pump-motor", 0.6, marks=pytest.mark.slow),
        pytest.param("ageing-vessel", 0.97, marks=pytest.mark.slow),
    ],
)
def test_a_constraint_on_a_metric_gives_what_the_same_limit_does(name, factor):
    study = dtopt.load(name)
    metric = "downtime" if name == "ageing-vessel" else "failures"
    limit = factor * dtopt.solve(study, "grid").metrics[metric]

    def extend(model):
        model.own = pyo.Constraint(expr=model.metric[metric] <= limit)

    result = dtopt.solve(study, extend=extend)
    plain = dtopt.solve(study.with_values({f"goal.limits.{metric}": limit}), "grid")
    assert result.check.status == "agreed"
    assert result.metrics[metric] <= limit * (1 + 1e-6)
    assert result.extended.objective == pytest.approx(
        study.resolved_goal.value(plain.metrics), rel=1e-6
    )


def test_a_bound_far_from_the_plain_optimum_is_reached():
    def bounded(model):
        for each in model.log_interval.values():
            each.setlb(math.log(2000))

    assert dtopt.solve("forklifts", extend=bounded).intervals["OT-1"] == pytest.approx(2000)

    def extend(model):
        model.often = pyo.Constraint(expr=model.interval["OT-1"] <= 5)

    assert dtopt.solve("forklifts", extend=extend).intervals["OT-1"] == pytest.approx(5, rel=1e-7)


def test_an_impossible_constraint_and_an_error_of_the_users():
    def impossible(model):
        model.none = pyo.Constraint(expr=model.metric["cost"] <= 1)

    assert dtopt.solve("forklifts", extend=impossible).status == "infeasible"

    def faulty(model):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        dtopt.solve("forklifts", extend=faulty)
    assert caught.traceback[-1].name == "faulty"


def test_a_front_keeps_to_the_extension():
    front = dtopt.pareto("forklifts", "downtime", "cost", points=4, extend=at_most(8760 / 60))
    assert (len(front.points), front.check.status) == (4, "agreed")
    assert min(point.intervals["OT-1"] for point in front.points) > 60 - 3
    assert front.points[0].intervals["OT-1"] == pytest.approx(61.6303, rel=1e-5)


def test_a_component_with_ranges_counts_only_the_replacements_that_lives_reach():
    study = dtopt.load("age-replacement")
    onset = study.component.onset
    life = stats.weibull_min(onset.shape, scale=onset.scale)
    unsure = study.with_values({"uncertain": {"component.failure.cost": [4, 6]}})
    result = dtopt.solve(unsure, extend=lambda model: None)
    ((name, age),) = result.intervals.items()
    expected = life.sf(age) / integrate.quad(life.sf, 0, age)[0]
    assert pyo.value(result.model.visits[name]) == pytest.approx(expected, rel=1e-7)
