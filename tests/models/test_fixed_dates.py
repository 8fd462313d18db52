"""State graphs on fixed dates. The figures for wearing-unit are the reference values of the model's definition."""

import math

import pytest

import dtopt
from dtopt.engine.ipopt.plan_model import evaluated
from dtopt.reductions import reduced

UNIT = dtopt.load("wearing-unit").with_values({"visits": "fixed"})


def latent(rate, **inspection):
    """One hidden failure, which a test mends on the spot."""
    return dtopt.Study(
        model="graph",
        visits="fixed",
        states=[{"name": "good", "up": True}, {"name": "failed", "up": False}],
        transitions=[
            {"from": "good", "to": "failed", "rate": rate, "failure": True},
            {"from": "failed", "to": "good", "inspection": "test", **inspection},
        ],
        inspections=[{"name": "test"}],
    )


@pytest.mark.parametrize(
    ("teardown", "downtime", "cost"),
    [
        (672, 0.01502763167, 1.835357205),
        (8760, 0.02049161521, 3.110476052),
        (730, 0.01551518382, 1.867607906),
    ],
)
def test_both_paths_give_the_reference_points(teardown, downtime, cost):
    hours = {"check": 168.0, "teardown": float(teardown)}
    metrics = dtopt.evaluate(UNIT, hours)
    assert (metrics.downtime, metrics.cost) == pytest.approx((downtime, cost), rel=1e-9)
    assert evaluated(reduced(UNIT), hours)[:2] == pytest.approx((downtime, cost), rel=1e-9)
    if teardown == 672:
        assert metrics.failures == pytest.approx(2.785642688e-5, rel=1e-9)


@pytest.mark.slow
@pytest.mark.ipopt
@pytest.mark.parametrize(
    ("objective", "check", "multiple", "best"),
    [("downtime", 339.381, 2, 0.01449611058), ("cost", 109.865, 6, 1.78996588)],
)
def test_the_reference_optima(objective, check, multiple, best):
    result = dtopt.solve(UNIT.with_values({"goal.objective": objective}))
    assert result.check.status == "agreed"
    assert result.intervals == pytest.approx(
        {"check": check, "teardown": multiple * check}, rel=1e-5
    )
    assert result.metrics[objective] == pytest.approx(best, rel=1e-8)


def test_the_teardown_alone():
    result = dtopt.solve(UNIT.with_values({"inspections.check.allowed": ["never"]}), "grid")
    assert (result.intervals["teardown"], result.metrics.downtime) == pytest.approx(
        (601.251, 0.01450887183), rel=1e-6
    )


def test_the_order_of_the_list_does_not_change_the_best_plan():
    source = UNIT.source | {"inspections": UNIT.source["inspections"][::-1]}
    result = dtopt.solve(dtopt.Study(**source), "grid")
    assert result.intervals == pytest.approx({"check": 339.381, "teardown": 678.762}, rel=1e-5)


def test_a_visit_that_is_done_only_after_a_miss_is_a_warning(cli):
    said = cli(
        "evaluate",
        "wearing-unit",
        "--set",
        "visits=fixed",
        "--at",
        "check=680 h",
        "--at",
        "teardown=340 h",
    )
    assert "except just where check misses" in " ".join(said.out.split())


@pytest.mark.parametrize("product", [1e-9, 1e-3, 1.0, 50.0])
def test_a_small_unavailability_keeps_its_digits(product):
    exact = 1 + math.expm1(-product) / product if product > 1e-5 else product / 2 - product**2 / 6
    study, hours = latent(product / 1000), {"test": 1000.0}
    assert dtopt.evaluate(study, hours).downtime == pytest.approx(exact, rel=1e-11)
    assert evaluated(reduced(study), hours)[0] == pytest.approx(exact, rel=1e-8)


def test_a_share_is_a_fresh_chance_at_each_visit():
    # A rare failure waits half an interval, and (1 − p)/p more.
    assert dtopt.evaluate(latent(1e-12, share=0.2), {"test": 1000}).downtime == pytest.approx(
        4.5e-9, rel=1e-7
    )


def test_shares_past_one_are_refused():
    source = UNIT.source | {
        "transitions": [
            *UNIT.source["transitions"],
            {"from": "cracked", "to": "good", "inspection": "check", "share": 0.2},
        ]
    }
    with pytest.raises(dtopt.InputError, match=r"check.*cracked|cracked.*check"):
        dtopt.Study(**source)


def test_dates_that_do_not_repeat_are_refused_with_the_nearest_that_nest():
    with pytest.raises(
        dtopt.InputError, match="nearest that nest are check = 168 h and teardown = 672 h"
    ):
        dtopt.evaluate(UNIT, {"check": 168, "teardown": 731.2371})
