import itertools
import re

import numpy as np
import polars as pl
import pytest
from fit_logs import dated, delay_log, every, exponential, idle_log
from scipy import stats

from dtopt import fit
from dtopt.fitting import sawtooth
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.verdict import timing_of, widening
from dtopt.tables.logs import read_log

ONE_LAW = {"laws": ["exponential"]}
# Each would fool a test against steady failures nearly every time.
IDLE = {
    "growth as visits lapse": (
        lambda days, _: 0.003 * 20 ** (days / 1460),
        every(20, 0.1, True, lapse=0.25),
        {},
    ),
    "a step as visits lapse": (
        lambda days, _: np.where(days > 800, 0.05, 0.005),
        every(20, 0.1, lapse=0.2),
        {},
    ),
    "a yearly visit as the bad season ends": (
        lambda days, _: 0.02 * (1 - 0.8 * np.sin(2 * np.pi * days / 365.25)),
        every(365, together=True),
        {"days": 3650},
    ),
    "idle weekends": (
        lambda days, _: 0.03 * (days % 7 < 5),
        lambda rng: np.arange(4.0, 1460, 7),
        {},
    ),
    "a visit after each repair": (
        lambda days, _: 0.015,
        every(30, 0.2),
        {"check": lambda rng, count: rng.uniform(0, 5, count)},
    ),
    "bursts": (lambda days, _: 0.005, every(60, 0.2), {"orders": 8}),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", IDLE)
def test_inspections_that_do_nothing_get_no_credit(saved, rng, kind):
    rate, visits, design = IDLE[kind]
    logs = (idle_log(rng, rate, visits, **{"days": 1460, "assets": 6, **design}) for _ in range(20))
    # At a true share of 3 %, more than 3 of 20 has a chance of 0.3 %.
    assert sum(timing_of(read_log(saved(log)))[1] <= LEVEL for log in logs) <= 3


@pytest.mark.slow
def test_assets_that_share_their_bad_weeks_and_their_visits_count_as_one(saved, rng):
    passed = 0
    for _ in range(20):
        weather = rng.gamma(0.3, 0.1, 210)
        log = idle_log(
            rng,
            lambda days, _, w=weather: w[days.astype(int) // 7],
            every(91, 0, True),
            days=1460,
            assets=20,
        )
        passed += timing_of(read_log(saved(log)))[1] <= LEVEL
    assert passed <= 3


def test_inspections_that_work_are_seen_beside_visits_after_repairs(saved, rng):
    log = dated(
        delay_log(
            rng,
            0.001,
            exponential(500),
            spacing=1440,
            cycles=30,
            assets=12,
            jitter=0.3,
            counts=False,
        )
    )
    checks = log.filter(pl.col("event") == "failure").with_columns(
        pl.col("time") + pl.duration(days=1), event=pl.lit("inspection")
    )
    evidence, chance = timing_of(read_log(saved(pl.concat([log, checks]))))
    assert chance < 0.001
    assert evidence.prompted == pytest.approx(len(checks), rel=0.15)


def test_flipping_signs_counts_every_way_to_flip_them():
    sums = np.array([3.0, 1.0, -2.0, 4.0, 5.0, -1.0, 2.0, 2.0])
    totals = np.array(list(itertools.product((-1, 1), repeat=len(sums)))) @ sums
    assert sawtooth.sign_of(sums, np.arange(len(sums))).chance == pytest.approx(
        np.mean(totals >= sums.sum())
    )


def test_a_range_reaches_the_strength_at_which_few_passing_logs_look_as_good():
    lowest = 3.8 - 1.96 * np.sqrt(widening(3.8))
    assert stats.truncnorm.sf(3.8, 2.1 - lowest, np.inf, loc=lowest) == pytest.approx(
        0.025, rel=1e-3
    )
    assert widening(7) == 1


def test_a_sound_log_has_no_warning(saved, rng):
    log = dated(
        delay_log(rng, 0.001, exponential(500), 0.8, spacing=1440, cycles=30, assets=12, jitter=0.3)
    )
    result = fit(saved(log.with_row_index("order")), **ONE_LAW)
    assert (result.verdict, result.warnings, result.drift) == ("supported", (), False)
    assert result.comparison["finds_per_visit"].observed == pytest.approx(
        log["defects_found"].mean()
    )


@pytest.mark.slow
def test_failures_that_rise_because_visits_lapse_are_no_drift(saved, rng):
    often, seldom = (
        delay_log(rng, 0.02, exponential(100), spacing=spacing, cycles=12_000 // spacing, assets=3)
        for spacing in (50, 400)
    )
    log = pl.concat(
        [
            often.filter(pl.col("event") != "end"),
            seldom.filter(pl.col("event") != "start").with_columns(pl.col("time [h]") + 12_000),
        ]
    )
    result = fit(saved(log), **ONE_LAW)
    assert result.periods[-1].observed > 2 * result.periods[0].observed
    assert (result.verdict, result.drift) == ("supported", False)


@pytest.mark.slow
def test_a_steady_trend_is_offered_as_a_growth_and_a_step_is_not(saved, rng):
    def drifting(rate):
        return fit(saved(idle_log(rng, rate, every(60, 0.3), days=3650, assets=10)), **ONE_LAW)

    ageing = drifting(lambda days, asset: 0.005 * (1 + asset / 9) * 1.2 ** (days / 365))
    assert ageing.growth.low < np.log(1.2) / 8760 < ageing.growth.high < np.log(1.25) / 8760
    percent, now = re.search(
        r'growth = "(.+) %/year".* rate is (.+) times', " ".join(ageing.warnings)
    ).groups()
    assert (float(percent), float(now)) == pytest.approx(
        (20, 10 * np.log(1.2) / (1 - 1.2**-10)), rel=0.1
    )
    stepped = drifting(lambda days, asset: np.where(days < 1800, 0.005, 0.03))
    assert (stepped.drift, stepped.growth) == (True, None)


def test_a_fixed_value_that_the_log_denies_is_a_warning(saved, rng):
    log = delay_log(rng, 0.017, exponential(58), spacing=100, cycles=100, assets=4)
    result = fit(saved(log), fix={"rate": "0.02 /h", "mean_delay": "35 h", "detects": 1}, **ONE_LAW)
    assert any("does not reproduce its own log" in warning for warning in result.warnings)
