"""Lv and Wang's experiment: an exponential delay and weekly inspections, fitted with both
objectives.

    ./run python benchmarks/fit_lv_wang.py [--logs 30]

The truth is 1.1528 defects a day and a delay rate of 0.0288 a day. The mixed objective gets no
counts, and as S the mean finds of that log. Each cell is the median estimate, with the 10 % and 90
% points over the logs.
"""

import argparse
import itertools
import sys
import tempfile
from pathlib import Path

import numpy as np

from dtopt import fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import delay_log, exponential

RATE = 1.1528
DELAY_RATE = 0.0288


def row(detects, cycles, mixed, count, path):
    estimates = []
    supported = []
    covered = []
    for seed in range(count):
        rng = np.random.default_rng([seed, cycles, round(10 * detects)])
        log = delay_log(
            rng, RATE / 24, exponential(24 / DELAY_RATE), detects, spacing=168, cycles=cycles
        )
        (log.drop("defects_found") if mixed else log).write_csv(path)
        guess = log["defects_found"].mean() if mixed else None
        result = fit(path, laws=["exponential"], found_per_inspection=guess, seed=seed)
        spans = [result.estimate[name] for name in ("rate", "mean_delay", "detects")]
        estimates.append([24 * spans[0].value, 24 / spans[1].value, spans[2].value])
        truths = RATE / 24, 24 / DELAY_RATE, detects
        covered += [
            span.low <= truth <= span.high for span, truth in zip(spans, truths, strict=True)
        ]
        supported.append(result.verdict == "supported")
    cells = [
        f"{mid:.3g} ({low:.2g}–{high:.2g})"
        for low, mid, high in np.quantile(estimates, [0.1, 0.5, 0.9], axis=0).T
    ]
    shares = [f"{100 * np.mean(flags):.0f} %" for flags in (covered, supported)]
    return ["mixed" if mixed else "likelihood", str(detects), str(cycles), *cells, *shares]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=30)
    count = parser.parse_args().logs
    print(
        "| objective | true r | cycles | defects a day | delay rate a day | r | ranges that cover "
        "| supported |"
    )
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for mixed, detects, cycles in itertools.product(
            (False, True), (0.2, 0.5, 0.8), (10, 50, 100)
        ):
            print(
                "|",
                " | ".join(row(detects, cycles, mixed, count, Path(folder, "log.csv"))),
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
