"""Logs drawn defect by defect, with none of the product's formulas. The fit's benchmarks use them too."""

import numpy as np
import polars as pl


def delay_log(
    rng,
    rate,
    delay,
    detects=1.0,
    sudden=0.0,
    *,
    spacing,
    cycles,
    assets=1,
    jitter=0.0,
    counts=True,
    wait=0,
):
    """Assets in steady state, with a visit just done at time 0. `delay(rng, n)` draws delays, in hours.

    A defect that is found is mended `wait` later, unless it has failed by then.
    """
    frames, warm = [], int(np.ceil(20 / detects))
    for asset in range(assets):
        gaps = (
            np.concatenate([np.ones(warm), rng.uniform(1 - jitter, 1 + jitter, cycles)]) * spacing
        )
        visits = np.cumsum(gaps) - warm * spacing
        own_rate = rate[asset] if np.ndim(rate) else rate
        born = rng.uniform(-warm * spacing, visits[-1], rng.poisson(own_rate * gaps.sum()))
        fails = born + delay(rng, len(born)) * (rng.random(len(born)) >= sudden)
        finder = np.searchsorted(visits, born) + rng.geometric(detects, len(born)) - 1
        seen = np.append(visits, np.inf)[np.minimum(finder, len(visits))]
        is_found = seen < fails
        found = np.bincount(finder[is_found], minlength=len(visits))[warm:]
        failures = fails[(fails <= seen + wait) & (fails > 0) & (fails < visits[-1])]
        frames.append(
            _rows(asset, failures, visits[warm:], found.tolist() if counts else [None] * cycles)
        )
    return pl.concat(frames)


def flat_log(rng, rate, *, spacing, cycles, assets=1, jitter=0.0):
    """Failures at a constant rate, on which the inspections have no effect."""
    options = {
        "spacing": spacing,
        "cycles": cycles,
        "assets": assets,
        "jitter": jitter,
        "counts": False,
    }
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
            "defects_found": pl.Series(
                [None] * (1 + len(failures)) + found + [None], dtype=pl.Int64
            ),
        }
    )


def idle_log(rng, rate, visits, *, days, assets, orders=1.0, check=None):
    """A dated log in which inspections do nothing.

    `rate(days, asset)` is failures a day, and `visits(rng)` draws an asset's days of inspection. A breakdown raises
    `orders` on average, and `check(rng, n)` draws the days from n repairs to a visit; NaN is none.
    """
    rows, fine = [], np.arange(0, days, 0.25)
    for asset in range(assets):
        failures = np.repeat(fine, rng.poisson(np.broadcast_to(rate(fine, asset), fine.shape) / 4))
        seen = np.concatenate([visits(rng), failures + check(rng, len(failures)) if check else []])
        more = np.repeat(failures, rng.poisson(orders - 1, len(failures)))
        failures = np.concatenate([failures, more + rng.exponential(1.5, len(more))])
        failures, seen = failures[failures < days], seen[seen < days]
        rows += [(f"A{asset}", day, "failure") for day in failures.tolist()]
        rows += [(f"A{asset}", day, "inspection") for day in seen.tolist()]
    log = pl.DataFrame(rows, schema=["asset", "day", "event"], orient="row").with_row_index("order")
    return log.with_columns(
        time=pl.date(2001, 1, 1) + pl.duration(days=pl.col("day").floor())
    ).drop("day")


def every(spacing, jitter=0.0, together=False, lapse=0.0):
    """Days of inspection. Each gap is longer than the first by `lapse` times the days gone."""

    def visits(rng):
        days = [0.0 if together else rng.uniform(0, spacing)]
        while days[-1] < 4000:
            days.append(
                days[-1] + (spacing + lapse * days[-1]) * rng.uniform(1 - jitter, 1 + jitter)
            )
        return np.array(days)

    return visits


def plant_log(rng, kinds, tasks, *, days, assets, prefix="A", jitter=0.1):
    """A dated export with several kinds of defect, in which each find is an order of its own.

    `kinds` has each kind's defects a day and its delay in days. `tasks` has each type's spacing in days and its
    chance by kind; given one spacing in common and a multiple, as in (30, 3), every third visit is of that type.
    """
    rows, warm = [], 1500
    for asset in (f"{prefix}{number}" for number in range(assets)):
        visits, grids = {}, {}
        for task, (spacing, _) in tasks.items():
            spacing, multiple = spacing if isinstance(spacing, tuple) else (spacing, 1)
            slots = np.arange(-warm, days, spacing)
            drawn = slots + spacing * (rng.random() + rng.uniform(-jitter, jitter, len(slots)))
            visits |= dict.fromkeys(grids.setdefault(spacing, drawn)[::multiple].tolist(), task)
        visits = sorted((day, task) for day, task in visits.items() if day < days)
        times = [day for day, _ in visits]
        rows += [(asset, day, "inspection", task, None) for day, task in visits]
        for kind, (rate, delay) in kinds.items():
            born = rng.uniform(-warm, days, rng.poisson(rate * (warm + days)))
            for start, fails in zip(born, born + delay(rng, len(born)), strict=True):
                passing = visits[np.searchsorted(times, start) : np.searchsorted(times, fails)]
                found = next(
                    (day for day, task in passing if rng.random() < tasks[task][1].get(kind, 0)),
                    None,
                )
                rows.append(
                    (asset, fails, "failure", None, kind)
                    if found is None
                    else (asset, found, "finding", None, kind)
                )
    log = pl.DataFrame(
        rows,
        schema=["asset", "day", "event", "task", "defect"],
        orient="row",
        infer_schema_length=None,
    )
    log = log.filter(pl.col("day").is_between(0, days)).with_row_index("order")
    return log.with_columns(
        time=pl.date(2001, 1, 1) + pl.duration(days=pl.col("day").floor())
    ).drop("day")
