"""What an answer has to say where inputs are uncertain: how sure its saving is, and how often
limits are broken.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from dtopt.analysis.problems.information import Information
from dtopt.choices.protocol import Window
from dtopt.engine.expectation import Expectation
from dtopt.engine.results import Schedule
from dtopt.engine.trials import NO_GAIN
from dtopt.study import Study
from dtopt.support.arrays import Array
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, named

POINTS = {"low": 0.1, "median": 0.5, "high": 0.9}


@dataclass(frozen=True)
class Uncertainty(Serialisable):
    """The spread of an answer over the scenarios.

    Attributes:
        scenarios: Their number.
        saving: The 10 %, 50 % and 90 % points of the objective saved against today, per hour.
        chance_better: That the saving is above zero.
        chance_broken: By limit.
        intervals: The 10 % and 90 % points of each scenario's own best.
        worth_knowing: The objective that knowing an input would gain, by its path and for "all".
        savings: In each scenario.
    """

    scenarios: int
    saving: Mapping[str, float] | None
    chance_better: float | None
    chance_broken: Mapping[str, float]
    intervals: Annotated[UnlessEmpty[Mapping[str, Window] | None], named("intervals_h")] = None
    worth_knowing: UnlessEmpty[Mapping[str, float] | None] = None
    savings: Internal[Any] = field(default=None, repr=False, compare=False)


def objective_in_each(model: Expectation, schedule: Schedule) -> Array:
    """The schedule's objective in each scenario."""
    return np.asarray(
        model.study.resolved_goal.value(model.study.metrics(model.in_each(schedule.policy)))
    )


def savings_in(model: Expectation, schedule: Schedule, today: Schedule) -> Array:
    """In each scenario. What counts as no gain is none."""
    after, before = (objective_in_each(model, each) for each in (schedule, today))
    return np.where(np.abs(before - after) > NO_GAIN * before, before - after, 0.0)


def broken_in(model: Expectation, schedule: Schedule) -> dict[str, Array]:
    """For each limit, whether each scenario breaks it."""
    study = model.study
    metrics = study.metrics(model.in_each(schedule.policy))
    return {
        name: metrics[study.row_of(name)]
        > (1 - limit if name == "availability" else limit) * (1 + 1e-8)
        for name, limit in study.goal.limits.items()
    }


def uncertainty_of(
    study: Study,
    model: Expectation,
    schedule: Schedule,
    today: Schedule | None,
    known: Information | None,
) -> Uncertainty:
    """Of one schedule of the stated `study`, beside today's and beside what could be done if inputs
    were `known`.
    """
    savings = savings_in(model, schedule, today) if today else None
    intervals = worth = None
    if known:
        ends = np.quantile(
            known.hours, [POINTS["low"], POINTS["high"]], axis=1, method="nearest"
        ).T.tolist()
        intervals = {name: (low, high) for name, (low, high) in zip(study.never, ends, strict=True)}
    if known and not study.goal.limits:
        *each, everything = known.worth.tolist()
        ranked = sorted(
            zip((own.path for own in study.ranges), each, strict=True), key=lambda pair: -pair[1]
        )
        worth = {"all": everything, **dict(ranked)}
    return Uncertainty(
        len(model.scenarios),
        None
        if savings is None
        else {name: float(np.quantile(savings, share)) for name, share in POINTS.items()},
        None if savings is None else float(np.mean(savings > 0)),
        {name: float(broken.mean()) for name, broken in broken_in(model, schedule).items()},
        intervals,
        worth,
        savings,
    )
