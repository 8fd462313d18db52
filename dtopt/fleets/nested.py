"""Many assets with nested schedules, which are searched together."""

from collections.abc import Sequence

import numpy as np

from dtopt.engine.batches.listed import ListedBatch, can_list
from dtopt.engine.batches.nested import Found, NestedBatch, can_nest, in_proportion
from dtopt.engine.registry import cautions_on, entry_of
from dtopt.fleets.stacking import as_batch
from dtopt.reductions.scenarios import unlawful
from dtopt.study import PER_HOUR, Study
from dtopt.support.arrays import Array, stacked
from dtopt.support.errors import InputError
from dtopt.tables.assets import AssetTable

FEWEST = 100  # of fewer, each gets the search of `solve`, which proves its answer
_MOST = 5000  # in one batch


class NestedAssets:
    """The assets of these rows of the table, as one batch."""

    def __init__(self, batch: NestedBatch, rows: Array) -> None:
        self.batch = batch
        self.rows = rows
        study = batch.study
        hours = _current(study)
        everyone = np.arange(len(rows))
        is_stated = np.all(hours > 0)
        self.today = np.full((len(hours) + len(PER_HOUR), len(rows)), np.nan)
        if is_stated:
            for member in np.flatnonzero(np.isinf(hours).any(axis=0)):
                stated = dict(zip(study.never, hours[:, member].tolist(), strict=True))
                hours[:, member] = list(study.as_done(stated).values())
            self.today = np.vstack([hours, self.batch.at(everyone, hours)[: len(PER_HOUR)]])
        self.topics: dict[int, set[str]] = {}  # of each warning, at the first member that has it
        for caution in cautions_on(study):
            self.topics.setdefault(caution.member, set()).add(caution.topic)

    def search(self, weights: Array, nearby: Sequence[Array]) -> Found:
        return self.batch.search(weights, nearby)

    def at(self, some: Array, hours: Array) -> Array:
        values = self.batch.at(some, hours)
        return np.where(self.batch.meets_limits(some, values), values[: len(PER_HOUR)], np.inf)


def nested_assets(study: Study, table: AssetTable, rows: Array) -> list[NestedAssets]:
    """Of rows that differ in numbers alone.

    Those that are left out are searched one at a time, or refused there.
    """
    if (
        len(rows) < FEWEST
        or not (template := _template(study, table, rows))
        or not entry_of(template).nests
    ):
        return []
    if template.held_against:
        return []
    batch = as_batch(study, template, table, rows)
    if not (
        kind := ListedBatch if can_list(batch) else NestedBatch if can_nest(template) else None
    ):
        return []
    # The rate behind `breakdowns` is worked out for one set of today's intervals.
    is_counted = any(defect.rate is None for defect in getattr(batch, "defects", ()))
    if is_counted and any(isinstance(task.current, np.ndarray) for task in batch.tasks):
        return []
    rows = rows[~unlawful(batch) & _in_order(template, _current(batch))]
    parts = np.array_split(rows, 1 + len(rows) // _MOST) if len(rows) else []
    try:
        return [NestedAssets(kind(as_batch(study, template, table, part)), part) for part in parts]
    except InputError:
        return []


def _template(study: Study, table: AssetTable, rows: Array) -> Study | None:
    for row in rows[:FEWEST].tolist():
        try:
            return study.with_values(table.values_of(row))
        except InputError:
            continue
    return None


def _current(study: Study) -> Array:
    """[task, member], with zero for a task that states none."""
    hours = stacked(0.0 if task.current is None else task.current for task in study.tasks)
    return np.array(np.broadcast_to(hours, (len(hours), study.members)))


def _in_order(study: Study, current: Array) -> Array:
    """The members whose current intervals their study would accept."""
    accepted = np.ones(current.shape[1], dtype=bool)
    for factors, rows in in_proportion(np.where(current > 0, current, np.inf)):
        try:
            study.check_order(dict(zip(study.never, factors, strict=True)))
        except InputError:
            accepted[rows] = False
    return accepted
