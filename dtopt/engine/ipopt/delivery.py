"""Tests of the very policy that the user gets, by the Pyomo path.

Each gives a clause for what is wrong, or nothing.
"""

from collections.abc import Sequence

from dtopt.choices.protocol import Trial
from dtopt.engine.ipopt.intervals import IpoptPath
from dtopt.engine.ipopt.plan_model import UNDEFINED, PlanModel, evaluated
from dtopt.engine.trials import target_of
from dtopt.reductions import Promise
from dtopt.study import PER_HOUR, Goal
from dtopt.support.arrays import Array
from dtopt.support.figures import percent

SAME = 1e-6  # metrics may differ by this share of themselves
OF_SCALE = 1e-9  # and by this share of their values at never


def metric_differs(name: str, delivered: float, checked: float) -> str:
    """The clause for a metric that the delivered intervals do not give."""
    return f"the delivered intervals give {name} {checked:.8g} per hour, not {delivered:.8g}"


def limit_broken(name: str) -> str:
    """The clause for a limit, or for a task's min, max or allowed."""
    return f"the delivered intervals do not keep to what is stated for {name}"


def not_optimal(gain: float) -> str:
    """The clause for intervals that others beat by the share `gain`."""
    return f"other intervals are {percent(gain, 2)} better than the delivered ones"


def differing(
    delivered: Array, checked: Array, scale: Array, rows: Sequence[str] = PER_HOUR
) -> str:
    """Compare the two paths' values, each beside its `scale`."""
    if checked.max() == UNDEFINED:
        raise ArithmeticError("the formulation has no finite value at the delivered intervals")
    for name, ours, theirs, size in zip(
        rows, delivered.tolist(), checked.tolist(), scale.tolist(), strict=False
    ):
        if not abs(ours - theirs) <= SAME * min(ours, theirs) + OF_SCALE * size + 1e-18:
            return metric_differs(name, ours, theirs)
    return ""


def fault_in(
    path: IpoptPath,
    goal: Goal,
    trial: Trial,
    scale: Array,
    tolerance: float,
    built: PlanModel | None = None,
) -> str:
    """Test a trial's metrics, its feasibility and its stationarity.

    Args:
        path: Of its study.
        goal: That it is meant to be best for.
        trial: The grid path's.
        scale: Of each row.
        tolerance: The gain in the objective that a neighbour may have.
        built: A model of its plan, which may be used again.
    """
    study = path.study
    target = target_of(goal, study)
    values, nearby = path.values_around(trial, goal, built)
    if difference := differing(trial.values, values, scale, study.rows):
        return difference
    for row in target.limited:
        if values[row] > target.ceilings[row] * (1 + SAME) + OF_SCALE * scale[row]:
            return limit_broken(study.limit_behind(study.rows[row]))
    for task, _ in study.broken_restrictions(trial.policy, 1e-9):
        return limit_broken(task)
    objective = float(target.objective(values))
    gain = objective - target.objective(nearby).min(
        where=target.violation(nearby) == 0, initial=objective
    )
    return not_optimal(gain / objective) if gain > tolerance else ""


def broken_promise(promise: Promise) -> str:
    """Test what a reduction worked out against what the user stated."""
    ratio = float(evaluated(promise.study, promise.hours)[PER_HOUR.index(promise.metric)])
    if abs(ratio - 1) <= promise.tolerance:
        return ""
    return (
        f"the rates that were worked out from `{promise.key}` give {ratio:.6g} times the stated "
        f"{promise.key} today"
    )
