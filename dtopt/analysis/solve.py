"""The main question: which intervals are best, and how sure is that?"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

from pydantic import model_serializer

from dtopt.analysis.money import Spending, spending
from dtopt.analysis.problems import Problem, problem_of
from dtopt.analysis.problems.spread import Uncertainty
from dtopt.analysis.schedules import (
    broken_rules,
    oddities,
    schedule_at,
    schedule_never,
    schedule_today,
)
from dtopt.analysis.staggering import gain_of_staggering
from dtopt.analysis.waiting import cost_of_waiting
from dtopt.choices.protocol import Trial, Window
from dtopt.engine.check import require_solver
from dtopt.engine.limits import Binding, Conflict, bindings, conflicts
from dtopt.engine.optimum import optimum, space_for
from dtopt.engine.registry import entry_of, notes_on
from dtopt.engine.results import Answer, Check, Schedule, Status, status_of
from dtopt.engine.search import Search
from dtopt.engine.trials import NO_GAIN
from dtopt.study import Goal, Intervals, Study
from dtopt.study.display import Display
from dtopt.support.errors import InputError, listed
from dtopt.support.facts import Remark
from dtopt.support.figures import percent
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, derived, shown_as

_AT_THE_EDGE = (
    "the best value is only approached, as an interval goes to zero or the machine to a standstill"
)
_OTHER_WORK = "The model does not value what else a visit does, such as an oil change"


@dataclass(frozen=True)
class Extended(Serialisable):
    """What a solve with `extend` or `free` adds to its result.

    Attributes:
        objective: The value of the model's own.
        inputs: The value of each that was free or changed, by path.
        stated: The study before those changed.
        losses: What each rival loses of that objective, if it is not the study's goal.
    """

    objective: float
    inputs: Mapping[str, float]
    stated: Internal[Study] = field(repr=False)
    losses: Internal[Sequence[float] | None] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Result(Schedule, Answer):
    """The answer of `solve`.

    Times are hours, rates are per hour, and an interval of infinity is never.

    Attributes:
        study: That was solved.
        status: optimal, at_limit, run_to_failure, infeasible or failed.
        current: Today's schedule.
        never: That of running to failure.
        unrestricted: The optimum without allowed, min and max.
        near_optimal: Each interval's range within 5 % of the best.
        binding: The limits that hold the answer back.
        conflicts: The limits that cannot be met.
        proven: Whether no untried discrete choice can be better.
        rivals: The next best schedules.
        simpler: The best of each kind of policy that is easier to keep, such as `even`. Each is an
            attribute too.
        check: What the second solver made of it.
        uncertainty: How sure it is, if the study has ranges.
        reasons: Those of the notes that say why limits cannot be met or a task does not pay.
        is_at_edge: Whether its point is only where a search that finds no end was stopped.
        extended: With `extend` or `free`, the user's objective and the inputs that were chosen.
        model: Then also the winner's Pyomo model, solved.
    """

    study: Internal[Study] = field(repr=False)
    status: Status
    current: Schedule | None = field(repr=False)
    never: Annotated[
        Schedule | None, shown_as(lambda never: {"metrics": never.metrics.to_dict()})
    ] = field(repr=False)
    unrestricted: Schedule | None = field(default=None, repr=False)
    near_optimal: Internal[Mapping[str, Window]] = field(default_factory=dict, repr=False)
    binding: tuple[Binding, ...] = field(default=(), repr=False)
    conflicts: tuple[Conflict, ...] = field(default=(), repr=False)
    proven: bool = field(repr=False)
    rivals: tuple[Schedule, ...] = field(repr=False)
    simpler: Mapping[str, Schedule | None] = field(default_factory=dict, repr=False)
    check: Check = field(repr=False)
    uncertainty: UnlessEmpty[Uncertainty | None] = field(repr=False)
    reasons: Internal[list[str]] = field(repr=False)
    is_at_edge: Internal[bool] = field(default=False, repr=False)
    rounding: Internal[Callable[[], Schedule | None] | None] = field(
        default=None, repr=False, compare=False
    )
    extended: UnlessEmpty[Extended | None] = field(default=None, repr=False)
    model: Internal[Any] = field(default=None, repr=False, compare=False)

    @derived
    def rounded(self) -> Schedule | None:
        """The nearest intervals that a planner would type, and that keep the limits."""
        return self._rounded

    @derived
    def rounding_loss(self) -> float | None:
        """Of the objective, per hour."""
        goal = self.study.resolved_goal
        return (
            max(goal.value(self.rounded.metrics) - goal.value(self.metrics), 0.0)
            if self.rounded
            else None
        )

    @derived
    def money(self) -> dict[str, Spending | None]:
        """Where the cost goes, under the `plan` and under the `current` intervals."""
        return self._money

    @derived
    def near_optimal_h(self) -> dict[str, Window | None]:
        """`near_optimal` for every task."""
        return {name: self.near_optimal.get(name) for name in self.intervals}

    @property
    def schedule(self) -> Schedule:
        """The chosen policy alone."""
        return Schedule(self.intervals, self.metrics, self.details, dates=self.dates)

    @cached_property
    def _rounded(self) -> Schedule | None:
        return self.rounding() if self.rounding else None

    @cached_property
    def _money(self) -> dict[str, Spending | None]:
        if self.extended and self.current:
            (today,) = spending(self.extended.stated, [self.current])
            return {"plan": spending(self.study, [self.schedule])[0], "current": today}
        plan, *current = spending(
            self.study, [self.schedule, *([self.current] if self.current else [])]
        )
        return {"plan": plan, "current": next(iter(current), None)}

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("simpler", ()):
            raise AttributeError(f"a result has no attribute {name!r}")
        return self.simpler[name]

    @model_serializer(mode="wrap")
    def _flat(self, serialised: Callable[["Result"], dict[str, Any]]) -> dict[str, Any]:
        own = serialised(self)
        simpler = own.pop("simpler")
        return own | dict(simpler)


def solve(study: Study, solver: str = "both", with_information: bool = True) -> Result:
    """The best policy of a study that leaves nothing open.

    Args:
        study: As it was stated.
        solver: "both", which cross-checks, "ipopt" or "grid".
        with_information: Under ranges, also what each scenario would choose, and what knowing them
            is worth.
    """
    require_solver(solver)
    study.check_goal()
    problem = problem_of(study)
    model = problem.model
    goal = study.resolved_goal

    first = optimum(problem.space_for(goal), goal)
    is_freed = not first.best.violation and len(study.tasks) <= entry_of(model.study).most_freed
    free = _unrestricted(first.study, goal) if is_freed else None
    search, *freed = problem.refined([first, *filter(None, [free])])
    proven = search.coverage.proven
    clashes: list[Conflict] = []
    if search.best.violation:
        clashes, search = conflicts(first.space, goal, problem.refine)
    is_at_edge = bool(clashes) and (bool(search.best.violation) or search.at_the_edge)
    if is_at_edge:
        trial = problem.exact(search, search.best)
        check = Check("skipped", reason=_AT_THE_EDGE)
    else:
        trial, check = problem.checked(search, solver)

    policy = trial.policy
    chosen = Schedule(
        policy, study.metrics(trial.values), tuple(model.details(policy)), dates=policy.dates
    )
    current = schedule_today(study, model)
    never = schedule_never(model)
    binding = [] if clashes else bindings(search, trial)
    feasible = (each for each in freed if not clashes and not each.best.violation)
    unrestricted = next(
        (Schedule.of(study, problem.exact(each, each.best)) for each in feasible), None
    )
    simpler = first.space.simpler_policies(first.best, first.target)

    reasons = [clash.in_words(Display(study)) for clash in clashes] or _why_dropped(study, policy)
    said: list[Remark] = [*check.cautions, *(each.note for each in binding), *reasons]
    if not clashes:
        said += _cost_of_rules(problem, search, trial, unrestricted, binding)
        said += cost_of_waiting(study, first.space.model, policy, goal)
    elif len(goal.ceilings) > len(clashes) and not is_at_edge:
        said += broken_rules(study, chosen, "The nearest")
    said += oddities(study, chosen, "The chosen")
    if never and never.metrics.downtime > 1:
        said.append(
            f"Running to failure is no option: {study.standstill_in_words(never.metrics.downtime)}"
        )
    said += [] if is_at_edge else gain_of_staggering(study, chosen)
    said += [*_of_today(study, current), search.coverage.note, *notes_on(study, model, policy)]

    informed = search if with_information and not clashes else None
    return Result(
        **vars(chosen),
        study=study,
        status=status_of(policy, bool(binding), not clashes, check),
        check=check,
        current=current,
        never=never,
        unrestricted=unrestricted,
        near_optimal={} if clashes else problem.near_optimal(first, search, trial),
        binding=tuple(binding),
        conflicts=tuple(clashes),
        proven=proven,
        rivals=()
        if clashes
        else tuple(Schedule.of(study, rival) for rival in problem.rivals(first, trial)),
        simpler={key: schedule_at(model, each) if each else None for key, each in simpler.items()},
        rounding=None if clashes else problem.rounding(search, trial),
        uncertainty=None if is_at_edge else problem.uncertainty(chosen, current, informed),
        reasons=reasons,
        is_at_edge=is_at_edge,
        facts=said,
    )


def _unrestricted(study: Study, goal: Goal) -> Search | None:
    """For the free optimum.

    If there is none without min and max, for the one without `allowed` alone.
    """
    for keys in (("allowed", "min", "max"), ("allowed",)):
        if any(getattr(task, key) for task in study.tasks for key in keys):
            try:
                return optimum(space_for(study.without(keys), goal), goal)
            except InputError:
                continue
    return None


def _why_dropped(study: Study, hours: Intervals) -> list[str]:
    dropped = [
        task
        for task in study.tasks
        if hours[task.name] == math.inf and (task.choices or not task.allowed)
    ]
    if not dropped:
        return []
    does, them = ("does", "it") if len(dropped) == 1 else ("do", "them")
    interval = (
        "allowed interval" if any(task.allowed or task.min for task in dropped) else "interval"
    )
    interval += " that meets the limits" * bool(study.goal.limits)
    return [
        f"{listed(task.name for task in dropped)} {does} not pay: at no {interval} is more "
        f"{' + '.join(study.goal.weights)} prevented than caused. {_OTHER_WORK}; set `max` to "
        f"keep {them}."
    ]


def _cost_of_rules(
    problem: Problem, search: Search, trial: Trial, free: Schedule | None, binding: list[Binding]
) -> list[str]:
    study = problem.study
    display = Display(study)
    said = []
    if inside := study.inside(trial.policy):
        said.append(
            f"{listed(inside)}: never done alone, only as part of the next type. {_OTHER_WORK}."
        )
    if (
        free
        and (loss := trial.objective - (least := search.goal.value(free.metrics)))
        > NO_GAIN * trial.objective
    ):
        share = f" ({percent(loss / least)})" if loss < 10 * least else ""
        said.append(
            f"The restrictions on the intervals cost {display.objective(loss)}{share} against the "
            f"free optimum ({display.schedule_in_words(free.intervals)})."
        )
    elif free and any(task.allowed for task in study.tasks):
        said.append("The restrictions on the intervals cost nothing against the free optimum.")
    if search.limited and not binding:  # a limit can still rule out a better discrete choice
        goal = Goal(search.goal.weights)
        unlimited = problem.refine(Search(problem.space_for(goal), goal))
        if (loss := trial.objective - unlimited.best.objective) > NO_GAIN * trial.objective:
            said.append(
                f"The limits rule out another schedule, which would save {display.objective(loss)}."
            )
    return said


def _of_today(study: Study, current: Schedule | None) -> list[Remark]:
    if not current:
        return [study.why_no_today()]
    return oddities(study, current, "Today's") + broken_rules(study, current, "Today's")
