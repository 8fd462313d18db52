import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from fit_logs import dated, delay_log, exponential, flat_log, weibull
from scipy import stats

from dtopt import fit
from dtopt.fitting import delay_problem
from dtopt.fitting.verdict import timing_of
from dtopt.support.errors import InputError
from dtopt.tables.logs import read_log

ONE_LAW = {"laws": ["exponential"]}


def forklifts(rng, rate=0.017, **design):
    return delay_log(
        rng, rate, exponential(58), **{"spacing": 100, "cycles": 50, "assets": 4, **design}
    )


def noted(result, words):
    return any(words in note for note in (*result.warnings, *result.notes))


@pytest.mark.slow
def test_recovers_a_known_process_and_ranks_every_law(saved, rng):
    result = fit(
        saved(
            delay_log(
                rng, 0.02, weibull(3, 120), 0.8, spacing=100, cycles=100, assets=8, jitter=0.6
            )
        )
    )
    assert result.verdict == "supported"
    for name, truth in {"rate": 0.02, "mean_delay": 120 * 0.89298, "detects": 0.8}.items():
        assert (
            0.7 * truth
            < result.estimate[name].low
            < truth
            < result.estimate[name].high
            < 1.4 * truth
        )
    by_law = {candidate.law: candidate for candidate in result.candidates}
    assert list(by_law)[3:] == ["exponential", "exponential-sudden", "no-effect"]
    assert set(list(by_law)[:3]) == {"weibull", "gamma", "lognormal"}
    assert sum(band.predicted for band in result.bands) == pytest.approx(
        sum(band.observed for band in result.bands), rel=0.05
    )


class PicklingExecutor(ThreadPoolExecutor):
    def submit(self, function, *arguments):
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


@pytest.mark.slow
def test_the_same_bytes_however_the_work_is_split(saved, rng):
    path, laws = saved(forklifts(rng, assets=2)), ["exponential", "gamma", "lognormal"]
    with PicklingExecutor(2) as executor:
        texts = {
            json.dumps(fit(path, laws=laws, executor=each).to_dict(), allow_nan=False)
            for each in (None, executor)
        }
    assert len(texts) == 1


@pytest.mark.slow
def test_the_unit_of_time_only_scales_the_answer(saved, rng):
    log = forklifts(rng, jitter=0.4)
    hours, years = (
        fit(saved(each), **ONE_LAW).estimate
        for each in (log, log.rename({"time [h]": "time [years]"}))
    )
    assert years["mean_delay"].value == pytest.approx(8760 * hours["mean_delay"].value, rel=1e-3)
    assert years["rate"].high == pytest.approx(hours["rate"].high / 8760, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 1], ids=["dates", "dates and a few times of day"])
def test_chance_is_calibrated_on_unlike_assets_with_rounded_times(saved, rng, shift):
    chances = []
    for _ in range(25):
        log = dated(flat_log(rng, [0.003, 0.02], spacing=168, cycles=60, assets=2))
        log = log.with_columns(
            pl.col("time").cast(pl.Datetime)
            + pl.duration(minutes=shift * (pl.col("event") == "end"))
        )
        chances.append(timing_of(read_log(saved(log)))[1])
    assert stats.kstest(chances, "uniform", alternative="greater").pvalue > 0.01


@pytest.mark.slow
def test_counts_alone_do_not_show_that_inspections_prevent_failures(saved, rng):
    log = delay_log(rng, 0.05, exponential(1e12), sudden=0.2, spacing=100, cycles=200, jitter=0.8)
    result = fit(saved(log), **ONE_LAW)
    assert (result.verdict, result.study) == ("cannot_tell", None)
    assert result.record_next


def test_the_stop_for_an_inspection_is_not_its_effect(saved, rng):
    log = flat_log(rng, 0.02, spacing=100, cycles=200)
    log = log.filter((pl.col("event") != "failure") | (pl.col("time [h]") % 100 > 15))
    assert (
        fit(saved(log.with_columns(pl.lit(15).alias("downtime [h]"))), **ONE_LAW).verdict
        == "cannot_tell"
    )


@pytest.mark.slow
def test_repairs_ordered_on_the_day_of_an_inspection_are_not_a_rise(saved, rng):
    log = dated(flat_log(rng, 0.004, spacing=720, cycles=60))
    orders = log.filter(pl.col("event") == "inspection").with_columns(event=pl.lit("failure"))
    result = fit(saved(pl.concat([log, orders])), laws=["weibull"])
    assert result.verdict == "cannot_tell"
    assert noted(result, "--same-day found")


def test_no_inspections_give_the_failure_rate(saved):
    result = fit(
        saved(
            "time [h],event\n0,start\n1000,end\n"
            + "".join(f"{t},failure\n" for t in range(50, 1000, 100))
        )
    )
    assert (result.verdict, result.estimate) == ("cannot_tell", None)
    assert "no inspections" in result.reason
    rate = result.failure_rate
    assert (rate.value, rate.low, rate.high) == pytest.approx(
        (0.01, 0.0047954, 0.0183904), rel=1e-4
    )


@pytest.mark.parametrize("same_day", ["unknown", "failure-first", "inspection-first", "found"])
@pytest.mark.parametrize(
    "rows",
    [
        "0,inspection,1\n9,inspection,0",
        "0,start\n0,failure\n0,inspection,2\n9,inspection\n9,failure\n9,replacement\n9,end",
        "0,failure\n3,inspection\n4,failure\n5,failure",
    ],
)
def test_tiny_logs_cannot_tell(saved, rows, same_day):
    result = fit(
        saved("time [d],event,defects_found\n" + rows),
        start_state="new",
        same_day=same_day,
        **ONE_LAW,
    )
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdict"] == "cannot_tell"


@pytest.mark.slow
def test_unlike_assets_are_named_and_widen_the_ranges(saved, rng):
    like, unlike = (
        fit(saved(forklifts(rng, rate)), **ONE_LAW) for rate in (0.02, [0.01, 0.01, 0.01, 0.05])
    )
    assert not noted(like, "unlike")
    assert noted(unlike, 'too unlike to pool: "A3"')
    widths = [
        np.log(result.estimate["rate"].high / result.estimate["rate"].low)
        for result in (like, unlike)
    ]
    assert widths[1] > 3 * widths[0]


def test_the_mixed_objective_gives_its_estimate_back_and_says_so(saved, rng):
    result = fit(
        saved(forklifts(rng, counts=False)), found_per_inspection=2, fix={"detects": 1}, **ONE_LAW
    )
    rate, mean = result.estimate["rate"].value, result.estimate["mean_delay"].value
    assert rate * mean * (1 - np.exp(-100 / mean)) == pytest.approx(2, rel=0.05)
    assert noted(result, "rests on the estimate of 2")


@pytest.mark.slow
def test_an_estimate_at_a_bound_is_flagged(saved, rng):
    log = delay_log(rng, 0.05, lambda rng, count: np.full(count, 60.0), spacing=100, cycles=100)
    assert noted(fit(saved(log), laws=["weibull"]), "`shape` is at a bound")


@pytest.mark.slow
def test_one_law_that_fails_does_not_stop_the_rest(saved, rng, monkeypatch):
    explore = delay_problem.explore

    def fragile(problem, rng):
        if problem.box.family.law == "exponential":
            raise ArithmeticError("overflow")
        return explore(problem, rng)

    monkeypatch.setattr(delay_problem, "explore", fragile)
    result = fit(saved(forklifts(rng)), laws=["exponential", "weibull"])
    assert (result.verdict, result.law) == ("supported", "weibull")
    assert noted(result, "exponential law could not be fitted")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fix": {"detect": 1}}, 'Did you mean "detects"'),
        ({"fix": {"rate": "3"}}, "--fix: rate: 3 has no unit"),
        ({"fix": {"shape": 2, "sigma": 1}}, "none of"),
        ({"fix": {"scale": "1 h", "mean_delay": "1 h"}}, "fix only one"),
        ({"laws": ["normal"]}, "--law"),
        ({"model": "graph"}, "--model"),
        ({"same_day": "later"}, "--same-day"),
        ({"found_per_inspection": -1}, "--found-per-inspection"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_bad_options_are_refused_before_the_log_is_read(options, message):
    with pytest.raises(InputError, match=message):
        fit("missing.csv", **options)
