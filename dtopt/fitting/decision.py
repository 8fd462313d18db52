"""The interval with the least expected loss, over the parameters that the log finds plausible."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from dtopt.analysis.evaluate import evaluate
from dtopt.analysis.solve import solve
from dtopt.engine.search import NO_GAIN
from dtopt.fitting.result import Range, Recommendation
from dtopt.study import PER_HOUR, Goal, Metrics, Study
from dtopt.support.arrays import Array
from dtopt.support.parallel import mapped

_WIDE, _FINE = 60, 60


@dataclass(frozen=True)
class _Outcomes:
    intervals: Array  # in rising order
    values: Array  # by metric, study and interval

    def joined(self, other: "_Outcomes") -> "_Outcomes":
        intervals, order = np.unique(np.concatenate([self.intervals, other.intervals]), return_index=True)
        return _Outcomes(intervals, np.concatenate([self.values, other.values], axis=2)[:, :, order])

    def best(self, goal: Goal) -> tuple[int, Array]:
        """The position of the best interval on average, and in each study."""
        mean = self.values.mean(axis=1, keepdims=True)
        return int(_best(mean, self.intervals, goal)[0]), _best(self.values, self.intervals, goal)

    def around(self, low: int, high: int) -> Array:
        """More intervals, out to the finite neighbours of these two."""
        finite = self.intervals[np.isfinite(self.intervals)]
        shortest, longest = finite[np.clip([low - 1, high + 1], 0, len(finite) - 1)]
        return np.geomspace(float(shortest), float(longest), _FINE)


def recommend(
    fitted: Study, plausible: Sequence[Study], typical: float, today: float | None, executor: Executor | None
) -> Recommendation:
    """Limits are kept on average. `typical` is a time near which the optimum is first sought."""
    task, goal = fitted.tasks[0], fitted.goal.resolved

    def outcomes(intervals: Array, stage: str) -> _Outcomes:
        return _Outcomes(intervals, np.stack(mapped(partial(_metrics, intervals), plausible, executor, stage), 1))

    # Solving refuses a goal that has no optimum, with the remedy, and shows where to look.
    solved = solve(fitted, solver="grid").intervals[task.name]
    near = [typical, *([solved] if solved and math.isfinite(solved) else [])]
    wide = np.geomspace(min(near) / 100, max(near) * 300, _WIDE)
    offered = task.choices if task.allowed else np.clip([*wide, *near], task.shortest, task.longest)
    tried = outcomes(np.unique([*offered, *([] if task.mandatory else [math.inf])]), "Weighing intervals")
    if not task.allowed:
        low, high = _central(tried.best(goal)[1])
        tried = tried.joined(outcomes(tried.around(low, high), "Weighing those in range"))
        best, each = tried.best(goal)
        closer = [tried.around(position, position)[::3] for position in _central(each)]
        tried = tried.joined(
            outcomes(np.unique([*tried.around(best, best), *np.concatenate(closer)]), "Weighing the best")
        )

    best, each = tried.best(goal)
    chosen, interval = tried.values[:, :, best], float(tried.intervals[best])
    low, high = tried.intervals[list(_central(each))].tolist()
    expected = chosen.mean(axis=1)
    status: Literal["optimal", "at_limit", "run_to_failure", "infeasible"] = "optimal"
    if _excess(expected, goal) > 0:
        status = "infeasible"
    elif best != tried.best(Goal(goal.weights))[0] or interval in (task.min, task.max):
        status = "at_limit"
    elif interval == math.inf:
        status = "run_to_failure"
    now = outcomes(np.array([today]), "Weighing today's").values[:, :, 0] if today else None
    return Recommendation(
        name=task.name,
        status=status,
        interval=Range(interval, min(low, interval), max(high, interval)),
        metrics=Metrics.of(expected),
        today=today,
        today_metrics=None if now is None else Metrics.of(now.mean(axis=1)),
        beats_today=None if now is None else float(np.mean(_loss(chosen, goal) < _loss(now, goal) * (1 - NO_GAIN))),
        meets_limits=float(np.mean(_excess(chosen, goal) == 0)) if goal.ceilings else None,
    )


def _metrics(intervals: Array, study: Study) -> Array:
    metrics = evaluate(study, {study.tasks[0].name: intervals})
    return np.array([metrics[name] for name in PER_HOUR])


def _loss(values: Array, goal: Goal) -> Array:
    return np.asarray(goal.value(Metrics(*values)))


def _excess(values: Array, goal: Goal) -> Array:
    """How far the worst limit is broken, as a share of it. A machine cannot be down for over all the time."""
    metrics = Metrics(*values)
    ceilings = goal.capped({"downtime": 1.0}).ceilings
    return np.asarray(
        np.max([np.maximum(metrics[name] - most, 0) / (most or 1) for name, most in ceilings.items()], axis=0)
    )


def _best(values: Array, intervals: Array, goal: Goal) -> Array:
    """For each study, the best interval that keeps the limits, or else the one that comes nearest."""
    excess, loss = _excess(values, goal), _loss(values, goal) * np.where(np.isinf(intervals), 1 - NO_GAIN, 1)
    return np.asarray(np.where(excess == excess.min(axis=1, keepdims=True), loss, np.inf).argmin(axis=1))


def _central(positions: Array) -> tuple[int, int]:
    return int(np.quantile(positions, 0.025, method="lower")), int(np.quantile(positions, 0.975, method="higher"))
