"""Where the money goes. Cost is linear in the prices, so each share is the cost of the study that
has only its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dtopt.engine.registry import expectation_of, model_of
from dtopt.engine.results import Schedule
from dtopt.models.protocol import values_of
from dtopt.study import Study
from dtopt.study.metrics import COST
from dtopt.study.parts import Part
from dtopt.study.paths import Keys, all_replaced
from dtopt.support.serialising import Serialisable

_SKETCH = 48


@dataclass(frozen=True)
class Spending(Serialisable):
    """Money per hour, which adds up to the cost."""

    visits: float = 0.0  # with their false alarms
    repairs: float = 0.0  # of what visits find, and planned replacements
    failures: float = 0.0
    lost_production: float = 0.0
    other: float = 0.0  # of a graph's states, and of its edges that are neither visits nor failures


def spending(study: Study, schedules: Sequence[Schedule]) -> list[Spending]:
    """For each schedule, its cost by what it pays for."""
    if study.uncertain:
        whole = expectation_of(study)
        study = study.over(whole.scenarios if whole.is_quick else whole.scenarios.sketch(_SKETCH))
    central = study.scenarios.central if study.scenarios else study
    prices = dict(_prices(central, ()))
    prices |= {("downtime_cost",): "lost_production"} if central.downtime_cost else {}
    prices |= {("failed_cost",): "failures"} if getattr(central, "failed_cost", None) else {}
    if len(uses := list(dict.fromkeys(prices.values())) or ["other"]) == 1:
        return [Spending(**{uses[0]: schedule.metrics.cost}) for schedule in schedules]
    found = {use: _costs(_with_only(study, prices, use), schedules) for use in uses}
    parts = np.array(list(found.values()))
    totals = np.array([schedule.metrics.cost for schedule in schedules])
    if study.scenarios:  # a sketch gives the shares, and all scenarios the total
        parts *= totals / np.maximum(parts.sum(axis=0), 1e-300)
    return [Spending(**dict(zip(found, own, strict=True))) for own in parts.T.tolist()]


def _prices(part: Part, keys: Keys) -> Iterator[tuple[Keys, str]]:
    """Where each `cost` stands, and what it pays for."""
    if vars(part).get("cost"):
        yield (*keys, "cost"), _use_of(part, keys)
    for key, value in vars(part).items():
        if isinstance(value, Part):
            yield from _prices(value, (*keys, key))
        elif isinstance(value, tuple) and value and isinstance(value[0], Part):
            for position, item in enumerate(value):
                yield from _prices(item, (*keys, key, position))


def _use_of(part: Part, keys: Keys) -> str:
    if "inspections" in keys or vars(part).get("inspection"):
        return "visits"
    if "failure" in keys or "demand" in keys or vars(part).get("failure") is True:
        return "failures"
    return "repairs" if "repair" in keys or "replacement" in keys else "other"


def _with_only(study: Study, prices: Mapping[Keys, str], use: str) -> Study:
    return study.in_every_scenario(
        partial(all_replaced, values={keys: 0.0 for keys in prices if prices[keys] != use})
    )


def _costs(study: Study, schedules: Sequence[Schedule]) -> list[float]:
    model = model_of(study)
    return [values_of(model, each.policy)[COST] for each in schedules]
