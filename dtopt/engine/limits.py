"""Which limits bind and at what price, and which of them conflict."""

import math
from collections.abc import Callable, Iterable

from dtopt.choices.protocol import Trial
from dtopt.engine.search import Landscape, Search
from dtopt.study import Goal, Intervals, Study
from dtopt.support.facts import Fact
from dtopt.support.serialising import Internal, Serialisable


class Binding(Fact, Serialisable):
    """`price` is the objective gained for each unit by which the limit is eased."""

    name: str  # a metric, or the path of a min or a max
    price: float
    task: Internal[str | None] = None  # whose min or max it is
    objective: Internal[float] = 0.0


class Conflict(Fact, Serialisable):
    """A limit that cannot be met, and the best value that can be reached while the `others` are."""

    name: str
    limit: float
    best: float
    others: Internal[tuple[str, ...]] = ()


def bindings(search: Search, trial: Trial) -> list[Binding]:
    study, hours = search.study, trial.hours
    if not search.limited and not any(task.min or task.max for task in study.tasks):
        return []
    ceilings, bounds = search.landscape.prices(trial, search.target)
    found = [
        Binding(study.goal.limit_behind(study.rows[row]), price, objective=trial.objective)
        for row, price in ceilings.items()
        if price > 0 and study.rows[row] in search.goal.ceilings
    ]
    for (variable, side), price in bounds.items():
        key = ("min", "max")[side]
        if study.is_dated:  # they hold for every gap
            name = study.tasks[0].name
            found += [Binding(f"inspections.{name}.{key}", price, name)] if price > 0 else []
            continue
        for task in study.restricted(hours):
            at_bound = math.isclose(hours[task.name], getattr(task, key) or 0.0, rel_tol=1e-7)
            if price > 0 and at_bound and trial.plan.intervals[task.name][0] == variable:
                owner = ".".join([*map(str, study.keys_of(task)[:-1]), task.name])
                found.append(Binding(f"{owner}.{key}", price / hours[task.name], task.name))
                break
    return found


def least_of(landscape: Landscape, goal: Goal, metric: str, kept: Iterable[str]) -> Search:
    """The search for the least of one metric, under the goal's ceilings on the others that are kept."""
    return Search(landscape, Goal({metric: 1.0}, {name: goal.ceilings[name] for name in kept if name != metric}))


def conflicts(
    landscape: Landscape, goal: Goal, settled: Callable[[Search], Search] = lambda search: search
) -> tuple[list[Conflict], Search]:
    """The limits that cannot be met, and the search that comes nearest to meeting the first of them."""
    stated = landscape.study.goal

    def least(metric: str, kept: Iterable[str]) -> Search:
        return settled(least_of(landscape, goal, metric, kept))

    def fails(metric: str, search: Search) -> bool:
        return bool(search.best.violation) or search.best.objective > goal.ceilings[metric]

    group: list[str] = []
    searches = {metric: search for metric in goal.ceilings if fails(metric, search := least(metric, []))}
    if not searches:  # each can be met alone, so keep only those without which the rest could be met
        group = list(goal.ceilings)
        for metric in goal.ceilings:
            rest = [name for name in group if name != metric]
            if len(rest) > 1 and fails(rest[0], least(rest[0], rest)):
                group = rest
        searches = {metric: least(metric, group) for metric in group}
    found = []
    for metric, search in searches.items():
        name, best = stated.limit_behind(metric), search.best.objective
        others = tuple(stated.limit_behind(other) for other in group if other != metric)
        limit = stated.limits.get(name, goal.ceilings[metric])
        found.append(Conflict(name, limit, 1 - best if name == "availability" else best, others))
    return found, next(iter(searches.values()))


def broken_restrictions(study: Study, hours: Intervals, slack: float) -> list[tuple[str, str]]:
    """Each task whose interval is off by more than this share, with its key: min, max or allowed."""
    broken = []
    for task in study.restricted(hours):
        interval = hours[task.name]
        if not task.shortest / (1 + slack) <= interval <= task.longest * (1 + slack):
            broken.append((task.name, "min" if interval < task.shortest else "max"))
        elif task.allowed and not any(math.isclose(interval, allowed, rel_tol=slack) for allowed in task.allowed):
            broken.append((task.name, "allowed"))
    return broken
