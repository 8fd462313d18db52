"""An instance's best value and its record, worked out from the NumPy model."""

import math

import numpy as np
from pyomo.core import Constraint, Var, value

from dtopt.engine.search import Landscape, Search
from dtopt.instances.catalogue import BRANCHING, Record, catalogue
from dtopt.instances.names import recipe_of
from dtopt.instances.problem import Best, Problem
from dtopt.library.problems import problem_named
from dtopt.solvers.grid import Line, Space, Target
from dtopt.support.arrays import Array

_STEP = 0.1  # of the grid along one interval, in its logarithm


def searched(problem: Problem) -> Best:
    """The grid solver's answer. Whole multiples are chosen by the schedule search, as in `solve`."""
    if problem.integers:
        assert problem.study is not None
        search = Search(Landscape(problem.study), problem.study.goal.resolved)
        hours = np.array(list(search.best.hours.values()))
        point = np.append(hours[0], np.round(hours[1:] / hours[:-1]))
        return Best(point, search.best.objective, BRANCHING if search.coverage.proven else None)

    def function(logs: Array) -> Array:
        return problem.outputs(np.exp(logs))

    ranges = [(low, high) for low, high in np.log(problem.bounds).tolist()]
    span = min(low for low, _ in ranges), max(high for _, high in ranges)
    solver = Line(function, span, span, _STEP) if len(ranges) == 1 else Space(function, ranges, span)
    count = len(problem.limits)
    found = solver.minimise(Target((1.0, *[0.0] * count), (math.inf, *[1.0] * count)))
    return Best(np.exp(found.x), found.objective, problem.proof)


def best_of(problem: Problem) -> Best:
    return problem.certified() or searched(problem)


def computed_record(name: str) -> Record:
    problem, recipe = problem_named(name), recipe_of(name)
    best, (model, _) = best_of(problem), problem.formulate()
    return Record(
        name=name,
        family=recipe.family if recipe else "cases",
        variables=sum(1 for _ in model.component_data_objects(Var)),
        integers=problem.integers,
        constraints=sum(1 for _ in model.component_data_objects(Constraint)),
        convexity=problem.convexity,
        source=problem.source,
        study=recipe.is_study if recipe else True,
        objective=problem.objective.label,
        start_objective=float(value(model.objective)),
        best_objective=problem.objective.of(best.goal),
        best_goal=best.goal,
        proof=best.proof,
        prices=list(best.prices),
        checksum=problem.checksum,
    )


def record_of(name: str) -> Record:
    """An instance that the library does not list is solved on the spot."""
    return catalogue().get(name) or computed_record(name)
