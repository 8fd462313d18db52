"""What an answer has to say where inputs are uncertain: how sure its saving is, and how often limits are broken."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from dtopt.analysis.foresight import Foresight
from dtopt.choices.protocol import Window
from dtopt.engine.expectation import Expectation, Probe
from dtopt.engine.results import Schedule
from dtopt.engine.search import NO_GAIN
from dtopt.study import Study
from dtopt.study.life import DatedPlan
from dtopt.study.metrics import DOWNTIME, PFD, minimised
from dtopt.study.uncertain import StatedOutsideRange
from dtopt.support.arrays import Array
from dtopt.support.facts import Doubt, Fact, Remark
from dtopt.support.serialising import Internal, Serialisable, UnlessEmpty, named

POINTS = {"low": 0.1, "median": 0.5, "high": 0.9}
_RARE, _OUTWEIGHS, _SOME = 0.01, 0.25, 0.01


class ExpectedValues(Fact):
    scenarios: int


class SafeOnlyOnAverage(Doubt):
    """The limit on PFDavg holds in expectation, but not in every scenario."""

    chance: float


class RareScenariosDecide(Doubt):
    """The worst hundredth of the scenarios brings this share of the expected objective."""

    share: float


class OverstoppedScenarios(Doubt):
    """In this share of them, the stops would take more than all of the time."""

    share: float


@dataclass(frozen=True)
class Uncertainty(Serialisable):
    """The saving is that of the objective against today, per hour."""

    scenarios: int
    saving: Mapping[str, float] | None
    chance_better: float | None
    chance_broken: Mapping[str, float]  # by limit
    intervals: Annotated[UnlessEmpty[Mapping[str, Window] | None], named("intervals_h")] = None  # their own best
    worth_knowing: UnlessEmpty[Mapping[str, float] | None] = None
    savings: Internal[Any] = field(default=None, repr=False, compare=False)  # in each scenario


def probe_of(study: Study, schedule: Schedule) -> Probe:
    if schedule.dates is None:
        return Probe.at(schedule.intervals)
    (dates,) = schedule.dates.values()
    return Probe(DatedPlan.free(study, len(dates)), np.reshape(dates, (-1, 1)))


def in_each(model: Expectation, schedule: Schedule) -> Array:
    """[metric, scenario]."""
    return model.each([probe_of(model.study, schedule)])[0][..., 0]


def objective_of(study: Study, values: Array) -> Array:
    return np.asarray(study.goal.resolved.value(dict(zip(study.rows, values, strict=True))))


def savings_in(model: Expectation, schedule: Schedule, today: Schedule) -> Array:
    """In each scenario. What counts as no gain is none."""
    after, before = (objective_of(model.study, in_each(model, each)) for each in (schedule, today))
    return np.where(np.abs(before - after) > NO_GAIN * before, before - after, 0.0)


def broken_in(model: Expectation, schedule: Schedule) -> dict[str, Array]:
    """For each limit, whether each scenario breaks it."""
    study, values = model.study, in_each(model, schedule)
    return {
        name: values[study.rows.index(minimised(name))] > (1 - limit if name == "availability" else limit) * (1 + 1e-8)
        for name, limit in study.goal.limits.items()
    }


def uncertainty_of(
    study: Study, model: Expectation, schedule: Schedule, today: Schedule | None, known: Foresight | None = None
) -> Uncertainty:
    savings = savings_in(model, schedule, today) if today else None
    intervals = worth = None
    if known:
        ends = np.quantile(known.hours, [POINTS["low"], POINTS["high"]], axis=1, method="nearest").T.tolist()
        intervals = {name: (low, high) for name, (low, high) in zip(study.never, ends, strict=True)}
    if known and not study.goal.limits:
        *each, everything = known.worth.tolist()
        ranked = sorted(zip((own.path for own in study.ranges), each, strict=True), key=lambda pair: -pair[1])
        worth = {"all": everything, **dict(ranked)}
    return Uncertainty(
        len(model.scenarios),
        None if savings is None else {name: float(np.quantile(savings, share)) for name, share in POINTS.items()},
        None if savings is None else float(np.mean(savings > 0)),
        {name: float(broken.mean()) for name, broken in broken_in(model, schedule).items()},
        intervals,
        worth,
        savings,
    )


def remarks_on_ranges(study: Study, model: Expectation, schedule: Schedule) -> list[Remark]:
    said: list[Remark] = [ExpectedValues(len(model.scenarios)), *model.scenarios.doubts]
    said += [StatedOutsideRange(each.path) for each in study.ranges if each.excludes_stated]
    values, limits = in_each(model, schedule), study.goal.limits
    if (
        PFD in limits
        and schedule.metrics[PFD] <= limits[PFD] * (1 + 1e-4)
        and (broken := broken_in(model, schedule)[PFD]).any()
    ):
        said.append(SafeOnlyOnAverage(float(broken.mean())))
    objective = np.sort(objective_of(study, values))
    if (worst := objective[-round(_RARE * len(objective)) :].sum()) > _OUTWEIGHS * objective.sum():
        said.append(RareScenariosDecide(float(worst / objective.sum())))
    if (share := float(np.mean(values[DOWNTIME] > 1))) > _SOME and schedule.metrics.downtime <= 1:
        said.append(OverstoppedScenarios(share))
    return said
