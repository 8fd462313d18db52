"""The search for nested schedules beside plain enumeration, and the speed of the simulator."""

import itertools
import math
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from timing import report, seconds, timed

import dtopt
from dtopt.engine.registry import model_of, space_of
from dtopt.engine.search import Search
from dtopt.study import Plan

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from random_studies import several_types


def enumerated(study):
    """Every schedule with multiples up to 12, each through a scalar minimiser on the product's
    evaluator.
    """
    model = model_of(study)
    weights = np.array(study.resolved_goal.weight_vector)
    names = list(study.never)
    best = math.inf
    for count in range(len(names)):
        for ratios in itertools.product(range(1, 13), repeat=count):
            factors = [*np.cumprod([1.0, *ratios]), *[math.inf] * len(names)]
            plan = Plan(
                {name: (0, factor) for name, factor in zip(names, factors, strict=False)},
                ((0, math.inf),),
            )
            found = minimize_scalar(
                lambda x, plan=plan: weights @ model.rates(plan, np.exp([[x]]))[:, 0],
                bounds=(0, math.log(1e4)),
                method="bounded",
            )
            best = min(best, found.fun)
    return best


def main():
    ours = []
    theirs = []
    for seed in range(5):
        study = several_types(seed, 4, 10)
        own, result = timed(lambda study=study: dtopt.solve(study, "grid"))
        plain, best = timed(lambda study=study: enumerated(study))
        objective = study.resolved_goal.value(result.metrics)
        assert objective <= best * (1 + 1e-9)
        print(
            f"4 types, 10 kinds, seed {seed}: {seconds(own)} against {seconds(plain)} "
            f"({plain / own:.0f} times), proven {result.proven}, {1 - objective / best:.1e} better"
        )
        ours.append(own)
        theirs.append(plain)
    report("times faster, over all five", sum(theirs) / sum(ours), at_least=50)

    proven = 0
    for seed in range(10):
        study = several_types(seed, 6, 30)
        time, search = timed(lambda study=study: Search(space_of(study), study.resolved_goal))
        proven += search.coverage.proven
        print(
            f"6 types, 30 kinds, seed {seed}: {seconds(time)} ({time / np.median(ours):.0f} times "
            f"4 types). {search.coverage.note}"
        )
    report("proven", proven, at_least=10)

    study = dtopt.load("three-level-service")
    for draws in (2_000_000, 20_000_000):
        time, run = timed(lambda draws=draws: dtopt.simulate(study, draws=draws))
        tracemalloc.start()
        dtopt.simulate(study, draws=draws)
        print(
            f"{run.draws:,} defects in {seconds(time)}, "
            f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB at most"
        )
        tracemalloc.stop()
        report("  million defects a second", run.draws / time / 1e6, at_least=1)


if __name__ == "__main__":
    main()
