"""What the answer for a finite life has besides: the best evenly spaced plan, and how many visits would do."""

from typing import Any

import numpy as np

from dtopt.choices.counts import best_count
from dtopt.choices.protocol import Trial
from dtopt.engine.dates import DatePatterns, rank_of
from dtopt.engine.expectation import Expectation
from dtopt.engine.optimum import NEAR_OPTIMAL
from dtopt.engine.results import Schedule
from dtopt.engine.search import Search
from dtopt.models.delay_time.life import FiniteLife
from dtopt.models.protocol import Model
from dtopt.study import Metrics
from dtopt.study.life import counts_of, mean_gap
from dtopt.support.arrays import Array


def schedule_on(model: Any, dates: Array, interval: float | None = None) -> Schedule:
    """Its interval is the mean gap, unless the dates keep one."""
    assert isinstance(model, FiniteLife | Expectation)
    name = model.study.tasks[0].name
    hours = {name: mean_gap(model.study, len(dates)) if interval is None else interval}
    return Schedule(hours, Metrics.of(model.at(dates)), tuple(model.details_at(dates)), dates={name: dates.tolist()})


def life_fields(model: Model, search: Search, trial: Trial, is_feasible: bool) -> dict[str, Any]:
    """Those of a `LifeResult` that rest on the dates. The search may be of a sketch of the model's scenarios."""
    solver = search.landscape.dates
    assert solver
    spacing, (task,), own = solver.spacing(search.target), model.study.tasks, schedule_on(model, trial.x)
    fields: dict[str, Any] = {"details": own.details, "dates": own.dates, "even": None}
    if task.allowed or not is_feasible:
        return fields
    counts = counts_of(model.study)
    # Equal gaps may put a few visits where none pays, so the best number need not be near the free one.
    scanned = [spacing.like(np.empty(0), visits) for visits in counts[: 2 * len(trial.x) + 20 : 1 + len(trial.x) // 30]]
    start = len(min(scanned, key=rank_of).x)
    even = spacing.like(
        np.empty(0), best_count(lambda visits: rank_of(spacing.like(np.empty(0), visits)), start, counts)
    )
    fields["even"] = None if even.violation else schedule_on(model, even.x)
    ends = [mean_gap(model.study, _farthest(spacing, search.best, way)) for way in (1, -1)]
    return fields | {"near_optimal": {task.name: tuple(ends)} if len(trial.x) else {}}


def _farthest(spacing: DatePatterns, trial: Trial, way: int) -> int:
    """The most or the fewest visits in the same pattern that are within 5 % of the best."""
    counts, visits = counts_of(spacing.study), len(trial.x)
    while visits + way in counts and rank_of(spacing.like(trial.x, visits + way)) <= (
        0,
        trial.objective * (1 + NEAR_OPTIMAL),
    ):
        visits += way
    return visits
