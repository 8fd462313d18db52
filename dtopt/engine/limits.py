"""Which limits bind and at what price, and which of them conflict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dtopt.engine.search import Landscape, Search
from dtopt.models.protocol import Trial
from dtopt.study import PER_HOUR, Goal, Study
from dtopt.study.display import Display, figure, with_unit
from dtopt.study.metrics import minimised
from dtopt.support.errors import listed


@dataclass(frozen=True)
class Binding:
    """`price` is the objective gained for each unit by which the limit is eased."""

    name: str  # a metric, or the path of a min or a max
    price: float
    task: str | None = None  # whose min or max it is

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "price": self.price}


@dataclass(frozen=True)
class Conflict:
    """A limit that cannot be met, and the best value that can be reached while the `others` are."""

    name: str
    limit: float
    best: float
    others: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "limit": self.limit, "best": self.best}


def bindings(search: Search, trial: Trial) -> list[Binding]:
    study, hours = search.study, trial.hours
    if not search.limited and not any(task.min or task.max for task in study.tasks):
        return []
    ceilings, bounds = search.landscape.prices(trial, search.target)
    found = [
        Binding(study.goal.limit_behind(PER_HOUR[row]), price)
        for row, price in ceilings.items()
        if price > 0 and PER_HOUR[row] in search.goal.ceilings
    ]
    for (variable, side), price in bounds.items():
        key = ("min", "max")[side]
        for task in study.restricted(hours):
            at_bound = math.isclose(hours[task.name], getattr(task, key) or 0.0, rel_tol=1e-7)
            if price > 0 and at_bound and trial.plan.intervals[task.name][0] == variable:
                owner = ".".join([*map(str, study.keys_of(task)[:-1]), task.name])
                found.append(Binding(f"{owner}.{key}", price / hours[task.name], task.name))
                break
    return found


def price_in_words(study: Study, goal: Goal, binding: Binding, objective: float) -> str:
    display, name = Display(study), binding.name
    if binding.task:
        (task,) = (task for task in study.tasks if task.name == binding.task)
        bound, way, limit = ("max", "more", task.longest) if name.endswith(".max") else ("min", "less", task.shortest)
        unit, hours = display.unit(task.name, limit / 20)
        count = _power_of_ten_below(limit / hours / 20)
        saved = display.objective(goal, binding.price * count * hours)
        return f"The {bound} of {task.name} binds: {with_unit(figure(count), unit)} {way} would save {saved}."
    if binding.price * goal.ceilings[minimised(name)] > 1000 * objective:  # no step is small enough for such a price
        return f"The limit on {name} binds, and is all but the best that can be reached: easing it at all gains much."
    # A round step, small beside the limit: a whole point means nothing against a floor of 99.99 %.
    if name == "availability":
        points = min(1.0, _power_of_ten_below(40 * goal.ceilings["downtime"]))
        step, cost = (
            "point" if points == 1 else f"{points:g} points",
            display.objective(goal, binding.price * points / 100),
        )
        return f"The limit on availability binds: each {step} of availability costs {cost}."
    size = _power_of_ten_below(goal.ceilings[name] * study.hours_per_year / 100) / study.hours_per_year
    saved = display.objective(goal, binding.price * size)
    return f"The limit on {name} binds: allowing another {display.amount(name, size)} would save {saved}."


def _power_of_ten_below(value: float) -> float:
    return float(10.0 ** math.floor(math.log10(max(value, 1e-15))))


def least_of(landscape: Landscape, goal: Goal, metric: str, kept: Iterable[str]) -> Search:
    """The search for the least of one metric, under the goal's ceilings on the others that are kept."""
    return Search(landscape, Goal({metric: 1.0}, {name: goal.ceilings[name] for name in kept if name != metric}))


def conflicts(landscape: Landscape, goal: Goal) -> tuple[list[Conflict], Search]:
    """The limits that cannot be met, and the search that comes nearest to meeting the first of them."""
    stated, least = landscape.model.study.goal, partial(least_of, landscape, goal)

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


def conflict_in_words(study: Study, conflict: Conflict) -> str:
    display = Display(study)
    limit, best = (display.amount(conflict.name, value, 5) for value in (conflict.limit, conflict.best))
    together = f" together with the limit on {listed(conflict.others)}" if conflict.others else ""
    return f"The limit on {conflict.name} ({limit}) cannot be met{together}: the best that can be reached is {best}."
