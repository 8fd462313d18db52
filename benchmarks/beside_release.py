"""The work that the other benchmarks time, by this checkout and by an earlier commit, taking turns.

    python benchmarks/beside_release.py [COMMIT [WORK...]]

Each figure is processor time, as the median of five runs in fresh processes. A shared machine
changes its speed by half within seconds, so in each run the quick pieces of work take ten turns,
and count their best.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import report, seconds

ROOT = Path(__file__).parents[1]
RELEASE = "9f470bf"
RUNS = 5
TURNS = 10


def workloads(folder):
    """Each is a function, and how quick it is, in calls for four turns."""
    import numpy as np
    import polars as pl
    from fleet_speed import SETTINGS, STUDY, assets
    from random_studies import several_types

    import dtopt

    forklifts = dtopt.load("forklifts")
    service = dtopt.load("three-level-service")
    age = dtopt.load("age-replacement")
    fleet = assets(100_000)
    proof = dtopt.load("shutdown-valve").with_values(
        {"inspections": [{"name": "test", "cost": 500}]}
    )
    parts = {"asset": np.arange(10_000), "component.failure.cost": np.geomspace(2, 100, 10_000)}
    log = Path(folder, "log.csv")
    table = Path(folder, "assets.csv")
    pl.DataFrame(fleet).write_csv(table, float_precision=6)
    dtopt.simulate(forklifts, draws=1000, log=log, assets=6, horizon="1 year")

    def command(*arguments):
        return lambda: subprocess.run(
            [sys.executable, "-m", "dtopt", *arguments], check=True, capture_output=True
        )

    settings = [f"--set={path}={value}" for path, value in SETTINGS.items()]
    return {
        "solve process": (command("solve", "forklifts"), 1),
        "checked solve": (lambda: dtopt.solve(forklifts), 30),
        "grid solve": (lambda: dtopt.solve(forklifts, "grid"), 200),
        "age replacement": (lambda: dtopt.solve(age, "grid"), 200),
        "proof test": (lambda: dtopt.solve(proof, "grid"), 200),
        "front forklifts": (
            lambda: dtopt.pareto(forklifts, "downtime", "cost", points=100, solver="grid"),
            10,
        ),
        "front wearing-unit": (
            lambda: dtopt.pareto("wearing-unit", "downtime", "cost", points=100, solver="grid"),
            1,
        ),
        "4 types": (
            lambda: [dtopt.solve(several_types(seed, 4, 10), "grid") for seed in range(5)],
            1,
        ),
        "6 types": (lambda: dtopt.solve(several_types(0, 6, 30), "grid"), 1),
        "simulate": (lambda: dtopt.simulate(service), 1),
        "fleet in memory": (lambda: dtopt.plan_fleet(STUDY, fleet, solver="grid"), 1),
        "fleet under a total": (
            lambda: dtopt.plan_fleet(STUDY, fleet, {"failures": 250.0}, solver="grid"),
            1,
        ),
        "fleet file to file": (
            command("fleet", "forklifts", table, "--out", Path(folder, "plan.csv"), *settings),
            1,
        ),
        "age replacements": (lambda: dtopt.plan_fleet(age, parts, solver="grid"), 20),
        "fit": (lambda: dtopt.fit(log, forklifts), 1),
    }


def processor_time():
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


def one_run(chosen):
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        work = {
            name: each for name, each in workloads(folder).items() if name in chosen or not chosen
        }
        for turn in range(TURNS):
            for name, (function, calls) in work.items():
                if turn == 0 or calls >= TURNS:
                    start = processor_time()
                    for _ in range(count := max(calls // 4, 1)):
                        function()
                    times[name] = min((processor_time() - start) / count, times.get(name, math.inf))
    print(json.dumps(times))


def main(commit=RELEASE, *chosen):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", commit], check=True, capture_output=True
        ).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # the first release installed these under other names
        for name in ("formulations", "instances"):
            if Path(folder, name).is_dir():
                Path(folder, name).rename(Path(folder, f"dtopt_{name}"))

        def run(source):
            environment = os.environ | {
                "PYTHONPATH": f"{source}{os.pathsep}{ROOT / 'tests'}",
                "OPENBLAS_NUM_THREADS": "1",
                "OMP_NUM_THREADS": "1",
            }
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            command = [sys.executable, Path(__file__).resolve(), "--one-run", *chosen]
            return json.loads(subprocess.check_output(command, env=environment, cwd=source))

        runs = [(run(ROOT.resolve()), run(folder)) for _ in range(RUNS)]
    for name in runs[0][0]:
        now, then = (statistics.median(pair[side][name] for pair in runs) for side in (0, 1))
        report(f"{name}, {seconds(now)} over {seconds(then)}", now / then, at_most=4 / 3)


if __name__ == "__main__":
    one_run(sys.argv[2:]) if sys.argv[1:2] == ["--one-run"] else main(*sys.argv[1:])
