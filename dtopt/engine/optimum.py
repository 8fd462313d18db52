"""The best plan for a goal, and the goals that have none."""

import math

import numpy as np

from dtopt.choices.protocol import Trial, Window
from dtopt.engine.search import STANDSTILL, Landscape, Search, target_of
from dtopt.solvers.grid import Line
from dtopt.study import Goal, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.support.errors import InputError, listed
from dtopt.support.figures import percent

NEAR_OPTIMAL = 0.05


def require_choice(study: Study) -> None:
    if not study.tasks:
        raise InputError("the study has no inspections, so there is nothing to choose; add one, or use `evaluate`.")


def impossible(study: Study, downtime: float) -> str:
    """The cause and the remedy of a downtime above 1."""
    words = f"the stops would take {percent(downtime)} of the time, which is infeasible."
    if getattr(study, "clock", "operating") == "operating" or study.is_dated or getattr(study, "discount", 0):
        return words
    return f'{words} If the machine\'s meter stands still while it is stopped, set clock = "operating".'


def optimum(landscape: Landscape, goal: Goal) -> Search:
    """A finished search. Its best trial has a violation only if the user's limits cannot be met."""
    study, what = landscape.study, " + ".join(goal.weights)
    require_choice(study)
    if is_constant(landscape, goal):
        raise InputError(
            f"{what} does not depend on the intervals in this study. State the effects that make it up, "
            "or choose another metric."
        )
    search = Search(landscape, goal)
    best, hours = search.best, search.best.hours
    if landscape.dates:
        landscape.dates.require_few_visits(best, search.target)
    done = [name for name in hours if hours[name] < math.inf]
    # A test that nested ones depend on cannot be dropped, so the search stretches it as far as it looks.
    far = landscape.model.span[1]
    beyond = any(far < hours[task.name] < math.inf and not task.mandatory for task in study.tasks)
    most_frequent = [name for tie in study.ties if (name := min(tie, key=hours.__getitem__)) in done]
    on_cost = '--limit cost="50000 /year"'
    other = on_cost if "downtime" in goal.weights else "--limit availability=0.9"
    if best.violation:
        if not goal.ceilings or Search(landscape, Goal({"downtime": 1.0})).best.violation:
            raise InputError(f"no interval works: at best {impossible(study, best.values[DOWNTIME])}")
    elif search.unbounded and not _ends_at_standstill(search):
        # Visits that never bring the machine to a standstill are not held back by a limit on availability.
        held = (
            "state what a visit costs"
            if "cost" in goal.weights
            else f"a limit on a metric that does, such as {on_cost}"
        )
        raise InputError(
            f"{what} improves all the way to an interval of zero, as nothing in it makes a visit count. "
            f"Set a `min` on {listed(most_frequent, 'or')}, or {held}."
        )
    elif search.unbounded or best.values[DOWNTIME] > STANDSTILL or (best.values[DOWNTIME] > 0.99 and beyond):
        bound = "min" if search.unbounded or (done and not beyond) else "max"
        raise InputError(
            f"{what} improves until the machine is down all the time. Set a `{bound}` on the interval, "
            f"{'a downtime_cost, ' if what == 'cost' else ''}or a limit, such as {other}."
        )
    elif best.runaway:
        raise InputError(
            f"{what} improves without end as the intervals grow, but the model needs these inspections. "
            f"Set a `max` on {listed(done, 'or')}."
        )
    return search


def _ends_at_standstill(search: Search) -> bool:
    """Whether ever shorter intervals leave the machine no time to run."""
    hours = search.best.hours
    shortest = min(hours.values())
    factor = 2 if search.study.nesting == "independent" else 1e9  # those have run to the end already, or are on dates
    nearer = Plan.fixed({name: each / factor if each == shortest else each for name, each in hours.items()})
    return bool(search.landscape.at(nearer)[DOWNTIME] > STANDSTILL)


def is_constant(landscape: Landscape, goal: Goal) -> bool:
    model = landscape.model
    # Unequal factors, so that no task hides inside another.
    ties = model.study.ties
    factors = {name: (1 + at / len(ties)) * 2.0**rank for at, tie in enumerate(ties) for rank, name in enumerate(tie)}
    plan = Plan({task.name: (0, factors[task.name]) for task in model.study.tasks}, ((0.0, math.inf),))
    low, high = model.span
    objective = target_of(goal, landscape.study).objective(
        model.rates(plan, np.array([[low, math.sqrt(low * high), high]]))
    )
    return bool(np.ptp(objective) <= 1e-12 * objective.max())


def near_optimal(search: Search, trial: Trial) -> dict[str, Window]:
    """How far each interval can move, within the limits, before the objective is 5 % worse.

    Nested intervals move together. Independent ones move alone.
    """
    plan, level = trial.plan, trial.objective * (1 + NEAR_OPTIMAL)
    near = [other.hours for other in search.trials.values() if not other.violation and other.objective <= level]
    stretches = [_stretch(search, trial, variable, level) for variable in range(len(plan.bounds))]
    ranges = {}
    for name, (variable, factor) in plan.intervals.items():
        if variable is not None:
            ranges[name] = factor * stretches[variable][0], factor * stretches[variable][1]
        elif factor < math.inf:
            options = [factor, *(hours[name] for hours in near)]
            ranges[name] = min(options), max(options)
    return ranges


def _stretch(search: Search, trial: Trial, variable: int, level: float) -> Window:
    line, x = search.landscape.solver(trial.plan), np.log(trial.x)
    if not isinstance(line, Line):
        whole, moves = line.function, np.arange(len(x))[:, None] == variable
        line = Line(lambda y: whole(np.where(moves, y, x[:, None])), tuple(line.bounds[variable]), line.span, 0.5)
    low, high = line.stretch(x[variable], search.target, level)
    bounds = trial.plan.bounds[variable]
    return min(max(math.exp(low), bounds[0]), trial.x[variable]), max(min(math.exp(high), bounds[1]), trial.x[variable])
