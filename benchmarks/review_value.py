"""What a review is worth, on made-up plants whose stated figures are off by up to a factor of
three.

python benchmarks/review_value.py [PLANTS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from plant_histories import WEEK, YEAR, orders_of, with_dates

import dtopt
from dtopt.programmes.amounts import Ledger
from dtopt.study.metrics import COST

CLASSES = 4
ALIKE = 10  # assets in a class
WINDOW = {"start": "2021-01-01", "end": "2023-12-31"}
MODES = [
    {
        "mode": "bearing",
        "mtbf": 4 * YEAR,
        "pf": (5 * WEEK, 15 * WEEK),
        "detects": 0.9,
        "task": "vibration",
        "every": YEAR / 12,
        "costs": (18_000, 2500, 90),
    },
    {
        "mode": "seal",
        "mtbf": 2 * YEAR,
        "pf": (2 * WEEK, 8 * WEEK),
        "detects": 0.7,
        "task": "round",
        "every": YEAR / 12,
        "costs": (7000, 1800, 40),
    },
    {
        "mode": "erosion",
        "mtbf": 6 * YEAR,
        "pf": (26 * WEEK, 104 * WEEK),
        "detects": 0.95,
        "task": "open up",
        "every": YEAR / 2,
        "costs": (26_000, 6000, 700),
    },
    {
        "mode": "coupling",
        "mtbf": 3 * YEAR,
        "shape": 3,
        "task": "replace",
        "every": YEAR,
        "costs": (11_000, None, 750),
    },
    {
        "mode": "no trip",
        "mtbf": 12 * YEAR,
        "demand_rate": 0.5 / YEAR,
        "task": "test",
        "every": YEAR,
        "costs": (40_000, 250, 70),
    },
]


def plant(rng, alike):
    """The stated modes and the true ones. If `alike`, the assets of a class share their errors."""
    stated = []
    true = []
    for group in range(CLASSES):
        shared = 3 ** rng.uniform(-1, 1, (len(MODES), 2))
        for number in range(ALIKE):
            errors = shared if alike else 3 ** rng.uniform(-1, 1, shared.shape)
            for mode, (of_mtbf, of_pf) in zip(MODES, errors, strict=True):
                own = mode | {"asset": f"A{group}-{number}", "class": f"class {group}"}
                pf = {"pf": tuple(of_pf * end for end in mode["pf"])} if "pf" in mode else {}
                stated.append(own)
                true.append(own | {"mtbf": of_mtbf * mode["mtbf"]} | pf)
    return stated, true


def worksheet(modes):
    return pl.DataFrame(
        [
            {key: mode.get(key) for key in ("asset", "class", "mode", "task", "detects", "shape")}
            | dict(zip(("failure_cost", "repair_cost", "task_cost"), mode["costs"], strict=True))
            | {
                "mtbf_no_task": f"{mode['mtbf'] / YEAR} years",
                "pf": "{} to {} weeks".format(*np.divide(mode["pf"], WEEK))
                if "pf" in mode
                else None,
                "hidden": "yes" if "demand_rate" in mode else None,
                "demand_rate": mode.get("demand_rate"),
                "protected": "no",
                "current": mode["every"],
            }
            for mode in modes
        ],
        infer_schema_length=None,
    )


def trial(rng, alike, log):
    """The true cost above the best of each programme, and how often each range holds the truth."""
    stated, true = plant(rng, alike)
    with_dates(orders_of(true, 3 * YEAR, rng)).write_csv(log)
    best = dtopt.programme(worksheet(true))
    truth = {(mode["asset"], mode["mode"]): mode["mtbf"] for mode in true}

    def excess(sheet):
        hours = dtopt.programme(sheet).plan.hours
        return Ledger.of(best.sheet, hours).total[COST] - best.plan.total[COST]

    figures = [excess(worksheet(stated))]
    for by in ((), "class"):
        review = dtopt.review(worksheet(stated), log, by=by, **WINDOW)
        holds = [
            mode["mtbf_h"]["low"] <= truth[mode["asset"], mode["mode"]] <= mode["mtbf_h"]["high"]
            for mode in review.modes
        ]
        figures += [excess(review.worksheet), np.mean(holds)]
    return figures


def main(plants=5):
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        for alike in (True, False):
            trials = [trial(rng, alike, Path(folder) / "log.csv") for _ in range(plants)]
            gap, alone, held_alone, pooled, held_pooled = np.mean(trials, axis=0)
            print("A class shares its errors" if alike else "Each asset has its own errors")
            print(f"  alone: {1 - alone / gap:.0%} of the gap closed; range holds {held_alone:.0%}")
            print(
                f"  pooled: {1 - pooled / gap:.0%} of the gap closed; range holds {held_pooled:.0%}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
