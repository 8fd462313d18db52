"""Calendars of 5,000 tasks against their bounds, and of 80 tasks against a plain integer program.

The integer program has a minute for each plan; give another number of seconds as the argument.
"""

import sys
import time
from datetime import date, timedelta

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from timing import report, seconds, timed

import dtopt

START = date(2027, 1, 4)
WEEKS = 52
USUAL = {
    "1 weeks": 6,
    "2 weeks": 6,
    "1 months": 22,
    "2 months": 8,
    "3 months": 22,
    "6 months": 15,
    "1 years": 14,
}
USUAL |= {"2 years": 4, "3 years": 2, "5 years": 1}
# harder, since 4 and 13 meet in every way
IN_WEEKS = {f"{count} weeks": 1 for count in (2, 4, 13, 26, 52)}


def step(interval):
    count, unit = interval.split()
    return relativedelta(**{unit: int(count)})


def plan(size, seed, crafts=3, dated=0.7, in_stops=0.0, intervals=USUAL):
    """A made-up plant. Of the tasks whose last date is known, one in ten is overdue."""
    random = np.random.default_rng(seed)
    shares = np.array(list(intervals.values()))
    every = random.choice(list(intervals), size, p=shares / shares.sum()).tolist()
    days = np.array([(START + step(each) - START).days for each in every])
    ago = np.ceil(random.uniform(0, 1.1, size) * days)
    return pl.DataFrame(
        {
            "asset": [f"A{at // 5}" for at in range(size)],
            "task": [f"task {at % 5}" for at in range(size)],
            "interval": every,
            "task_labour": np.ceil(4 * random.lognormal(0, 0.7, size) * (days / 30) ** 0.4) / 4,
            "craft": random.choice(["MECH", "ELEC", "CBM"][:crafts], size),
            "last_done": [
                START - timedelta(each) if random.random() < dated else None for each in ago
            ],
            "stop": [
                f"A{at // 5} isolation" if random.random() < in_stops else None
                for at in range(size)
            ],
        }
    )


def integer_program(tasks, limit):
    """A binary for each task and first day, of those that give different weeks.

    It gives the peak and the bound.
    """
    end = START + timedelta(weeks=WEEKS)
    columns = []
    owners = []
    for at, (interval, hours, done) in enumerate(
        tasks.select("interval", "task_labour", "last_done").iter_rows()
    ):
        every = step(interval)
        last = START + every - timedelta(1)
        last = end - timedelta(1) if interval == "1 years" else last
        if done:
            last = done + every if done + every >= START else min(last, START + timedelta(27))
        patterns = set()
        for first in (START + timedelta(day) for day in range((last - START).days + 1)):
            if first.weekday() < 5:
                days = (first + every * count for count in range(WEEKS))
                patterns.add(tuple((day - START).days // 7 for day in days if day < end))
        columns += [
            hours * np.bincount(np.array(weeks, int), minlength=WEEKS) for weeks in sorted(patterns)
        ]
        owners += [at] * len(patterns)
    one_each = sparse.csr_array(
        (np.ones(len(owners)), (owners, range(len(owners)))), (len(tasks), len(owners) + 1)
    )
    under_peak = np.column_stack([*columns, -np.ones(WEEKS)])
    found = milp(
        np.r_[np.zeros(len(owners)), 1],
        constraints=[LinearConstraint(one_each, 1, 1), LinearConstraint(under_peak, ub=0)],
        integrality=np.r_[np.ones(len(owners)), 0],
        options={"time_limit": limit},
    )
    return found.fun, found.mip_dual_bound


def levelled(name, tasks):
    before = time.process_time()
    wall, answer = timed(lambda: dtopt.calendar(tasks, START))
    gap = 100 * max(craft.peak_h / craft.bound_h - 1 for craft in answer.crafts.values())
    print(f"{name}: {len(answer.jobs):,} jobs, {seconds(time.process_time() - before)} of CPU")
    return wall, gap


def main(limit):
    kinds = {
        "no last dates": {"dated": 0},
        "last dates": {},
        "last dates and stops": {"in_stops": 0.4},
    }
    for name, kind in kinds.items():
        wall, gap = levelled(f"5,000 tasks, {name}", plan(5000, 1, **kind))
        report("  seconds", wall, at_most=30)
        report("  peak above the bound, in %, of the worst craft", gap, at_most=2)
    wall, gap = levelled("50,000 tasks, last dates", plan(50_000, 1))
    print(f"  {seconds(wall)}, and {gap:.2g} % above the bound")
    for seed, (dated, intervals) in enumerate(
        [(0, USUAL), (0.7, USUAL), (0, IN_WEEKS), (0.7, IN_WEEKS)]
    ):
        tasks = plan(80, seed, crafts=1, dated=dated, intervals=intervals)
        wall, answer = timed(lambda tasks=tasks: dtopt.calendar(tasks, START))
        other, (peak, bound) = timed(lambda tasks=tasks: integer_program(tasks, limit))
        ours = answer.crafts["MECH"]
        print(
            f"80 tasks: a peak of {ours.peak_h:g} h (bound {ours.bound_h:g}) in {seconds(wall)}; "
            f"the integer program has {peak:.6g} h (bound {bound:.4g}) in {seconds(other)}"
        )
        report("  peak over the integer program's", ours.peak_h / peak, at_most=1.02)


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 60)
