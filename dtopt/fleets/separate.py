"""Assets that need a search: many nested schedules together, and the rest one at a time through the
executor.

A search over schedules is too slow to repeat for every price. So each search leaves a few options
behind, the prices are found among those options, and the assets are searched again at those prices.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dtopt.choices.protocol import Trial
from dtopt.engine.batches.single import Choices
from dtopt.engine.check import NUMERICAL_ERRORS, cause_of
from dtopt.engine.optimum import optimum, space_for
from dtopt.engine.registry import cautions_on
from dtopt.engine.search import Search
from dtopt.engine.trials import STANDSTILL, target_of
from dtopt.fleets.members import space_of_asset
from dtopt.fleets.nested import nested_assets
from dtopt.models.protocol import values_of
from dtopt.study import PER_HOUR, Goal, Plan, Policy, Study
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
    topics: frozenset[str] = frozenset()  # of its warnings
    # Those that are more than intervals, by the option's hours and metrics.
    policies: dict[bytes, Policy] = field(default_factory=dict)


def _column(trial: Trial) -> list[float]:
    return [*trial.policy.values(), *trial.values[: len(PER_HOUR)].tolist()]


def priced_goal(study: Study, weights: Array) -> Goal:
    """The study's limits, with these weights on the metrics."""
    named = {
        name: weight for name, weight in zip(PER_HOUR, weights.tolist(), strict=True) if weight
    }
    return Goal(named, study.resolved_goal.ceilings)


def _search(
    study: Study, weights: Array, nearby: Sequence[Array], strict: bool, values: dict[str, Any]
) -> _Searched:
    """`strict` makes a goal without an optimum an error.

    Under totals, prices may yet give it one.
    """
    size = len(study.tasks) + len(PER_HOUR)
    try:
        space = space_of_asset(study, values)
        asset = space.study
        goal = priced_goal(asset, weights)
        search = (optimum if strict else Search)(space_for(asset, goal, space), goal)
        if search.best.violation:
            raise InputError("this asset's own limits cannot be met; ease them.", key="goal.limits")
    except (InputError, *NUMERICAL_ERRORS) as error:
        return _Searched(
            np.full((size, 1), math.nan), np.full(size, math.nan), error=cause_of(error)
        )
    trials = [search.best, *search.rivals(_PLANS_KEPT)]
    free = [trial for trial in (*trials, *search.trials.values()) if trial.plan.bounds]
    for trial in list({trial.plan: trial for trial in free}.values())[:_PLANS_KEPT]:
        near = (trial.x[0], trial.x[0]) if len(search.trials) > 2 else None
        trials += [
            space.optimise(trial.plan, target_of(priced_goal(asset, other), asset), near)
            for other in nearby
        ]
    has_no_blend = not search.best.policy.is_intervals_alone
    if has_no_blend:
        trials += [Search(space, priced_goal(asset, other)).best for other in nearby]
    options = [
        _column(trial)
        for trial in trials
        if not trial.violation and (trial.runaway <= 0 or trial is search.best)
    ]
    today = np.full(size, math.nan)
    if policy := asset.today:
        today = np.array([*policy.values(), *values_of(space.model, policy)[: len(PER_HOUR)]])
    return _Searched(
        np.transpose(options),
        today,
        is_listed=has_no_blend or any(task.allowed for task in asset.tasks),
        proven=search.coverage.proven,
        ran_away=search.unbounded,
        topics=frozenset(caution.topic for caution in cautions_on(asset)),
        policies={
            np.array(_column(trial)).tobytes(): trial.policy for trial in trials if has_no_blend
        },
    )


class SeparateMembers:
    """Gives each such asset's best choice at the fleet's prices."""

    def __init__(
        self, study: Study, table: AssetTable, groups: Sequence[Array], executor: Executor | None
    ) -> None:
        """The rows of each group differ in numbers alone."""
        rows = np.sort(np.concatenate(groups))
        self.study = study
        self.table = table
        self.rows = rows
        self.executor = executor
        self._tasks = len(study.tasks)
        self._options = np.empty((self._tasks + len(PER_HOUR), 0, len(rows)))
        # Assets that are alike are searched once.
        stated = {row: table.values_of(row) for row in rows.tolist()}
        first: dict[str, int] = {}
        self._kind = np.array(
            [first.setdefault(repr(values), len(first)) for values in stated.values()], dtype=int
        )
        self._kinds = list({repr(values): values for values in stated.values()}.values())
        self._policies: list[dict[bytes, Policy]] = [{} for _ in self._kinds]
        distinct = rows[np.unique(self._kind, return_index=True)[1]]
        batches = (
            each
            for group in groups
            for each in nested_assets(study, table, np.intersect1d(group, distinct))
        )
        # with their kinds
        self._batches = [(batch, np.searchsorted(distinct, batch.rows)) for batch in batches]
        self.proven = True
        self.together = 0

    def _searched(self, weights: Array, nearby: Sequence[Array], strict: bool) -> list[_Searched]:
        """For each kind."""
        found: dict[int, _Searched] = {}
        for batch, kinds in progress.track(
            self._batches, "Planning assets together", len(self._batches)
        ):
            options, unsure = batch.search(weights, nearby)
            for at in np.flatnonzero(~unsure).tolist():
                topics = frozenset(batch.topics.get(at, ()))
                found[int(kinds[at])] = _Searched(
                    options[..., at], batch.today[:, at], batch.batch.is_listed, topics=topics
                )
        self.together = int(
            np.isin(self._kind, [kind for kind, each in found.items() if not each.is_listed]).sum()
        )
        rest = [kind for kind in range(len(self._kinds)) if kind not in found]
        search = partial(_search, self.study, weights, nearby, strict)
        stated = [self._kinds[kind] for kind in rest]
        found |= zip(rest, mapped(search, stated, self.executor, "Planning assets"), strict=True)
        return [found[kind] for kind in range(len(self._kinds))]

    def search(
        self, weights: Array, nearby: Sequence[Array] = (), strict: bool = False
    ) -> dict[int, str]:
        """Add each asset's best at these weights, and its options at the nearby ones.

        Gives the errors by row.
        """
        kinds = self._searched(weights, nearby, strict)
        for known, each in zip(self._policies, kinds, strict=True):
            known |= each.policies
        width = max(each.options.shape[1] for each in kinds)
        padded = [each.options.take(range(width), axis=1, mode="clip") for each in kinds]
        self._options = np.concatenate(
            [np.stack(padded, axis=-1)[..., self._kind], self._options], axis=1
        )
        today = np.transpose([each.today for each in kinds])[:, self._kind]
        self.today = Choices(today[: self._tasks], today[self._tasks :])
        self.is_listed = np.array([each.is_listed for each in kinds])[self._kind]
        self._ran_away = np.array([each.ran_away for each in kinds])[self._kind]
        self.proven = all(each.proven for each in kinds)
        self._topics = [each.topics for each in kinds]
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
            yield (
                Choices(option[: self._tasks], option[self._tasks :]),
                np.ones(len(self.rows), dtype=bool),
            )

    def at(self, some: Array, hours: Array) -> Array:
        values = np.empty((len(PER_HOUR), len(some)))
        alone = np.ones(len(some), dtype=bool)
        for batch, kinds in self._batches:
            mine = np.isin(self._kind[some], kinds)
            values[:, mine] = batch.at(
                np.searchsorted(kinds, self._kind[some[mine]]), hours[:, mine]
            )
            alone &= ~mine
        values[:, alone] = self._each_at(some[alone], hours[:, alone])
        return values

    def _each_at(self, some: Array, hours: Array) -> Array:
        names = list(self.study.never)
        found = {}
        keys = [
            (kind, *intervals)
            for kind, intervals in zip(self._kind[some].tolist(), hours.T.tolist(), strict=True)
        ]
        for kind, *intervals in dict.fromkeys(keys):
            space = space_of_asset(self.study, self._kinds[kind])
            plan = Plan.fixed(dict(zip(names, intervals, strict=True)))
            trial = space.optimise(plan, target_of(space.study.resolved_goal, space.study))
            found[kind, *intervals] = (
                trial.values[: len(PER_HOUR)]
                if trial.violation < 1e-9
                else np.full(len(PER_HOUR), math.inf)
            )
        return np.transpose([found[key] for key in keys]).reshape(len(PER_HOUR), -1)

    def policies_of(self, choices: Choices) -> list[Policy | None]:
        """That behind each member's choice, if it is more than intervals."""
        columns = np.vstack([choices.hours, choices.values]).T
        return [
            self._policies[kind].get(column.tobytes())
            for kind, column in zip(self._kind, columns, strict=True)
        ]

    def suspects(self) -> Array:
        first = {topics: kind for kind, topics in reversed(list(enumerate(self._topics))) if topics}
        return np.array([np.argmax(self._kind == kind) for kind in first.values()], dtype=int)

    def without_optimum(self, choices: Choices) -> Array:
        return np.asarray(self._ran_away | (choices.values[DOWNTIME] > STANDSTILL))
