"""A review of 20,000 modes against a million orders, from file to file, beside a tenth of that."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from plant_histories import YEAR, with_dates
from timing import report, seconds, timed
from worksheets import worksheet

import dtopt


def write(assets, folder, at_random=False):
    """500 orders for each asset, on rows of the worksheet that are drawn at random.

    A task's jobs come at nearly even steps, with one in fifty left out; or else at random times.
    """
    rng = np.random.default_rng(0)
    sheet = worksheet(assets)
    sheet.write_csv(folder / "worksheet.csv")
    count = 500 * assets
    rows = sheet[rng.integers(len(sheet), size=count)]
    event = rng.choice(["inspection", "finding", "failure"], count, p=[0.93, 0.05, 0.02])
    is_job = pl.col("event") == "inspection"
    orders = rows.with_columns(event=event, luck=rng.random(count))
    job = "asset", "task", "event"
    in_turn = (pl.int_range(pl.len()).over(job) + 0.2 * pl.col("luck")) / pl.len().over(job)
    share = pl.col("luck") if at_random else pl.when(is_job).then(in_turn).otherwise("luck")
    orders = orders.with_columns(time=5 * YEAR * share).filter(rng.random(count) > 0.02)
    orders = orders.select(
        "asset", "time", "event", pl.when(is_job).then("task"), defect=pl.when(~is_job).then("mode")
    )
    with_dates(orders).write_csv(folder / "orders.csv")


def main():
    times = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = folder / "worksheet.csv", folder / "orders.csv"
        # All are too large for the review to solve programmes.
        for assets, at_random in ((201, False), (2000, False), (201, True)):
            write(assets, folder, at_random)
            times.append(timed(lambda: dtopt.review(*files, out=folder / "new.csv"))[0])
    print(f"A tenth: {seconds(times[0])}. The whole takes {times[1] / times[0]:.1f} times as long.")
    print(f"A tenth with jobs at random times, and so with many lapses: {seconds(times[2])}.")
    report("Seconds", times[1], at_most=60)
    report("GiB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, at_most=2)


if __name__ == "__main__":
    main()
