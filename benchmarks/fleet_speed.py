"""Fleets beside loops over their assets.

Each loop is timed on a sample, and scaled to the whole fleet.

Name some of `schedules`, `agreement`, `in_memory`, `from_files` and `at_scale` to run only those.
"""

import math
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from timing import command, medians, report, seconds, timed

import dtopt
from dtopt.study.paths import places

SETTINGS = {
    "clock": "calendar",
    "defects.any.delay": '{law = "weibull", shape = 2, scale = "60 h"}',
}
STUDY = dtopt.load("forklifts").with_values(
    {"clock": "calendar", "defects.any.delay": {"law": "weibull", "shape": 2, "scale": 60.0}}
)
# hours of downtime
VISIT = 2.0
FAILURE = 6.5
WARM_UP = 5000  # assets, in a first run that compiles the bytecode


def assets(count):
    rng = np.random.default_rng(0)
    return {
        "asset": np.arange(count),
        "defects.any.rate [/h]": rng.uniform(0.02, 0.08, count),
        "defects.any.delay.shape": rng.uniform(0.8, 4, count),
        "defects.any.delay.scale [h]": rng.uniform(50, 300, count),
        "inspections.OT-1.detects": rng.uniform(0.5, 1, count),
    }


def one_by_one(rate, shape, scale, r):
    """The series for the defects found, to 1e-12, with quad for H."""

    def downtime(log_interval):
        interval = math.exp(log_interval)
        found = 0.0
        n = 0
        while (weight := (1 - r) ** n) > 1e-12:
            n += 1
            found += weight * quad(lambda h: math.exp(-((h / scale) ** shape)), 0, n * interval)[0]
        return (VISIT + FAILURE * rate * (interval - r * r * found)) / interval

    found = minimize_scalar(
        downtime,
        bounds=(math.log(scale / 100), math.log(scale * 20)),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return math.exp(found.x), found.fun


def in_memory():
    columns = assets(100_000)
    sampled = 200
    rows = np.transpose(list(columns.values())[1:])[:sampled].tolist()
    plan = dtopt.plan_fleet(STUDY, columns, solver="grid")
    answers = np.array([one_by_one(*row) for row in rows])
    ours, loop = medians(
        [
            lambda: dtopt.plan_fleet(STUDY, columns, solver="grid"),
            lambda: [one_by_one(*row) for row in rows],
        ],
        5,
    )
    intervals = np.abs(plan.intervals["OT-1"][:sampled] / answers[:, 0] - 1).max()
    downtimes = np.abs(plan.metrics.downtime[:sampled] / answers[:, 1] - 1).max()
    print(
        f"100,000 assets in {seconds(ours)}: {seconds(ours / 1e5)} each, against "
        f"{seconds(loop / sampled)} in the loop"
    )
    print(
        f"  on {sampled} of them, intervals differ by at most {intervals:.1e} and downtimes by "
        f"{downtimes:.1e}"
    )
    report("  times faster for each asset", loop / sampled / (ours / 1e5), at_least=1000)
    limit = {"failures": 0.8 * plan.totals["failures"]}
    priced, tied = timed(lambda: dtopt.plan_fleet(STUDY, columns, limit, solver="grid"))
    print(f"  under a total on failures: {seconds(priced)}, with a gap of {tied.gap:.1e}")


def file_to_file(count, folder):
    table = Path(folder, "assets.csv")
    plan = Path(folder, "plan.csv")
    pl.DataFrame(assets(count)).write_csv(table, float_precision=6)
    settings = [f"--set={path}={value}" for path, value in SETTINGS.items()]
    elapsed, usage = command(["fleet", "forklifts", table, "--out", plan, *settings], folder)
    gibibytes = usage.ru_maxrss / 2**20
    assert pl.scan_csv(plan).select(pl.len()).collect().item() == count
    used = f"{seconds(usage.ru_utime + usage.ru_stime)} of processor time, {gibibytes:.2f} GiB"
    print(f"{count:,} assets from file to file, with the check: {seconds(elapsed)}, {used}")
    return elapsed, gibibytes


def from_files():
    count = 200_000
    sampled = 400
    ratios = []
    rows = np.transpose(list(assets(count).values())[1:])[:sampled].tolist()
    with tempfile.TemporaryDirectory() as folder:
        file_to_file(WARM_UP, folder)
        for _ in range(5):
            loop = timed(lambda: [one_by_one(*row) for row in rows])[0] * count / sampled
            ratios.append(loop / file_to_file(count, folder)[0])
    report(
        f"  times faster than the SciPy loop ({seconds(loop)})",
        statistics.median(ratios),
        at_least=300,
    )


def at_scale():
    with tempfile.TemporaryDirectory() as folder:
        file_to_file(WARM_UP, folder)
        (small, _) = file_to_file(100_000, folder)
        (large, memory) = file_to_file(1_000_000, folder)
    report("  time over that of 100,000", large / small, at_most=12)
    report("  GiB", memory, at_most=2)


def beside_solve(what, study, ranges, count=3000, sampled=30):
    rng = np.random.default_rng(0)
    columns = {path: np.exp(rng.uniform(*np.log(ends), count)) for path, ends in ranges.items()}
    rows = [
        {path: float(column[row]) for path, column in columns.items()} for row in range(sampled)
    ]
    for solver in ("grid", "both"):
        dtopt.solve(study, solver)
        ours, plan = timed(
            lambda s=solver: dtopt.plan_fleet(study, {"asset": range(count), **columns}, solver=s)
        )
        loop, alone = timed(
            lambda s=solver: [dtopt.solve(study.with_values(row), s) for row in rows]
        )
        assert plan.check.status == ("agreed" if solver == "both" else "skipped")
        for name, hours in plan.intervals.items():
            assert np.allclose(hours[:sampled], [each.intervals[name] for each in alone], rtol=1e-5)
        checked = "both checked" if solver == "both" else "neither checked"
        loop = loop * count / sampled
        report(
            f"{count:,} {what}, {checked}, in {seconds(ours)} against {seconds(loop)}",
            loop / ours,
            at_least=30,
        )


def schedules():
    trucks = {
        "defects.filters.rate": (0.002, 0.02),
        "defects.hydraulics.rate": (0.001, 0.01),
        "defects.axle.rate": (3e-4, 3e-3),
        "defects.filters.delay.scale": (80, 300),
        "defects.axle.delay.scale": (500, 1500),
        "inspections.OT-1.detects.filters": (0.6, 1),
    }
    beside_solve("assets with three nested types", dtopt.load("three-level-service"), trucks)
    two = dtopt.load("shutdown-valve")
    valves = {"failure.rate": (1e-6, 2e-5), "inspections.full-test.cost": (500, 8000)}
    one = two.with_values(
        {"vote": "1oo2", "common_cause": 0.05, "inspections": two.source["inspections"][1:]}
    )
    for tests, study, limit, more in (
        ("one proof test", one, 5e-4, {"common_cause": (0.02, 0.1)}),
        ("two proof tests", two, 3e-3, {"inspections.partial-stroke.coverage": (0.4, 0.8)}),
    ):
        beside_solve(f"assets with {tests}", study, valves | more)
        limited = study.with_values({"goal.limits.pfd_avg": limit})
        beside_solve(f"assets with {tests} and a limit on PFDavg", limited, valves | more)


def agreement(studies=6, sampled=5):
    """The search of many schedules together proves nothing, so count how often it matches the one
    that does.
    """
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from random_studies import hidden_failure, several_types

    families = {
        f"{types} types": [several_types(seed, types, 4) for seed in range(studies)]
        for types in (2, 3, 4)
    }
    families["proof tests"] = [
        each for each in map(hidden_failure, range(3 * studies)) if len(each.tasks) > 1
    ]
    for family, drawn in families.items():
        rng = np.random.default_rng(0)
        losses = []
        for study in drawn:
            study = study.with_values(
                {"clock": "calendar"} if getattr(study, "clock", "") == "operating" else {}
            )
            known = {
                path: place.value
                for path, place in places(study).items()
                if path.endswith((".rate", ".scale"))
            }
            columns = {
                path: value * np.exp(rng.uniform(-1, 1, 100))
                for path, value in known.items()
                if value
            }
            goal = study.resolved_goal
            plan = dtopt.plan_fleet(study, {"asset": range(100), **columns}, solver="grid")
            for row in range(sampled):
                alone = dtopt.solve(
                    study.with_values({path: each[row] for path, each in columns.items()}), "grid"
                )
                losses.append(goal.value(plan.metrics)[row] / goal.value(alone.metrics) - 1)
        equal = np.count_nonzero(np.array(losses) < 2e-7)
        print(
            f"{family}: {equal} of {len(losses)} assets as good as by solve; the worst loses "
            f"{max(losses):.1e}"
        )


if __name__ == "__main__":
    for part in (schedules, agreement, in_memory, from_files, at_scale):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
