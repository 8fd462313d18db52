"""How often `dtopt fit` is right: its ranges on logs with a known truth, and its verdict on logs with none.

    ./run python benchmarks/fit_coverage.py [--logs 200] [--only WORD]

Exits with 1 if a range covers under 90 % of the logs, or over 7 % of those with no effect are supported.
"""

import argparse
import math
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from dtopt.fitting import fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import dated, delay_log, exponential, flat_log, life_log, weibull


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
    "forklifts, with counts": delay_case(0.017155, exponential(58.29), 58.29, 1.0, spacing=100, cycles=40, assets=4),
    "Weibull delay, uneven visits": delay_case(
        0.02, weibull(2, 150), 150 * math.gamma(1.5), 0.7, spacing=100, cycles=40, assets=4, jitter=0.5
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
    "the same, mixed objective": delay_case(
        *WEEKLY,
        0.5,
        options={"found_per_inspection": lv_wang_finds(0.5)},
        spacing=168,
        cycles=50,
        counts=False,
    ),
    "a long log, failures alone": delay_case(
        0.02, weibull(2, 150), 150 * math.gamma(1.5), 0.6, spacing=100, cycles=100, assets=12, jitter=0.6, counts=False
    ),
    "component, Weibull life": (
        partial(life_log, life=weibull(2.5, 1000), age=900, horizon=8000, assets=5),
        {"mean_life": 1000 * math.gamma(1.4)},
        {"model": "component"},
    ),
}
NO_EFFECT = {
    "no effect, even visits": (partial(flat_log, rate=0.01, spacing=100, cycles=30, assets=3), {}),
    "no effect, 20 failures": (partial(flat_log, rate=0.02, spacing=100, cycles=10, jitter=0.6), {}),
    "no effect, unlike assets, weekly, dates only": (
        lambda rng: dated(flat_log(rng, [0.002, 0.005, 0.015], spacing=168, cycles=50, assets=3)),
        {},
    ),
    "no ageing, component": (
        partial(life_log, life=exponential(1000), age=900, horizon=6000, assets=3),
        {"model": "component"},
    ),
}


def fits(name, draw, options, count):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(count):
            draw(np.random.default_rng([seed, *name.encode()])).write_csv(path := Path(folder, "log.csv"))
            yield fit(path, seed=seed, **options)


def covered(results, name, truth):
    """The share of ranges that hold the truth; a log with no estimate counts against."""
    spans = [result.estimate and result.estimate[name] for result in results]
    return np.mean([bool(span) and span.low <= truth <= span.high * (1 + 1e-9) for span in spans] or [np.nan])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--only", default="", help="run the cases whose name holds this word")
    arguments, missed = parser.parse_args(), False
    for name, (draw, truths, options) in KNOWN.items():
        if arguments.only in name:
            results = list(fits(name, draw, options, arguments.logs))
            supported = [result for result in results if result.verdict == "supported"]
            shares = {
                key: (covered(results, key, truth), covered(supported, key, truth)) for key, truth in truths.items()
            }
            missed |= any(share < 0.9 for share, _ in shares.values())
            print(
                f"{name}: {np.mean([result.rows.read for result in results]):.0f} rows, "
                f"{len(supported) / len(results):.1%} supported; covered (of the supported): "
                + ", ".join(f"{key} {every:.1%} ({some:.1%})" for key, (every, some) in shares.items()),
                flush=True,
            )
    for name, (draw, options) in NO_EFFECT.items():
        if arguments.only in name:
            share = np.mean([result.verdict == "supported" for result in fits(name, draw, options, arguments.logs)])
            missed |= share > 0.07
            print(f"{name}: {share:.1%} supported", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
