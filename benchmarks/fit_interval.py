"""How good the interval from `dtopt fit --study` is, on logs drawn from a study whose optimum is
known.

./run python benchmarks/fit_interval.py [--logs 60]

The loss is the true objective at the recommended interval, over that at the true optimum, less one.
"""

import argparse
import sys
import tempfile
import tomllib
from functools import partial
from pathlib import Path

import numpy as np

from dtopt import fit
from dtopt.analysis.evaluate import evaluate
from dtopt.analysis.solve import solve
from dtopt.study import Study
from dtopt_instances import study_text

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import delay_log, exponential, life_log, weibull

FORKLIFTS = partial(
    delay_log, rate=0.017155, delay=exponential(58.29), spacing=100, cycles=40, assets=5
)
MILLING = partial(
    delay_log, rate=0.1233 / 24, delay=exponential(797.34), detects=0.8411, sudden=0.1
)
CASES = [
    ("forklifts", "with counts", FORKLIFTS),
    ("forklifts", "failures alone", partial(FORKLIFTS, counts=False)),
    ("milling-machine", "with counts", partial(MILLING, spacing=2160, cycles=12, assets=3)),
    (
        "age-replacement",
        "lives",
        partial(life_log, life=weibull(2.5, 1000), age=900, horizon=8000, assets=5),
    ),
]


def row(name, draw, count, path):
    study = Study(**tomllib.loads(study_text(name)))
    task = study.tasks[0].name
    goal = study.resolved_goal
    best = solve(study, solver="grid")
    covered = []
    losses = []
    for seed in range(count):
        draw(np.random.default_rng(seed)).write_csv(path)
        if advice := fit(path, study, seed=seed).recommendation:
            covered.append(advice.interval.low <= best.intervals[task] <= advice.interval.high)
            losses.append(
                goal.value(evaluate(study, {task: advice.interval.value}))
                / goal.value(best.metrics)
                - 1
            )
    return [
        f"{len(covered)} of {count}",
        f"{100 * np.mean(covered):.0f} %",
        *(f"{100 * loss:.2g} %" for loss in (np.median(losses), max(losses))),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=60)
    count = parser.parse_args().logs
    print(
        "| study | log | supported | range holds the optimum | median loss | worst loss |\n"
        + "|---" * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, kind, draw in CASES:
            print(
                "|",
                " | ".join([name, kind, *row(name, draw, count, Path(folder, "log.csv"))]),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
