"""Choices that can be listed: each task is never done, free, or at one of its allowed intervals."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence

from dtopt.choices.protocol import Coverage, PlanSearch
from dtopt.study import Plan, Study
from dtopt.study.parts import Task
from dtopt.study.plan import NESTING_SLACK, chains_of
from dtopt.support import progress
from dtopt.support.errors import InputError, listed

MOST_FIXED_PLANS = 20_000
MOST_FREE_PLANS = 64
_MANY_TASKS = 60

Choice = Sequence[float | None]  # for each task its hours, or None where the interval is free


def all_compared(combinations: int) -> str:
    """The note of a search that listed every choice."""
    return f"Compared all {combinations:,} combinations of the allowed intervals."


def explore_listed(
    study: Study, search: PlanSearch, available: Callable[[Plan], bool] = lambda _: True
) -> Coverage:
    """Attempt every combination or, if there are too many, improve the best one task at a time."""
    most = MOST_FIXED_PLANS if all(task.allowed for task in study.tasks) else MOST_FREE_PLANS
    choices = list(itertools.islice(_combinations(study), most + 1))
    if not choices:
        raise no_schedule(study)
    complete = len(choices) <= most
    # Of very many tasks, the first combinations differ only in the last few, which the climb below
    # covers.
    sample = choices[:: most // 2] if len(study.tasks) <= _MANY_TASKS else choices[:1]
    tried = choices if complete else [*sample, [_options(task)[-1] for task in study.tasks]]
    for choice in progress.track(tried, "Comparing schedules", len(tried)):
        if _is_ordered(study, choice) and available(plan := _plan(study, choice)):
            search.attempt(plan)
    if complete:
        is_notable = min(len(study.tasks), len(choices)) > 1 and most == MOST_FIXED_PLANS
        return Coverage(note=all_compared(len(choices)) if is_notable else "", basis="listing")
    while _improve_one_task(study, search, available):
        pass
    note = (
        f"There are more than {most:,} combinations to choose from, so this is the best found: "
        "no change to one inspection alone improves it."
    )
    return Coverage(False, note)


def fixed_plans(study: Study) -> Iterator[Plan]:
    """Every schedule of a study whose tasks all list their allowed intervals."""
    return (_plan(study, choice) for choice in _combinations(study) if _is_ordered(study, choice))


def no_schedule(study: Study) -> InputError:
    """The error for restrictions that leave no schedule."""
    restricted = [task.name for task in study.tasks if task.allowed or task.min or task.max]
    rule = (
        "a whole multiple of"
        if study.nesting == "strict" or len(restricted) < len(study.tasks)
        else "as long as"
    )
    return InputError(
        f"the allowed, min and max of {listed(restricted)} leave no schedule, since each interval "
        f'must be {rule} the one before. Allow more intervals, or "never".',
        key="inspections",
    )


def _options(task: Task) -> list[float | None]:
    done: list[float | None] = [*task.choices] if task.allowed else [None]
    return done if task.mandatory else [*done, math.inf]


def _combinations(study: Study) -> Iterator[Choice]:
    options = [_options(task) for task in study.tasks]
    if study.nesting == "independent":
        return itertools.product(*options)
    longest = [max(hours or math.inf for hours in some) for some in options]

    def extended(start: tuple[float | None, ...]) -> Iterator[Choice]:
        if len(start) == len(options):
            yield start
            return
        ceiling = min(longest[len(start) :]) * (1 + NESTING_SLACK)
        for hours in options[len(start)]:
            if (not hours or hours == math.inf or hours <= ceiling) and _is_ordered(
                study, (*start, hours)
            ):
                yield from extended((*start, hours))

    return extended(())


def _is_ordered(study: Study, choice: Choice) -> bool:
    if study.nesting == "independent":
        return True
    done = [hours for hours in choice if hours and hours < math.inf]
    if any(higher < lower * (1 - NESTING_SLACK) for lower, higher in itertools.pairwise(done)):
        return False
    return study.nesting == "may drift" or len(chains_of(done)) <= 1


def _plan(study: Study, choice: Choice) -> Plan:
    intervals: dict[str, tuple[int | None, float]] = {}
    bounds: list[tuple[float, float]] = []
    for task, hours in zip(study.tasks, choice, strict=True):
        intervals[task.name] = (len(bounds), 1.0) if hours is None else (None, hours)
        if hours is None:
            bounds.append((task.shortest, task.longest))
    return (
        Plan(intervals, tuple(bounds))
        if bounds
        else Plan.fixed(study.as_done(Plan(intervals).hours(())))
    )


def _choice_of(plan: Plan) -> Choice:
    return [None if variable is not None else hours for variable, hours in plan.intervals.values()]


def _improve_one_task(study: Study, search: PlanSearch, available: Callable[[Plan], bool]) -> bool:
    """Try each task's other options with the rest held; re-solve only where that looks no worse."""
    start = best = search.best
    held = _choice_of(best.plan)
    hours = best.policy
    for position, task in enumerate(study.tasks):
        for option in _options(task):
            if search.best is not best:
                best = search.best
                held = _choice_of(search.best.plan)
                hours = search.best.policy
            choice = [*held[:position], option, *held[position + 1 :]]
            if option == held[position] or not _is_ordered(study, choice):
                continue
            if option is not None and None in choice:
                rest_held = Plan.fixed(hours | {task.name: option})
                if not available(rest_held) or not search.improves(rest_held):
                    continue
            if available(plan := _plan(study, choice)):
                search.attempt(plan)
    return search.best.plan != start.plan
