"""Assets that need a search: many nested schedules together, and the rest one at a time through the executor.

A search over schedules is too slow to repeat for every price. So each search leaves a few options behind,
the prices are found among those options, and the assets are searched again at those prices.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.batch import Choices
from dtopt.engine.check import NUMERICAL_ERRORS, cause_of
from dtopt.engine.optimum import optimum
from dtopt.engine.registry import doubts_on
from dtopt.engine.search import STANDSTILL, Landscape, Search, target_of
from dtopt.fleets.nested import nested_assets
from dtopt.study import PER_HOUR, Goal, Plan, Study
from dtopt.study.metrics import DOWNTIME
from dtopt.support import progress
from dtopt.support.arrays import Array
from dtopt.support.errors import InputError
from dtopt.support.parallel import mapped
from dtopt.tables.assets import AssetTable

_PLANS_KEPT = 3


@dataclass(frozen=True)
class _Searched:
    options: Array  # [hours and metrics, option], the best first
    today: Array
    is_listed: bool = False
    proven: bool = True
    ran_away: bool = False
    error: str = ""
    doubts: frozenset[type] = frozenset()
    dates: dict[bytes, Array] = field(default_factory=dict)  # in a finite life, by the option's hours and metrics


def _column(trial: Trial) -> list[float]:
    return [*trial.hours.values(), *trial.values[: len(PER_HOUR)].tolist()]


def priced_goal(study: Study, weights: Array) -> Goal:
    named = {name: weight for name, weight in zip(PER_HOUR, weights.tolist(), strict=True) if weight}
    return Goal(named, study.goal.resolved.ceilings)


def _search(study: Study, weights: Array, nearby: Sequence[Array], strict: bool, values: dict[str, Any]) -> _Searched:
    """`strict` makes a goal without an optimum an error. Under totals, prices may yet give it one."""
    size = len(study.tasks) + len(PER_HOUR)
    try:
        asset = study.with_values(values)
        landscape, goal = Landscape(asset), priced_goal(asset, weights)
        search = optimum(landscape, goal) if strict else Search(landscape, goal)
        if search.best.violation:
            raise InputError("this asset's own limits cannot be met; ease them.", key="goal.limits")
    except (InputError, *NUMERICAL_ERRORS) as error:
        return _Searched(np.full((size, 1), math.nan), np.full(size, math.nan), error=cause_of(error))
    trials = [search.best, *search.rivals(_PLANS_KEPT)]
    free = [trial for trial in (*trials, *search.trials.values()) if trial.plan.bounds]
    for trial in list({trial.plan: trial for trial in free}.values())[:_PLANS_KEPT]:
        near = (trial.x[0], trial.x[0]) if len(search.trials) > 2 else None
        trials += [
            landscape.optimise(trial.plan, target_of(priced_goal(asset, other), asset), near) for other in nearby
        ]
    if asset.is_dated:
        trials += [Search(landscape, priced_goal(asset, other)).best for other in nearby]
    options = [
        _column(trial) for trial in trials if not trial.violation and (trial.runaway <= 0 or trial is search.best)
    ]
    today = np.full(size, math.nan)
    if asset.current:
        hours = asset.as_done(asset.current)
        today = np.array([*hours.values(), *landscape.at(Plan.fixed(hours))[: len(PER_HOUR)]])
    listed, doubts = any(task.allowed for task in asset.tasks), frozenset(map(type, doubts_on(asset)))
    dates = {np.array(_column(trial)).tobytes(): trial.x for trial in trials if trial.dates}
    # Two sets of dates have no blend.
    traits = listed or asset.is_dated, search.coverage.proven, search.unbounded
    return _Searched(np.transpose(options), today, *traits, doubts=doubts, dates=dates)


class SeparateMembers:
    def __init__(self, study: Study, table: AssetTable, groups: Sequence[Array], executor: Executor | None) -> None:
        """The rows of each group differ in numbers alone."""
        rows = np.sort(np.concatenate(groups))
        self.study, self.table, self.rows, self.executor = study, table, rows, executor
        self._tasks = len(study.tasks)
        self._options = np.empty((self._tasks + len(PER_HOUR), 0, len(rows)))
        # Assets that are alike are searched once.
        stated = {row: table.values_of(row) for row in rows.tolist()}
        first: dict[str, int] = {}
        self._kind = np.array([first.setdefault(repr(values), len(first)) for values in stated.values()], dtype=int)
        self._kinds = list({repr(values): values for values in stated.values()}.values())
        self._dates: list[dict[bytes, Array]] = [{} for _ in self._kinds]
        distinct = rows[np.unique(self._kind, return_index=True)[1]]
        batches = (each for group in groups for each in nested_assets(study, table, np.intersect1d(group, distinct)))
        self._batches = [(batch, np.searchsorted(distinct, batch.rows)) for batch in batches]  # with their kinds
        self.proven, self.together = True, 0

    def _searched(self, weights: Array, nearby: Sequence[Array], strict: bool) -> list[_Searched]:
        """For each kind."""
        found: dict[int, _Searched] = {}
        for batch, kinds in progress.track(self._batches, "Planning assets together", len(self._batches)):
            options, unsure = batch.search(weights, nearby)
            for at in np.flatnonzero(~unsure).tolist():
                doubts = frozenset(batch.doubts.get(at, ()))
                found[int(kinds[at])] = _Searched(
                    options[..., at], batch.today[:, at], batch.batch.is_listed, doubts=doubts
                )
        self.together = int(np.isin(self._kind, [kind for kind, each in found.items() if not each.is_listed]).sum())
        rest = [kind for kind in range(len(self._kinds)) if kind not in found]
        search, stated = partial(_search, self.study, weights, nearby, strict), [self._kinds[kind] for kind in rest]
        found |= zip(rest, mapped(search, stated, self.executor, "Planning assets"), strict=True)
        return [found[kind] for kind in range(len(self._kinds))]

    def search(self, weights: Array, nearby: Sequence[Array] = (), strict: bool = False) -> dict[int, str]:
        """Add each asset's best at these weights, and its options at the nearby ones. Gives the errors by row."""
        kinds = self._searched(weights, nearby, strict)
        for known, each in zip(self._dates, kinds, strict=True):
            known |= each.dates
        width = max(each.options.shape[1] for each in kinds)
        padded = [each.options.take(range(width), axis=1, mode="clip") for each in kinds]
        self._options = np.concatenate([np.stack(padded, axis=-1)[..., self._kind], self._options], axis=1)
        today = np.transpose([each.today for each in kinds])[:, self._kind]
        self.today = Choices(today[: self._tasks], today[self._tasks :])
        self.is_listed = np.array([each.is_listed for each in kinds])[self._kind]
        self._ran_away = np.array([each.ran_away for each in kinds])[self._kind]
        self.proven, self._doubts = all(each.proven for each in kinds), [each.doubts for each in kinds]
        return {
            row: kinds[kind].error
            for row, kind in zip(self.rows.tolist(), self._kind, strict=True)
            if kinds[kind].error
        }

    @property
    def latest(self) -> Choices:
        """What the last search found best."""
        return Choices(self._options[: self._tasks, 0], self._options[self._tasks :, 0])

    def best(self, weights: Array) -> Choices:
        scores = np.tensordot(weights, self._options[self._tasks :], 1)
        chosen = self._options[:, scores.argmin(axis=0), np.arange(len(self.rows))]
        return Choices(chosen[: self._tasks], chosen[self._tasks :])

    def options(self) -> Iterator[tuple[Choices, Array]]:
        for option in self._options.transpose(1, 0, 2):
            yield Choices(option[: self._tasks], option[self._tasks :]), np.ones(len(self.rows), dtype=bool)

    def at(self, some: Array, hours: Array) -> Array:
        values, alone = np.empty((len(PER_HOUR), len(some))), np.ones(len(some), dtype=bool)
        for batch, kinds in self._batches:
            mine = np.isin(self._kind[some], kinds)
            values[:, mine] = batch.at(np.searchsorted(kinds, self._kind[some[mine]]), hours[:, mine])
            alone &= ~mine
        values[:, alone] = self._each_at(some[alone], hours[:, alone])
        return values

    def _each_at(self, some: Array, hours: Array) -> Array:
        names, found = list(self.study.never), {}
        keys = [(kind, *intervals) for kind, intervals in zip(self._kind[some].tolist(), hours.T.tolist(), strict=True)]
        for kind, *intervals in dict.fromkeys(keys):
            asset = self.study.with_values(self._kinds[kind])
            plan = Plan.fixed(dict(zip(names, intervals, strict=True)))
            trial = Landscape(asset).optimise(plan, target_of(asset.goal.resolved, asset))
            found[kind, *intervals] = (
                trial.values[: len(PER_HOUR)] if trial.violation < 1e-9 else np.full(len(PER_HOUR), math.inf)
            )
        return np.transpose([found[key] for key in keys]).reshape(len(PER_HOUR), -1)

    def dates_of(self, choices: Choices) -> list[Array | None]:
        """Those behind each member's choice, if it has a finite life."""
        columns = np.vstack([choices.hours, choices.values]).T
        return [self._dates[kind].get(column.tobytes()) for kind, column in zip(self._kind, columns, strict=True)]

    def suspects(self) -> Array:
        first = {doubts: kind for kind, doubts in reversed(list(enumerate(self._doubts))) if doubts}
        return np.array([np.argmax(self._kind == kind) for kind in first.values()], dtype=int)

    def without_optimum(self, choices: Choices) -> Array:
        return np.asarray(self._ran_away | (choices.values[DOWNTIME] > STANDSTILL))
