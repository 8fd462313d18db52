"""A study whose inputs are taken as stated."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from dtopt.analysis.schedules import schedule_at
from dtopt.choices.protocol import Trial, Window
from dtopt.engine.check import cross_check
from dtopt.engine.optimum import space_for
from dtopt.engine.registry import model_of, space_of
from dtopt.engine.results import Check, Schedule
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.study import Goal, Plan, Study

if TYPE_CHECKING:
    from dtopt.analysis.problems.spread import Uncertainty

RIVALS = 3


class Problem:
    """The steps of an answer that differ where inputs are uncertain. Here each is plain.

    Attributes:
        study: As it was stated.
        model: Which gives its metrics.
    """

    def __init__(self, study: Study, model: Any = None) -> None:
        self.study = study
        self.model = model or model_of(study)
        self._earlier: dict[Plan, Any] = {}  # IPOPT's runs

    @cached_property
    def space(self) -> DecisionSpace:
        """In which searches are made."""
        return space_of(self.study, self.model)

    def space_for(self, goal: Goal) -> DecisionSpace:
        """That space, made ready for this goal."""
        return space_for(self.study, goal, self.space)

    def refined(self, searches: Sequence[Search], rivals: int = RIVALS) -> list[Search]:
        """Searches whose best points are those of the study itself, with so many `rivals` of
        each.
        """
        return list(searches)

    def refine(self, search: Search) -> Search:
        """The same for one."""
        return self.refined([search])[0]

    def exact(self, search: Search, trial: Trial) -> Trial:
        """A trial of that search, with the values of the study itself."""
        return trial

    def checked(self, search: Search, solver: str, with_rivals: bool = True) -> tuple[Trial, Check]:
        """The trial to deliver from a refined search, and the check on it."""
        return cross_check(
            search, solver, with_rivals, self._earlier if search.space is self.space else None
        )

    def rivals(self, first: Search, trial: Trial) -> list[Trial]:
        """The next best after this trial. `first` is the search before it was refined."""
        return first.rivals(RIVALS)

    def near_optimal(self, first: Search, search: Search, trial: Trial) -> dict[str, Window]:
        """Each interval's range within 5 % of the best."""
        return search.space.near_optimal(trial, search.target, search.trials.values())

    def rounding(self, search: Search, trial: Trial) -> Callable[[], Schedule | None]:
        """Gives the schedule in round numbers.

        Many callers need only the optimum, so it waits to be asked.
        """
        return partial(_rounded, self.study, trial)

    def uncertainty(
        self, schedule: Schedule, today: Schedule | None, search: Search | None = None
    ) -> "Uncertainty | None":
        """How sure a schedule's figures are.

        With the `search` that found it, also what knowing is worth.
        """
        return None


def _rounded(study: Study, trial: Trial) -> Schedule | None:
    space = space_of(study)
    return schedule_at(space.model, policy) if (policy := space.rounded(trial)) else None
