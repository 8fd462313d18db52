"""Age replacement and proof tests beside repyability, relife and reliability.

Needs the `peers` extra.

Every contender builds its model and solves it inside the timed call. Each answer is judged by a
closed form.
"""

import warnings

import numpy as np
import surpyval
from reliability.Repairable_systems import optimal_replacement_time
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy
from repyability import NonRepairable, RepairableRBD
from scipy import special
from scipy.optimize import brentq
from timing import medians, report, seconds

import dtopt

SHAPE = 2.5
SCALE = 1000.0
TOLERANCE = 1e-6  # on the cost, relative to the least


def age_cost(age, failure):
    z = (age / SCALE) ** SHAPE
    return (failure - (failure - 1) * np.exp(-z)) / (
        SCALE * special.gamma(1 + 1 / SHAPE) * special.gammainc(1 / SHAPE, z)
    )


def best_age(failure):
    """At the optimum, the cost equals (failure − replacement) times the hazard."""
    return brentq(
        lambda age: (failure - 1) * SHAPE / age * (age / SCALE) ** SHAPE - age_cost(age, failure),
        1,
        1e4,
    )


def age_study():
    part = {"onset": {"law": "weibull", "shape": SHAPE, "scale": SCALE}, "failure": {"cost": 5}}
    return dtopt.Study(
        model="component", component=part, replacement={"cost": 1}, goal={"objective": "cost"}
    )


def repyability_age():
    unit = NonRepairable(surpyval.Weibull.from_params([SCALE, SHAPE]))
    unit.set_costs_planned_and_unplanned(cp=1, cu=5)
    return unit.find_optimal_replacement()


def relife_age(failure=5.0):
    return AgeReplacementPolicy(Weibull(SHAPE, 1 / SCALE)).compute_optimal_ar(
        cf=failure, cp=np.ones_like(failure)
    )


def reliability_age():
    quiet = dict.fromkeys(("show_time_plot", "show_ratio_plot", "print_results"), False)
    return optimal_replacement_time(
        cost_PM=1, cost_CM=5, weibull_alpha=SCALE, weibull_beta=SHAPE, **quiet
    ).ORT


def test_cost(interval):
    return 500 / interval + 100 * (1 - special.exprel(-2e-6 * interval))


def dtopt_test():
    tests = [{"name": "test", "cost": 500}]
    goal = {"objective": "cost"}
    study = dtopt.Study(
        model="hidden-failure",
        failure={"rate": 2e-6},
        inspections=tests,
        downtime_cost=100,
        goal=goal,
    )
    return dtopt.solve(study, "grid").intervals["test"]


def repyability_test():
    inspection = {"interval": 8760.0, "cost": 500.0}
    valve = {
        "reliability": surpyval.Exponential.from_params([2e-6]),
        "repairability": "instant",
        "inspection": inspection,
    }
    system = RepairableRBD([("s", "v"), ("v", "t")], {"v": valve}, downtime_cost_rate=100)
    return system.optimal_inspection_intervals().intervals["v"]


def race(title, contenders, excess, repeats, target):
    print(title)
    times = dict(zip(contenders, medians(list(contenders.values()), repeats, calls=3), strict=True))
    for name, solve in contenders.items():
        errors = np.ravel(excess(np.ravel(solve())))
        wrong = np.count_nonzero(~(errors <= TOLERANCE))
        print(
            f"  {name}: {seconds(times[name])}, {wrong} wrong, cost at most "
            f"{np.nanmax(errors):.1e} above the least"
        )
    ours = times.pop("dtopt")
    report("  times faster than the fastest peer", min(times.values()) / ours, at_least=target)


def main():
    warnings.simplefilter("ignore")
    ages = {
        "dtopt": lambda: dtopt.solve(age_study(), "grid").intervals["replacement"],
        "repyability": repyability_age,
        "relife": relife_age,
        "reliability": reliability_age,
    }
    race(
        "One age replacement",
        ages,
        lambda age: age_cost(age, 5) / age_cost(best_age(5), 5) - 1,
        9,
        10,
    )

    least = test_cost(brentq(lambda t: test_cost(t * 1.0001) - test_cost(t / 1.0001), 100, 1e4))
    tests = {"dtopt": dtopt_test, "repyability": repyability_test}
    race(
        "One proof test (the other two peers have none)",
        tests,
        lambda t: test_cost(t) / least - 1,
        21,
        10,
    )

    failure = np.random.default_rng(0).uniform(2, 50, 10_000)
    columns = {"asset": np.arange(len(failure)), "component.failure.cost": failure}
    many = {
        "dtopt": lambda: dtopt.plan_fleet(age_study(), columns, solver="grid").intervals[
            "replacement"
        ],
        "relife": lambda: relife_age(failure),
    }
    lowest = age_cost(np.array([best_age(each) for each in failure]), failure)
    race("10,000 age replacements", many, lambda age: age_cost(age, failure) / lowest - 1, 9, 5)


if __name__ == "__main__":
    main()
