"""Are the ranges and the chances of `fit` on readings calibrated? And how long do many points take?

The points differ, the gauge errs, and a point that reads under 20 mm is renewed. After the last
survey each point wears on, and either fails before its next date or does not.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import dtopt
from dtopt.fitting.readings import measured
from dtopt.fitting.readings.steps import Sightings

YEAR = 8760.0
TRUTH = {"life": 6 * YEAR, "scatter": 0.2, "gauge": 0.6, "spread": 0.35}
GAP = YEAR / 2
WAY = 30.0  # from 40 mm to 10 mm


def survey(rng: np.random.Generator, points: int, visits: int) -> tuple[pl.DataFrame, ...]:
    """The table of readings, and each point's true life and wear at its end."""
    lives = TRUTH["life"] * np.exp(TRUTH["spread"] * rng.normal(size=points))
    worn = rng.uniform(0, 0.4, points)
    rows = []
    for visit in range(visits):
        worn = worn + (growth(rng, lives, GAP) if visit else 0)
        reading = 40 - WAY * worn + rng.normal(0, TRUTH["gauge"], points)
        is_renewed = (reading < 20) & (visit < visits - 1)
        event = np.where(is_renewed, "renewal", "")
        rows.append(pl.DataFrame({"number": range(points), "level": reading, "event": event}))
        rows[-1] = rows[-1].with_columns(hours=visit * GAP)
        worn = np.where(is_renewed, 0, worn)
    return pl.concat(rows), pl.DataFrame({"life": lives, "worn": worn})


def growth(rng: np.random.Generator, lives: np.ndarray, hours: float | np.ndarray) -> np.ndarray:
    return rng.gamma(hours / (lives * TRUTH["scatter"] ** 2), TRUTH["scatter"] ** 2)


def calibration(points: int, visits: int, runs: int) -> None:
    wear = dtopt.load("chute-liner").wear
    held = dict.fromkeys(TRUTH, 0)
    chances = []
    failed = []
    alarms = 0
    for seed in range(runs):
        rng = np.random.default_rng([points, seed])
        table, truth = survey(rng, points, visits)
        rows = table.with_columns(event=(pl.col("event") != "").cast(pl.Int64))
        fit = measured.fitted_with_renewals(Sightings.of(rows, wear), 0.0)
        alarms += bool(measured.speeding_up(fit.seen)) or not fit.shows_wear
        for name, span in fit.estimates(WAY).items():
            held[name] += span.low <= TRUTH[name] <= span.high
        hours = rng.uniform(0.25, 3, points) * YEAR
        lives, worn = (column.to_numpy() for column in truth)
        chances.append(fit.chances(fit.outlook(), hours)[worn < 1])
        failed.append((worn + growth(rng, lives, hours) >= 1)[worn < 1])
    print(f"{points} points, {visits} surveys, {runs} runs; {alarms} wrongly gave no dates")
    print(
        "  95 % ranges that hold the truth:", {name: f"{n / runs:.0%}" for name, n in held.items()}
    )
    stated = np.concatenate(chances)
    happened = np.concatenate(failed)
    band = np.digitize(stated, [0.003, 0.03, 0.1, 0.3, 0.7])
    for at in np.unique(band):
        own = band == at
        print(
            f"  stated {stated[own].mean():.2%}, failed {happened[own].mean():.2%} of {own.sum():,}"
        )


def speed(points: int) -> None:
    table, _ = survey(np.random.default_rng(0), points, 10)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "survey.csv"
        table.rename({"number": "asset", "level": "reading", "hours": "time [h]"}).write_csv(path)
        start = time.process_time()
        pl.read_csv(path)
        reading = time.process_time() - start
        fit = dtopt.fit(path, "chute-liner")
        whole = time.process_time() - start - reading
    print(
        f"{len(fit.assets):,} points of 10 readings: {whole:.1f} s, {whole / reading:,.0f} times "
        "reading the file"
    )


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 200
    calibration(20, 8, runs)
    calibration(200, 8, runs)
    speed(10_000)
