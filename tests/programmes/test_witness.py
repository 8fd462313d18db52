"""Faults in the code that both solvers share must not end in "agreed"."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dtopt
from dtopt.programmes import amounts, choosing, intervals, observed, planning, risks
from dtopt.tables.worksheets import reading

ROPE = {
    "asset": ["H"], "mode": ["rope"], "mtbf_no_task": ["30 years"], "pf": ["6 to 24 months"], "failure_cost": [4000],
    "task": ["examine"], "task_cost": [350], "current": ["6 months"], "protected": ["yes"],
}  # fmt: skip


@pytest.fixture
def plant(monkeypatch):
    monkeypatch.setattr(planning, "free_intervals", lambda *_: None)

    def changed(owner, name, change):
        right = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: change(right(*given)))

    return changed


def reason(worksheet="pump-station", **options):
    answer = dtopt.programme(worksheet, **options)
    assert (answer.status, answer.check.status) == ("failed", "disagreed")
    return answer.check.reason


def test_a_shortened_list_of_intervals(plant):
    plant(planning, "allowed_hours", lambda hours: hours[::2])
    assert "allowed intervals, among them 2 weeks" in reason()


@pytest.mark.slow
def test_options_that_are_lost_on_the_way_to_the_solver(plant):
    plant(choosing, "options_of", lambda options: options.only(options.hours != 2190))
    assert "better than the delivered ones" in reason()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "name", "what"),
    [(amounts, "of_one_job", "task_cost"), (amounts, "of_one_stop", "stop_cost")],
)
def test_an_amount_that_is_tripled(plant, owner, name, what):
    def tripled(each):
        each[1, 0] *= 3  # the cost of the first
        return each

    plant(owner, name, tripled)
    assert what in reason()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "role"),
    [("tasks", "task_cost"), ("modes", "failure_cost"), ("modes", "rate"), ("stops", "stop_cost")],
)
def test_a_figure_that_is_tripled_where_the_rows_become_a_model(plant, part, role):
    def tripled(sheet):
        own = getattr(sheet, part)
        return replace(sheet, **{part: own | {role: 3 * own[role]}})

    plant(reading, "worksheet_of", tripled)
    assert "as stated" in reason()


def test_protection_that_is_lost_where_the_rows_become_a_model(plant):
    plant(
        reading,
        "worksheet_of",
        lambda sheet: replace(sheet, tasks=sheet.tasks | {"keeps_today": np.array([False])}),
    )
    assert "examine" in reason(ROPE)


def test_protection_that_is_lost_in_the_bounds(plant):
    plant(intervals, "bounds_of", lambda bounds: (bounds[0], math.nan * bounds[1]))
    assert "examine" in reason(ROPE)


def test_a_risk_limit_that_is_eased(plant):
    plant(risks, "ceilings_of", lambda found: (3 * found[0], found[1]))
    assert "risk_limit" in reason(ROPE, defaults={"risk_limit": "0.001 /year"})


def test_an_observed_mtbf_that_is_traced_back_wrongly(plant):
    plant(observed, "events", lambda counts: 1.1 * counts)
    assert "mtbf_observed" in reason(ROPE | {"mtbf_no_task": [None], "mtbf_observed": ["30 years"]})
