"""A study with ranges. Its plans are searched on a few scenarios, and its figures come from them
all.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from dtopt.analysis.problems.information import value_of_information
from dtopt.analysis.problems.plain import RIVALS, Problem
from dtopt.analysis.problems.scenario_reduction import reduced_searches
from dtopt.analysis.problems.spread import Uncertainty, uncertainty_of
from dtopt.analysis.schedules import schedule_at, schedule_never
from dtopt.choices.protocol import Trial, Window
from dtopt.engine.check import cross_check
from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import entry_of, expectation_of, space_of
from dtopt.engine.results import Check, Schedule
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.models.protocol import Points, values_of
from dtopt.study import Study
from dtopt.support.figures import percent

_SKETCH = 12  # scenarios
_SKETCH_OF_BATCH = 40


class ExpectedProblem(Problem):
    """Its space is that of a sketch: a few scenarios whose means are nearly right."""

    model: Expectation

    def __init__(self, study: Study) -> None:
        super().__init__(study, expectation_of(study))

    @cached_property
    def space(self) -> DecisionSpace:
        return space_of(_sketched(self.study, self.model))

    def refined(self, searches: Sequence[Search], rivals: int = RIVALS) -> list[Search]:
        also = (
            partial(self._wanted_later, searches[0])
            if rivals and searches[0].goal == self.study.resolved_goal
            else None
        )
        return reduced_searches(self.model, searches, rivals, [], also)

    def _wanted_later(self, first: Search, search: Search) -> list[Points]:
        """What else all the scenarios will be asked for.

        Asking along with the search saves passes over them.
        """
        never = schedule_never(first.space.model)
        policies = [self.study.today, never and never.policy]
        if search is not first and not search.best.violation:
            policies.append(search.space.rounded(search.best))
        return [Points.at(policy) for policy in policies if policy]

    def exact(self, search: Search, trial: Trial) -> Trial:
        values = values_of(self.model, trial.policy)
        return replace(trial, values=values, objective=float(search.target.objective(values)))

    def checked(self, search: Search, solver: str, with_rivals: bool = True) -> tuple[Trial, Check]:
        trial, check = cross_check(
            search, solver, with_rivals and not entry_of(self.model.study).is_slow
        )
        exact = self.exact(search, trial)
        rows = np.flatnonzero([name in search.goal.ceilings for name in search.study.rows])
        of_all, of_few = (np.append(each.values[rows], each.objective) for each in (exact, trial))
        if check.status != "disagreed" and not np.allclose(of_all, of_few, rtol=1e-6, atol=0):
            error = percent(float(np.max(np.abs(of_few - of_all) / (of_all + 1e-300))), 2)
            return exact, Check.failed(
                f"the scenarios that were solved differ from all of them by {error} at the answer"
            )
        subset = (
            f"They were compared on {len(search.study.scenarios)} of the "
            f"{len(self.model.scenarios):,} scenarios, weighted to have the goal of them all at "
            "the answer and around it."
        )
        return exact, replace(check, scope=f"{subset} {check.scope}") if check.scope else check

    def rivals(self, first: Search, trial: Trial) -> list[Trial]:
        """The few scenarios are right near the answer. Further off, the sketch knows better."""
        others = [
            each
            for each in (first.best, *first.rivals(RIVALS))
            if each.plan != trial.plan and not each.violation
        ]
        return sorted(
            (self.exact(first, each) for each in others[:RIVALS]), key=lambda each: each.objective
        )

    def near_optimal(self, first: Search, search: Search, trial: Trial) -> dict[str, Window]:
        if len(trial.plan.bounds) not in (1, 2) and trial.plan in first.trials:
            ranges = super().near_optimal(first, first, first.trials[trial.plan])
        else:
            ranges = super().near_optimal(first, search, trial)
        hours = trial.policy
        return {
            name: (min(low, hours[name]), max(high, hours[name]))
            for name, (low, high) in ranges.items()
        }

    def rounding(self, search: Search, trial: Trial) -> Callable[[], Schedule | None]:
        """It is done at once, while the scenarios' models are at hand."""
        rounded = self._rounded(search, trial)
        return partial(_given, rounded)

    def _rounded(self, search: Search, trial: Trial) -> Schedule | None:
        # the few may misjudge a limit that is just kept
        for space in (search.space, space_of(self.study, self.model)):
            if policy := space.rounded(trial):
                schedule = schedule_at(self.model, policy)
                if not search.goal.exceeded(schedule.metrics, 1e-8):
                    return schedule
        return None

    def uncertainty(
        self, schedule: Schedule, today: Schedule | None, search: Search | None = None
    ) -> Uncertainty:
        known = value_of_information(self.study, self.model, search) if search else None
        return uncertainty_of(self.study, self.model, schedule, today, known)


def sketched(study: Study) -> Study:
    """The study over a few scenarios whose means are nearly right, for figures that need no
    more.
    """
    return _sketched(study, expectation_of(study)) if study.uncertain else study


def condensed(study: Study) -> Study:
    """The study over a few scenarios that are nearly right everywhere, and have the very optimum of
    them all.
    """
    if not study.uncertain:
        return study
    problem = ExpectedProblem(study)
    if not study.tasks:
        return problem.space.study
    goal = study.resolved_goal
    kept = [problem.model.scenarios.moments(_SKETCH)]
    return reduced_searches(problem.model, [Search(problem.space_for(goal), goal)], RIVALS, kept)[
        0
    ].study


def _sketched(study: Study, whole: Expectation) -> Study:
    is_quick = whole.is_quick or entry_of(whole.study).pooled
    return study.over(whole.scenarios.sketch(_SKETCH_OF_BATCH if is_quick else _SKETCH))


def _given(schedule: Schedule | None) -> Schedule | None:
    """Unlike a lambda, this can be sent between processes."""
    return schedule
