"""Made-up plants whose true figures are known, and the orders that they raise.

The simulation shares no code with dtopt.
"""

import math

import numpy as np
import polars as pl

YEAR = 8760.0
WEEK = 168.0
_Z = 1.2815515655446004  # the 90 % point of a normal law


def orders_of(modes, hours, rng):
    """The events of one plant, in hours from the start, after a run-in of three years.

    Each mode is a dict with asset, mode, mtbf and, as it needs them, task, every, pf (the 10 % and
    90 % points), detects, demand_rate and shape. Times are hours.
    """
    start = -3 * YEAR
    rows = []
    visits = {}
    for mode in modes:
        asset = mode["asset"]
        task = mode.get("task")
        if task and "shape" not in mode and (asset, task) not in visits:
            visits[asset, task] = np.arange(
                start + rng.uniform(0, mode["every"]), hours, mode["every"]
            )
            rows += [(asset, time, "inspection", task, None) for time in visits[asset, task]]
        kind = _worn if "shape" in mode else _hidden if "demand_rate" in mode else _warning
        for time, event in kind(mode, visits.get((asset, task), np.empty(0)), start, hours, rng):
            is_job = event == "replacement"
            rows.append(
                (asset, time, event, task if is_job else None, None if is_job else mode["mode"])
            )
    schema = {"asset": str, "time": float, "event": str, "task": str, "defect": str}
    frame = pl.DataFrame(rows, schema, orient="row")
    return frame.filter(pl.col("time").is_between(0, hours)).sort("time", "asset")


def with_dates(orders, first="2021-01-01"):
    day = pl.lit(first).str.to_date() + pl.duration(days=(pl.col("time") // 24).cast(int))
    return orders.with_columns(time=day)


def _warning(mode, visits, start, end, rng):
    for onset in rng.uniform(start, end, rng.poisson((end - start) / mode["mtbf"])):
        low, high = mode.get("pf", (1e-9, 2e-9))
        fails = onset + rng.lognormal(math.log(low * high) / 2, math.log(high / low) / (2 * _Z))
        chances = visits[(visits > onset) & (visits < fails)]
        finds = chances[rng.random(len(chances)) < mode.get("detects", 1)]
        yield (finds[0], "finding") if len(finds) else (fails, "failure")


def _hidden(mode, visits, start, end, rng):
    time = start
    while (time := time + rng.exponential(mode["mtbf"])) < end:
        demand = time + rng.exponential(1 / mode["demand_rate"])
        test = min(visits[visits > time], default=math.inf)
        time = min(demand, test)
        yield time, "failure" if demand < test else "finding"


def _worn(mode, visits, start, end, rng):
    time = start + rng.uniform(0, mode["every"])
    while time < end:
        life = mode["mtbf"] / math.gamma(1 + 1 / mode["shape"]) * rng.weibull(mode["shape"])
        time += min(life, mode["every"])
        yield time, "failure" if life < mode["every"] else "replacement"
