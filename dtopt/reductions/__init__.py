"""A study into a simpler one, and the answer back."""

from dtopt.reductions.availability import AvailabilityToGraph
from dtopt.reductions.breakdowns import BreakdownsToRates
from dtopt.reductions.fixed_dates import GraphOnDates
from dtopt.reductions.reduction import Promise, Reduction, Step
from dtopt.reductions.system import SystemToGraphs
from dtopt.study import Study

__all__ = ["Promise", "Reduction", "Step", "completed", "reduced", "steps_of"]

REDUCTIONS: list[Reduction] = [
    BreakdownsToRates(),
    AvailabilityToGraph(),
    GraphOnDates(),
    SystemToGraphs(),
]


def steps_of(study: Study) -> list[Step]:
    """They start from the stated values.

    Each scenario of an uncertain study takes the same steps on its own.
    """
    steps = []
    study = study.certain
    while reduction := next((each for each in REDUCTIONS if each.accepts(study)), None):
        steps.append(Step(reduction, study, study := reduction.apply(study)))
    return steps


def reduced(study: Study) -> Study:
    """The study in the form that a model and a formulation take."""
    return [study.certain, *(step.simpler for step in steps_of(study))][-1]


def completed(study: Study) -> Study:
    """The study in its own model, with only those inputs worked out that it states indirectly."""
    return [
        study.certain,
        *(step.simpler for step in steps_of(study) if type(step.simpler) is type(study)),
    ][-1]
