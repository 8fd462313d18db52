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


def write(assets, folder):
    """500 orders for each asset, on rows of the worksheet that are drawn at random."""
    rng = np.random.default_rng(0)
    sheet = worksheet(assets)
    sheet.write_csv(folder / "worksheet.csv")
    count = 500 * assets
    rows = sheet[rng.integers(len(sheet), size=count)]
    event = rng.choice(["inspection", "finding", "failure"], count, p=[0.93, 0.05, 0.02])
    is_job = pl.col("event") == "inspection"
    orders = rows.with_columns(event=event, time=rng.uniform(0, 5 * YEAR, count)).select(
        "asset", "time", "event", pl.when(is_job).then("task"), defect=pl.when(~is_job).then("mode")
    )
    with_dates(orders).write_csv(folder / "orders.csv")


def main():
    times = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = folder / "worksheet.csv", folder / "orders.csv"
        for assets in (201, 2000):  # both too large for the review to solve programmes
            write(assets, folder)
            times.append(timed(lambda: dtopt.review(*files, out=folder / "new.csv"))[0])
    print(f"A tenth: {seconds(times[0])}. The whole takes {times[1] / times[0]:.1f} times as long.")
    report("Seconds", times[1], at_most=60)
    report("GiB", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, at_most=2)


if __name__ == "__main__":
    main()
