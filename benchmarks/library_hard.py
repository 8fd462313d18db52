"""How hard the set hard is: IPOPT on its NLPs, Bonmin and SCIP on its MINLPs, and dtopt's own
search on both.

    ./run python benchmarks/library_hard.py [PATTERN]... [--seconds 10] [--defaults]

All times and limits are in processor seconds. Each NLP is solved from its stated start and from 20
seeded random ones. The whole set takes about eight minutes; `onset seasons` takes two.
"""

import argparse
import math
import statistics
import time

import numpy as np

from dtopt.library.judge import judge
from dtopt.library.problems import problem_named
from dtopt.library.running import bench
from dtopt.solvers.ipopt import Program
from dtopt_instances.catalogue import catalogue
from dtopt_instances.selection import select

STARTS = 20
TOLERANCE = 1e-6
IPOPTS_OWN = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-4,
    "bound_relax_factor": 1e-8,
    "mu_init": 0.1,
    "max_iter": 3000,
}


def timed(call, *arguments):
    began = time.process_time()
    return call(*arguments), time.process_time() - began


def random_point(record, problem, draws):
    """Dates are uniform over the life, and intervals uniform in the logarithm between their
    bounds.
    """
    low, high = problem.bounds.T
    if record.family == "seasons":
        return np.diff(np.sort(draws.uniform(0, problem.life * 8760, len(low))), prepend=0).clip(
            low, high
        )
    return low * (high / low) ** draws.random(len(low))


def by_ipopt(record, problem, options):
    model, decisions = problem.formulate()
    program = Program(model)
    draws = np.random.default_rng(1)

    def excess_from(start):
        """How far above the best goal IPOPT ends; infinite if its point is not feasible."""
        outcome, seconds = timed(program.solve, start, options)
        program.load(outcome.x)
        verdict = judge(problem, math.inf, [each.value for each in decisions], [], TOLERANCE)
        return math.inf if verdict.fault else verdict.objective / record.best_objective - 1, seconds

    excess, seconds = excess_from(program.start)
    points = np.transpose(
        [problem.encoded(random_point(record, problem, draws)) for _ in range(STARTS)]
    )
    drawn = [excess_from(start)[0] for start in program.complete(decisions, points)[0].T]
    misses = sum(each > TOLERANCE for each in drawn)
    return (
        f"IPOPT ends {excess:.2%} above in {seconds:.2f} s; {misses} of {STARTS} random starts "
        f"miss (least {min(drawn):.2%}, median {statistics.median(drawn):.2%}, "
        f"{drawn.count(math.inf)} not feasible)"
    )


def by_branching(record, seconds):
    """With the tolerances that each solver comes with, which make a proof easier than those of
    `bench`.
    """
    options = {"bonmin:time_limit": seconds, "bonmin:cutoff_decr": 1e-5}
    options |= {
        "scip:limits/time": seconds,
        "scip:timing/clocktype": 1,
        "scip:numerics/feastol": 1e-6,
    }
    said = []
    for run in bench(
        [record.name], ["bonmin", "scip"], {k: str(v) for k, v in options.items()}, 100 * seconds
    ).runs:
        bound = run.work.claimed_bound
        point = "no point" if run.error is None else f"point {run.error:+.1e}"
        gap = "no bound" if bound is None else f"bound {bound / record.best_objective - 1:+.1e}"
        proof = (
            "proven"
            if run.message in ("SUCCESS", "optimal")
            else f"unproven ({run.message or run.reason})"
        )
        said.append(
            f"{run.solver} {proof} after {run.work.cpu_seconds or math.nan:.1f} s, {point}, {gap}"
        )
    return "; ".join(said)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["hard"])
    parser.add_argument("--seconds", type=float, default=10.0, help="for Bonmin and for SCIP")
    parser.add_argument(
        "--defaults", action="store_true", help="IPOPT's own options, instead of dtopt's"
    )
    stated = parser.parse_args()
    for name in select(stated.patterns):
        record = catalogue()[name]
        problem = problem_named(name)
        best, seconds = timed(problem.search)
        own = (
            f"dtopt's search {seconds:.1f} s, gap {1 - best.bound / best.goal:.0e}; "
            if best
            else ""
        )
        options = IPOPTS_OWN if stated.defaults else {}
        others = (
            by_branching(record, stated.seconds)
            if record.integers
            else by_ipopt(record, problem, options)
        )
        print(f"{name}: {own}{others}", flush=True)
