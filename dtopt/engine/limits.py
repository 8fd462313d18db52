"""Which limits bind and at what price, and which of them conflict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dtopt.choices.protocol import Trial
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.study import Goal
from dtopt.study.display import Display, with_unit
from dtopt.study.metrics import PFD
from dtopt.support.errors import listed
from dtopt.support.figures import figure
from dtopt.support.serialising import Internal, Serialisable


@dataclass(frozen=True)
class Binding(Serialisable):
    """A limit that holds the answer back.

    Attributes:
        name: A metric, or the path of a min or a max.
        price: The objective gained for each unit by which it is eased.
        note: The same in words.
    """

    name: str
    price: float
    note: Internal[str] = ""


@dataclass(frozen=True)
class Conflict(Serialisable):
    """A limit that cannot be met.

    Attributes:
        name: Its metric.
        limit: As it was stated.
        best: The best value that can be reached while the `others` are met.
        others: The limits that it conflicts with, if it can be met alone.
    """

    name: str
    limit: float
    best: float
    others: Internal[tuple[str, ...]] = ()

    def in_words(self, display: Display) -> str:
        """The note, in the units of one study."""
        limit, best = (display.amount(self.name, value, 5) for value in (self.limit, self.best))
        together = f" together with the limit on {listed(self.others)}" if self.others else ""
        return (
            f"The limit on {self.name} ({limit}) cannot be met{together}: the best that can be "
            f"reached is {best}."
        )


def bindings(search: Search, trial: Trial) -> list[Binding]:
    """The limits that bind at one trial of this search."""
    study = search.study
    display = Display(study)
    of_ceilings, of_bounds = search.space.prices(trial, search.target)
    found = []
    for row, price in sorted(of_ceilings.items()):
        if price > 0 and (ceiling := search.goal.ceilings.get(study.rows[row])) is not None:
            name = study.limit_behind(study.rows[row])
            found.append(
                Binding(
                    name, price, _price_of_limit(display, name, ceiling, price, trial.objective)
                )
            )
    tasks = {task.name: task for task in study.tasks}
    for name, key, price, note in (each for each in of_bounds if each.price > 0):
        if note:
            found.append(Binding(key, price, note))
            continue
        path = ".".join([*map(str, study.keys_of(tasks[name])[:-1]), name, key])
        limit = getattr(tasks[name], key)
        unit, hours = display.unit(name, limit / 20)
        count = _power_of_ten_below(limit / hours / 20)
        step = f"{with_unit(figure(count), unit)} {'more' if key == 'max' else 'less'}"
        note = (
            f"The {key} of {name} binds: {step} would save "
            f"{display.objective(price * count * hours)}."
        )
        found.append(Binding(path, price, note))
    return found


def _price_of_limit(
    display: Display, name: str, ceiling: float, price: float, objective: float
) -> str:
    """For a round step that is small beside the limit: a whole point means nothing against a floor
    of 99.99 %.
    """
    if price * ceiling > 1000 * objective:  # no step is small enough for such a price
        return (
            f"The limit on {name} binds, and is all but the best that can be reached: easing it "
            "at all gains much."
        )
    if name == "availability":
        points = min(1.0, _power_of_ten_below(40 * ceiling))
        step = "point" if points == 1 else f"{points:g} points"
        cost = display.objective(price * points / 100)
        return f"The limit on availability binds: each {step} of availability costs {cost}."
    year = display.study.hours_per_year
    size = (
        _power_of_ten_below(ceiling / 10)
        if name == PFD
        else _power_of_ten_below(ceiling * year / 100) / year
    )
    saved = display.objective(price * size)
    return (
        f"The limit on {name} binds: allowing another {display.amount(name, size)} would save "
        f"{saved}."
    )


def _power_of_ten_below(value: float) -> float:
    return float(10.0 ** math.floor(math.log10(max(value, 1e-15))))


def least_of(space: DecisionSpace, goal: Goal, row: str, kept: Iterable[str]) -> Search:
    """The search for the least of one row, under the goal's ceilings on the others that are
    `kept`.
    """
    return Search(
        space, Goal({row: 1.0}, {name: goal.ceilings[name] for name in kept if name != row})
    )


def conflicts(
    space: DecisionSpace, goal: Goal, refined: Callable[[Search], Search]
) -> tuple[list[Conflict], Search]:
    """The limits that cannot be met, and the search that comes nearest to meeting the first of
    them.

    Args:
        space: In which no plan meets them all.
        goal: With those limits.
        refined: Makes a search of that space exact, where the space is only a sketch.
    """
    study = space.study

    def least(row: str, kept: Iterable[str]) -> Search:
        return refined(least_of(space, goal, row, kept))

    def fails(row: str, search: Search) -> bool:
        return bool(search.best.violation) or search.best.objective > goal.ceilings[row]

    group: list[str] = []
    searches = {row: search for row in goal.ceilings if fails(row, search := least(row, []))}
    # each can be met alone, so keep only those without which the rest could be met
    if not searches:
        group = list(goal.ceilings)
        for row in goal.ceilings:
            rest = [name for name in group if name != row]
            if len(rest) > 1 and fails(rest[0], least(rest[0], rest)):
                group = rest
        searches = {row: least(row, group) for row in group}
    found = []
    for row, search in searches.items():
        name = study.limit_behind(row)
        best = 1 - search.best.objective if name == "availability" else search.best.objective
        others = tuple(study.limit_behind(other) for other in group if other != row)
        found.append(Conflict(name, study.goal.limits.get(name, goal.ceilings[row]), best, others))
    return found, next(iter(searches.values()))
