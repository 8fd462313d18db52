"""How often the ranges of `dtopt fit` hold the truth, among the logs that it calls supported.

    ./run python benchmarks/fit_coverage.py [--logs 100] [--only WORD]

Logs are drawn until that many are supported. Exits with 1 if a range holds the truth in under 90 %
of them.
"""

import argparse
import itertools
import math
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from dtopt import fit
from dtopt.fitting.evidence import LEVEL
from dtopt.fitting.verdict import timing_of
from dtopt.tables.logs import read_log

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import dated, delay_log, exponential, life_log, weibull


def delay_case(rate, delay, mean, detects, sudden=0.0, options=None, to_dates=False, **design):
    def draw(rng):
        log = delay_log(rng, rate, delay, detects, sudden, **design)
        return dated(log) if to_dates else log

    return draw, {"rate": rate, "mean_delay": mean, "detects": detects}, options or {}


def lv_wang_finds(detects):
    """The expected finds at a weekly visit in steady state."""
    kept = math.exp(-0.0288 * 7)
    return detects * 1.1528 / 0.0288 * (1 - kept) / (1 - (1 - detects) * kept)


WEEKLY = 1.1528 / 24, exponential(24 / 0.0288), 24 / 0.0288
KNOWN = {
    "forklifts, with counts": delay_case(
        0.017155, exponential(58.29), 58.29, 1.0, spacing=100, cycles=40, assets=4
    ),
    "Weibull delay, uneven visits": delay_case(
        0.02,
        weibull(2, 150),
        150 * math.gamma(1.5),
        0.7,
        spacing=100,
        cycles=40,
        assets=4,
        jitter=0.5,
    ),
    "failures alone": delay_case(
        0.02, exponential(100), 100, 0.8, spacing=100, cycles=40, assets=5, jitter=0.5, counts=False
    ),
    "milling machine, dates only": delay_case(
        0.1233 / 24,
        exponential(797.34),
        797.34,
        0.8411,
        0.1,
        to_dates=True,
        options={"keep_repeats": True},
        spacing=2160,
        cycles=12,
        assets=3,
    ),
    "Lv and Wang, r = 0.5, 50 cycles": delay_case(*WEEKLY, 0.5, spacing=168, cycles=50),
    "the same, r = 0.2": delay_case(*WEEKLY, 0.2, spacing=168, cycles=50),
    "r = 0.5, mixed objective": delay_case(
        *WEEKLY,
        0.5,
        options={"found_per_inspection": lv_wang_finds(0.5)},
        spacing=168,
        cycles=50,
        counts=False,
    ),
    "component, Weibull life": (
        partial(life_log, life=weibull(2.5, 1000), age=900, horizon=8000, assets=5),
        {"mean_life": 1000 * math.gamma(1.4)},
        {"model": "component"},
    ),
}


def supported_fits(name, draw, options, path):
    """Each with the number of logs drawn so far. One whose timing fails the test needs no fit."""
    for seed in itertools.count():
        draw(np.random.default_rng([seed, *name.encode()])).write_csv(path)
        if "model" in options or timing_of(read_log(path))[1] <= 2 * LEVEL:
            result = fit(path, seed=seed, **options)
            if result.verdict == "supported":
                yield result, seed + 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=100)
    parser.add_argument("--only", default="", help="run the cases whose name holds this word")
    arguments = parser.parse_args()
    missed = False
    print(
        "| case | rows | supported | defect rate | mean delay or life | detection |\n"
        + "|---" * 6
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, (draw, truths, options) in KNOWN.items():
            if arguments.only in name:
                found = supported_fits(name, draw, options, Path(folder, "log.csv"))
                results, drawn = zip(*itertools.islice(found, arguments.logs), strict=True)
                shares = {
                    key: np.mean(
                        [
                            r.estimate[key].low <= truth <= r.estimate[key].high * (1 + 1e-9)
                            for r in results
                        ]
                    )
                    for key, truth in truths.items()
                }
                missed |= min(shares.values()) < 0.9
                cells = [
                    len(results) / drawn[-1],
                    shares.get("rate"),
                    shares.get("mean_delay", shares.get("mean_life")),
                ]
                texts = [
                    "" if share is None else f"{100 * share:.0f} %"
                    for share in [*cells, shares.get("detects")]
                ]
                print(
                    f"| {name} | {np.mean([r.rows.read for r in results]):,.0f} | "
                    f"{' | '.join(texts)} |",
                    flush=True,
                )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
