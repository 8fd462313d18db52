"""Rewrites catalogue.json and points.json in instances/dtopt_instances: each instance's size, best
value, bound and point.

    ./run python benchmarks/library_record.py [PATTERN]...

The values come from the NumPy models. None is recorded unless IPOPT reaches it on the Pyomo model
too, with any whole numbers fixed at the best ones. Where there are many local minima, IPOPT starts
from the best point. A released instance must keep its checksum, and keeps the very digits of its
values.
"""

import json
import math
import sys
from dataclasses import asdict

import numpy as np
from pyomo.core import Constraint, Var, value

from dtopt.library.problems import problem_named
from dtopt.library.reference import best_of, computed_record
from dtopt.solvers.ipopt import Ipopt
from dtopt_instances.catalogue import PATH, POINTS
from dtopt_instances.names import HARD, LIBRARY, RAW
from dtopt_instances.selection import select

AGREEMENT = 1e-8
KEPT = ("start_objective", "best_objective", "best_goal", "prices")


def by_ipopt(name):
    problem = problem_named(name)
    (model, decisions) = problem.formulate()
    point = best_of(problem).point
    best = problem.model_at(point)
    is_near = name in HARD or name.startswith("measured")
    if is_near:
        model = best
        decisions = [model.find_component(variable) for variable in decisions]
    for variable in model.component_data_objects(Var):
        if variable.is_integer():
            variable.fix(round(best.find_component(variable).value))
    for row in model.component_data_objects(Constraint):
        if row.body.is_fixed():
            assert row.slack() >= 0, f"the best point breaks {row.name}"
            row.deactivate()
    if problem.integers < len(point):
        options = {"mu_init": 1e-9, "bound_push": 1e-8, "tol": 1e-12} if is_near else {}
        Ipopt().solve(model, options=options)
    point = problem.decoded(np.array([variable.value for variable in decisions]))
    return value(model.objective), problem.outputs(point[:, None])[0, 0]


def confirmed(name, before):
    entry = asdict(computed_record(name))
    # a twin is built to defeat solvers, and has the data of its original
    if not name.endswith(RAW):
        objective, goal = by_ipopt(name)
        difference = max(
            abs(objective - entry["best_objective"]), abs(goal / entry["best_goal"] - 1)
        )
        print(f"{name}: IPOPT differs by {difference:.0e}", flush=True)
        if not difference <= AGREEMENT:
            sys.exit("That is too much, so nothing is recorded for it.")
    if (
        before
        and before["checksum"] == entry["checksum"]
        and math.isclose(before["best_goal"], entry["best_goal"])
    ):
        entry |= {key: before[key] for key in KEPT}
    if entry["bound_objective"] is not None:
        entry["bound_objective"] = min(entry["bound_objective"], entry["best_objective"])
    return entry


def write(path, entries):
    lines = (json.dumps(entries[name], ensure_ascii=False) for name in LIBRARY if name in entries)
    path.write_text("[\n" + ",\n".join(lines) + "\n]\n", "utf-8")


if __name__ == "__main__":
    entries = {entry["name"]: entry for entry in json.loads(PATH.read_text("utf-8"))}
    points = {pair[0]: pair for pair in json.loads(POINTS.read_text("utf-8"))}
    for name in select(sys.argv[1:] or ["all"]):
        entries[name] = confirmed(name, entries.get(name))
        problem = problem_named(name)
        if not problem.certified():
            points[name] = (
                name,
                [int(x) if x.is_integer() else x for x in best_of(problem).point.tolist()],
            )
        write(PATH, entries)
        write(POINTS, points)
