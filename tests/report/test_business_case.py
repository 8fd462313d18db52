"""Round intervals, where the money goes, and the page that is signed."""

import math
import re

import pytest

import dtopt
from dtopt.report.business_case import MONEY
from dtopt.report.documents import document_of
from dtopt.report.page import page

FORKLIFTS = dtopt.load("forklifts")


def downtime(interval):
    return (2 + 6.5 * 0.017155 * (interval + 58.29 * math.expm1(-interval / 58.29))) / (
        interval + 2
    )


@pytest.mark.parametrize(
    ("changes", "hours"),
    [
        ({}, 60),
        ({"inspections.OT-1.current": "4 days"}, 72),
        ({"inspections.OT-1.max": "57 h"}, 57),
        ({"inspections.OT-1.allowed": ["47 h", "100 h"]}, 47),
        ({"goal.limits.failures": "46 /year"}, 45),  # 50 h would break it
        ({"inspections.OT-1.min": 61.0, "inspections.OT-1.max": 64.0}, 62),
    ],
)
def test_the_round_interval_keeps_the_rules(changes, hours):
    result = dtopt.solve(FORKLIFTS.with_values(changes), "grid")
    assert result.rounded.intervals == {"OT-1": pytest.approx(hours)}
    assert result.rounding_loss == pytest.approx(
        downtime(hours) - downtime(result.intervals["OT-1"]), abs=1e-12
    )


def test_limits_on_both_sides_give_the_round_interval_more_digits():
    limits = {
        "inspections.OT-1.min": 51.0,
        "goal.limits.failures": dtopt.evaluate(FORKLIFTS, {"OT-1": 54.5}).failures,
    }
    assert dtopt.solve(FORKLIFTS.with_values(limits), "grid").rounded.intervals == {"OT-1": 54.0}


def test_a_multiple_of_a_round_interval_is_shown_in_its_unit():
    service = dtopt.load("three-level-service").with_values(
        {"inspections.OT-1.current": "1 day", "inspections.OT-2.current": "1 week"}
    )
    lead = " ".join(document_of(dtopt.solve(service, "grid")).lead)
    assert re.search(r"In round numbers: OT-1 every 3 days, OT-2 every \d+ (days|weeks) and", lead)


def test_a_round_interval_that_would_lose_much_gives_way_to_a_smaller_unit():
    slow = FORKLIFTS.with_values(
        {"defects.any.delay.mean": "20 weeks", "inspections.OT-1.current": "2 weeks"}
    )
    edge = dtopt.evaluate(slow, {"OT-1": "13.5 days"}).failures
    result = dtopt.solve(slow.with_values({"goal.limits.failures": edge}), "grid")
    assert "In round numbers: OT-1 every 13 days. That keeps the limits" in " ".join(
        document_of(result).lead
    )


def test_many_separate_tasks_are_rounded_within_a_limit():
    names = [f"task {number}" for number in range(8)]
    defects = [
        {
            "name": name,
            "rate": "2 /year",
            "delay": f"{at + 1} to {4 * at + 9} weeks",
            "failure": {"cost": 9000},
        }
        for at, name in enumerate(names)
    ]
    visits = [
        {"name": name, "cost": 90, "detects": {name: 0.9}, "current": "4 weeks"} for name in names
    ]
    goal = {"objective": "cost", "limits": {"failures": "0.6 /year"}}
    result = dtopt.solve(
        dtopt.Study(separate=True, defects=defects, inspections=visits, goal=goal), "grid"
    )
    assert result.status == "at_limit"
    assert all(round(hours / 24, 9).is_integer() for hours in result.rounded.intervals.values())
    assert dtopt.evaluate(result.study, result.rounded.intervals).failures <= 0.6 / 8760


def test_where_the_money_goes():
    today = dtopt.solve(FORKLIFTS.with_values({"downtime_cost": 400.0}), "grid").to_dict()["money"][
        "current"
    ]
    failed = 0.017155 * (100 + 58.29 * math.expm1(-100 / 58.29))
    spent = {
        "visits": 250,
        "repairs": 1500 * (1.7155 - failed),
        "failures": 2500 * failed,
        "other": 0,
    }
    assert today == pytest.approx(
        {use: each / 102 for use, each in spent.items()} | {"lost_production": 400 * downtime(100)}
    )


@pytest.mark.parametrize(
    "name",
    [
        "ageing-vessel",
        "age-replacement",
        "cooling-fans",
        "pump-motor",
        "shutdown-valve",
        "transport-electronics",
        "wearing-unit",
    ],
)
def test_the_money_adds_up_and_the_round_plan_is_no_better(name):
    result = dtopt.solve(name, "grid")
    for spent, schedule in (
        (result.money["plan"], result),
        (result.money["current"], result.current),
    ):
        assert not schedule or sum(vars(spent).values()) == pytest.approx(
            schedule.metrics.cost, rel=1e-9
        )
    for table in (table for table in document_of(result).tables if table.title == MONEY):
        for *parts, total in list(zip(*table.texts[1:], strict=True))[1:]:
            assert sum(float(each.replace(",", "")) for each in parts) == pytest.approx(
                float(total.replace(",", ""))
            )
    goal = result.study.resolved_goal
    rounded = goal.value(dtopt.evaluate(result.study, result.rounded.intervals))
    assert rounded == pytest.approx(goal.value(result.metrics) + result.rounding_loss, rel=1e-9)


@pytest.mark.slow
def test_the_first_page_ends_in_signatures_and_shows_the_spread():
    study = FORKLIFTS.with_values({"uncertain.defects.any.rate": "0.02 to 0.03 /h"})
    first, rest = page(document_of(dtopt.solve(study, "grid"))).split("</section>")
    wanted = (
        "Do OT-1 every",
        "Warning:",
        "that saves",
        MONEY,
        "8 cases out of 10",
        "The saving against today",
    )
    assert all(words in first for words in (*wanted, "Prepared by", "Approved by"))
    assert "Assumptions" in rest


def test_limits_that_cannot_be_met_leave_nothing_to_sign():
    result = dtopt.solve(FORKLIFTS.with_values({"goal.limits.availability": 0.99}), "grid")
    assert result.rounded is None
    assert "Approved by" not in page(document_of(result))
