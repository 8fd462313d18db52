"""A study as a problem to search: with its stated values, or wrapped in the scenarios of its
ranges.
"""

from dtopt.analysis.problems.expected import ExpectedProblem, condensed, sketched
from dtopt.analysis.problems.plain import Problem
from dtopt.study import Study

__all__ = ["ExpectedProblem", "Problem", "condensed", "problem_of", "sketched"]


def problem_of(study: Study) -> Problem:
    """The problem that this study states."""
    return ExpectedProblem(study) if study.is_uncertain else Problem(study)
