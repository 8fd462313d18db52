"""A 100-point front beside pymoo's NSGA-II on the same evaluator, and with its check.

Needs the `peers` extra.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from timing import medians, report, seconds

import dtopt
from dtopt.engine.registry import model_of
from dtopt.study import Plan

GENERATIONS = 200
MOST_RATIO = 12
FREE = (0, np.inf)


class Intervals(Problem):
    """The logarithms of the intervals, over the range that the grid solver scans, a population at a
    time.
    """

    def __init__(self, study):
        self.model = model_of(study)
        count = len(study.tasks)
        self.plan = Plan(
            {task.name: (at, 1.0) for at, task in enumerate(study.tasks)}, (FREE,) * count
        )
        low, high = np.log(self.model.span)
        super().__init__(n_var=count, n_obj=2, xl=low, xu=high)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.model.rates(self.plan, np.exp(x.T))[:2].T


class Schedules(Problem):
    """The logarithm of the first interval, and each ratio, rounded.

    Those with the same ratios share one call.
    """

    def __init__(self, study):
        self.model = model_of(study)
        self.names = list(study.never)
        (low, high) = np.log(self.model.span)
        ratios = len(self.names) - 1
        xl = np.array([low] + [0.51] * ratios)
        xu = np.array([high] + [MOST_RATIO + 0.49] * ratios)
        super().__init__(n_var=len(self.names), n_obj=2, xl=xl, xu=xu)

    def _evaluate(self, x, out, *args, **kwargs):
        shapes, shape_of = np.unique(x[:, 1:].round(), axis=0, return_inverse=True)
        values = np.empty((len(x), 2))
        for at, ratios in enumerate(shapes):
            factors = np.cumprod([1.0, *ratios]).tolist()
            rows = shape_of.ravel() == at
            plan = Plan(
                {name: (0, factor) for name, factor in zip(self.names, factors, strict=True)},
                (FREE,),
            )
            values[rows] = self.model.rates(plan, np.exp(x[rows, :1].T))[:2].T
        out["F"] = values


def compare(name, problem, times_faster, checked_solves=None):
    study = dtopt.load(name)

    def ours(solver="grid"):
        front = dtopt.pareto(study, "downtime", "cost", points=100, solver=solver)
        assert (len(front.points), front.proven) == (100, True)
        assert solver == "grid" or front.check.status == "agreed"
        return np.array([(point.metrics.downtime, point.metrics.cost) for point in front.points])

    def theirs(seed=0):
        return minimize(problem(study), NSGA2(pop_size=100), ("n_gen", GENERATIONS), seed=seed).F

    points = ours()
    ideal = points.min(axis=0)
    extent = np.ptp(points, axis=0)

    def volume(values):
        return HV(ref_point=np.array([1.1, 1.1]))((values - ideal) / extent)

    own, other = medians([ours, theirs], 3)
    best = max(volume(theirs(seed)) for seed in range(5))
    print(f"{name}: 100 points in {seconds(own)}, hypervolume {volume(points):.5f}")
    print(
        f"  NSGA-II, {GENERATIONS} generations: {seconds(other)}, hypervolume {best:.5f} (best of "
        "5 seeds)"
    )
    report("  times faster", other / own, at_least=times_faster)
    report("  hypervolume over theirs", volume(points) / best, at_least=1)
    if checked_solves:
        front, solves = medians(
            [lambda: ours("both"), lambda: [dtopt.solve(study) for _ in range(5)]], 3
        )
        print(
            f"  with IPOPT's check of every point: {seconds(front)}; one checked solve: "
            f"{seconds(solves / 5)}"
        )
        report("  checked solves", 5 * front / solves, at_most=checked_solves)


if __name__ == "__main__":
    compare("wearing-unit", Intervals, 10, checked_solves=20)
    compare("three-level-service", Schedules, 10)
    compare("forklifts", Intervals, 10)
