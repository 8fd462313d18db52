"""A 100-point front beside pymoo's NSGA-II on the same evaluator. Needs the `peers` extra."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from timing import medians, report, seconds, timed

import dtopt
from dtopt.engine.registry import model_of
from dtopt.study import Plan

GENERATIONS = (50, 200)


class Intervals(Problem):
    """The logarithms of the intervals, over the range that the grid solver scans, a population at a time."""

    def __init__(self, study):
        self.model, count = model_of(study), len(study.tasks)
        self.plan = Plan({task.name: (at, 1.0) for at, task in enumerate(study.tasks)}, ((0, np.inf),) * count)
        low, high = np.log(self.model.span)
        super().__init__(n_var=count, n_obj=2, xl=low, xu=high)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.model.rates(self.plan, np.exp(x.T))[:2].T


def compare(name, repeats):
    study = dtopt.load(name)

    def ours(solver="grid"):
        front = dtopt.pareto(study, "downtime", "cost", points=100, solver=solver)
        return np.array([(point.metrics.downtime, point.metrics.cost) for point in front.points])

    def theirs(generations, seed=0):
        return minimize(Intervals(study), NSGA2(pop_size=100), ("n_gen", generations), seed=seed).F

    points = ours()
    ideal, extent = points.min(axis=0), np.ptp(points, axis=0)

    def volume(values):
        return HV(ref_point=np.array([1.1, 1.1]))((values - ideal) / extent)

    own, *others = medians([ours, *(lambda count=count: theirs(count) for count in GENERATIONS)], repeats)
    print(f"{name}: {len(points)} points in {seconds(own)}, hypervolume {volume(points):.5f}")
    print(f"  with IPOPT's check of every point: {seconds(timed(lambda: ours('both'))[0])}")
    for generations, time in zip(GENERATIONS, others, strict=True):
        best = max(volume(theirs(generations, seed)) for seed in range(5))
        print(f"  NSGA-II, {generations} generations: {seconds(time)}, hypervolume {best:.5f} (best of 5 seeds)")
        report("    times faster", time / own, at_least=10)
        report("    hypervolume over theirs", volume(points) / best, at_least=1)


if __name__ == "__main__":
    compare("forklifts", 5)
    compare("wearing-unit", 3)
