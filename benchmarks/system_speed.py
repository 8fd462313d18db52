"""The cheapest of five test intervals that holds a PFDavg for 2oo3, beside repyability.

Needs the `peers` extra.

Each contender builds its model inside the timed call. repyability's optimiser may give each channel
an interval of its own, which dtopt does not, so it is also timed on just the five common ones.
"""

import warnings

import surpyval
from repyability import RepairableRBD
from timing import medians, report, seconds

import dtopt
from dtopt.reductions.system.units import _composed

RATE = 5e-6
TEST_COST = 500.0
TARGET = 1e-3
ALLOWED = [730.0, 2190.0, 4380.0, 8760.0, 17520.0]
CHANNELS = "abc"


def by_dtopt(staggered, repair):
    _composed.cache_clear()
    study = dtopt.Study(
        model="system",
        groups=[{"name": "channels", "vote": "2oo3"}],
        modes=[{"name": "latent", "rate": RATE, "hidden": True, "failure": {"downtime": repair}}],
        inspections=[
            {"name": "test", "cost": 3 * TEST_COST, "allowed": ALLOWED, "staggered": staggered}
        ],
        goal={"objective": "cost", "limits": {"pfd_avg": TARGET}},
    )
    result = dtopt.solve(study, "grid")
    return result.intervals["test"], result.metrics.downtime


def diagram(staggered, repair, interval):
    channels = {
        name: {
            "reliability": surpyval.Exponential.from_params([RATE]),
            "repairability": surpyval.Exponential.from_params([1 / repair])
            if repair
            else "instant",
            "inspection": {
                "interval": interval,
                "cost": TEST_COST,
                "offset": staggered * at * interval / 3,
            },
        }
        for at, name in enumerate(CHANNELS)
    }
    return RepairableRBD(
        [edge for name in CHANNELS for edge in (("s", name), (name, "t"))], channels, k={"t": 2}
    )


def by_its_optimiser(staggered, repair):
    plan = diagram(staggered, repair, 8760.0).optimal_inspection_intervals(
        allowed=ALLOWED, min_availability=1 - TARGET
    )
    return list(plan.intervals.values()), 1 - plan.availability


def by_its_evaluator(staggered, repair):
    diagrams = {interval: diagram(staggered, repair, interval) for interval in ALLOWED}
    rows = [
        (each.expected_cost_rate(), hours, each.mean_unavailability())
        for hours, each in diagrams.items()
    ]
    return min(row for row in rows if row[2] <= TARGET)[1:]


def race(title, *case):
    print(title)
    contenders = by_dtopt, by_its_optimiser, by_its_evaluator
    times = medians([lambda each=each: each(*case) for each in contenders], repeats=3)
    answers = [each(*case) for each in contenders]
    for each, time, (hours, pfd) in zip(contenders, times, answers, strict=True):
        print(f"  {each.__name__}: {seconds(time)}, every {hours} h, PFDavg {pfd:.6e}")
    (ours, our_pfd), _, (theirs, their_pfd) = answers
    assert ours == theirs
    assert abs(our_pfd / their_pfd - 1) < 1e-4
    report("  times faster than its optimiser", times[1] / times[0], at_least=10)
    print(
        f"  times faster than its evaluator on the five common intervals: {times[2] / times[0]:.3g}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    race("Staggered tests", True, 0.0)
    race("8 h repairs", False, 8.0)
