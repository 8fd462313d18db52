"""The time of `dtopt fit --by` on 40,000 orders in 50 groups, from starting Python to the last
interval.

    ./run python benchmarks/fit_groups.py

The baseline is one command for each group, with --where; five are timed. In every fifth group
visits find nothing.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit_logs import exponential, plant_log

GROUPS = 50
SAMPLE = 5
# For each type: the kind that it finds, and its spacing in days.
PLANTS = {
    "one type, one kind": {"inspection": ("wear", 30)},
    "two of each": {"vib": ("wear", 45), "oil": ("leak", 91)},
}


def write_files(tasks, folder):
    rng = np.random.default_rng(1)
    logs = []
    for group in range(GROUPS):
        kinds = {
            kind: (
                rng.uniform(5, 11) / 365 / len(tasks),
                exponential(spacing * rng.uniform(0.5, 1.5)),
            )
            for kind, spacing in tasks.values()
        }
        visits = {
            task: (spacing, {kind: 0.85 if group % 5 else 0})
            for task, (kind, spacing) in tasks.items()
        }
        log = plant_log(rng, kinds, visits, days=1460, assets=10, prefix=f"{group}-")
        logs.append(log.with_columns(site=pl.lit(f"s{group}")))
    pl.concat(logs).write_csv(folder / "log.csv")
    lines = ["separate = true", '[goal]\nobjective = "cost"']
    for task, (kind, _) in tasks.items():
        lines.append(
            "[[defects]]\n"
            f'name = "{kind}"\n'
            'rate = "1 /year"\n'
            'delay = "1 to 3 months"\n'
            "failure.cost = 5000"
        )
        lines.append(f'[[inspections]]\nname = "{task}"\ncost = 300\ndetects.{kind} = 1')
    (folder / "study.toml").write_text("\n".join(lines))


def timed(folder, *flags):
    """Seconds on the clock, seconds of processor time, and the answer."""
    command = [
        sys.executable,
        "-m",
        "dtopt",
        "fit",
        "log.csv",
        "--study",
        "study.toml",
        "--json",
        *flags,
    ]
    started = time.perf_counter()
    used = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    answer = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    return (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - used,
        answer,
    )


def main():
    print(
        "| study | orders | supported | seconds | processor seconds | faster than one by one |\n"
        + "|---" * 6
        + "|"
    )
    for name, tasks in PLANTS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_files(tasks, Path(folder))
            seconds, work, answer = timed(folder, "--by", "site")
            apart = (
                sum(timed(folder, "--where", f"site=s{group}")[0] for group in range(SAMPLE))
                * GROUPS
                / SAMPLE
            )
        orders = answer["rows"]["read"]
        supported = answer["supported"]
        print(
            f"| {name} | {orders:,} | {supported} | {seconds:.0f} | {work:.0f} | "
            f"{apart / seconds:.1f} × |",
            flush=True,
        )


if __name__ == "__main__":
    main()
