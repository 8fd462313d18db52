"""Rewrites dtopt/instances/catalogue.json: each instance's size, checksum and best value.

    ./run python benchmarks/library_record.py [PATTERN]...

The values come from the NumPy models. None is recorded unless IPOPT reaches it on the Pyomo model too, with
any multiples fixed at the best ones. A released instance must keep its checksum.
"""

import json
import sys
from dataclasses import asdict

import numpy as np
from pyomo.core import value

from dtopt.instances.catalogue import PATH
from dtopt.instances.names import LIBRARY, RAW
from dtopt.instances.selection import select
from dtopt.library.problems import problem_named
from dtopt.library.reference import best_of, computed_record
from dtopt.solvers.ipopt import Ipopt

AGREEMENT = 1e-8


def by_ipopt(problem):
    model, decisions = problem.formulate()
    if problem.integers:
        for variable, multiple in zip(decisions[1:], best_of(problem).point[1:], strict=True):
            variable.fix(int(multiple))
    Ipopt().solve(model)
    point = problem.decoded(np.array([variable.value for variable in decisions]))
    return value(model.objective), problem.outputs(point[:, None])[0, 0]


def confirmed(name):
    record = computed_record(name)
    if not name.endswith(RAW):  # a twin is built to defeat solvers, and has the data of its original
        objective, goal = by_ipopt(problem_named(name))
        difference = max(abs(objective - record.best_objective), abs(goal / record.best_goal - 1))
        print(f"{name}: IPOPT differs by {difference:.0e}", flush=True)
        if not difference <= AGREEMENT:
            sys.exit("That is too much, so nothing is recorded for it.")
    return record


if __name__ == "__main__":
    entries = {entry["name"]: entry for entry in json.loads(PATH.read_text("utf-8"))} if PATH.exists() else {}
    for name in select(sys.argv[1:] or ["all"]):
        entries[name] = asdict(confirmed(name))
        lines = (json.dumps(entries[each], ensure_ascii=False) for each in LIBRARY if each in entries)
        PATH.write_text("[\n" + ",\n".join(lines) + "\n]\n", "utf-8")
