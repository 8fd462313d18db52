"""The best plan for a goal, and the goals that have none."""

import math

import numpy as np

from dtopt.engine.expectation import Expectation
from dtopt.engine.registry import space_of
from dtopt.engine.search import Search
from dtopt.engine.space import DecisionSpace
from dtopt.engine.trials import STANDSTILL, target_of
from dtopt.study import Goal, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.support.errors import InputError, listed
from dtopt.support.options import option

_STARTS = 3


def require_choice(study: Study) -> None:
    """Refuse a study with no task to choose an interval for."""
    if not study.tasks:
        raise InputError(
            "the study has no inspections, so there is nothing to choose; add one, or use "
            "`evaluate`."
        )


def space_for(study: Study, goal: Goal, space: DecisionSpace | None = None) -> DecisionSpace:
    """The study's space, made ready for a goal.

    Over scenarios, nested schedules start from the central one's best.
    """
    space = space or space_of(study)
    model = space.model
    if isinstance(model, Expectation) and model.is_nested:
        central = Search(space_of(model.scenarios.central), goal)
        model.starts = list(dict.fromkeys([*model.starts, *central.leading_plans(_STARTS)]))
    return space


def optimum(space: DecisionSpace, goal: Goal) -> Search:
    """A finished search. Its best trial has a violation only if the user's limits cannot be met."""
    study = space.study
    what = " + ".join(goal.weights)
    require_choice(study)
    if is_constant(space, goal):
        raise InputError(
            f"{what} does not depend on the intervals in this study. State the effects that make "
            "it up, or choose another metric."
        )
    search = Search(space, goal)
    best = search.best
    hours = search.best.policy
    space.require_optimum(best, search.target)
    done = [name for name in hours if hours[name] < math.inf]
    # A test that nested ones depend on cannot be dropped, so the search stretches it as far as it
    # looks.
    far = space.model.span[1]
    beyond = any(far < hours[task.name] < math.inf and not task.mandatory for task in study.tasks)
    most_frequent = [
        name for tie in study.ties if (name := min(tie, key=hours.__getitem__)) in done
    ]
    on_cost = option("limit", {"cost": "50000/year"})
    other = on_cost if "downtime" in goal.weights else option("limit", {"availability": 0.9})
    if best.violation:
        if not goal.ceilings or Search(space, Goal({"downtime": 1.0})).best.violation:
            raise InputError(
                f"no interval works: at best {study.standstill_in_words(best.values[DOWNTIME])}"
            )
    elif search.unbounded and not _ends_at_standstill(search):
        # Visits that never bring the machine to a standstill are not held back by a limit on
        # availability.
        held = (
            "state what a visit costs"
            if "cost" in goal.weights
            else f"a limit on a metric that does, such as {on_cost}"
        )
        raise InputError(
            f"{what} improves all the way to an interval of zero, as nothing in it makes a visit "
            f"count. Set a `min` on {listed(most_frequent, 'or')}, or {held}."
        )
    elif (
        search.unbounded
        or best.values[DOWNTIME] > STANDSTILL
        or (best.values[DOWNTIME] > 0.99 and beyond)
    ):
        bound = "min" if search.unbounded or (done and not beyond) else "max"
        raise InputError(
            f"{what} improves until the machine is down all the time. Set a `{bound}` on the "
            f"interval, {'a downtime_cost, ' if what == 'cost' else ''}or a limit, such as "
            f"{other}."
        )
    elif best.runaway:
        raise InputError(
            f"{what} improves without end as the intervals grow, but the model needs these "
            f"inspections. Set a `max` on {listed(done, 'or')}."
        )
    return search


def _ends_at_standstill(search: Search) -> bool:
    """Whether ever shorter intervals leave the machine no time to run."""
    hours = search.best.policy
    shortest = min(hours.values())
    # those have run to the end already, or are on dates
    factor = 2 if search.study.nesting == "independent" else 1e9
    nearer = Plan.fixed(
        {name: each / factor if each == shortest else each for name, each in hours.items()}
    )
    return bool(search.space.at(nearer)[DOWNTIME] > STANDSTILL)


def is_constant(space: DecisionSpace, goal: Goal) -> bool:
    """Whether the objective is the same whatever the intervals."""
    model = space.model
    # Unequal factors, so that no task hides inside another.
    ties = model.study.ties
    factors = {
        name: (1 + at / len(ties)) * 2.0**rank
        for at, tie in enumerate(ties)
        for rank, name in enumerate(tie)
    }
    plan = Plan(
        {task.name: (0, factors[task.name]) for task in model.study.tasks}, ((0.0, math.inf),)
    )
    low, high = model.span
    objective = target_of(goal, space.study).objective(
        model.rates(plan, np.array([[low, math.sqrt(low * high), high]]))
    )
    return bool(np.ptp(objective) <= 1e-12 * objective.max())
