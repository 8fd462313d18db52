"""Block diagrams of unlike units with proof tests, beside repyability. Needs the `peers` extra.

Each contender builds its model inside the timed call. Both evaluate the PFDavg at one interval, and
choose the cheapest of three intervals for each unit that holds a limit.
"""

import warnings

import surpyval
from repyability import RepairableRBD
from timing import report, seconds, timed

import dtopt
from dtopt.reductions.system.units import _composed

ALLOWED = [2190.0, 4380.0, 8760.0]
RATES = {"a": 4e-6, "b": 6e-6, "c": 9e-6, "d": 3e-6, "e": 1e-7}
COSTS = {"a": 300.0, "b": 520.0, "c": 170.0, "d": 410.0, "e": 90.0}
# Each diagram by its minimal paths, by its edges, and with its limit.
DIAGRAMS = {
    "Two trains behind a valve": (["eab", "ecd"], "se ea ab bt ec cd dt", 1e-3),
    "A bridge": (["ab", "cd", "aed", "ceb"], "sa sc ab cd ae ce eb ed bt dt", 4e-4),
}


def study(paths, limit):
    _composed.cache_clear()
    return dtopt.Study(
        model="system",
        works={"any": [f"path {path}" for path in paths]},
        blocks={f"path {path}": {"all": list(path)} for path in paths},
        groups=[{"name": name} for name in RATES],
        modes=[{"name": n, "group": n, "rate": rate, "hidden": True} for n, rate in RATES.items()],
        inspections=[
            {"name": n, "group": n, "cost": cost, "allowed": ALLOWED, "current": 8760.0}
            for n, cost in COSTS.items()
        ],
        goal={"objective": "cost", "limits": {"pfd_avg": limit}},
    )


def diagram(edges):
    units = {
        name: {
            "reliability": surpyval.Exponential.from_params([rate]),
            "repairability": "instant",
            "inspection": {"interval": 8760.0, "cost": COSTS[name]},
        }
        for name, rate in RATES.items()
    }
    return RepairableRBD([tuple(edge) for edge in edges.split()], units)


def race(title, repeats, ours, theirs):
    times, pfds = zip(
        *(min(timed(each) for _ in range(repeats)) for each in (ours, theirs)), strict=True
    )
    assert abs(pfds[0] / pfds[1] - 1) < 1e-4, pfds
    print(f"  {title}: {seconds(times[0])} against {seconds(times[1])}; PFDavg {pfds[0]:.6e}")
    report("    times faster", times[1] / times[0], at_least=10)


def compare(paths, edges, limit):
    def chosen_by_peer():
        plan = diagram(edges).optimal_inspection_intervals(
            allowed=ALLOWED, min_availability=1 - limit
        )
        return 1 - plan.availability

    race(
        "evaluating",
        9,
        lambda: dtopt.evaluate(study(paths, limit)).downtime,
        lambda: diagram(edges).mean_unavailability(),
    )
    race(
        "choosing",
        1,
        lambda: dtopt.solve(study(paths, limit), "grid").metrics.downtime,
        chosen_by_peer,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, case in DIAGRAMS.items():
        print(name)
        compare(*case)
