"""The problem behind an instance's name."""

from collections.abc import Callable
from functools import lru_cache

from dtopt.study import Study
from dtopt.support.errors import InputError
from dtopt_instances import generators
from dtopt_instances.cases import SETTINGS
from dtopt_instances.coupled import CoupledProblem
from dtopt_instances.degradation import DegradationProblem
from dtopt_instances.diagrams import DiagramProblem
from dtopt_instances.fleet import FleetProblem
from dtopt_instances.grades import GradesProblem
from dtopt_instances.hard.onset import OnsetProblem
from dtopt_instances.hard.seasons import SeasonsProblem
from dtopt_instances.hard.tasks import SchedulesProblem, StopsProblem
from dtopt_instances.library import study_named
from dtopt_instances.measured import MeasuredProblem
from dtopt_instances.names import Recipe, recipe_of
from dtopt_instances.nested import NestedProblem
from dtopt_instances.problem import Problem
from dtopt_instances.selection import no_instance
from dtopt_instances.study_problem import StudyProblem

_NO_STUDIES: dict[str, Callable[[Recipe], Problem]] = {
    "fleet": FleetProblem,
    "onset": OnsetProblem,
    "seasons": SeasonsProblem,
    "schedules": SchedulesProblem,
    "stops": StopsProblem,
}
_OF_STUDIES: dict[str, Callable[[Study], Problem]] = {
    "bridge": DiagramProblem,
    "trains": DiagramProblem,
    "grades": GradesProblem,
    "measured": MeasuredProblem,
}


@lru_cache(maxsize=2)
def problem_named(name: str) -> Problem:
    """That of a bundled case, or the one that a generated name describes."""
    if name in SETTINGS:
        return _case(name)
    recipe = recipe_of(name)
    if recipe is None:
        raise InputError(no_instance(name))
    if recipe.family in _NO_STUDIES:
        return _NO_STUDIES[recipe.family](recipe)
    study = generators.generated_study(recipe)
    if recipe.family in _OF_STUDIES:
        return _OF_STUDIES[recipe.family](study)
    if recipe.family == "nested":
        return NestedProblem(study, recipe.raw)
    graph = CoupledProblem if recipe.family == "coupled" else DegradationProblem
    return graph(study, *generators.window_and_start(study), recipe.raw)


def _case(name: str) -> Problem:
    case = SETTINGS[name]
    study = study_named(name)
    assert study is not None
    problem: Problem
    if study.model == "availability":  # which knows its optimum
        problem = CoupledProblem(study, case.window, case.start)
    else:
        problem = StudyProblem(study, case.window, case.start, case.multiples)
    problem.source = case.source
    problem.proof = case.proof
    if case.proof:
        problem.convexity = "quasiconvex"
    return problem
