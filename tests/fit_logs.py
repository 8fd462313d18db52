"""Logs drawn defect by defect, with none of the product's formulas. The fit's benchmarks use them too."""

import numpy as np
import polars as pl


def delay_log(rng, rate, delay, detects=1.0, sudden=0.0, *, spacing, cycles, assets=1, jitter=0.0, counts=True):
    """Assets in steady state, with a visit just done at time 0. `delay(rng, n)` draws delays, in hours."""
    frames, warm = [], int(np.ceil(20 / detects))
    for asset in range(assets):
        gaps = np.concatenate([np.ones(warm), rng.uniform(1 - jitter, 1 + jitter, cycles)]) * spacing
        visits = np.cumsum(gaps) - warm * spacing
        own_rate = rate[asset] if np.ndim(rate) else rate
        born = rng.uniform(-warm * spacing, visits[-1], rng.poisson(own_rate * gaps.sum()))
        fails = born + delay(rng, len(born)) * (rng.random(len(born)) >= sudden)
        finder = np.searchsorted(visits, born) + rng.geometric(detects, len(born)) - 1
        is_found = np.append(visits, np.inf)[np.minimum(finder, len(visits))] < fails
        found = np.bincount(finder[is_found], minlength=len(visits))[warm:]
        failures = fails[~is_found & (fails > 0) & (fails < visits[-1])]
        frames.append(_rows(asset, failures, visits[warm:], found.tolist() if counts else [None] * cycles))
    return pl.concat(frames)


def flat_log(rng, rate, *, spacing, cycles, assets=1, jitter=0.0):
    """Failures at a constant rate, on which the inspections have no effect."""
    options = {"spacing": spacing, "cycles": cycles, "assets": assets, "jitter": jitter, "counts": False}
    return delay_log(rng, rate, exponential(0), **options)


def life_log(rng, life, *, age, horizon, assets):
    """New parts, renewed on failure or at a set age. `life(rng, n)` draws lives."""
    rows = []
    for asset in map("A{}".format, range(assets)):
        rows += [(asset, 0.0, "start"), (asset, float(horizon), "end")]
        time = 0.0
        while (time := time + min(length := life(rng, 1)[0], age)) < horizon:
            rows.append((asset, time, "failure" if length < age else "replacement"))
    return pl.DataFrame(rows, schema=["asset", "time [h]", "event"], orient="row")


def exponential(mean):
    return lambda rng, count: rng.exponential(mean, count)


def weibull(shape, scale):
    return lambda rng, count: scale * rng.weibull(shape, count)


def dated(log):
    """The log with calendar dates, and no time of day."""
    days = pl.duration(days=(pl.col("time [h]") + 12) // 24)
    return log.with_columns(time=pl.date(2001, 1, 1) + days).drop("time [h]")


def _rows(asset, failures, visits, found):
    return pl.DataFrame(
        {
            "asset": f"A{asset}",
            "time [h]": np.concatenate([[0], failures, visits, visits[-1:]]),
            "event": ["start", *["failure"] * len(failures), *["inspection"] * len(visits), "end"],
            "defects_found": pl.Series([None] * (1 + len(failures)) + found + [None], dtype=pl.Int64),
        }
    )
