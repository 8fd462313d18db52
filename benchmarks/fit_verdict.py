"""How often `dtopt fit` says "supported": where inspections do nothing, and where they work.

    ./run python benchmarks/fit_verdict.py [--logs 400] [--only WORD]

Exits with 1 if over 5 % of any kind of log with no effect pass the test of the failures' timing. A
verdict needs that test and also a law that beats a constant rate, so the share is an upper bound,
and it takes no fit.
"""

import argparse
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from dtopt.fitting.delay_problem import DelayFitter
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.history import History
from dtopt.fitting.verdict import constant_rate, timing_of
from dtopt.tables.logs import LogOptions, read_log

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import dated, delay_log, every, exponential, idle_log, weibull

DAYS = 1460


def idle(rate, visits=None, **design):
    return partial(
        idle_log,
        rate=rate,
        visits=visits or every(30, 0.2),
        **{"days": DAYS, "assets": 6, **design},
    )


def steady(days, asset):
    return 0.015


def growing(days, asset):
    return 0.003 * 20 ** (days / DAYS)


def seasonal(days, asset):
    return 0.015 * (1 - 0.8 * np.sin(2 * np.pi * days / 365.25))


def soon(share, longest):
    return lambda rng, count: np.where(
        rng.random(count) < share, rng.uniform(0, longest, count), np.nan
    )


def unlike(rng):
    spacings = iter([14, 14, 30, 30, 91, 182])
    return idle(
        lambda days, asset: 0.003 * 1.8**asset, lambda rng: every(next(spacings), 0.2)(rng)
    )(rng)


NO_EFFECT = {
    "steady": idle(steady),
    "steady, 20 failures": idle(steady, assets=1),
    "steady, all visited on the same days": idle(steady, every(91, together=True), assets=20),
    "growing twentyfold": idle(growing),
    "growing twentyfold, as visits lapse": idle(growing, every(20, 0.1, together=True, lapse=0.25)),
    "falling twentyfold": idle(lambda days, asset: growing(DAYS - days, asset), every(91, 0.2)),
    "stepping up fivefold, as visits lapse": idle(
        lambda days, asset: np.where(days > 800, 0.04, 0.008), every(20, 0.1, lapse=0.15)
    ),
    "stepping down fivefold at a visit": idle(
        lambda days, asset: np.where(days > 728, 0.008, 0.04), every(182, together=True)
    ),
    "seasonal": idle(seasonal, every(91, together=True)),
    "seasonal, with a yearly visit as the bad season ends": idle(
        seasonal, every(365, together=True), days=3650
    ),
    "idle weekends, with visits on Fridays": idle(
        lambda days, asset: 0.02 * (days % 7 < 5), lambda rng: np.arange(4.0, DAYS, 7)
    ),
    "bursts of four orders": idle(lambda days, asset: 0.006, orders=4),
    "bursts, on 60 assets with few rows": idle(
        lambda days, asset: 0.002, every(365, 0.2), orders=4, assets=60
    ),
    "unlike assets, the worst visited least": unlike,
    "a visit within 2 days of each repair": idle(steady, check=soon(1, 2)),
    "a visit within 2 weeks of each repair": idle(steady, every(91, 0.2), check=soon(1, 14)),
    "a visit after one repair in five": idle(steady, check=soon(0.2, 3)),
    "visits only after repairs": idle(steady, lambda rng: np.empty(0), check=soon(1, 5)),
    "a visit after each repair, growth, lapse and bursts": idle(
        growing, every(20, 0.1, lapse=0.25), check=soon(1, 4), orders=2
    ),
}


def working(rate, delay, detects=1.0, sudden=0.0, to_dates=False, **design):
    def draw(rng):
        log = delay_log(rng, rate, delay, detects, sudden, **design)
        return dated(log).with_row_index("order") if to_dates else log

    return draw


WORKING = {
    "forklifts, 35 failures": working(0.017, exponential(58), spacing=100, cycles=40),
    "forklifts, 70 failures": working(0.017, exponential(58), spacing=100, cycles=40, assets=2),
    "forklifts, 140 failures": working(0.017, exponential(58), spacing=100, cycles=40, assets=4),
    "a delay of a fifth of the spacing": working(
        0.012, exponential(20), spacing=100, cycles=40, assets=4
    ),
    "Weibull delay, uneven visits, r = 0.7": working(
        0.02, weibull(2, 150), 0.7, spacing=100, cycles=40, assets=2, jitter=0.5
    ),
    "dates only, 12 rounds of 3 machines": working(
        0.1233 / 24, exponential(797), 0.84, 0.1, to_dates=True, spacing=2160, cycles=12, assets=3
    ),
    "Lv and Wang, r = 0.5, 50 cycles": working(
        1.1528 / 24, exponential(24 / 0.0288), 0.5, spacing=168, cycles=50
    ),
}


def logs_of(name, draw, count, path):
    """They are read as the groups of one file, which is quicker than one by one."""
    drawn = (
        draw(np.random.default_rng([seed, *name.encode()])).with_columns(log=seed)
        for seed in range(count)
    )
    pl.concat(drawn).with_columns(asset=pl.format("{} {}", "log", "asset")).write_csv(path)
    return read_log(path, LogOptions(by=["log"])).groups


def passes(log):
    test = timing_of(log)
    return test is not None and test[1] <= LEVEL


def is_supported(log):
    """A log that the exponential law supports is supported with all laws too, so this is a lower
    bound.
    """
    if not passes(log):
        return False
    history = History.of(log)
    return (
        DelayFitter.of(history, {}, None, seed=0).simplest.candidate.aic
        < constant_rate(history).aic
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--logs",
        type=int,
        default=400,
        help="of each kind with no effect; half as many of the others",
    )
    parser.add_argument("--only", default="", help="run the cases whose name holds this word")
    arguments = parser.parse_args()
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, draw in (NO_EFFECT | WORKING).items():
            if arguments.only in name:
                works = name in WORKING
                logs = logs_of(name, draw, arguments.logs // (1 + works), Path(folder, "log.csv"))
                share = np.mean([is_supported(log) if works else passes(log) for log in logs])
                missed |= not works and share > 0.05
                print(f"| {name} | {100 * share:.1f} % |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
