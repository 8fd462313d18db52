"""An instance's best value and its record, worked out from the NumPy model."""

import math
from functools import lru_cache

import numpy as np
from pyomo.core import Var, value

from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.library.formats import sizes_of
from dtopt.library.problems import problem_named
from dtopt.solvers.grid import Line, Space, Target
from dtopt.support.arrays import Array
from dtopt_instances.catalogue import BRANCHING, Record, catalogue, stored_points
from dtopt_instances.names import FAMILIES, recipe_of
from dtopt_instances.problem import Best, Problem

_STEP = 0.1  # of the grid along one interval, in its logarithm
_PRUNED = 1e-7  # the schedule search passes over what would gain less than this share


def searched(problem: Problem) -> Best:
    """By the family's own search, or else the grid solver.

    Multiples are chosen by the schedule search of `solve`.
    """
    if own := problem.search():
        return own
    if problem.integers:
        assert problem.study is not None
        search = Search(space_of(problem.study), problem.study.resolved_goal)
        hours = np.array(list(search.best.policy.values()))
        point = np.append(hours[0], np.round(hours[1:] / hours[:-1]))
        goal = search.best.objective
        return (
            Best(point, goal, BRANCHING, bound=goal * (1 - _PRUNED))
            if search.coverage.proven
            else Best(point, goal)
        )

    def function(logs: Array) -> Array:
        return problem.outputs(np.exp(logs))

    ranges = [(low, high) for low, high in np.log(problem.bounds).tolist()]
    span = min(low for low, _ in ranges), max(high for _, high in ranges)
    solver = (
        Line(function, span, span, _STEP) if len(ranges) == 1 else Space(function, ranges, span)
    )
    count = len(problem.limits)
    found = solver.minimise(Target((1.0, *[0.0] * count), (math.inf, *[1.0] * count)))
    return Best(
        np.exp(found.x),
        found.objective,
        problem.proof,
        bound=found.objective if problem.proof else None,
    )


@lru_cache(maxsize=2)
def best_of(problem: Problem) -> Best:
    """The proven optimum if there is one, and otherwise the best that a search finds."""
    return problem.certified() or searched(problem)


def best_point(name: str) -> Array:
    """The stored one, or else the one that is found now."""
    return (
        np.array(stored_points()[name])
        if name in stored_points()
        else best_of(problem_named(name)).point
    )


def _in_words(name: str, problem: Problem) -> tuple[str, str]:
    """What the instance is, and the rule for its start."""
    if recipe := recipe_of(name):
        family = FAMILIES[recipe.family]
        twin = f" A badly scaled twin of {recipe.stem}." * recipe.raw
        return family.description.format(n=f"{recipe.size:,}") + twin, family.start
    assert problem.study is not None
    study = problem.study
    limited = f" under a limit on {' and '.join(problem.limits)}" if problem.limits else ""
    about = (
        f"The least {' + '.join(study.resolved_goal.weights)}{limited} in the {study.model} study "
        f'"{study.name}".'
    )
    return about, f"each free interval at {problem.start[0]:,g} hours"


def computed_record(name: str) -> Record:
    """The catalogue's entry, worked out afresh."""
    problem = problem_named(name)
    recipe = recipe_of(name)
    best = best_of(problem)
    (model, _) = problem.formulate()
    description, start_rule = _in_words(name, problem)
    return Record(
        name=name,
        family=recipe.family if recipe else "cases",
        integers=sum(each.is_integer() for each in model.component_data_objects(Var)),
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
        bound_objective=None if best.bound is None else problem.objective.of(best.bound),
        description=description,
        start_rule=start_rule,
        **sizes_of(model),
    )


def record_of(name: str) -> Record:
    """An instance that the library does not list is solved on the spot."""
    return catalogue().get(name) or computed_record(name)
