"""A finite life with ageing and a discount, and a component with a discount."""

import itertools
import math

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest
from scipy import integrate, special

import dtopt
from dtopt.choices.counts import best_count
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.study import Metrics
from dtopt_formulations.life import values_at

VESSEL, YEAR = dtopt.load("ageing-vessel"), 8760
BEST = 1.759254988


def years(schedule):
    return np.array(schedule.dates["survey"]) / YEAR


def test_the_reference_values_of_today_and_of_never():
    for metrics in (dtopt.evaluate(VESSEL), Metrics.of(evaluated(VESSEL, VESSEL.current))):
        expected = 2.527643688, 0.00420507502, 1.409648838e-5
        assert (metrics.cost, metrics.downtime, metrics.failures) == pytest.approx(
            expected, rel=1e-8
        )
    result = dtopt.solve(VESSEL, "grid")
    assert result.to_dict()["current"]["details"]["present_cost"] == pytest.approx(
        261_513.8922, rel=1e-9
    )
    assert years(result.current) == pytest.approx([3, 6, 9, 12, 15, 18])
    assert {d.key: d.value for d in result.never.details}["present_cost"] == pytest.approx(
        465_667.9155, rel=1e-9
    )


def test_the_reference_optimum(solver):
    result = dtopt.solve(VESSEL, solver)
    assert years(result)[[0, 1, 2, -2, -1]] == pytest.approx(
        [1.7753, 3.1180, 4.3951, 18.1266, 18.7730], abs=1e-4
    )
    plain = result.to_dict()
    assert (len(plain["dates_h"]["survey"]), plain["intervals_h"]) == (19, {"survey": YEAR})
    assert (result.metrics.cost, result.rivals[0].metrics.cost) == pytest.approx(
        (BEST, 1.759837257), rel=1e-9
    )
    assert len(plain["even"]["dates_h"]["survey"]) == 18
    assert plain["even"]["metrics"]["cost"] == pytest.approx(1.804755387, rel=1e-9)


def test_the_reference_optimum_of_downtime(solver):
    result = dtopt.solve(VESSEL.with_values({"goal.objective": "downtime"}), solver)
    assert (len(years(result)), *years(result)[[0, -1]]) == pytest.approx(
        (12, 2.7456, 18.7195), abs=1e-4
    )
    assert result.metrics.downtime == pytest.approx(0.003414454813, rel=1e-9)


@pytest.mark.parametrize("growth", [-0.2, 0.06, 0.3])  # the middle one cancels the discount
def test_uneven_dates_match_the_integral_over_each_defect(growth):
    law = {"law": "gamma", "shape": 0.7, "scale": "4 years"}
    study = VESSEL.with_values(
        {"defects.pit.delay": law, "defects.pit.growth": f"{100 * growth} %/year"}
    )
    dates, rho, (shares, weights) = (
        [2.0, 9.0, 11.0],
        math.log(1.06),
        np.polynomial.legendre.leggauss(60),
    )

    def present_cost(born):
        cost, missed, ahead = 0.0, 1.0, [born, *(date for date in dates if date > born), 20]
        for start, end in itertools.pairwise(ahead):
            low, high = special.gammainc(0.7, [(start - born) / 4, (end - born) / 4])
            fails = born + 4 * special.gammaincinv(0.7, low + (high - low) * (shares + 1) / 2)
            cost += missed * 180_000 * (high - low) / 2 * weights @ np.exp(-rho * fails)
            cost += missed * 0.8 * 15_000 * (1 - high) * math.exp(-rho * end) * (end < 20)
            missed *= 0.2
        return 0.12 * (1 + growth) ** born * (0.95 * cost + 0.05 * 180_000 * math.exp(-rho * born))

    spans = itertools.pairwise([0, *dates, 20])
    expected = sum(integrate.quad(present_cost, *span, epsrel=1e-6)[0] for span in spans)
    expected = (expected + sum(6000 * 1.06**-date for date in dates)) * rho / (1 - 1.06**-20) / YEAR
    assert dtopt.evaluate(
        study, dates={"survey": "2 years; 9 years; 11 years"}
    ).cost == pytest.approx(expected, rel=1e-6)
    assert Metrics.of(values_at(study, np.array(dates) * YEAR)).cost == pytest.approx(
        expected, rel=1e-6
    )


def test_a_long_steady_life_has_the_steady_interval():
    steady = dtopt.load("forklifts").with_values({"clock": "calendar"})
    gaps = np.diff(
        dtopt.solve(steady.with_values({"horizon": "4000 h", "last_visit": "new"}), "grid").dates[
            "OT-1"
        ]
    )
    assert np.median(gaps) == pytest.approx(65.1917, rel=0.01)


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize(
    ("changes", "binds", "holds"),
    [
        (
            {"goal.limits.failures": "0.06 /year"},
            "failures",
            lambda r, gaps: r.metrics["failures_peak"] * YEAR == pytest.approx(0.06),
        ),
        (
            {"inspections.survey.min": "1.2 years"},
            "inspections.survey.min",
            lambda r, gaps: gaps.min() > 1.1999999,
        ),
        (
            {"inspections.survey.max": "1.1 years"},
            "inspections.survey.max",
            lambda r, gaps: gaps.max() < 1.1000001,
        ),
        (
            {"inspections.survey.allowed": ["1 year", "4 years"]},
            None,
            lambda r, gaps: np.allclose(gaps, 1),
        ),
        (
            {"inspections.survey.cost": 1e6, "inspections.survey.max": "30 years"},
            None,
            lambda r, gaps: len(gaps) == 1,
        ),
    ],
)
def test_limits_and_restrictions_hold_for_every_gap(changes, binds, holds):
    result = dtopt.solve(VESSEL.with_values(changes))
    assert (result.check.status, [each.name for each in result.binding]) == (
        "agreed",
        [binds] if binds else [],
    )
    assert holds(result, np.diff(years(result), prepend=0, append=20))
    assert result.metrics.cost > BEST


def test_the_price_of_a_min_is_what_easing_it_gains():
    tight, eased = (
        dtopt.solve(VESSEL.with_values({"inspections.survey.min": h}), "grid")
        for h in (8000.0, 7999.0)
    )
    assert tight.binding[0].price == pytest.approx(
        tight.metrics.cost - eased.metrics.cost, rel=0.01
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizon": None}, "growth.*horizon"),
        ({"horizon": None, "defects.pit.growth": 0}, "discount.*horizon"),
        ({"inspections": [{"name": "a"}, {"name": "b"}]}, "one inspection type"),
        ({"defects.pit.lead_time": "3 weeks"}, "lead_time.*horizon"),
        ({"clock": "operating"}, "calendar"),
        ({"discount": 0.06}, "6 %/year"),
        ({"discount": "6 /year"}, "6 %/year"),
        ({"discount": "-2 %/year"}, "negative"),
        ({"inspections.survey.min": "3 years", "inspections.survey.max": "3 years"}, "allowed"),
        ({"inspections.survey.max": "1 week"}, "steady model"),
        (
            {"inspections.survey.cost": 1, "defects.pit.delay.scale": "3 months"},
            "more than 250 visits.*steady model",
        ),
    ],
)
def test_what_has_no_answer_is_refused(changes, words):
    with pytest.raises(dtopt.InputError, match=words):
        dtopt.solve(VESSEL.with_values(changes), "grid")


@pytest.mark.parametrize(
    ("dates", "words"), [("2 years; 2 years", "not gaps"), ("21 years", "past"), ("2; 5", "unit")]
)
def test_dates_are_times_from_now(dates, words):
    with pytest.raises(dtopt.InputError, match=words):
        dtopt.evaluate(VESSEL, dates={"survey": dates})


def test_percentages_compound_over_the_working_year():
    study = VESSEL.with_values(
        {"hours_per_year": 4000, "defects.pit.growth": "1 %/month", "discount": "6 %"}
    )
    assert (study.horizon, study.discount * 4000) == pytest.approx((80_000, math.log(1.06)))
    assert study.defects[0].growth * 4000 == pytest.approx(12 * math.log(1.01))


def test_a_sweep_keeps_the_dates():
    swept = dtopt.sweep(VESSEL, {"defects.pit.growth": "10 %/year; 0 %/year"}, solver="grid")
    kept = dtopt.evaluate(swept.rows[1].result.study, dates=swept.base.dates)
    assert [row.regret for row in swept.rows] == pytest.approx(
        [0, kept.cost - swept.rows[1].result.metrics.cost]
    )


@pytest.mark.slow
def test_a_front_runs_between_the_two_optima():
    study = VESSEL.with_values({"inspections.survey.min": "1.5 years"})
    front = dtopt.pareto(study, "cost", "downtime", points=2, solver="grid")
    for point, goal in zip(front.points, ("cost", "downtime"), strict=True):
        assert years(point) == pytest.approx(
            years(dtopt.solve(study.with_values({"goal.objective": goal}), "grid"))
        )


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_fleet_has_each_assets_dates():
    columns = {
        "asset": ["a", "b"],
        "horizon [years]": ["20", "5"],
        "defects.pit.growth [%/year]": ["10", "30"],
    }
    plan = dtopt.plan_fleet(VESSEL, columns)
    short = dtopt.solve(
        VESSEL.with_values({"horizon": "5 years", "defects.pit.growth": "30 %/year"}), "grid"
    )
    assert (plan.check.status, list(plan.metrics.cost)) == (
        "agreed",
        pytest.approx([BEST, short.metrics.cost]),
    )
    dates = plan.table["dates of survey"][0]
    assert dtopt.evaluate(VESSEL, dates={"survey": dates}).cost == pytest.approx(BEST)


@pytest.mark.ipopt
def test_every_date_is_a_variable_of_the_pyomo_model():
    model = dtopt.formulate(
        VESSEL, like={"survey": (1.01 * years(dtopt.solve(VESSEL, "grid")) * YEAR).tolist()}
    )
    pyo.assert_optimal_termination(pyo.SolverFactory("dtopt_ipopt").solve(model))
    assert (model.date[1]() / YEAR, model.metric["cost"]()) == pytest.approx(
        (1.7753, BEST), rel=1e-4
    )


def test_a_log_covers_the_life(tmp_path):
    dtopt.simulate(VESSEL, draws=1000, log=tmp_path / "log.csv", assets=300)
    log = pl.read_csv(tmp_path / "log.csv")
    assert sorted(set(log.filter(event="inspection")["time [h]"] / YEAR)) == [3, 6, 9, 12, 15, 18]
    assert len(log.filter(event="failure")) == pytest.approx(
        300 * 1.409648838e-5 * 20 * YEAR, rel=0.15
    )


@pytest.mark.parametrize("start", [0, 3, 17, 40])
def test_the_search_finds_the_best_count_from_anywhere(start):
    assert [best_count(lambda n, best=best: abs(n - best), start, range(2, 31)) for best in range(33)] == [
        2, 2, *range(2, 31), 30, 30,
    ]  # fmt: skip


def test_the_reference_age_with_a_discount(solver):
    part = {
        "onset": {"law": "weibull", "shape": 2.5, "scale": "10 years"},
        "failure": {"cost": 20_000},
    }
    keys = {
        "component": part,
        "replacement": {"cost": 4000},
        "discount": "8 %/year",
        "goal": {"objective": "cost"},
    }
    result = dtopt.solve(dtopt.Study(model="component", **keys), solver)
    assert result.intervals["replacement"] == pytest.approx(45_662.8, rel=1e-5)
    assert result.metrics.cost == pytest.approx(0.1367055036, rel=1e-9)


def test_a_discount_changes_the_cost_alone_and_fades_with_its_rate():
    bearing = dtopt.load("bearing")
    plain, slight, steep = (
        dtopt.evaluate(bearing.with_values({"discount": rate})) for rate in (0.0, 1e-12, 1e-3)
    )
    assert (slight.cost, steep.failures) == pytest.approx((plain.cost, plain.failures), rel=1e-8)
    assert steep.cost < 0.9 * plain.cost
