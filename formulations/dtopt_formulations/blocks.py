"""What every formulation has: the variables, the metrics, the limits and the objective."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import Constraint, Expression, Objective, Var, exp, log, value

from dtopt.study import PER_HOUR, Goal, Plan, Study
from dtopt.study.paths import Place

Window = tuple[float, float]  # in hours


EFFECTS = frozenset(("cost", "consequence", "labour", "downtime_cost", "failed_cost"))
INTERPOLATED_TO = 1e-9


def _widened(window: Window, side: int) -> Window:
    low, high = window
    return (low, high * 1e3) if side else (low / 1e3, high)


@dataclass(frozen=True)
class Formulation:
    """One model in Pyomo. Only the first two are needed.

    Attributes:
        metrics: Adds what the model needs to a block that has its intervals, and gives the study's
            rows in order.
        windows: Where to look for the optimum of a plan's variables.
        widen: Moves a window whose lower (0) or upper (1) end binds.
        width: The factor by which a window may reach to either side of a known point.
        remark: For the scope of the check.
        has_states: Whether it has variables besides the intervals, scaled by their start.
        monotone_beyond: Whether the metrics are monotone past the upper end of its windows, so
            that only a limit can hold an optimum there.
        is_local: Whether a plan's formulas are exact at the start alone.
        for_search: A cheaper form of such a local model, for a search that builds it at each step.
        values: Its own metrics as numbers, [metric, point] for intervals as [variable, point].
            They are then scanned for starts, and the model is built within `width` of each.
        linear: The keys whose values it can take as Params or variables.
        frees: Whether it can take a further number of a study as a variable.
        interpolated: A form without state variables. In a check over scenarios, all but the
            likeliest take it.
        windows_of_mean: `windows` for weighted scenarios, if one that holds all of theirs is too
            wide.
        with_visits: The form to use where `visits` may be read, if this one does not count them.
    """

    metrics: Callable[[Any, Any, Plan], Sequence[Any]]
    windows: Callable[[Any, Plan, Goal], list[Window]]
    widen: Callable[[Window, int], Window] = _widened
    width: float = 8.0
    remark: str = ""
    has_states: bool = False
    monotone_beyond: bool = False
    is_local: Callable[[Any, Plan], bool] = lambda study, plan: False
    for_search: "Formulation | None" = None
    values: Callable[[Any, Plan, Any], Any] | None = None
    linear: frozenset[str] = frozenset()
    frees: Callable[[Any, Place], bool] = lambda study, place: False
    interpolated: "Formulation | None" = None
    windows_of_mean: Callable[[Sequence[tuple[float, Any]], Plan, Goal], list[Window]] | None = None
    with_visits: "Formulation | None" = None


def is_downtime(study: Any, place: Place) -> bool:
    """Whether it is the length of a stop. With a reserve, that enters through an exponential."""
    return place.keys[-1] == "downtime" and not getattr(study, "reserve", 0)


def within(window: Window, bounds: Window) -> Window:
    """The window, cut to the user's bounds or moved inside them."""
    width = window[1] / window[0]
    low = max(bounds[0], min(window[0], bounds[1] / width))
    return low, min(bounds[1], max(window[1], low * width))


def add_model(
    block: Any,
    formulation: Formulation,
    study: Study,
    plan: Plan,
    windows: Sequence[Window],
    start: Sequence[float],
) -> None:
    """Give the block `log_interval`, `interval` and `metric`."""
    owners = plan.owners
    block.log_interval = Var(owners)
    for name, (low, high), hours in zip(owners, windows, start, strict=True):
        block.log_interval[name].bounds = math.log(low), math.log(high)
        block.log_interval[name].value = math.log(min(max(hours, low), high))
    intervals = plan.hours([exp(block.log_interval[name]) for name in owners])
    done = {name: interval for name, interval in intervals.items() if name not in plan.dropped}
    block.interval = Expression(list(done), initialize=done)
    add_metrics(block, formulation, study, plan)


def add_metrics(block: Any, formulation: Formulation, study: Study, plan: Plan) -> None:
    """Give a block that has its decisions `visits` and `metric`."""
    add_visits(block, study, plan)
    block.metric = Expression(["availability", *study.rows])
    for name, expression in zip(study.rows, formulation.metrics(block, study, plan), strict=True):
        block.metric[name] = expression
    block.metric["availability"] = 1 - block.metric["downtime"]


def add_visits(block: Any, study: Study, plan: Plan) -> None:
    """Each type's own visits in an hour. A formulation in which they differ from this sets them."""
    names = list(plan.intervals)
    visits = dict.fromkeys(names, 0.0)
    for chain in study.chains(plan.factors):
        first = block.interval[names[chain.tasks[0]]]
        due = chain.frequencies if study.inclusive else [1 / each for each in chain.intervals]
        visits |= {
            names[task]: own * chain.base / first
            for task, own in zip(chain.tasks, due, strict=True)
        }
    block.visits = Expression(names, initialize=visits)


def interpolation_error(block: Any) -> float | None:
    """By what share the block's interpolants were found to err between their nodes, if it has
    any.
    """
    stated = block.component("interpolation_error")
    return None if stated is None else float(stated.value)


def add_limits(block: Any, ceilings: Mapping[str, float]) -> None:
    """`limit[name]` keeps a metric under its ceiling.

    Downtime always has one, since it cannot pass 1.
    """
    ceilings = {**ceilings, "downtime": min(ceilings.get("downtime", 1.0), 1.0)}
    varying = [name for name in ceilings if _varies(block.metric[name])]
    block.limit = Constraint(varying)
    for name in varying:
        scale = ceilings[name] or 1.0
        block.limit[name] = block.metric[name] / scale <= ceilings[name] / scale


def _varies(expression: Any) -> bool:
    """Pyomo's `is_fixed` goes through the whole expression.

    This stops at the first free variable.
    """
    pending = [expression]
    while pending:
        if isinstance(node := pending.pop(), int | float) or not node.is_potentially_variable():
            continue
        if node.is_expression_type():
            pending += node.args
        elif not node.fixed:
            return True
    return False


def add_objective(model: Any, goal: Goal, floor: float = 0.0) -> None:
    """The logarithm turns a goal that is flat to six digits into one that IPOPT's tolerance can
    see.
    """
    model.objective = Objective(expr=log(goal.value(model.metric) + floor))


def base_interval(block: Any, plan: Plan, variable: int | None = 0) -> tuple[Any, Any, Window]:
    """The interval that a nested plan's factors multiply, its logarithm and its range.

    With no variable it is 1.
    """
    if not plan.bounds or variable is None:
        return 1.0, 0.0, (1.0, 1.0)
    logarithm = block.log_interval[plan.owners[variable]]
    return (
        block.interval[plan.owners[variable]],
        logarithm,
        (math.exp(logarithm.lb), math.exp(logarithm.ub)),
    )


def is_used(amount: Any) -> bool:
    """False for a plain zero, which needs no term. A Param may change."""
    return not isinstance(amount, int | float) or amount != 0


def named(block: Any, name: str, expression: Any) -> Any:
    """A scaled variable that equals a long sum. Functions of the sum then keep a sparse Hessian."""
    scale = value(expression)
    if not scale > 0:  # its Params are all zero for now, and a variable would be held on its bound
        return expression
    variable = Var(initialize=1.0, bounds=(0, None))
    block.add_component(name, variable)
    block.add_component(f"{name}_definition", Constraint(expr=variable == expression / scale))
    return scale * variable


def weighted(counts: Sequence[Any], amounts: Sequence[Sequence[Any]]) -> list[Any]:
    """For each metric, Σ count·amount over the kinds of event."""
    return [
        sum(
            amount[metric] * count
            for count, amount in zip(counts, amounts, strict=True)
            if is_used(amount[metric])
        )
        for metric in range(len(PER_HOUR))
    ]
