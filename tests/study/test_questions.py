"""Where a study is silent, it gets the safe reading or a question."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import dtopt
from dtopt_instances import STUDIES

CASES = Path(__file__).parents[1] / "cases"
YEAR = 8760
DEMAND = {"demand": {"rate": "every 10 years", "cost": 20e6}}
VESSEL = dtopt.load("ageing-vessel")


def questions_of(study):
    with pytest.raises(dtopt.InputError) as caught:
        dtopt.solve(study, "grid")
    return caught.value.questions


def one_test(**keys):
    tests = [{"name": "stroke", "current": 730} | keys, {"name": "full", "current": 8760}]
    modes = [{"name": "stuck", "rate": 2e-6, "hidden": True}]
    return dtopt.Study(model="system", groups=[{"name": "valve"}], modes=modes, inspections=tests)


@pytest.mark.parametrize("name", STUDIES)
def test_a_bundled_study_and_its_copy_ask_nothing(name, cli):
    assert cli("init", "copy.toml", "--like", name).status == 0
    assert dtopt.load(name).questions() == dtopt.load("copy.toml").questions() == []


def test_nesting_that_the_figures_contradict_is_asked_and_each_choice_answers():
    study = dtopt.load(CASES / "inherited-detection.toml")
    (question,) = questions_of(study)
    apart, nested = (dtopt.solve(study.with_values(c.options), "grid") for c in question.choices)
    assert apart.intervals["vibration"] < apart.intervals["thermography"]
    assert nested.metrics.cost * YEAR == pytest.approx(494, abs=0.5)


def test_the_command_line_prints_choices_to_paste(cli):
    run = cli("solve", CASES / "inherited-detection.toml", "--json")
    (question,) = run.json["questions"]
    assert (run.status, set(question)) == (2, {"text", "place", "choices"})
    assert "--set separate=true" in run.err
    assert cli("solve", CASES / "inherited-detection.toml", "--set", "separate=true").status == 0


def test_a_sweep_is_asked_once_as_it_is_stated():
    study = dtopt.load(CASES / "inherited-detection.toml")
    sound = study.with_values({"inspections.thermography.detects": {}})
    sound = sound.with_values({"inspections.thermography.cost": 500})
    rows = dtopt.sweep(sound, {"inspections.thermography.cost": [1, 600]}, solver="grid").rows
    assert all(row.result for row in rows)


def test_a_graph_is_visited_on_fixed_dates_and_a_round_trip_keeps_that():
    study = dtopt.load(CASES / "bridge.toml")
    for each in (study, dtopt.Study.from_graph(dtopt.state_graph(study))):
        metrics = dtopt.evaluate(each)
        assert metrics.failures * YEAR == pytest.approx(0.001274258, rel=1e-6)
        assert metrics.cost * YEAR == pytest.approx(9670.28, abs=0.005)
    at_random = dtopt.Study.from_graph(dtopt.state_graph(study.with_values({"visits": "random"})))
    assert dtopt.evaluate(at_random).failures * YEAR == pytest.approx(0.004362, rel=1e-4)


@pytest.mark.ipopt
def test_a_trip_function_is_priced_by_its_demands():
    study = dtopt.load(CASES / "trip-function.toml")
    (question,) = questions_of(study)
    assert [choice.needs for choice in question.choices] == [
        ("demand.rate", "demand.cost"),
        ("failed_cost",),
    ]
    result = dtopt.solve(study.with_values(DEMAND))
    assert result.check.status == "agreed"
    assert result.current.metrics.cost * YEAR == pytest.approx(59449.30, abs=0.005)
    assert result.metrics.cost * YEAR == pytest.approx(54037.62, abs=0.005)
    assert result.intervals["proof test"] == pytest.approx(13687.7, abs=0.05)
    limited = dtopt.solve(study.with_values(DEMAND | {"goal.limits.pfd_avg": 0.01}))
    assert limited.intervals["proof test"] == pytest.approx(10051.49, abs=0.005)


def test_a_partial_test_is_asked_about_and_its_coverage_splits_the_mode():
    with pytest.raises(dtopt.InputError) as caught:
        dtopt.evaluate(one_test(detects=0.6))
    as_coverage, as_chance = caught.value.questions[0].choices
    for study in (one_test(coverage=0.6), one_test(detects=0.6).with_values(as_coverage.options)):
        assert dtopt.evaluate(study).downtime == pytest.approx(0.003930728502, rel=1e-9)
    assert dtopt.evaluate(one_test(detects=0.6).with_values(as_chance.options)).downtime < 0.002


@pytest.mark.ipopt
def test_a_limit_on_pfd_holds_in_nine_cases_of_ten_also_in_a_fleet():
    def pfd(hours):  # at the 90 % point of the rate
        return 1 + math.expm1(-6e-6 * hours) / (6e-6 * hours)

    expected = optimize.brentq(lambda hours: pfd(hours) - 0.01, 100, 1e4)
    result = dtopt.solve(CASES / "unsure-valve.toml")
    assert result.check.status == "agreed"
    assert result.intervals["proof test"] == pytest.approx(expected, rel=5e-3)
    assert result.uncertainty.chance_broken["pfd_avg"] <= 0.1
    assets = {"asset": ["a"], "inspections.proof test.cost": [900]}
    plan = dtopt.plan_fleet(CASES / "unsure-valve.toml", assets)
    assert plan.intervals["proof test"] == pytest.approx([expected], rel=5e-3)


def test_a_horizon_asks_for_the_last_visit_and_carries_missed_defects_in():
    source = {key: value for key, value in VESSEL.source.items() if key != "last_visit"}
    assert [each.place.key for each in questions_of(dtopt.Study(**source))] == ["last_visit"]
    in_service = VESSEL.with_values({"last_visit": "2 years"})
    assert dtopt.evaluate(in_service).failures == pytest.approx(1.446413826e-5, rel=1e-8)
    first_year = dtopt.evaluate(in_service.with_values({"horizon": "1 year"}))
    assert first_year.failures * YEAR == pytest.approx(0.0659807, rel=1e-6)


@pytest.mark.slow
@pytest.mark.ipopt
def test_a_limit_on_failures_holds_in_the_year_before_every_visit():
    result = dtopt.solve(VESSEL.with_values({"goal.limits.failures": "0.06 /year"}))
    dates = np.array(result.dates["survey"]) / YEAR
    delay = stats.weibull_min(2, scale=3)

    def failures(start, end):
        """Between two times with no visit in between, of the defects that arose at any time."""

        def of_onset(t):
            missed = 0.2 ** np.sum((dates > t) & (dates <= start))
            fails = delay.cdf(end - t) - delay.cdf(max(start - t, 0))
            return 0.12 * 1.1**t * (0.95 * missed * fails + 0.05 * (t > start))

        cuts = np.unique([0, *dates[dates <= start], start, end])
        return sum(
            integrate.fixed_quad(np.vectorize(of_onset), *ends, n=8)[0]
            for ends in itertools.pairwise(cuts)
        )

    ends = np.append(dates, 20)
    starts = np.maximum(np.append(0, dates), ends - 1)
    rates = [failures(a, b) / (b - a) for a, b in list(zip(starts, ends, strict=True))[::-4]]
    assert (result.check.status, max(rates)) == ("agreed", pytest.approx(0.06, rel=1e-6))


@pytest.mark.ipopt
def test_overlapping_tasks_are_compared_by_their_true_values():
    result = dtopt.solve(CASES / "two-routes.toml")
    assert result.check.status == "agreed"
    assert result.intervals == pytest.approx({"t0": 90.1, "t1": 419.3, "t2": math.inf}, abs=0.1)
    assert result.metrics.cost * YEAR == pytest.approx(37956.07, abs=0.005)
