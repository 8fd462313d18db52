"""Tests of the very intervals that the user gets, by the Pyomo path."""

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.findings import LimitBroken, MetricsDiffer, NotOptimal, PromiseBroken, SolverFailed
from dtopt.engine.ipopt_dates import values_around
from dtopt.engine.ipopt_path import IpoptPath
from dtopt.engine.limits import broken_restrictions
from dtopt.engine.plan_model import UNDEFINED, PlanModel, evaluated
from dtopt.engine.search import target_of
from dtopt.reductions import Promise
from dtopt.study import PER_HOUR, Goal, Study
from dtopt.study.life import broken_gaps
from dtopt.study.metrics import PFD
from dtopt.support.arrays import Array
from dtopt.support.facts import Fact

SAME, OF_SCALE = 1e-6, 1e-9  # metrics may differ by these shares of themselves, and of their values at never
_STEP, _MOST_MOVED = 1e-3, 10  # each of so many intervals is moved by this share, down and up


def differing(delivered: Array, checked: Array, scale: Array) -> MetricsDiffer | None:
    for name, ours, theirs, size in zip(
        (*PER_HOUR, PFD), delivered.tolist(), checked.tolist(), scale.tolist(), strict=False
    ):
        if not abs(ours - theirs) <= SAME * min(ours, theirs) + OF_SCALE * size + 1e-18:
            return MetricsDiffer(name, ours, theirs)
    return None


def fault_in(
    study: Study, goal: Goal, trial: Trial, scale: Array, tolerance: float, built: PlanModel | None = None
) -> Fact | None:
    """What is wrong with the trial's metrics, feasibility or stationarity. `built` is a model of its plan."""
    target, (values, nearby) = target_of(goal, study), _values_around(IpoptPath(study, trial.plan, goal), trial, built)
    if values.max() == UNDEFINED:
        return SolverFailed("the formulation has no finite value at these intervals")
    if difference := differing(trial.values, values, scale):
        return difference
    over = [
        study.rows[row]
        for row in target.limited
        if values[row] > target.ceilings[row] * (1 + SAME) + OF_SCALE * scale[row]
    ]
    rules = broken_gaps(study, trial.x, 1e-8) if trial.dates else broken_restrictions(study, trial.hours, 1e-9)
    if broken := [*over, *(task for task, _ in rules)]:
        return LimitBroken(broken[0])
    objective = float(target.objective(values))
    gain = objective - target.objective(nearby).min(where=target.violation(nearby) == 0, initial=objective)
    return NotOptimal(gain / objective) if gain > tolerance else None


def _values_around(path: IpoptPath, trial: Trial, built: PlanModel | None) -> tuple[Array, Array]:
    """The metrics at the delivered intervals, and as [metric, point] at their neighbours within the bounds."""
    if trial.dates:
        return values_around(path.study, trial, _STEP, _MOST_MOVED)  # type: ignore[arg-type]
    if not trial.plan.bounds:
        return evaluated(path.study, trial.hours), np.empty((len(path.study.rows), 0))
    x, (low, high) = np.array([trial.hours[name] for name in trial.plan.owners]), np.transpose(trial.plan.bounds)
    moves = np.eye(len(x))[:, :: 1 + (len(x) - 1) // _MOST_MOVED] * _STEP
    points = x[:, None] * (1 + np.hstack([np.zeros((len(x), 1)), moves, -moves]))
    points[:, 1:] = points[:, 1:].clip(low[:, None], high[:, None])
    if path.formulation.values:
        values = path.pointwise(np.log(points))
        return values[:, 0], values[:, 1:]
    if (
        built
        and built.interpolation_error is None
        and built.covers(np.log(points))
        and not path.is_local
        and (not path.formulation.has_states or built.is_built_near(np.log(points)))
    ):
        model = built
    else:
        model = path.model(list(zip(points.min(axis=1).tolist(), points.max(axis=1).tolist(), strict=True)), np.log(x))
    values = (model.values if model.is_exact else path.pointwise)(np.log(points))
    return values[:, 0], values[:, 1:]


def broken(promise: Promise) -> PromiseBroken | None:
    ratio = float(evaluated(promise.study, promise.hours)[PER_HOUR.index(promise.metric)])
    return None if abs(ratio - 1) <= promise.tolerance else PromiseBroken(promise.key, ratio)
