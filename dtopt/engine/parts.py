"""The trials of a study's independent parts, as one trial of the whole."""

from collections.abc import Callable, Sequence

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.solvers.dual import Dual, Pricing, Response
from dtopt.solvers.grid import Target
from dtopt.study import Goal, Plan, Study
from dtopt.support.arrays import Array


def priced(study: Study, bests: Callable[[Goal], list[Trial]], target: Target) -> Pricing[Trial]:
    """With a price on each ceiling the parts are independent again.

    `bests` gives each one's best for a goal.
    """

    def respond(prices: Array) -> Response[Trial]:
        weights = np.array(target.weights)
        weights[target.limited] += prices
        whole = joined(
            study, bests(Goal(dict(zip(study.rows, weights.tolist(), strict=True)))), target
        )
        return Response(whole, whole.objective, whole.values[target.limited])

    return Dual(respond, np.array(target.ceilings)[target.limited]).solve()


def joined(study: Study, trials: Sequence[Trial], target: Target) -> Trial:
    """The trial of the whole that does each part as its own trial does."""
    owner = {name: trial for trial in trials for name in trial.plan.intervals}
    intervals: dict[str, tuple[int | None, float]] = {}
    bounds = list[tuple[float, float]]()
    x = []
    for name in study.never:
        variable, factor = intervals[name] = owner[name].plan.intervals[name]
        if variable is not None:
            intervals[name] = len(bounds), factor
            bounds.append(owner[name].plan.bounds[variable])
            x.append(owner[name].x[variable])
    point = target.point(np.array(x), np.sum([trial.values for trial in trials], axis=0))
    runaway = min((trial.runaway for trial in trials if trial.runaway), default=0)
    return Trial(
        Plan(intervals, tuple(bounds)),
        point.x,
        point.values,
        point.objective,
        point.violation,
        runaway,
    )
