"""Studies from the corners of what the manual allows end in an answer or a refusal, never in a traceback."""

import json
import math
from pathlib import Path

import pytest
from corner_studies import MODELS, ON_DATES, corner_study

import dtopt
from dtopt.report.documents import document_of

pytestmark = [pytest.mark.ipopt]

CASES = Path(__file__).parent / "cases"
RARE = [("hidden-failure", 55), ("hidden-failure", 66), ("delay-time", 56), ("separate", 29)]


# Those that have no best schedule, with the cause that each must be given.
REFUSED = {
    ("availability", 6): "until the machine is down all the time",
    ("availability", 9): "all the way to an interval of zero",
    ("component", 4): "no interval works",
    ("component", 9): "no interval works",
    ("hidden-failure", 6): "all the way to an interval of zero",
    ("system", 4): "could never be revealed",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "seed"), [(m, seed) for m in (*MODELS, *ON_DATES) for seed in (4, 6, 9)] + RARE
)
def test_a_corner_study_has_a_checked_answer_or_its_own_refusal(model, seed):
    if cause := REFUSED.get((model, seed)):
        with pytest.raises(dtopt.InputError, match=cause):
            dtopt.solve(corner_study(model, seed))
        return
    study = corner_study(model, seed)
    if study.questions():
        study = study.with_values({"failed_cost": study.downtime_cost})
    result = dtopt.solve(study)
    assert result.check.status == "agreed" or result.status == "infeasible"
    assert json.dumps(result.to_dict(), allow_nan=False)
    assert document_of(result).headline


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"component.onset.shape": 0.3},
        {"component.onset": {"law": "lognormal", "median": 1000, "sigma": 2}},
        {"component.delay": {"law": "weibull", "shape": 0.1, "scale": 150}},
    ],
)
def test_a_part_with_a_very_wide_law_gets_an_answer(changes):
    result = dtopt.solve(dtopt.load("bearing").with_values(changes), "grid")
    assert result.metrics.cost <= min(result.current.metrics.cost, result.never.metrics.cost)


def test_every_life_ends_however_steeply_the_onsets_start():
    study = dtopt.load("bearing").with_values({"component.onset.shape": 0.1})
    failures = dtopt.evaluate(study, {"vibration": 4e11, "replacement": math.inf}).failures
    assert failures == pytest.approx(1 / (1000 * math.factorial(10) + 150), rel=1e-9)


def test_a_cost_that_falls_until_standstill_is_named_as_the_cause():
    with pytest.raises(dtopt.InputError, match="until the machine is down all the time"):
        dtopt.solve(CASES / "wrong-cause.toml", "grid")


@pytest.mark.slow
def test_the_slow_component_is_checked():
    assert dtopt.solve(CASES / "slow-component.toml").check.status == "agreed"


def test_a_test_that_may_only_be_never_is_never_in_a_fleet():
    plan = dtopt.plan_fleet(CASES / "valve.toml", CASES / "valves.csv", solver="grid")
    assert list(plan.intervals["PST"][:2]) == [math.inf, math.inf]


def test_a_case_that_overflows_does_not_end_a_sweep(monkeypatch):
    from dtopt.models.delay_time import DelayTime

    rates = DelayTime.rates

    def overflowing(model, *arguments):
        if model.study.inspections[0].cost == 7:
            raise OverflowError("too large")
        return rates(model, *arguments)

    monkeypatch.setattr(DelayTime, "rates", overflowing)
    rows = dtopt.sweep("forklifts", {"inspections.OT-1.cost": [7, 8]}, solver="grid").to_dict()[
        "rows"
    ]
    assert [row["status"] for row in rows] == ["failed", "optimal"]
