"""A study as a Pyomo model that the user can extend."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Param, Suffix
from pyomo.core.base.block import BlockData

from dtopt.analysis.solve import unrestricted_study
from dtopt.choices.counts import respaced
from dtopt.choices.protocol import Window
from dtopt.engine.dates import dates_in
from dtopt.engine.ipopt_path import IpoptPath
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import entry_of, model_of
from dtopt.engine.search import Landscape, target_of
from dtopt.engine.settling import condensed, started
from dtopt.formulations.blocks import (
    EFFECTS,
    INTERPOLATED_TO,
    add_limits,
    add_model,
    add_objective,
    interpolation_error,
    within,
)
from dtopt.formulations.life import add_life
from dtopt.reductions import completed, reduced
from dtopt.study import Goal, Intervals, Plan, Study
from dtopt.study.life import MOST_VISITS, DatedPlan, counts_of, every, gaps_of, read_dates
from dtopt.study.paths import all_replaced, places
from dtopt.study.plan import chains_of, nearest_nested
from dtopt.support.errors import InputError

_LOCAL = 1.1  # the factor by which a local model may move from its start


def formulate(study: Study, like: Mapping[str, Any] | None = None, block: Any = None, params: bool = True) -> Any:
    """The model for the whole multiples of `like`, or for the best ones. A block gets no objective."""
    if study.is_uncertain:  # its scenarios hold the inputs, so it has no Params
        study, params = condensed(study), False
        study = model_of(study).study if study.is_dated else study
    goal, formulation = study.goal.resolved, entry_of(_simplest(study)).formulation()
    if not study.tasks:
        raise InputError("the study has no inspections, so its model would have no interval; add one.")
    if block is not None and not (isinstance(block, BlockData) and block.parent_component().is_constructed()):
        raise InputError("block: give one Block of a ConcreteModel, such as model.machine or model.machines[name].")
    if block is not None and any(block.component(name) is not None for name in ("log_interval", "scaled_date")):
        raise InputError("this block already holds a dtopt model; use a new pyomo.environ.Block for each study.")
    if study.is_dated:
        return _of_life(study, like, block, params)
    hours = study.as_done(study.intervals(like)) if like is not None else _best_hours(study, goal)
    plan = plan_like(study, hours)
    given = [hours[name] for name in plan.owners] if like is not None else None
    windows, start = _windows_and_start(study, plan, goal, given)
    model = ConcreteModel(name=study.name or "dtopt") if block is None else block
    built = _with_params(model, completed(study), formulation.linear) if params else study
    add_model(model, formulation, _simplest(built), plan, windows, start)
    if (error := interpolation_error(model) or 0.0) > INTERPOLATED_TO:
        warnings.warn(
            f"this model's interpolants are right to only {error:.0e}; check its answer with dtopt.evaluate.",
            stacklevel=3,
        )
    if params and model.component("interpolated_groups") is not None:
        warnings.warn(
            "a group has too many states and visits for state variables, so its metrics are interpolants. "
            "The Params of its modes or edges have no effect; change those in the study.",
            stacklevel=3,
        )
    add_limits(model, goal.ceilings)
    model.valid_range = Suffix(direction=Suffix.LOCAL)  # dtopt_ipopt warns if it stops at an end of one
    for variable, window, stated in zip(model.log_interval.values(), windows, plan.bounds, strict=True):
        model.valid_range[variable] = [math.log(end) for end, own in zip(window, stated, strict=True) if end != own]
    if block is None:
        add_objective(model, goal)
    return model


def _simplest(study: Study) -> Study:
    return model_of(study).study if study.scenarios else reduced(study)


def _of_life(study: Study, like: Mapping[str, Any] | None, block: Any, params: bool) -> Any:
    """It has as many dates as `like` gives, or as are best, and holds near those."""
    goal, (task,) = study.goal.resolved, study.tasks
    if like is None:
        landscape = Landscape(study)
        start = optimum(landscape, goal).best.x
        start = start if len(start) else landscape.optimise(DatedPlan.free(study, 1), target_of(goal, study)).x
    elif np.ndim(study.by_task(like).get(task.name, 0)):
        start = read_dates(study, like)
    else:
        start = every(study, *study.intervals(like).values())
    if not len(start) or len(start) not in counts_of(study):
        raise InputError(f"like: give from 1 to {MOST_VISITS} visits, whose gaps can keep to min and max.")
    model = ConcreteModel(name=study.name or "dtopt") if block is None else block
    built: Any = reduced(_with_params(model, completed(study), EFFECTS) if params else study)
    bounds = task.shortest, task.longest
    add_life(model, built, dates_in(respaced(gaps_of(start, study.life), len(start), *bounds), study.life))
    add_limits(model, goal.ceilings)
    model.valid_range = Suffix(direction=Suffix.LOCAL)
    for gap in model.scaled_gap.values():
        unit = study.life / len(model.scaled_gap)
        model.valid_range[gap] = [end for end, own in zip(gap.bounds, bounds, strict=True) if end != own / unit]
    if block is None:
        add_objective(model, goal)
    return model


def _with_params(block: Any, study: Study, keys: frozenset[str]) -> Study:
    """The study, with a mutable Param in the place of each of these keys' numbers."""
    found = {
        path: place
        for path, place in places(study).items()
        if place.kind and place.value is not None and place.keys[-1] in keys and place.keys[0] not in ("goal", "units")
    }
    block.input = Param(list(found), initialize={path: place.value for path, place in found.items()}, mutable=True)
    symbolic: Study = all_replaced(study, {place.keys: block.input[path] for path, place in found.items()})
    return symbolic


def _best_hours(study: Study, goal: Goal) -> Intervals:
    """The best schedule's shape. Where nothing is worth doing, one with every task, to leave something to vary."""
    everything = study.never | {name: 2.0**position for tie in study.ties for position, name in enumerate(tie)}
    if len(study.tasks) == 1:
        return everything
    try:
        hours = optimum(started(Landscape(study), goal), goal).best.hours
    except InputError:  # the user may be about to add what gives it an optimum
        return study.current if study.current and min(study.current.values()) < math.inf else everything
    if min(hours.values()) == math.inf:
        return everything
    drifts = len(study.chains(hours.values())) > sum(any(hours[name] < math.inf for name in tie) for tie in study.ties)
    return _best_hours(unrestricted_study(study, ("allowed",)), goal) if drifts else hours


def plan_like(study: Study, hours: Intervals) -> Plan:
    """The plan that has these intervals as one of its points. A list of allowed intervals becomes their range."""
    ranges = {t.name: (t.choices[0], t.choices[-1]) if t.choices else (t.shortest, t.longest) for t in study.tasks}
    intervals: dict[str, tuple[int | None, float]] = dict.fromkeys(hours, (None, math.inf))
    bounds: list[Window] = []
    for tie in study.ties:
        if not (done := dict(sorted(((n, hours[n]) for n in tie if hours[n] < math.inf), key=lambda item: item[1]))):
            continue
        chain, *others = chains_of(list(done.values()))
        if others:
            nested = ", ".join(f"{name} = {interval:g} h" for name, interval in nearest_nested(done).items())
            raise InputError(
                f"like: these intervals drift, and the model needs whole multiples. The nearest are {nested}."
            )
        for position, name in enumerate(done):
            multiple = next(m for t, m in zip(chain.tasks, chain.multiples, strict=True) if t >= position)
            intervals[name] = len(bounds), float(multiple)
        restricted = [task.name for task in study.restricted(hours) if task.name in done]
        low = max(ranges[name][0] / intervals[name][1] for name in restricted)
        high = min(ranges[name][1] / intervals[name][1] for name in restricted)
        if low > high * 1.005:
            raise InputError(
                "like: these multiples do not fit the min, max and allowed of the inspections; choose others."
            )
        bounds.append((min(low, high), high))
    return Plan(intervals, tuple(bounds))


def _windows_and_start(
    study: Study, plan: Plan, goal: Goal, given: list[float] | None
) -> tuple[list[Window], list[float]]:
    """Ranges that hold the optimum and the given point. The start is that point or the best of a coarse scan."""
    if not plan.bounds:
        return [], []
    landscape = Landscape(study)
    path, best = IpoptPath(landscape.model.study, plan, goal), landscape.optimise(plan, target_of(goal, study))
    if path.is_local or path.formulation.values:
        reach = _LOCAL if path.is_local else path.formulation.width
        start = given or (path.start(path.windows[0]) if best.runaway else best.x.tolist())
        return [within((x / reach, x * reach), ends) for x, ends in zip(start, plan.bounds, strict=True)], start
    windows, room = path.windows[0], math.exp(8 * landscape.model.step)  # for the constraints that the user will add
    for point in filter(None, [None if best.runaway else best.x.tolist(), given]):
        windows = [
            (max(min(low, hours / room), bounds[0]), min(max(high, hours * room), bounds[1]))
            for (low, high), hours, bounds in zip(windows, point, plan.bounds, strict=True)
        ]
    # From a start that is decades off, IPOPT loses its way among a graph's balance equations.
    return windows, given if given and not path.formulation.has_states else path.start(windows)
