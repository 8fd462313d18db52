import numpy as np
import polars as pl
import pytest
from fit_logs import exponential, life_log, weibull
from scipy import optimize

from dtopt import fit
from dtopt.fitting.lives import Lives
from dtopt.tables.logs import LogOptions, read_log

HISTORY = "time [h],event\n10,failure\n10,replacement\n40,replacement\n45,inspection\n47,failure\n60,end\n"


@pytest.mark.parametrize(
    ("start", "state", "first"),
    [("0,start", None, [(10, True)]), ("0,start", "in-service", []), ("", None, [])],
)
def test_lives_are_cut_at_renewals(saved, start, state, first):
    lives = Lives.of(read_log(saved(HISTORY + start)), state)
    assert list(zip(lives.length, lives.failed, strict=True)) == [
        *first,
        (30, False),
        (7, True),
        (13, False),
    ]
    assert lives.planned.tolist() == [False, False, True, False, False]


def test_a_part_is_not_new_where_the_window_is_cut(saved):
    lives = Lives.of(read_log(saved(HISTORY + "0,start"), LogOptions(start="20 h")), None)
    assert (lives.length.tolist(), lives.unknown) == ([7, 13], 1)


def test_the_weibull_fit_solves_its_likelihood_equations(saved, rng):
    path = saved(life_log(rng, weibull(2.5, 1000), age=800, horizon=9000, assets=10))
    result, lives = fit(path, model="component"), Lives.of(read_log(path), None)
    t, failed = lives.length / 1000, lives.failed
    shape = optimize.brentq(
        lambda k: 1 / k + np.log(t[failed]).mean() - t**k @ np.log(t) / (t**k).sum(), 0.5, 9
    )
    scale = 1000 * ((t**shape).sum() / failed.sum()) ** (1 / shape)
    by_law = {candidate.law: candidate.values for candidate in result.candidates}
    assert (by_law["weibull"]["shape"], by_law["weibull"]["scale"]) == pytest.approx(
        (shape, scale), rel=1e-3
    )
    assert by_law["exponential"]["mean"] == pytest.approx(90_000 / failed.sum(), rel=1e-3)
    assert result.verdict == "supported"
    assert result.estimate["mean_life"].low < 887.26 < result.estimate["mean_life"].high


def test_a_fixed_shape_gives_the_closed_form(saved):
    result = fit(
        saved(HISTORY + "0,start\n55,failure"),
        model="component",
        laws=["weibull"],
        fix={"shape": 2},
    )
    assert result.estimate["scale"].value == pytest.approx(
        np.sqrt((100 + 900 + 49 + 64 + 25) / 3), rel=1e-3
    )
    assert "rests on the fixed shape" in result.reason


def test_parts_that_do_not_age_cannot_tell(saved, rng):
    result = fit(
        saved(life_log(rng, exponential(1000), age=800, horizon=9000, assets=5)), model="component"
    )
    assert (result.verdict, result.study) == ("cannot_tell", None)


def test_unlike_assets_widen_the_ranges(saved, rng):
    """Two groups that differ fivefold are in effect far fewer observations than their hundreds of lives."""
    groups = [
        life_log(rng, weibull(2, scale), age=9000, horizon=9000, assets=3) for scale in (100, 500)
    ]
    log = pl.concat(
        group.with_columns(pl.format("{}-{}", pl.lit(at), "asset").alias("asset"))
        for at, group in enumerate(groups)
    )
    result = fit(saved(log), model="component", laws=["weibull"])
    by_chance = 2 * 1.96 / np.sqrt(result.events["failures"])
    for span in (result.failure_rate, result.estimate["mean_life"]):
        assert np.log(span.high / span.low) > 2 * by_chance
    assert any("too unlike" in note for note in result.warnings)


def test_too_few_failures(saved):
    result = fit(saved(HISTORY), model="component")
    assert (result.verdict, result.estimate) == ("cannot_tell", None)
    assert "at least 3 failures" in result.reason
