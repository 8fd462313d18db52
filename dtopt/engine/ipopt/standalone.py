"""The plan, the windows and the start of a model that a user is to solve without the search."""

import math

from dtopt.choices.protocol import Window
from dtopt.engine.ipopt.plan_solver import PlanSolver
from dtopt.engine.optimum import optimum, space_for
from dtopt.engine.registry import space_of
from dtopt.engine.trials import target_of
from dtopt.study import Goal, Intervals, Plan, Study
from dtopt.study.plan import chains_of, nearest_nested
from dtopt.support.errors import InputError
from dtopt_formulations.blocks import within

_LOCAL = 1.1  # the factor by which a local model may move from its start


def best_shape(study: Study, goal: Goal) -> Intervals:
    """The best schedule's shape.

    Where nothing is worth doing, one with every task, to leave something to vary.
    """
    everything = study.never | {
        name: 2.0**position for tie in study.ties for position, name in enumerate(tie)
    }
    if len(study.tasks) == 1:
        return everything
    try:
        hours = optimum(space_for(study, goal), goal).best.policy
    except InputError:  # the user may be about to add what gives it an optimum
        return (
            study.current
            if study.current and min(study.current.values()) < math.inf
            else everything
        )
    if min(hours.values()) == math.inf:
        return everything
    drifts = len(study.chains(hours.values())) > sum(
        any(hours[name] < math.inf for name in tie) for tie in study.ties
    )
    return best_shape(study.without(("allowed",)), goal) if drifts else hours


def plan_like(study: Study, hours: Intervals) -> Plan:
    """The plan that has these intervals as one of its points.

    A list of allowed intervals becomes their range.
    """
    ranges = {
        t.name: (t.choices[0], t.choices[-1]) if t.choices else (t.shortest, t.longest)
        for t in study.tasks
    }
    intervals: dict[str, tuple[int | None, float]] = dict.fromkeys(hours, (None, math.inf))
    bounds: list[Window] = []
    for tie in study.ties:
        if not (
            done := dict(
                sorted(
                    ((n, hours[n]) for n in tie if hours[n] < math.inf), key=lambda item: item[1]
                )
            )
        ):
            continue
        chain, *others = chains_of(list(done.values()))
        if others:
            nested = ", ".join(
                f"{name} = {interval:g} h" for name, interval in nearest_nested(done).items()
            )
            raise InputError(
                "these intervals drift, and the model needs whole multiples. The nearest are "
                f"{nested}.",
                option="like",
            )
        for position, name in enumerate(done):
            multiple = next(
                m for t, m in zip(chain.tasks, chain.multiples, strict=True) if t >= position
            )
            intervals[name] = len(bounds), float(multiple)
        restricted = [task.name for task in study.restricted(hours) if task.name in done]
        low = max(ranges[name][0] / intervals[name][1] for name in restricted)
        high = min(ranges[name][1] / intervals[name][1] for name in restricted)
        if low > high * 1.005:
            raise InputError(
                "these multiples do not fit the min, max and allowed of the inspections; choose "
                "others.",
                option="like",
            )
        bounds.append((min(low, high), high))
    return Plan(intervals, tuple(bounds))


def windows_and_start(
    study: Study, plan: Plan, goal: Goal, given: list[float] | None
) -> tuple[list[Window], list[float]]:
    """Ranges that hold the optimum and the given point.

    The start is that point or the best of a coarse scan.
    """
    if not plan.bounds:
        return [], []
    space = space_of(study)
    path = PlanSolver(space.model.study, plan, goal)
    best = space.optimise(plan, target_of(goal, study))
    if path.is_local or path.formulation.values:
        reach = _LOCAL if path.is_local else path.formulation.width
        start = given or (path.start(path.windows[0]) if best.runaway else best.x.tolist())
        return [
            within((x / reach, x * reach), ends) for x, ends in zip(start, plan.bounds, strict=True)
        ], start
    # for the constraints that the user will add
    windows = path.windows[0]
    room = math.exp(8 * space.model.step)
    for point in filter(None, [None if best.runaway else best.x.tolist(), given]):
        windows = [
            (max(min(low, hours / room), bounds[0]), min(max(high, hours * room), bounds[1]))
            for (low, high), hours, bounds in zip(windows, point, plan.bounds, strict=True)
        ]
    # From a start that is decades off, IPOPT loses its way among a graph's balance equations.
    return windows, given if given and not path.formulation.has_states else path.start(windows)
