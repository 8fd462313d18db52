import math
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from fit_logs import delay_log, exponential, flat_log, life_log, weibull
from scipy import optimize

from dtopt import fit, plan_fleet
from dtopt.fitting import ranking
from dtopt.fitting.decision import decide
from dtopt.report.fit.study_file import study_text
from dtopt.study import Study
from dtopt.support.errors import InputError

TEXT = """# Our forklifts
[[defects]]
name = "any"
breakdowns = "80 /year"  # from memory
delay = { low = "10 h", high = "300 h" }
failure = { downtime = "6.5 h", cost = 2500 }  # with towing
repair = { cost = 1500 }

[[inspections]]
name = "check"
downtime = "2 h"
cost = 250
current = "100 h"  # as the manual says
"""
STUDY = Study(**tomllib.loads(TEXT))
PART = Study(
    model="component",
    component={"onset": {"law": "exponential", "mean": 1.0}, "failure": {"cost": 5}},
    replacement={"cost": 1},
    goal={"objective": "cost"},
)
QUICK = {"laws": ["exponential"], "fix": {"detects": 1}}
MEANS = np.linspace(40, 80, 9)


@pytest.fixture(autouse=True)
def _few_draws(monkeypatch):
    monkeypatch.setattr(ranking, "DRAWS", 40)


def failures(interval, mean):
    return 0.017 * (1 + mean / interval * np.expm1(-interval / mean))


def downtime(interval, mean):
    return 2 / interval + 6.5 * failures(interval, mean)


def least(function):
    return optimize.minimize_scalar(function, bounds=(10, 1000), method="bounded").x


def advice(changes):
    study = STUDY.with_values({"defects.any.rate": 0.017, **changes})
    studies = [
        study.with_values({"defects.any.delay": {"law": "exponential", "mean": mean}})
        for mean in MEANS
    ]
    return decide(studies[4], studies, {"check": 75.0})


def forklifts(rng):
    return delay_log(rng, 0.017, exponential(58), spacing=100, cycles=60, assets=5)


def test_the_least_expected_loss_its_range_and_its_chance():
    result, best = advice({}), least(lambda t: downtime(t, MEANS).mean())
    optima = [least(lambda t, mean=mean: downtime(t, mean)) for mean in MEANS]
    assert (result.status, result.intervals["check"]) == ("optimal", pytest.approx(best, rel=1e-3))
    assert result.ranges["check"] == pytest.approx((min(optima), max(optima)), rel=2e-3)
    assert result.metrics.downtime == pytest.approx(downtime(best, MEANS).mean(), rel=1e-6)
    assert result.beats_today == np.mean(downtime(best, MEANS) < downtime(75, MEANS))


@pytest.mark.parametrize(
    ("changes", "status", "interval"),
    [
        ({"inspections.check.allowed": ["1 day", "3 days", "1 week"]}, "optimal", 72),
        ({"inspections.check.min": "90 h"}, "at_limit", 90),
        ({"inspections.check.max": "30 h"}, "at_limit", 30),
        ({"inspections.check.downtime": "20 h"}, "run_to_failure", math.inf),
        (
            {"inspections.check.downtime": "20 h", "inspections.check.max": "1 year"},
            "at_limit",
            8760,
        ),
    ],
)
def test_the_choice_keeps_to_the_study(changes, status, interval):
    result = advice(changes)
    assert (result.status, result.intervals["check"]) == (status, interval)


def test_a_limit_is_kept_on_average():
    result = advice({"goal.limits.failures": 0.005})
    edge = optimize.brentq(lambda t: failures(t, MEANS).mean() - 0.005, 1, 100)
    assert (result.status, result.intervals["check"]) == ("at_limit", pytest.approx(edge, rel=1e-3))
    assert result.meets_limits == np.mean(failures(result.intervals["check"], MEANS) <= 0.005)
    assert advice({"goal.limits.availability": 0.99}).status == "infeasible"


@pytest.mark.slow
def test_from_a_log_to_an_interval_and_a_file(saved, rng):
    result = fit(saved(forklifts(rng)), STUDY, **QUICK)
    interval = result.recommendation.interval
    assert 55 < interval.low < least(lambda t: downtime(t, 58)) < interval.high < 80
    text = study_text(result, TEXT)
    for kept in (
        "# Our forklifts",
        "# with towing",
        "# as the manual says",
        "Fitted by dtopt fit to log0.csv",
    ):
        assert kept in text
    defect = Study(**tomllib.loads(text)).defects[0]
    assert (defect.rate, defect.delay.mean) == pytest.approx(
        [result.estimate[name].value for name in ("rate", "mean_delay")], rel=1e-5
    )
    assert study_text(result, text) == text


def test_the_logs_own_costs_and_downtimes_win(saved, rng):
    failed, found = pl.col("event") == "failure", pl.col("defects_found")
    log = forklifts(rng).with_columns(
        pl.when(failed).then(900).otherwise(40 + 70 * found).alias("cost"),
        pl.when(failed).then(8.0).otherwise(0.1 + 0 * found).alias("downtime [h]"),
    )
    result = fit(saved(log), STUDY, **QUICK)
    defect, visit = result.study.defects[0], result.study.inspections[0]
    assert (defect.failure.cost, defect.repair.cost, visit.cost) == pytest.approx((900, 70, 40))
    assert (defect.failure.downtime, defect.repair.downtime, visit.downtime) == pytest.approx(
        (8, 0, 0.1)
    )
    stopped = result.comparison["downtime_h"]
    assert stopped.observed == pytest.approx(log["downtime [h]"].sum())
    assert stopped.predicted == pytest.approx(stopped.observed, rel=0.05)
    assert any("far outside the spacings" in note for note in result.notes)


def test_visits_of_one_length_leave_the_repairs_to_the_study(saved, rng):
    log = forklifts(rng).with_columns(
        pl.when(pl.col("event") == "failure").then(8).otherwise(2).alias("downtime [h]")
    )
    result = fit(saved(log), STUDY.with_values({"defects.any.repair.downtime": "5 h"}), **QUICK)
    assert (result.study.inspections[0].downtime, result.study.defects[0].repair.downtime) == (2, 5)
    assert any("defects.any.repair.downtime is added" in note for note in result.notes)
    assert result.comparison["downtime_h"].predicted == pytest.approx(
        log["downtime [h]"].sum(), rel=0.05
    )


def test_a_study_with_a_horizon_is_fitted_and_left_for_solve(saved, rng):
    dated = STUDY.with_values(
        {
            "clock": "calendar",
            "horizon": "2000 h",
            "last_visit": "new",
            "defects.any.growth": "30 %/month",
        }
    )
    result = fit(saved(forklifts(rng)), dated, **QUICK)
    assert (result.recommendation, result.study.horizon) == (None, 2000)
    assert [text for text in (*result.warnings, *result.notes) if "dtopt solve" in text]
    assert not [text for text in result.warnings if "dtopt solve" not in text]


def test_the_command_asks_the_studys_questions_and_its_fitted_study_has_none(saved, rng, cli):
    log = saved(forklifts(rng))
    dated = 'clock = "calendar"\nhorizon = "2000 h"\n' + TEXT
    Path("dated.toml").write_text(dated)
    assert "last_visit" in cli("fit", log, "--study", "dated.toml").err
    new = 'last_visit = "new"\n' + dated.replace('current = "100 h"', "")
    study = Study(**tomllib.loads(new.replace("breakdowns", "rate")))
    written = study_text(fit(log, study, **QUICK))
    assert Study(**tomllib.loads(written)).questions() == []


def test_unlike_assets_get_their_own_rates_and_intervals(saved, rng, tmp_path):
    rates = {"calm": 0.006, "usual": 0.017, "rough": 0.04}
    logs = [
        delay_log(rng, rate, exponential(60), 1, spacing=100, cycles=300).with_columns(
            asset=pl.lit(name)
        )
        for name, rate in rates.items()
    ]
    result = fit(saved(pl.concat(logs)), STUDY, out=tmp_path / "assets.csv", **QUICK)
    table = dict(pl.read_csv(tmp_path / "assets.csv")["asset", "defects.any.rate"].iter_rows())
    assert {name: float(cell.split()[0]) for name, cell in table.items()} == pytest.approx(
        rates, rel=0.15
    )
    hours = plan_fleet(STUDY, tmp_path / "assets.csv", solver="grid").intervals["check"]
    assert result.recommendation.asset_ranges["check"] == pytest.approx(
        (hours.min(), hours.max()), rel=1e-3
    )


def test_a_log_that_cannot_tell_gives_no_interval_and_no_file(saved, rng):
    result = fit(saved(flat_log(rng, 0.01, spacing=100, cycles=40)), STUDY, **QUICK)
    assert result.to_dict()["recommendation"] is None
    with pytest.raises(InputError, match="cannot tell"):
        study_text(result)


@pytest.mark.slow
def test_a_replacement_age(saved, rng):
    result = fit(
        saved(life_log(rng, weibull(2.5, 1000), age=900, horizon=17520, assets=10)),
        PART,
        laws=["weibull"],
    )
    age = result.recommendation.interval
    assert 400 < age.low < 493.05 < age.high < 600
    assert Study(**tomllib.loads(study_text(result))).component.onset.law == "weibull"


@pytest.mark.parametrize(
    ("study", "model", "message"),
    [
        (PART.with_values({"component.delay": {"low": 1.0, "high": 9.0}}), None, "onset and delay"),
        (PART, "delay-time", "the study's model is component"),
    ],
)
def test_studies_that_a_log_cannot_inform(study, model, message):
    with pytest.raises(InputError, match=message):
        fit("missing.csv", study, model=model)
