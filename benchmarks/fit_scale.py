"""The time and peak memory of `dtopt fit` by the length of the log, from starting Python to the
last range.

    ./run python benchmarks/fit_scale.py [ROWS]...

The logs have uneven inspections that miss defects, so no two rows share a past.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import delay_log, weibull

TRUTH = {"rate": 0.02, "mean_delay": 150 * math.gamma(1.5), "detects": 0.7}
ROWS_PER_ASSET = 200


def write_log(rows, path):
    design = {"spacing": 100, "cycles": 125, "assets": rows // ROWS_PER_ASSET + 1, "jitter": 0.5}
    delay_log(np.random.default_rng(rows), 0.02, weibull(2, 150), 0.7, **design).head(
        rows
    ).write_csv(path)


def main():
    print(
        "| rows | processor seconds | peak MB | law | rate | mean delay | detects |\n"
        + "|---" * 7
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for rows in map(int, sys.argv[1:] or (1_000, 10_000, 100_000, 1_000_000)):
            # A child starts with its parent's peak memory, so the log is drawn in a process of its
            # own.
            path = str(Path(folder, "log.csv"))
            writer = f"import fit_scale; fit_scale.write_log({rows}, {path!r})"
            subprocess.run([sys.executable, "-c", writer], cwd=Path(__file__).parent, check=True)
            with subprocess.Popen(
                ["dtopt", "fit", path, "--json"], stdout=subprocess.PIPE
            ) as child:
                result = json.load(child.stdout)
                usage = os.wait4(child.pid, 0)[2]
            spans = (
                "{value:.4g} ({low:.4g}–{high:.4g})".format(**result["estimate"][name])
                for name in TRUTH
            )
            seconds = usage.ru_utime + usage.ru_stime
            peak = usage.ru_maxrss / 1024
            print(
                f"| {rows:,} | {seconds:.1f} | {peak:.0f} | {result['law']} | {' | '.join(spans)} "
                "|",
                flush=True,
            )
    print("| truth | | | weibull |", " | ".join(f"{value:.4g}" for value in TRUTH.values()), "|")


if __name__ == "__main__":
    main()
